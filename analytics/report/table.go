// Package report presents results to people: a comparison as a text [Table], and any result as a [Document] with plots.
package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

const (
	pageWidth = 100
	// maxSubjects is how many sources or terminals of one stage the short table lists.
	maxSubjects = 8
)

// Table writes a comparison as text, 100 columns wide. The short form leaves out quantiles, and most sources where
// there are many; it always has the rows that differ.
func Table(w io.Writer, c *compare.Comparison, full bool) error {
	t := &runTable{Table: textTable(), comparison: c, full: full}
	t.heading()
	for _, rows := range groupBy(c.Rows, func(r compare.Row) string { return r.Stage }) {
		t.stage(rows)
	}
	t.footing()
	return t.Write(w)
}

// textTable is the form of a long text table: notes and headings among rows that share their columns.
func textTable() *table.Table { return &table.Table{Indent: 4, Width: pageWidth} }

type runTable struct {
	*table.Table
	comparison *compare.Comparison
	full       bool
	notes      footnotes
}

// groupBy keeps the order in which keys first appear.
func groupBy(rows []compare.Row, key func(compare.Row) string) (groups [][]compare.Row) {
	places := map[string]int{}
	for _, row := range rows {
		place, seen := places[key(row)]
		if !seen {
			place, groups = len(groups), append(groups, nil)
			places[key(row)] = place
		}
		groups[place] = append(groups[place], row)
	}
	return groups
}

func (t *runTable) heading() {
	c := t.comparison
	if c.Scenario.Title != "" {
		t.AddText(0, c.Scenario.Title)
	}
	how := "emulated"
	if isOfDUT(c) {
		how = "measured"
	}
	t.AddText(0, fmt.Sprintf("%s, %s slots of %.4g us (%.4g s), seed %d; %s in %.2g s", linkName(c),
		format.Count(c.Slots), slotMicroseconds(c), float64(c.Slots)/c.Scenario.Link.Float(), c.Seed, how, c.WallSeconds))
}

// linkName gives a link that has no name as its rate was typed. The JSON keeps the exact cells a second.
func linkName(c *compare.Comparison) string {
	if link := c.Scenario.Link; c.Link == link.String()+" cells/s" {
		return link.WithUnit()
	}
	return c.Link
}

func slotMicroseconds(c *compare.Comparison) float64 { return 1e6 / c.Scenario.Link.Float() }

func describeStage(s *scenario.Scenario, name string) string {
	for _, stage := range s.Path {
		if details, ok := stage.Mechanism.(fmt.Stringer); ok && stage.Name == name {
			return name + ": " + details.String()
		}
	}
	if name == live.DUTStage && !slices.ContainsFunc(s.Path, func(stage scenario.Stage) bool { return stage.Name == name }) {
		return describeDUT(s)
	}
	if name == scenario.EndToEnd {
		return name + ": from end to end"
	}
	return name
}

func (t *runTable) stage(rows []compare.Row) {
	t.AddText(0, "")
	t.AddText(0, describeStage(t.comparison.Scenario, rows[0].Stage))
	if effort := t.comparison.Splitting[rows[0].Stage]; effort != nil {
		t.AddText(2, describeSplitting(effort))
	}
	t.AddRow("", "measured", "95% interval", "predicted", "verdict", "model")
	subjects := groupBy(rows, func(r compare.Row) string { return r.Source })
	listed, left := 0, 0
	for _, rows := range subjects {
		differs := slices.ContainsFunc(rows, func(r compare.Row) bool { return r.Verdict == compare.Differs || r.FarOff })
		switch {
		case t.full || differs || rows[0].Source == scenario.All:
		case len(subjects) <= maxSubjects+1 || listed < maxSubjects/2:
			listed++
		default:
			left++
			continue
		}
		t.subject(rows)
	}
	if left > 0 {
		t.AddText(2, fmt.Sprintf("and %d more: see --full or --json", left))
	}
}

// cellCounts go in a source's own line, in this order. The last two are left out when zero.
var cellCounts = []string{"offered", "delivered", "dropped", "tagged", "held"}

func (t *runTable) subject(rows []compare.Row) {
	var counts []string
	for i, metric := range cellCounts {
		at := slices.IndexFunc(rows, func(r compare.Row) bool { return r.Metric == metric })
		if at >= 0 && (i < 3 || rows[at].Measured > 0) {
			counts = append(counts, format.Count(float64(rows[at].Measured))+" "+metric)
		}
	}
	t.AddText(2, strings.TrimSpace(rows[0].Source+": "+strings.Join(counts, ", ")))
	for _, row := range rows {
		if slices.Contains(cellCounts, row.Metric) || !t.full && row.Verdict != compare.Differs && !row.FarOff && isDetail(row.Metric) {
			continue
		}
		t.AddRow(t.notes.cells(row, labelOf(row.Metric))...)
		if row.Metric == "cdv" {
			us := compare.Number(slotMicroseconds(t.comparison))
			t.AddRow("CDV, us", format.Figure(row.Measured*us), interval(row.Low*us, row.High*us), format.Figure(row.Predicted*us), "", "")
		}
	}
}

// Summary says in a sentence or two how the measurements stand to the predictions.
func Summary(c *compare.Comparison) string { return judgedSummary(c) + farOffSummary(c.Rows) }

func isFarOff(r compare.Row) bool { return r.FarOff }

// farOffSummary is a sentence to add to a verdict, or nothing.
func farOffSummary(rows []compare.Row) string {
	switch n := len(slices.DeleteFunc(slices.Clone(rows), func(r compare.Row) bool { return !r.FarOff })); n {
	case 0:
		return ""
	case 1:
		return " One approximation is more than 10 times off its measurement."
	default:
		return fmt.Sprintf(" %d approximations are more than 10 times off their measurements.", n)
	}
}

func judgedSummary(c *compare.Comparison) string {
	agree, differ := c.Count(compare.Agrees), c.Count(compare.Differs)
	switch unsure := c.Count(compare.Inconclusive); {
	case differ == 0 && unsure > 0:
		return fmt.Sprintf("INCONCLUSIVE: %d of %d judged figures are off their predictions, but this host could be the cause.",
			unsure, agree+unsure)
	case differ > 0:
		return fmt.Sprintf("%d of %d judged figures DIFFER from their predictions.", differ, agree+differ)
	case agree == 1:
		return "The one judged figure agrees with its prediction."
	case agree > 0:
		return fmt.Sprintf("All %d judged figures agree with their predictions.", agree)
	}
	return "No figure was judged: that takes an exact model or a bound, and enough events."
}

func (t *runTable) footing() {
	c := t.comparison
	t.AddText(0, "")
	t.AddText(0, Summary(c))
	if slices.ContainsFunc(c.Rows, func(r compare.Row) bool { return r.Metric == "cdv" }) {
		t.AddText(0, fmt.Sprintf("CDV is peak-to-peak jitter: the delay that %.15g%% of cells stay within, less the fixed delay.",
			100-100*c.Scenario.CDVAlpha))
	}
	if c.Count(compare.Approximate) > 0 {
		t.AddText(0, approximateLegend)
	}
	if c.Count(compare.TooFewEvents) > 0 {
		t.AddText(0, "too-few-events: the run saw too few to judge by. With none, the interval is an upper limit.")
	}
	for _, note := range t.notes.lines() {
		t.AddText(0, note)
	}
}
