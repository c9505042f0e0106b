package report

import (
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/internal/format"
)

// timeAxis suits times up to the longest, in nanoseconds, which must then be divided by length.
func timeAxis(label string, longest float64) (axis chart.Axis, length float64) {
	name, length := format.TimeUnit(longest / 2)
	return chart.Axis{Label: label + ", " + name}, length
}

// levelLine spans a chart at one height.
func levelLine(name string, from, to, height float64) chart.Series {
	return chart.Series{Name: name, Style: chart.Dashed, Colour: chart.Black,
		Points: []chart.Point{{X: from, Y: height}, {X: to, Y: height}}}
}

// verdictSeries returns the series, still empty, that mark cells in a plot of a bucket, in the order of police.Verdict.
func verdictSeries() []chart.Series {
	return []chart.Series{
		{Name: "passed", Colour: chart.Blue},
		{Name: "tagged", Style: chart.Rings, Colour: chart.Orange},
		{Name: "dropped", Style: chart.Crosses, Colour: chart.Vermilion},
	}
}
