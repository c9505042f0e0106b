package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

var verifyTones = map[verify.Verdict]table.Tone{
	verify.Pass: table.Good, verify.Fail: table.Bad, verify.Inconclusive: table.Unsure,
}

// OfVerification reports on the test of a device.
func OfVerification(r *verify.Result) *Document {
	d := &Document{page: webpage.Page{
		Title: "Device test", Subtitle: r.Contract + "; tolerance " + r.Tolerance, Warnings: r.Warnings,
		Tone: verifyTones[r.Verdict], Verdict: map[verify.Verdict]string{
			verify.Pass:         "Pass: the device enforces the contract.",
			verify.Fail:         "Fail: the device does not enforce the contract.",
			verify.Inconclusive: "Inconclusive: the tests could not decide.",
		}[r.Verdict],
	}}
	for _, finding := range r.Diagnosis {
		d.page.Reasons = append(d.page.Reasons, finding.Message)
	}
	for _, test := range r.Tests {
		if r.Verdict == verify.Inconclusive && test.Verdict == verify.Inconclusive {
			d.page.Reasons = append(d.page.Reasons, test.Name+": "+test.Reason)
		}
	}
	d.add(webpage.Section{Title: "The path", Path: deviceDiagram(r)})
	d.add(testsSection(r))
	d.add(violationsSection(r.Violations))
	d.add(webpage.Section{Title: "Bucket levels", Charts: []*chart.Chart{
		decisionChart("Peak", r.Levels, func(d verify.Decision) *verify.Level { return &d.Peak }),
		decisionChart("Sustained", r.Levels, func(d verify.Decision) *verify.Level { return d.Sustained }),
	}})
	d.add(webpage.Section{Title: "What the device enforces", Charts: responseCharts(r.Throughput),
		Tables: estimateTables(r.Estimates), Notes: estimateNotes(r)})
	if r.Transfer.Delay != nil {
		d.add(delaySection(r.Transfer.Delay))
	}
	return d
}

func deviceDiagram(r *verify.Result) [][]webpage.Box {
	x, wrong := r.Transfer, 0
	for _, t := range r.Tests {
		wrong += t.Offences
	}
	return [][]webpage.Box{
		{{Title: "Test traffic", Lines: []string{format.Counted(x.Offered, "cell")}}},
		{{Title: "Device", Tone: verifyTones[r.Verdict], Lines: []string{"should enforce " + r.Contract},
			Loss: fmt.Sprintf("%s dropped, %s tagged; %s", format.Count(x.Dropped), format.Count(x.Tagged),
				format.Counted(wrong, "wrong decision"))}},
		{{Title: "Delivered", Lines: []string{format.Counted(x.Delivered, "cell") + ", matched by " + r.MatchedBy,
			fmt.Sprintf("%d errored, %d misinserted, %d reordered", x.Errored, x.Misinserted, x.Reordered)}}},
	}
}

func testsSection(r *verify.Result) webpage.Section {
	s := webpage.Section{Title: "Tests", Tables: []table.Table{
		{Head: []string{"test", "verdict", "cells", "tagged", "dropped", "doubtful", "wrong", "what it sends"}},
	}}
	for _, t := range r.Tests {
		cells := []string{t.Name, string(t.Verdict)}
		for _, n := range []int{t.Cells, t.Tagged, t.Dropped, t.Doubtful, t.Offences} {
			cells = append(cells, format.Count(n))
		}
		s.Tables[0].Rows = append(s.Tables[0].Rows, table.Row{Cells: append(cells, t.About), Tone: verifyTones[t.Verdict]})
		if t.Reason != "" {
			s.Notes = append(s.Notes, t.Name+": "+t.Reason)
		}
	}
	if u := r.Uncertainty; u.Greatest > 0 {
		s.Text = []string{fmt.Sprintf("Each cell's time is known to %s (median), and to %s at worst. A doubtful cell was "+
			"so near a limit that more than one outcome was allowed.", format.Time(u.Median), format.Time(u.Greatest))}
	}
	return s
}

func decisionChart(name string, decisions []verify.Decision, levelOf func(verify.Decision) *verify.Level) *chart.Chart {
	if len(decisions) == 0 || levelOf(decisions[0]) == nil {
		return nil
	}
	first, limit := decisions[0], levelOf(decisions[0]).Limit
	span, highest := float64(decisions[len(decisions)-1].Time-first.Time), limit
	for _, d := range decisions {
		highest = max(highest, levelOf(d).High)
	}
	x, xLength := timeAxis("time after cell "+strconv.Itoa(first.Index)+" (at "+format.TimeTo(first.Elapsed, 7)+")", span)
	y, yLength := timeAxis("level on arrival", highest)
	verdicts, wrong := verdictSeries(), chart.Series{Name: "wrong decision", Style: chart.Halos, Colour: chart.Black}
	for _, d := range decisions {
		level := levelOf(d)
		point := chart.Point{X: float64(d.Time-first.Time) / xLength, Y: (level.Low + level.High) / 2 / yLength,
			Low: level.Low / yLength, High: level.High / yLength}
		fate := &verdicts[max(0, slices.Index([]string{"pass", "tag", "drop"}, d.Got))]
		if fate.Points = append(fate.Points, point); d.Offends {
			wrong.Points = append(wrong.Points, point)
		}
	}
	return &chart.Chart{Name: name + "-bucket", Title: name + "-rate bucket of the contract", X: x, Y: y,
		// The empty level is a line, and not the axis, so that the rings round its cells stay clear of the tick labels.
		Series: append(verdicts, wrong, levelLine("limit", 0, span/xLength, limit/yLength),
			chart.Series{Style: chart.Line, Colour: chart.Grey, Points: []chart.Point{{}, {X: span / xLength}}}),
		Caption: fmt.Sprintf("What the device did with %s of %d/%d, from cell %d on. A cell conforms if it finds the "+
			"level at or below the limit of %s.", format.Counted(len(decisions), "cell"), first.VPI, first.VCI, first.Index,
			format.Time(limit))}
}

