package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// printShape prints a capture's envelope and its rate against time, for all connections together.
func printShape(w io.Writer, p *profile.Profile) {
	if p.RateOverTime != nil {
		fmt.Fprintf(w, "\nEnvelope of all cells: the buffer that loses nothing at each rate\n%s\n%s",
			envelopeTable(p.Envelope), rateLines(p.RateOverTime))
	}
}

func envelopeTable(envelope []profile.EnvelopePoint) *table.Table {
	t := table.New("rate, cells/s", "burst, cells", "longest wait").AlignRight(0, 3)
	for _, point := range envelope {
		const noise = 1e-6
		t.AddRow(format.Number(point.Rate), format.Count(math.Ceil(point.Burst-noise)), format.Time(point.Wait))
	}
	return t
}

// rateLines draws the rates as one line of bars. A window with any cell gets a bar, so that silence stands out.
func rateLines(series *profile.RateSeries) string {
	if len(series.Rates) == 1 {
		return ""
	}
	bars, most := []rune(" ▁▂▃▄▅▆▇█"), slices.Max(series.Rates)
	var line strings.Builder
	for _, rate := range series.Rates {
		line.WriteRune(bars[int(math.Ceil(rate/most*float64(len(bars)-1)))])
	}
	return fmt.Sprintf("Rate against time: %s to %s cells/s, in %s of %s\n|%s|\n", format.Number(slices.Min(series.Rates)),
		format.Number(most), format.Counted(len(series.Rates), "window"), format.Time(series.Window), line.String())
}

// shapeSection plots all connections together, and as many of the busiest as there are colours.
func (v profileView) shapeSection() webpage.Section {
	const minCells = 20
	timeline, unit := timeAxis("time", v.RateOverTime.Window*float64(len(v.RateOverTime.Rates)))
	envelope := &chart.Chart{Name: "envelope", Title: "Envelope", X: chart.Axis{Label: "rate, cells/s", Log: true},
		Y:       chart.Axis{Label: "burst, cells", Log: true, Whole: true},
		Caption: "The smallest bucket of each rate that the cells fit. A buffer of that size loses none on a link of that rate."}
	rates := &chart.Chart{Name: "rate-over-time", Title: "Rate against time", X: timeline,
		Y:       chart.Axis{Label: "rate, cells/s", Zero: true},
		Caption: "Means over windows of " + format.Time(v.RateOverTime.Window) + ", or less for a shorter connection."}
	add := func(name string, colour chart.Colour, shape profile.Shape) {
		if shape.RateOverTime == nil {
			return
		}
		bursts := chart.Series{Name: name, Style: chart.Line, Colour: colour}
		for _, point := range shape.Envelope {
			bursts.Points = append(bursts.Points, chart.Point{X: point.Rate, Y: point.Burst})
		}
		if len(bursts.Points) == 1 {
			bursts.Style = chart.Marks
		}
		steps, series := chart.Series{Name: name, Style: chart.Steps, Colour: colour}, shape.RateOverTime
		for i := range len(series.Rates) + 1 {
			steps.Points = append(steps.Points,
				chart.Point{X: (series.Start + float64(i)*series.Window) / unit, Y: series.Rates[min(i, len(series.Rates)-1)]})
		}
		envelope.Series, rates.Series = append(envelope.Series, bursts), append(rates.Series, steps)
	}
	if len(v.busiest) > 1 {
		add("all", chart.Grey, v.Shape)
	}
	for i, c := range v.busiest[:min(len(v.busiest), int(chart.Colours))] {
		if i == 0 || c.Cells >= minCells { // a handful of cells would only stretch the axes
			add(v.name(c), chart.Colour(i), c.Shape)
		}
	}
	return webpage.Section{Title: "Bursts and rates", Charts: []*chart.Chart{envelope, rates}}
}
