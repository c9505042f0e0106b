package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
)

func (v *stageView) charts() []*chart.Chart {
	charts := []*chart.Chart{v.lossChart(), v.capacityChart(), v.tailChart(), v.cdvChart(), v.occupancyChart()}
	switch sample := v.stage.Sample.(type) {
	case *meter.Buckets:
		charts = append(charts, v.bucketCharts(sample)...)
	case *meter.Timeline:
		charts = append(charts, v.terminalDelayChart(), v.terminalLossChart(), v.timelineChart(sample), v.permitChart(sample))
	}
	for _, c := range charts {
		if c != nil {
			c.Name, c.Title = fileStem(v.stage.Name)+"-"+c.Name, v.stage.Name+": "+c.Title
		}
	}
	return charts
}

func (v *stageView) slotAxis(label string) chart.Axis {
	return chart.Axis{Label: label + ", slots", Whole: true,
		Also: chart.Unit{Label: label + ", µs", Factor: slotMicroseconds(v.Comparison)}}
}

// sourceColour is the same in every plot if there are enough colours. Otherwise it goes by the index in the plot.
func (v *stageView) sourceColour(name string, index int) chart.Colour {
	switch sources := v.Scenario.Sources; {
	case name == scenario.All:
		return chart.Black
	case len(sources) <= int(chart.Colours):
		return chart.Colour(slices.IndexFunc(sources, func(s scenario.Source) bool { return s.Name == name }))
	}
	return chart.Colour(index)
}

// predictedSeries returns the line, still empty, for a kind of prediction.
func predictedSeries(kind model.Kind, colour chart.Colour) chart.Series {
	switch kind {
	case model.Exact:
		return chart.Series{Name: "predicted", Style: chart.Line, Colour: colour}
	case model.Bound:
		return chart.Series{Name: "bound", Style: chart.Dotted, Colour: colour}
	}
	return chart.Series{Name: "approximation", Style: chart.Dashed, Colour: colour}
}

// curve returns the predicted distributions of a source. A stage's only source has those of all.
func (v *stageView) curve(source string) (found compare.Curve) {
	for _, c := range v.Curves {
		if c.Stage != v.stage.Name || c.Source != source && len(v.stage.Flows) > 1 {
			continue
		}
		if c.Delay != nil && found.Delay == nil {
			found.Delay, found.Kind = c.Delay, c.Kind
		}
		if c.Content != nil {
			found.Content = c.Content
		}
	}
	return found
}

// spread returns at most about so many whole numbers from first to last, evenly apart.
func spread(first, last, most int64) (values []int64) {
	for x := first; x <= last; x += (last-first)/most + 1 {
		values = append(values, x)
	}
	return values
}

// tailSeries returns the predicted and the measured share above x, drawn at x + shift. The prediction goes a little
// further than the run could see.
func tailSeries(d *meter.Distribution, dist model.PMF, shift int64) (predicted, measured []chart.Point) {
	const maxMarks, maxCorners, beyond = 24, 200, 1e-2
	h := d.Histogram()
	if h.Count() == 0 {
		return nil, nil
	}
	first := h.Min() - 1
	for _, x := range spread(first, h.Max()-1, maxMarks) {
		tail := d.Tail(x)
		low, high := tail.Interval(0.95)
		measured = append(measured, chart.Point{X: float64(x + shift), Y: tail.Value, Low: low, High: high})
	}
	if dist == nil {
		return nil, measured
	}
	last := max(h.Max()-1, min(int64(dist.Quantile(beyond/float64(h.Count()))), 2*h.Max()))
	for _, x := range spread(first, last, maxCorners) {
		if tail := dist.Tail(int(x)); tail*float64(h.Count()) >= beyond*beyond {
			predicted = append(predicted, chart.Point{X: float64(x + shift), Y: tail})
		}
	}
	return predicted, measured
}

func (v *stageView) tailChart() *chart.Chart {
	const maxFlows = 4
	if !v.stage.Delays {
		return nil
	}
	c := &chart.Chart{Name: "delay-tail", Title: "Delay tail", X: v.slotAxis("delay"),
		Y:       chart.Axis{Label: "share of cells delayed longer", Log: true},
		Caption: "Marks are measured on delivered cells, with 95% intervals."}
	flows := v.stage.Flows
	if len(flows) > maxFlows {
		c.Caption += fmt.Sprintf(" Of the %d sources, the first %d are drawn.", len(flows), maxFlows-1)
		flows = flows[:maxFlows-1]
	}
	predictedAlone := !slices.ContainsFunc(flows, func(f *meter.Flow) bool { return v.curve(f.Source).Delay != nil })
	if len(flows) < len(v.stage.Flows) || len(flows) > 1 && predictedAlone {
		flows = append(slices.Clone(flows), v.stage.All)
	}
	var marks []chart.Series
	for i, flow := range flows {
		colour, curve := v.sourceColour(flow.Source, i), v.curve(flow.Source)
		line, measured := predictedSeries(curve.Kind, colour), chart.Series{Name: flow.Source, Colour: colour}
		line.Points, measured.Points = tailSeries(&flow.Delay, curve.Delay, 0)
		c.Series, marks = append(c.Series, line), append(marks, measured)
	}
	c.Series = append(c.Series, marks...)
	v.addDelayBound(c)
	return c
}

