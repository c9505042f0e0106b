package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/table"
)

const maxSweepCharts = 24

// OfSweep is the report of a sweep: its curves along the first axis, measured and predicted.
func OfSweep(r *study.SweepResult) *Document {
	const maxReasons = 10
	differences := sweepDifferences(r)
	var rows []compare.Row
	for _, row := range r.Rows {
		rows = append(rows, row.Row)
	}
	farOff := farOffSummary(rows)
	d := &Document{page: webpage.Page{
		Title: cmp.Or(r.Title, r.Scenario), Subtitle: describeSweep(r), Tone: table.Unsure, Verdict: SweepSummary(r) + farOff,
		Reasons: differences[:min(len(differences), maxReasons)], Warnings: r.GroupedWarnings(),
		Listings: sweepListings(r),
	}}
	if len(differences) > 0 {
		d.page.Tone = table.Bad
	} else if r.Count(compare.Agrees) > 0 && farOff == "" {
		d.page.Tone = table.Good
	}
	curves, _ := r.Curves()
	groups := groupCurves(curves)
	for _, group := range groups[:min(len(groups), maxSweepCharts)] {
		section := webpage.Section{Title: capitalised(familyOf(group[0].Metric)) + " at " + group[0].Stage,
			Charts: []*chart.Chart{sweepChart(r, group)}, Tables: []table.Table{sweepFigures(r, group)}}
		for _, curve := range group {
			for _, point := range curve.Points {
				if point.Note != "" && !slices.Contains(section.Notes, point.Note) {
					section.Notes = append(section.Notes, point.Note)
				}
			}
		}
		d.add(section)
	}
	if left := len(groups) - maxSweepCharts; left > 0 {
		d.add(webpage.Section{Title: "Further curves",
			Text: []string{fmt.Sprintf("%d more plots are left out. Choose with --show, or use the CSV.", left)}})
	}
	return d
}

func capitalised(name string) string { return strings.ToUpper(name[:1]) + name[1:] }

func describeSweep(r *study.SweepResult) string {
	var axes []string
	for _, axis := range r.Axes {
		axes = append(axes, fmt.Sprintf("%s (%d values)", axis.Key, len(axis.Values)))
	}
	return fmt.Sprintf("A sweep of %s over %s", r.Scenario, strings.Join(axes, " and "))
}

func sweepListings(r *study.SweepResult) []webpage.Listing {
	var lines []string
	for _, setting := range r.Settings {
		lines = append(lines, "set "+setting)
	}
	for _, axis := range r.Axes {
		lines = append(lines, "vary "+axis.Key+"="+strings.Join(axis.Values, ", "))
	}
	lines = append(lines, strings.TrimSpace("measured by cellrig "+r.Version+" "+r.Method))
	return []webpage.Listing{{Title: "Scenario " + r.Scenario, Text: r.Text}, {Title: "Grid", Text: strings.Join(lines, "\n")}}
}

// groupCurves puts the curves of one stage and quantity together, no more of them than there are colours.
func groupCurves(curves []study.Curve) (groups [][]study.Curve) {
	open := map[[2]string]int{}
	for _, curve := range curves {
		key := [2]string{curve.Stage, familyOf(curve.Metric)}
		at, ok := open[key]
		if !ok || len(groups[at]) == int(chart.Colours) {
			at, open[key], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], curve)
	}
	return groups
}

// curveName says what tells a curve from the others on its plot.
func curveName(c study.Curve, group []study.Curve) string {
	var parts []string
	if len(group) == 1 || slices.ContainsFunc(group, func(other study.Curve) bool { return other.Source != c.Source }) {
		parts = append(parts, c.Source)
	}
	if familyOf(c.Metric) != bareLabel(c.Metric) {
		parts = append(parts, labelOf(c.Metric))
	}
	if c.Others != "" {
		parts = append(parts, c.Others)
	}
	return cmp.Or(strings.Join(parts, ", "), c.Source)
}

var lineNames = map[chart.Style]string{chart.Line: "exact model", chart.Dashed: "approximation", chart.Dotted: "bound"}

