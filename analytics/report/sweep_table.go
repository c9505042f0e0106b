package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/format"
)

// maxSweepRows bounds each list of a sweep's rows that people are to read.
const maxSweepRows = 200

// SweepTable writes a sweep's curves, every row that differs from its prediction, and the summary.
func SweepTable(w io.Writer, r *study.SweepResult) error {
	p := textTable()
	p.AddText(0, cmp.Or(r.Title, r.Scenario))
	curves, _ := r.Curves()
	shown := 0
	for i, curve := range curves {
		if shown += len(curve.Points); shown > maxSweepRows {
			p.AddText(0, "")
			p.AddText(0, fmt.Sprintf("%d curves are too long to show: choose with --show, or use --csv or --json", len(curves)-i))
			break
		}
		p.AddText(0, "")
		p.AddText(0, describeCurve(curve))
		p.AddRow(printable(r.Axes[0].Key), "measured", "95% interval", "predicted", "verdict")
		for _, point := range curve.Points {
			p.AddRow(append([]string{printable(r.Axes[0].Values[point.Index])}, sweepCells(point.Row)...)...)
		}
	}
	p.AddText(0, "")
	for _, difference := range sweepDifferences(r) {
		p.AddText(0, "DIFFERS "+difference)
	}
	p.AddText(0, SweepSummary(r))
	_, err := io.WriteString(w, p.String())
	return err
}

func printable(text string) string {
	return strings.Map(func(r rune) rune { return max(r, ' ') }, text)
}

func describeCurve(c study.Curve) string {
	description := fmt.Sprintf("%s at %s: %s", c.Source, c.Stage, labelOf(c.Metric))
	if c.Others != "" {
		description += "; " + c.Others
	}
	return description
}

func sweepCells(row compare.Row) []string {
	verdict := string(row.Verdict)
	switch row.Verdict {
	case compare.Differs:
		verdict = "DIFFERS"
	case compare.Approximate:
		verdict = fmt.Sprintf("approx. x%.3g", row.Ratio)
	}
	return []string{format.Figure(row.Measured), interval(row.Low, row.High), format.Figure(row.Predicted), verdict}
}

func sweepDifferences(r *study.SweepResult) (differences []string) {
	for _, row := range r.Rows {
		if row.Verdict == compare.Differs && len(differences) < maxSweepRows {
			differences = append(differences, fmt.Sprintf("at %s: %s of %s at %s is %s, predicted %s", r.Describe(row.Point),
				row.Metric, row.Source, row.Stage, format.Figure(row.Measured), format.Figure(row.Predicted)))
		}
	}
	return differences
}

// SweepSummary is the verdict on a whole sweep, in a sentence or two.
func SweepSummary(r *study.SweepResult) string {
	points := map[int]bool{}
	for _, row := range r.Rows {
		points[row.Point] = true
	}
	where := fmt.Sprintf("%d points", len(points))
	if len(points) == 1 {
		where = "1 point"
	}
	if r.Shard.Count > 1 {
		where += fmt.Sprintf(" (shard %s)", r.Shard)
	}
	agree, differ := r.Count(compare.Agrees), r.Count(compare.Differs)
	switch {
	case differ > 0:
		return fmt.Sprintf("%d of %d judged figures at %s DIFFER from their predictions. Chance alone does that to "+
			"about one point in a thousand.", differ, agree+differ, where)
	case agree > 0:
		return fmt.Sprintf("All %d judged figures at %s agree with their predictions.", agree, where)
	}
	return fmt.Sprintf("No figure at %s was judged: that takes an exact model or a bound, and enough events.", where)
}
