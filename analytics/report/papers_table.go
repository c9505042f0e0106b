package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/table"
)

// PaperList writes the papers' names and citations.
func PaperList(w io.Writer, papers []study.Paper) error {
	t := table.New()
	for _, paper := range papers {
		t.AddRow(paper.Name, fmt.Sprintf("%3d printed figures", paper.Printed), paper.Citation)
	}
	return t.Write(w)
}

// PapersTable writes each printed figure beside the model's value and the emulated one.
func PapersTable(w io.Writer, papers []study.Paper) error {
	t := table.New()
	for _, paper := range papers {
		addPaper(t, paper)
	}
	n := study.CountFigures(papers)
	t.AddText(0, fmt.Sprintf("Printed figures: %d reproduced, %d misprinted, %d unexplained. Emulated: %d agree, %d differ.",
		n.Reproduced, n.Misprinted, n.Unexplained, n.Agree, n.Differ))
	return t.Write(w)
}

func addPaper(t *table.Table, paper study.Paper) {
	t.AddText(0, paper.Name+": "+paper.Citation)
	if paper.Printed == 0 {
		t.AddText(0, "It has no table to check, so these are cases of its model.")
	}
	var reasons footnotes
	for i, f := range paper.Figures {
		newTable := i == 0 || f.Table != paper.Figures[i-1].Table
		if newTable {
			t.AddText(0, "")
			t.AddRow(f.Table, "printed", "cellrig", "emulated (95% interval)")
		}
		if newTable || f.Model != paper.Figures[i-1].Model || !slices.Equal(f.Arguments, paper.Figures[i-1].Arguments) {
			t.AddText(2, f.Model+" "+strings.Join(f.Arguments, " "))
		}
		remarks := emulatedText(f.Emulated)
		switch f.Status {
		case study.Misprint:
			remarks += "misprint " + reasons.mark(f.Reason)
		case study.Unexplained:
			remarks += "UNEXPLAINED"
		}
		t.AddRow("    "+f.Quantity, f.Printed, fmt.Sprintf("%.7g", f.Value), remarks)
	}
	for _, line := range reasons.lines() {
		t.AddText(0, line)
	}
	t.AddText(0, "")
}

func emulatedText(row *compare.Row) string {
	if row == nil {
		return ""
	}
	text, verdict := fmt.Sprintf("%.4g", row.Measured), string(row.Verdict)
	if row.Low.Known() && row.High.Known() {
		text += fmt.Sprintf(" (%.3g to %.3g)", row.Low, row.High)
	}
	if row.Kind == model.Bound && row.Verdict == compare.Agrees {
		verdict = "within the bound"
	}
	return text + " " + verdict + "  "
}
