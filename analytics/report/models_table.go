package report

import (
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/table"
)

// wrapped returns text in lines that fit the page.
func wrapped(indent int, text string) string {
	t := textTable()
	t.AddText(indent, text)
	return t.String()
}

// ModelsTable lists the models of the catalogue.
func ModelsTable(w io.Writer, models []catalogue.Model) error {
	t := table.New()
	for _, m := range models {
		t.AddRow(m.Name, m.Summary)
	}
	t.AddText(0, "")
	t.AddText(0, "'cellrig predict MODEL' explains one; add name=value... to compute it.")
	t.AddText(0, "'cellrig predict FILE.yaml' predicts a scenario.")
	return t.Write(w)
}

// ModelTable explains one model.
func ModelTable(w io.Writer, m catalogue.Model) error {
	parameters, quantities := &table.Table{Title: "Parameters", Indent: 2}, &table.Table{Title: "Quantities", Indent: 2}
	for _, p := range m.Parameters {
		if p.Default != "" {
			p.Meaning += " (default " + p.Default + ")"
		}
		parameters.AddRow(p.Name, p.Meaning)
	}
	for _, q := range m.Quantities {
		quantities.AddRow(q.Name, q.Meaning)
	}
	_, err := io.WriteString(w, strings.Join([]string{m.Name + ": " + m.Summary + "\n", wrapped(0, m.Assumptions),
		parameters.String(), quantities.String(), "Example\n  cellrig predict " + m.Name + " " + m.Example + "\n"}, "\n"))
	return err
}

// QuestionsTable lists what size can answer.
func QuestionsTable(w io.Writer, questions []study.Question) error {
	var out strings.Builder
	for _, q := range questions {
		out.WriteString(q.Name + ": " + q.Summary + "\n" + wrapped(2, "with "+strings.Join(q.Models, ", ")) +
			"  cellrig size " + q.Name + " " + q.Example + "\n\n")
	}
	out.WriteString("buffer and sources also take a scenario in place of the model:\n" +
		"  cellrig size sources voice-video source=voice loss=1e-3\n\n" +
		"'cellrig predict MODEL' explains a model's parameters, and the quantities that can be targets.\n")
	_, err := io.WriteString(w, out.String())
	return err
}

// ValuesTable writes what a model or a scenario gave, in the order of the quantities.
func ValuesTable(w io.Writer, subject string, result catalogue.Result, quantities []catalogue.Quantity) error {
	for _, name := range slices.Sorted(maps.Keys(result.Parameters)) {
		subject += " " + name + "=" + result.Parameters[name]
	}
	for _, name := range slices.Sorted(maps.Keys(result.Values)) {
		if !slices.ContainsFunc(quantities, func(q catalogue.Quantity) bool { return q.Name == name }) {
			quantities = append(slices.Clip(quantities), catalogue.Quantity{Name: name, Meaning: "a subclass"})
		}
	}
	t := table.New()
	for _, q := range quantities {
		if value, ok := result.Values[q.Name]; ok {
			t.Add(q.Name, modelValue(value.Number), value.Kind, q.Meaning)
		}
	}
	_, err := io.WriteString(w, wrapped(0, subject)+"\n"+t.String())
	return err
}

// modelValue has the seven digits to which published tables are checked.
func modelValue(value float64) string {
	if value == math.Floor(value) && value < 1e15 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 7, 64)
}
