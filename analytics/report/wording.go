package report

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/internal/format"
)

// What the text table and the page say alike.

const approximateLegend = "approx. xN: the model is not exact for this system, and the measurement is N times the prediction."

func interval(low, high compare.Number) string {
	digits := 4
	if low < 1e-2 {
		digits = 3
	}
	switch {
	case !low.Known():
		return ""
	case !high.Known():
		return "from " + format.FigureTo(low, digits)
	}
	return format.FigureTo(low, digits) + " to " + format.FigureTo(high, digits)
}

func describeSplitting(effort *meter.Splitting) string {
	return fmt.Sprintf("Loss ratios come from %.2g slots of splitting; a plain run would need over %.1g.",
		float64(effort.Slots), effort.PlainSlots)
}

// footnotes are the notes of the rows worded so far, each once.
type footnotes []string

// cells words a row, and takes its note.
func (f *footnotes) cells(r compare.Row, label string) []string {
	verdict, by := string(r.Verdict), r.Model
	switch {
	case r.Verdict == compare.NoModel && !r.Low.Known():
		verdict = ""
	case r.Verdict == compare.Differs:
		verdict = "DIFFERS"
	case r.FarOff:
		verdict = "FAR OFF"
	case r.Verdict == compare.Approximate && r.Ratio > 0:
		verdict = fmt.Sprintf("approx. x%.3g", r.Ratio)
	}
	if r.Kind == model.Exact || r.Kind == model.Bound {
		by += ", " + string(r.Kind)
	}
	if r.Note != "" {
		by += " " + f.mark(r.Note)
	}
	return []string{label, format.Figure(r.Measured), interval(r.Low, r.High), format.Figure(r.Predicted), verdict, by}
}

// mark takes a note, and returns its number in brackets.
func (f *footnotes) mark(note string) string {
	if !slices.Contains(*f, note) {
		*f = append(*f, note)
	}
	return fmt.Sprintf("[%d]", slices.Index(*f, note)+1)
}

func (f *footnotes) lines() (lines []string) {
	for i, note := range *f {
		lines = append(lines, fmt.Sprintf("[%d] %s", i+1, note))
	}
	return lines
}
