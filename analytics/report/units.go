package report

import (
	"math"
	"strconv"

	"github.com/cellrig/cellrig/analytics/internal/chart"
)

// counted writes a number and its noun.
func counted[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(float64(n)) + " " + noun
}

// rough keeps four digits, or all of those before the point.
func rough(value float64) string {
	if math.Abs(value) >= 1000 {
		if value < 0 {
			return "-" + grouped(-value)
		}
		return grouped(value)
	}
	return strconv.FormatFloat(value, 'g', 4, 64)
}

// timeUnit returns the unit that suits a time in nanoseconds, and its length.
func timeUnit(nanoseconds float64) (name string, length float64) {
	step := int(max(0, min(math.Floor(math.Log10(math.Abs(nanoseconds))/3), 3)))
	return []string{"ns", "µs", "ms", "s"}[step], math.Pow(1000, float64(step))
}

func timeText(nanoseconds float64) string {
	name, length := timeUnit(nanoseconds)
	return rough(nanoseconds/length) + " " + name
}

// timeAxis suits times up to the longest, in nanoseconds, which must then be divided by length.
func timeAxis(label string, longest float64) (axis chart.Axis, length float64) {
	name, length := timeUnit(longest / 2)
	return chart.Axis{Label: label + ", " + name}, length
}

// levelLine spans a chart at one height.
func levelLine(name string, from, to, height float64) chart.Series {
	return chart.Series{Name: name, Style: chart.Dashed, Colour: chart.Black,
		Points: []chart.Point{{X: from, Y: height}, {X: to, Y: height}}}
}

// fateSeries returns the series, still empty, that mark cells in a plot of a bucket, in the order of police.Verdict.
func fateSeries() []chart.Series {
	return []chart.Series{
		{Name: "passed", Colour: chart.Blue},
		{Name: "tagged", Style: chart.Rings, Colour: chart.Orange},
		{Name: "dropped", Style: chart.Crosses, Colour: chart.Vermilion},
	}
}
