package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
)

// PredictionTable writes the result of [compare.Predict] as text. The short form leaves out quantiles, and most sources
// where there are many.
func PredictionTable(w io.Writer, c *compare.Comparison, full bool) error {
	t := textTable()
	var notes footnotes
	if c.Scenario.Title != "" {
		t.AddText(0, c.Scenario.Title)
	}
	t.AddText(0, fmt.Sprintf("%s, slots of %.4g us; predicted, with nothing emulated", linkName(c), slotMicroseconds(c)))
	for _, rows := range groupBy(c.Rows, func(r compare.Row) string { return r.Stage }) {
		t.AddText(0, "")
		t.AddText(0, describeStage(c.Scenario, rows[0].Stage))
		t.AddRow("", "predicted", "", "kind", "model")
		// Counts and extremes depend on the length of a run, and have neither a prediction nor a reason for its lack.
		rows = slices.DeleteFunc(rows, func(r compare.Row) bool {
			return !r.Predicted.Known() && r.Note == "" || !full && (isDetail(r.Metric) || slices.Contains(cellCounts, r.Metric))
		})
		subjects, left := groupBy(rows, func(r compare.Row) string { return r.Source }), 0
		for i, rows := range subjects {
			if !full && len(subjects) > maxSubjects+1 && i >= maxSubjects/2 && rows[0].Source != scenario.All {
				left++
				continue
			}
			t.AddText(2, rows[0].Source+":")
			for _, r := range rows {
				time, by := "", r.Model
				if unitOf(r.Metric) == slots && r.Predicted.Known() {
					time = format.Time(float64(r.Predicted) * slotMicroseconds(c) * 1e3)
				}
				if r.Note != "" {
					by += " " + notes.mark(r.Note)
				}
				t.AddRow(labelOf(r.Metric), format.Figure(r.Predicted), time, string(r.Kind), by)
			}
		}
		if left > 0 {
			t.AddText(2, fmt.Sprintf("and %d more: see --full or --json", left))
		}
	}
	if len(notes) > 0 {
		t.AddText(0, "")
	}
	for _, note := range notes.lines() {
		t.AddText(0, note)
	}
	return t.Write(w)
}