// addDelayBound marks the bound on the greatest delay, unless it is so loose that it would squeeze the tail.
func (v *stageView) addDelayBound(c *chart.Chart) {
	const loosest = 2
	row, _ := v.Find(v.stage.Name, v.total(), "max_delay")
	if row.Kind != model.Bound || !(row.Predicted <= loosest*row.Measured) {
		return
	}
	bound, x := predictedSeries(model.Bound, chart.Black), float64(row.Predicted)
	bound.Name, bound.Points = "bound on max delay", []chart.Point{{X: x, Y: 1 / float64(v.stage.All.Delivered)}, {X: x, Y: 1}}
	c.Series = append(c.Series, bound)
}

// total names the subject whose rows cover the whole stage.
func (v *stageView) total() string {
	if len(v.stage.Flows) == 1 {
		return v.stage.Flows[0].Source
	}
	return scenario.All
}

func (v *stageView) cdvChart() *chart.Chart {
	const maxBars = 60
	h := v.stage.All.Delay.Histogram()
	cdv, found := v.Find(v.stage.Name, v.total(), "cdv")
	if !found || !cdv.Measured.Known() {
		return nil
	}
	fixed := h.Quantile(v.Scenario.CDVAlpha) - int64(cdv.Measured)
	last := h.Max()
	step, curve := (last-fixed)/maxBars+1, v.curve(v.total())
	bars, line := chart.Series{Name: "measured", Style: chart.Bars, Colour: chart.Sky}, predictedSeries(curve.Kind, chart.Black)
	tallest, lowest, oneCell := 0.0, 100.0, 100/float64(h.Count())
	for from := fixed; from <= last; from += step {
		x := float64(from-fixed) + float64(step-1)/2
		percent := 100 * float64(h.Above(from-1)-h.Above(from+step-1)) / float64(h.Count())
		bars.Points, tallest = append(bars.Points, chart.Point{X: x, Y: percent}), max(tallest, percent)
		if percent > 0 {
			lowest = min(lowest, percent)
		}
		predicted := 100 * (curve.Delay.Tail(int(from-1)) - curve.Delay.Tail(int(from+step-1)))
		if predicted < oneCell/10 { // it would stretch the axis
			predicted = math.NaN()
		}
		line.Points = append(line.Points, chart.Point{X: x, Y: predicted})
	}
	mark := chart.Series{Name: "peak-to-peak CDV", Style: chart.Line, Colour: chart.Vermilion,
		Points: []chart.Point{{X: float64(cdv.Measured), Y: lowest / 2}, {X: float64(cdv.Measured), Y: tallest}}}
	return &chart.Chart{Name: "cdv", Title: "Cell delay variation (CDV)", X: v.slotAxis("variable delay"),
		Y: chart.Axis{Label: "cells, %", Log: true}, Series: []chart.Series{bars, line, mark},
		Caption: fmt.Sprintf("The delay of all sources' cells beyond the fixed %s, in bars of %s. %.15g%% of cells stay "+
			"within %s (%s µs), which is the peak-to-peak CDV.", format.Counted(int(fixed), "slot"), format.Counted(int(step), "slot"),
			100-100*v.Scenario.CDVAlpha, format.Counted(int(cdv.Measured), "slot"),
			format.Number(float64(cdv.Measured)*slotMicroseconds(v.Comparison)))}
}

func (v *stageView) occupancyChart() *chart.Chart {
	d := v.stage.Occupancy
	if d == nil || math.IsNaN(d.Mean().Value) {
		return nil
	}
	curve := v.curve(scenario.All)
	if curve.Kind == "" { // only its sources have delay distributions
		row, _ := v.Find(v.stage.Name, v.total(), "loss")
		curve.Kind = row.Kind
	}
	line, measured := predictedSeries(curve.Kind, chart.Black), chart.Series{Name: "measured", Colour: chart.Blue}
	line.Points, measured.Points = tailSeries(d, curve.Content, 1)
	return &chart.Chart{Name: "occupancy", Title: "Buffer occupancy", Series: []chart.Series{line, measured},
		X: chart.Axis{Label: "occupancy, cells", Whole: true},
		Y: chart.Axis{Label: "share of slots at least so full", Log: true},
		Caption: fmt.Sprintf("Counted after each slot's arrivals, with the cell about to be sent. The mean is %s cells, "+
			"and the most seen is %d.", format.Number(d.Mean().Value), d.Histogram().Max())}
}
