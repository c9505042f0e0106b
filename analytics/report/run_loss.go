package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func measuredPoint(x float64, r compare.Row) chart.Point {
	return chart.Point{X: x, Y: float64(r.Measured), Low: float64(r.Low), High: float64(r.High)}
}

// plotted returns a row's prediction, or NaN for an approximation that would stretch the axis: one that is far off, or
// far below all that the run could see.
func plotted(r compare.Row) float64 {
	const farBelow = 1e-4
	if r.FarOff || r.Kind == model.Approximation && r.Measured == 0 && r.Predicted < farBelow*r.High {
		return math.NaN()
	}
	return float64(r.Predicted)
}

// isOwnLoss reports whether a row is a loss ratio, and not that of a class whose cells are all of one source's.
func (v *stageView) isOwnLoss(r compare.Row) bool {
	if !strings.HasPrefix(r.Metric, "loss_clp") {
		return r.Metric == "loss"
	}
	return !slices.ContainsFunc(v.rows, func(other compare.Row) bool {
		return other.Metric == "loss" && other.Measured == r.Measured && other.High == r.High
	})
}

// lossRows picks the ratios to plot: those that differ first, then the stage's totals, then sources in order.
func (v *stageView) lossRows(most int) (picked []compare.Row, left int) {
	var places []int
	for i, r := range v.rows {
		if (v.isOwnLoss(r) || r.Metric == "tagged_share") && r.Measured.Known() {
			places = append(places, i)
		}
	}
	rank := func(i int) int {
		return slices.Index([]bool{v.rows[i].Verdict == compare.Differs, v.rows[i].Source == scenario.All, true}, true)
	}
	slices.SortStableFunc(places, func(a, b int) int { return rank(a) - rank(b) })
	for _, i := range slices.Sorted(slices.Values(places[:min(len(places), most)])) {
		picked = append(picked, v.rows[i])
	}
	return picked, len(places) - len(picked)
}

func lossName(r compare.Row) string {
	switch r.Metric {
	case "loss":
		return r.Source
	case "tagged_share":
		return r.Source + ", tagged"
	}
	return r.Source + ", " + strings.TrimLeft(strings.TrimPrefix(labelOf(r.Metric), "loss"), ", ")
}

func (v *stageView) lossChart() *chart.Chart {
	const maxRows = 14
	rows, left := v.lossRows(maxRows)
	if !slices.ContainsFunc(rows, func(r compare.Row) bool { return r.Measured > 0 || r.Predicted > 0 }) {
		return nil // the path's diagram says that nothing was dropped
	}
	c := &chart.Chart{Name: "loss", Title: "Loss", Sideways: true, Y: chart.Axis{Label: "share of cells offered", Log: true},
		Caption: "The 95% intervals are drawn too, but may be narrower than the marks."}
	if left > 0 {
		c.Caption += fmt.Sprintf(" %d more ratios are not drawn.", left)
	}
	if slices.ContainsFunc(rows, func(r compare.Row) bool { return r.Predicted > 0 && math.IsNaN(plotted(r)) }) {
		c.Caption += " An approximation far from its measurement is only in the table."
	}
	c.Series = []chart.Series{
		{Name: "predicted", Style: chart.Ticks, Colour: chart.Black},
		{Name: "approximation", Style: chart.Rings, Colour: chart.Grey},
		{Name: "bound", Style: chart.Brackets, Colour: chart.Black},
		{Name: "measured", Colour: chart.Blue},
		{Name: "measured, differs", Colour: chart.Vermilion},
	}
	for i, r := range rows {
		predicted, measured := &c.Series[0], &c.Series[3]
		switch r.Kind {
		case model.Approximation:
			predicted = &c.Series[1]
		case model.Bound:
			predicted = &c.Series[2]
		}
		if r.Verdict == compare.Differs {
			measured = &c.Series[4]
		}
		c.X.Categories = append(c.X.Categories, lossName(r))
		predicted.Points = append(predicted.Points, chart.Point{X: float64(i), Y: plotted(r)})
		measured.Points = append(measured.Points, measuredPoint(float64(i), r))
	}
	return c
}

// capacityChart sets each measured loss on the curve that its model draws through other capacities.
func (v *stageView) capacityChart() *chart.Chart {
	const faintest = 1e-30
	rows := v.lossesWithCurves()
	if len(rows) == 0 {
		return nil
	}
	curve := v.LossByCapacity(v.stage.Name)
	if curve == nil {
		return nil
	}
	c := &chart.Chart{Name: "loss-by-capacity", Title: "Loss against capacity",
		X: chart.Axis{Label: "capacity, cells", Whole: true}, Y: chart.Axis{Label: "loss ratio", Log: true},
		Caption: "Marks are this run, with 95% intervals. The lines join the model's losses at up to five capacities."}
	for i, r := range rows {
		kind := r.Kind
		if !curve.Exact {
			kind = model.Approximation
		}
		line := predictedSeries(kind, v.colourOf(r, i, rows))
		for j, loss := range curve.Losses(r) {
			if loss > faintest || curve.Capacities[j] == curve.Own {
				line.Points = append(line.Points, chart.Point{X: float64(curve.Capacities[j]), Y: loss})
			}
		}
		c.Series = append(c.Series, line)
	}
	if !slices.ContainsFunc(c.Series, func(s chart.Series) bool { return len(s.Points) > 1 }) {
		return nil
	}
	for i, r := range rows {
		c.Series = append(c.Series, chart.Series{Name: lossName(r), Colour: c.Series[i].Colour,
			Points: []chart.Point{measuredPoint(float64(curve.Own), r)}})
	}
	return c
}

// lossesWithCurves returns a few predicted losses: of each source, or else of the classes of all.
func (v *stageView) lossesWithCurves() (rows []compare.Row) {
	few := len(v.stage.Flows) <= int(chart.Colours)
	for _, r := range v.rows {
		if plotted(r) > 0 && v.isOwnLoss(r) && (few || r.Source == scenario.All) {
			rows = append(rows, r)
		}
	}
	if len(rows) > int(chart.Colours) {
		rows = slices.DeleteFunc(rows, func(r compare.Row) bool { return r.Metric != "loss" })
	}
	return rows
}

// colourOf keeps the sources' own colours unless classes need some too.
func (v *stageView) colourOf(r compare.Row, place int, among []compare.Row) chart.Colour {
	if slices.ContainsFunc(among, func(r compare.Row) bool { return r.Metric != "loss" }) {
		return chart.Colour(place)
	}
	return v.sourceColour(r.Source, place)
}