func responseCharts(responses []verify.Response) []*chart.Chart {
	newChart := func(name, title string, y chart.Axis, caption string) *chart.Chart {
		return &chart.Chart{Name: name, Title: title, X: chart.Axis{Label: "offered, cells/s", Log: true}, Y: y, Caption: caption,
			Series: []chart.Series{{Name: "a correct policer", Style: chart.Line, Colour: chart.Black}, {Name: "the device"}}}
	}
	throughput := newChart("throughput", "Throughput of periodic traffic", chart.Axis{Label: "passed untagged, cells/s", Zero: true},
		"The rate that passes once the device has reacted.")
	reaction := newChart("reaction", "Reaction time", chart.Axis{Label: "reaction time, µs", Log: true},
		"From the first cell to the first that is dropped or tagged, starting with empty buckets.")
	add := func(s *chart.Series, x, y float64) { s.Points = append(s.Points, chart.Point{X: x, Y: y}) }
	byRate := func(a, b verify.Response) int { return cmp.Compare(a.Offered, b.Offered) }
	for _, r := range slices.SortedStableFunc(slices.Values(responses), byRate) {
		add(&throughput.Series[1], r.Offered, r.Throughput)
		add(&reaction.Series[1], r.Offered, orNaN(r.Reaction)/1e3)
		if p := r.Predicted; p != nil {
			add(&throughput.Series[0], r.Offered, p.Throughput)
			add(&reaction.Series[0], r.Offered, orNaN(p.Reaction)/1e3)
		}
	}
	return []*chart.Chart{throughput, reaction}
}

// violationsSection shows how far from the limit the wrong decisions lay: a coarse clock errs near it, and a wrong
// contract ever further.
func violationsSection(violations []verify.Violation) webpage.Section {
	if len(violations) == 0 {
		return webpage.Section{}
	}
	var last, furthest float64
	for _, v := range violations {
		last, furthest = max(last, float64(v.Elapsed)), max(furthest, math.Abs(v.Margin))
	}
	x, xLength := timeAxis("time from the start of the run", max(1, last))
	y, yLength := timeAxis("level beyond the limit", max(1, furthest))
	x.Zero, y.Zero = true, true
	outcomes := verdictSeries()
	for _, v := range violations {
		series := &outcomes[max(0, slices.Index([]string{"pass", "tag", "drop"}, v.Got))]
		series.Points = append(series.Points, chart.Point{X: float64(v.Elapsed) / xLength, Y: v.Margin / yLength})
	}
	return webpage.Section{Title: "Wrong decisions", Charts: []*chart.Chart{{Name: "margins",
		Title: "Distance from the limit", X: x, Y: y, Series: append(outcomes, levelLine("limit", 0, last/xLength, 0)),
		Caption: fmt.Sprintf("The first wrong decisions of each test, %d in all. A cell above the line came too early, and "+
			"one below it had time to spare. The furthest lay %s from the limit.", len(violations), format.Time(furthest))}}}
}

func estimateTables(e verify.Estimates) []table.Table {
	t := table.New("parameter", "contract", "estimate", "range")
	for _, p := range e.Parameters() {
		t.AddRow(p.Name, p.Contract, p.Value, p.Range)
	}
	if t.Rows == nil {
		return nil
	}
	return []table.Table{*t}
}

func estimateNotes(r *verify.Result) (notes []string) {
	if r.Unexplained > 0 {
		notes = append(notes, "The estimates leave "+format.Counted(r.Unexplained, "decision")+" unexplained.")
	}
	if r.Reading != "" {
		notes = append(notes, "The device was judged by the reading "+string(r.Reading)+".")
	}
	if r.Queue != nil {
		notes = append(notes, "Queue: "+r.Queue.String()+".")
	}
	return notes
}

func delaySection(d *verify.Delay) webpage.Section {
	s := webpage.Section{Title: "Delay through the device", Text: []string{fmt.Sprintf(
		"Least %s, mean %s, greatest %s. The 2-point CDV is %s, peak to peak.",
		format.Time(d.Least), format.Time(d.Mean), format.Time(d.Greatest), format.Time(d.CDV))}}
	if d.Relative {
		s.Text = append(s.Text, fmt.Sprintf("The two clocks are unrelated (%+.3f ppm), so delays count from the least.", d.Skew))
	}
	if d.CDV > 0 {
		axis, length := timeAxis("delay above the least", d.CDV)
		bars := chart.Series{Style: chart.Bars, Colour: chart.Sky}
		for _, bin := range d.Histogram {
			bars.Points = append(bars.Points, chart.Point{X: (bin.From + bin.To) / 2 / length, Y: float64(bin.Cells)})
		}
		s.Charts = []*chart.Chart{{Name: "cdv", Title: "2-point CDV", X: axis, Y: chart.Axis{Label: "cells", Log: true, Whole: true},
			Series: []chart.Series{bars}}}
	}
	return s
}
