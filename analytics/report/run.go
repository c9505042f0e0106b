package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// A page has plots and tables for at most so many stages, and so many rows in a table.
const (
	maxStages    = 24
	maxTableRows = 1000
)

// OfRun reports on a run. It plots buffer occupancy and bucket levels only if the run had Options.Details set.
func OfRun(c *compare.Comparison) *Document {
	d := &Document{page: webpage.Page{
		Title: cmp.Or(c.Scenario.Title, c.File),
		Subtitle: fmt.Sprintf("%s: %s slots of %.4gus (%s) on %s, seed %d", c.File, format.Count(c.Slots),
			slotMicroseconds(c), format.Time(float64(c.Slots)*slotMicroseconds(c)*1e3), linkName(c), c.Seed),
		Verdict: Summary(c), Tone: runTone(c), Reasons: runReasons(c), Warnings: c.Warnings,
		Listings: scenarioListings(c.Scenario),
	}}
	d.add(webpage.Section{Title: "The path", Path: pathDiagram(c)})
	stages := groupBy(c.Rows, func(r compare.Row) string { return r.Stage })
	for i, rows := range stages {
		if i < maxStages || i == len(stages)-1 {
			d.add(newStageView(c, rows).section())
		}
	}
	if left := len(stages) - maxStages - 1; left > 0 {
		d.add(webpage.Section{Title: "Other stages", Text: []string{fmt.Sprintf("%d more are in the output of --json.", left)}})
	}
	return d
}

func runTone(c *compare.Comparison) table.Tone {
	switch {
	case c.Count(compare.Differs) > 0:
		return table.Bad
	case c.Count(compare.Inconclusive) > 0, slices.ContainsFunc(c.Rows, isFarOff):
		return table.Unsure
	case c.Count(compare.Agrees) > 0:
		return table.Good
	}
	return table.Neutral
}

// runReasons names the figures that differ, and says what the verdict leaves out.
func runReasons(c *compare.Comparison) (reasons []string) {
	const maxNamed = 6
	for _, r := range c.Rows {
		if r.Verdict == compare.Differs && len(reasons) < maxNamed {
			reasons = append(reasons, fmt.Sprintf("%s at %s, %s: measured %s (%s), predicted %s.", r.Source, r.Stage,
				labelOf(r.Metric), format.Figure(r.Measured), cmp.Or(interval(r.Low, r.High), "no interval"), format.Figure(r.Predicted)))
		}
	}
	if left := c.Count(compare.Differs) - maxNamed; left > 0 {
		reasons = append(reasons, fmt.Sprintf("%d more differ, and are marked in the tables.", left))
	}
	if n := c.Count(compare.Approximate); n > 0 {
		reasons = append(reasons, "Not judged, as the model is only approximate: "+format.Counted(n, "figure")+".")
	}
	if n := c.Count(compare.TooFewEvents); n > 0 {
		reasons = append(reasons, "Not judged, as the run saw too few events: "+format.Counted(n, "figure")+".")
	}
	return reasons
}

func scenarioListings(s *scenario.Scenario) []webpage.Listing {
	listings := []webpage.Listing{{Title: "Scenario " + s.File, Text: string(s.Text)}}
	var settings []string
	for _, setting := range s.Settings {
		settings = append(settings, setting.String())
	}
	if settings != nil {
		listings = append(listings, webpage.Listing{Title: "Changed for this run", Text: strings.Join(settings, "\n")})
	}
	return listings
}

func pathDiagram(c *compare.Comparison) [][]webpage.Box {
	const maxSources = 5
	s := c.Scenario
	var sources []webpage.Box
	for i, source := range s.Sources {
		if i == maxSources-1 && len(s.Sources) > maxSources {
			sources = append(sources, webpage.Box{Title: fmt.Sprintf("%d more sources", len(s.Sources)-i)})
			break
		}
		sources = append(sources, webpage.Box{Title: source.Name, Lines: []string{describeSource(source)}})
	}
	columns := [][]webpage.Box{sources}
	for i, stage := range s.Path {
		columns = append(columns, []webpage.Box{stageBox(c, stage, c.Result.Stages[i].All)})
	}
	return columns
}

func describeSource(s scenario.Source) string {
	text := s.Type
	if s.Count > 1 {
		text = fmt.Sprintf("%d × %s", s.Count, s.Type)
	}
	if load := s.Traffic.MeanLoad() * float64(s.Count); load > 0 {
		text += fmt.Sprintf(", load %.3g", load)
	}
	if s.Count > 1 && s.Traffic.MeanLoad() > 0 {
		text += " in all"
	}
	switch {
	case s.CLP == 1:
		text += ", CLP=1"
	case s.CLP > 0:
		text += fmt.Sprintf(", %.3g%% CLP=1", 100*s.CLP)
	}
	return text
}