func sweepChart(r *study.SweepResult, group []study.Curve) *chart.Chart {
	family, unit := familyOf(group[0].Metric), unitOf(group[0].Metric)
	c := &chart.Chart{
		Name:  group[0].Stage + " " + family,
		Title: cmp.Or(r.Title, r.Scenario),
		Y:     chart.Axis{Label: family, Log: unit == lossRatio},
		Caption: "Marks are measurements with their 95% intervals. Lines join the predictions, dashed where the model " +
			"is an approximation, and dotted where it is a bound.",
	}
	if unit != "" {
		c.Y.Label += ", " + string(unit)
	}
	if unit == slots && r.SlotMicroseconds > 0 {
		c.Y.Label += fmt.Sprintf(" of %.3g µs", r.SlotMicroseconds)
	}
	if c.Y.Log {
		c.Caption += " Where no cell was lost, the mark is an upper limit."
	}
	var places []float64
	var keys []chart.Series // for the legend only
	c.X, places = sweepAxis(r.Axes[0], r.SlotMicroseconds)
	for i, curve := range group {
		measured := chart.Series{Name: curveName(curve, group), Style: chart.Marks, Colour: chart.Colour(i)}
		predicted := chart.Series{Style: chart.Line, Colour: chart.Colour(i)}
		points := slices.SortedFunc(slices.Values(curve.Points), func(a, b study.CurvePoint) int {
			return cmp.Compare(places[a.Index], places[b.Index])
		})
		for _, p := range points {
			x := places[p.Index]
			measured.Points = append(measured.Points,
				chart.Point{X: x, Y: float64(p.Measured), Low: float64(p.Low), High: float64(p.High)})
			predicted.Points = append(predicted.Points, chart.Point{X: x, Y: plotted(p.Row)})
			if p.Predicted.Known() && p.Kind != model.Exact && predicted.Style != chart.Dashed { // the weakest kind stands
				predicted.Style = predictedSeries(p.Kind, predicted.Colour).Style
			}
		}
		c.Series = append(c.Series, predicted, measured)
		if slices.ContainsFunc(points, func(p study.CurvePoint) bool { return p.Predicted.Known() }) {
			keys = append(keys, chart.Series{Name: lineNames[predicted.Style], Style: predicted.Style, Colour: chart.Grey})
		}
	}
	c.Series = append(c.Series, keys...)
	return c
}

// keyUnits are the units that a scenario gives to bare numbers.
var keyUnits = map[string]string{
	"load": "cells per slot", "capacity": "cells", "threshold": "cells", "mbs": "cells", "pcr": "cells/s", "scr": "cells/s",
	"period": "slots", "on": "slots", "off": "slots", "duration": "slots", "warmup": "slots", "cdvt": "slots",
	"round_trip": "slots",
}

// sweepAxis returns the axis along the bottom, and the place of each value on it.
func sweepAxis(axis study.Axis, slotMicroseconds float64) (chart.Axis, []float64) {
	places, unit := axis.Numbers()
	if places == nil {
		for i := range axis.Values {
			places = append(places, float64(i))
		}
		return chart.Axis{Label: axis.Key, Categories: axis.Values}, places
	}
	key := axis.Key[strings.LastIndex(axis.Key, ".")+1:]
	if key == "poll_period" && unit == "" && slices.Min(places) > 0 {
		for i := range places {
			places[i] = 100 / places[i]
		}
		return chart.Axis{Label: "polling share, % of slots (100 / " + axis.Key + ")"}, places
	}
	x := chart.Axis{Label: axis.Key, Log: isLogarithmic(places),
		Whole: !slices.ContainsFunc(places, func(place float64) bool { return place != math.Trunc(place) })}
	if unit = cmp.Or(unit, keyUnits[key]); unit == "us" {
		unit = "µs"
	}
	if unit != "" {
		x.Label += ", " + unit
	}
	if unit == "slots" && slotMicroseconds > 0 {
		x.Also = chart.Unit{Label: "µs", Factor: slotMicroseconds}
	} else if unit == "µs" && slotMicroseconds > 0 {
		x.Also = chart.Unit{Label: "slots", Factor: 1 / slotMicroseconds}
	}
	return x, places
}

// isLogarithmic reports whether values span a decade and lie more evenly on a logarithmic scale.
func isLogarithmic(values []float64) bool {
	sorted := slices.Sorted(slices.Values(values))
	least, most := sorted[0], sorted[len(sorted)-1]
	middle := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	return least > 0 && most >= 10*least && middle < (math.Sqrt(least*most)+(least+most)/2)/2
}

func sweepFigures(r *study.SweepResult, group []study.Curve) table.Table {
	t := table.Table{Title: "The figures", Folded: true,
		Head: []string{r.Axes[0].Key, "measured", "95% interval", "predicted", "verdict"}}
	for _, curve := range group {
		t.Rows = append(t.Rows, table.Row{Cells: []string{describeCurve(curve)}})
		for _, point := range curve.Points[:min(len(curve.Points), maxSweepRows)] {
			row := table.Row{Cells: append([]string{r.Axes[0].Values[point.Index]}, sweepCells(point.Row)...)}
			if point.Verdict == compare.Differs {
				row.Tone, t.Folded = table.Bad, false
			}
			t.Rows = append(t.Rows, row)
		}
		if left := len(curve.Points) - maxSweepRows; left > 0 {
			t.Rows = append(t.Rows, table.Row{Cells: []string{fmt.Sprintf("and %d more: see the CSV", left)}})
		}
	}
	return t
}