func stageBox(c *compare.Comparison, stage scenario.Stage, all *meter.Flow) webpage.Box {
	const maxNamed = 3
	box := webpage.Box{Title: stage.Name}
	if details, ok := stage.Mechanism.(fmt.Stringer); ok {
		box.Lines = []string{details.String()}
	}
	if n := len(stage.Sources); n < len(c.Scenario.Sources) {
		var names []string
		for _, i := range stage.Sources[:min(n, maxNamed)] {
			names = append(names, c.Scenario.Sources[i].Name)
		}
		if n > maxNamed {
			names = []string{format.Counted(n, "source")}
		}
		box.Lines = append(box.Lines, "for "+strings.Join(names, ", ")+" only; the rest bypass it")
	}
	box.Loss = cellFates(all)
	if slices.ContainsFunc(c.Rows, func(r compare.Row) bool { return r.Stage == stage.Name && r.Verdict == compare.Differs }) {
		box.Tone, box.Lines = table.Bad, append(box.Lines, "differs from its prediction")
	}
	return box
}

func cellFates(f *meter.Flow) string {
	text := fmt.Sprintf("%s offered, %s dropped", format.Counted(f.Offered, "cell"), format.Count(f.Dropped))
	if f.Tagged > 0 {
		text += ", " + format.Count(f.Tagged) + " tagged"
	}
	if f.Held > 0 {
		text += ", " + format.Count(f.Held) + " still held"
	}
	return text
}

// stageView is one stage of a comparison.
type stageView struct {
	*compare.Comparison
	index int // in the path, or past it for the end-to-end rows
	stage *meter.Stage
	rows  []compare.Row
}

func newStageView(c *compare.Comparison, rows []compare.Row) *stageView {
	index := slices.IndexFunc(c.Result.Stages, func(s meter.Stage) bool { return s.Name == rows[0].Stage })
	return &stageView{Comparison: c, index: index, stage: &c.Result.Stages[index], rows: rows}
}

func (v *stageView) section() webpage.Section {
	name := v.stage.Name
	s := webpage.Section{Title: "Stage " + name, Charts: v.charts()}
	if details, ok := strings.CutPrefix(describeStage(v.Scenario, name), name+": "); name == scenario.EndToEnd {
		s.Title = "From end to end"
	} else if ok {
		s.Text = []string{details}
	}
	if effort := v.stage.Splitting; effort != nil {
		s.Text = append(s.Text, describeSplitting(effort)+" All other figures come from the plain run.")
	}
	notes := new(footnotes)
	main, all := v.table(notes, false), v.table(notes, true)
	s.Tables = []table.Table{main}
	if len(all.Rows) > len(main.Rows) {
		all.Title, all.Folded = "Every figure of this stage", true
		s.Tables = append(s.Tables, all)
	}
	if slices.ContainsFunc(v.rows, func(r compare.Row) bool { return r.Verdict == compare.Approximate }) {
		s.Notes = []string{approximateLegend}
	}
	s.Notes = append(s.Notes, notes.lines()...)
	return s
}

// table has the rows of the text table, with microseconds beside slots. The short form has every row that differs.
func (v *stageView) table(notes *footnotes, full bool) table.Table {
	t := table.Table{Head: []string{"figure", "measured", "95% interval", "predicted", "verdict", "model"}}
	subjects := groupBy(v.rows, func(r compare.Row) string { return r.Source })
	for i, rows := range subjects {
		listed := len(subjects) <= maxSubjects+1 || i < maxSubjects/2 || rows[0].Source == scenario.All
		var lines []table.Row
		for _, r := range rows {
			if full || r.Verdict == compare.Differs || r.FarOff || listed && !isDetail(r.Metric) && !slices.Contains(cellCounts, r.Metric) {
				lines = append(lines, v.tableRow(notes, r))
			}
		}
		heading := rows[0].Source
		if flow := v.flow(heading); flow != nil && !full {
			heading += ": " + cellFates(flow)
		}
		if len(t.Rows) >= maxTableRows {
			t.Rows = append(t.Rows, table.Row{Cells: []string{"The rest is in the output of --json."}})
			break
		} else if lines != nil {
			t.Rows = append(append(t.Rows, table.Row{Cells: []string{heading}}), lines...)
		}
	}
	return t
}

func (v *stageView) tableRow(notes *footnotes, r compare.Row) table.Row {
	row := table.Row{Cells: notes.cells(r, labelOf(r.Metric))}
	if unitOf(r.Metric) == slots && r.Measured.Known() {
		row.Cells[0] = bareLabel(r.Metric) + ", slots"
		row.Cells[1] += fmt.Sprintf(" (%sus)", format.Figure(r.Measured*compare.Number(slotMicroseconds(v.Comparison))))
	}
	if r.Verdict == compare.Differs {
		row.Tone = table.Bad
	} else if r.FarOff {
		row.Tone = table.Unsure
	}
	return row
}

// flow returns nil for a subject that is no source, such as a terminal.
func (v *stageView) flow(source string) *meter.Flow {
	if source == scenario.All {
		return v.stage.All
	}
	if i := slices.IndexFunc(v.stage.Flows, func(f *meter.Flow) bool { return f.Source == source }); i >= 0 {
		return v.stage.Flows[i]
	}
	return nil
}
