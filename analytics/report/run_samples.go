package report

import (
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/internal/format"
)

func (v *stageView) bucketCharts(sample *meter.Buckets) (charts []*chart.Chart) {
	for i, name := range []string{"Peak", "Sustained"}[:len(sample.Limits)] {
		level := chart.Series{Name: "level", Style: chart.Line, Colour: chart.Blue}
		fates, start, end := fateSeries(), sample.Cells[0].Slot, 0.0
		for k, cell := range sample.Cells {
			at := float64(cell.Slot - start)
			if k > 0 && end+sample.Cells[k-1].After[i] < at {
				level.Points = append(level.Points, chart.Point{X: end + sample.Cells[k-1].After[i]}) // it ran dry
			}
			met := chart.Point{X: at, Y: cell.Before[i]}
			level.Points = append(level.Points, met, chart.Point{X: at, Y: cell.After[i]})
			fates[cell.Verdict].Points, end = append(fates[cell.Verdict].Points, met), at
		}
		where := "around the first one seen to be dropped or tagged"
		if !sample.Acted() {
			where = "of which none was dropped or tagged"
		}
		c := &chart.Chart{Name: name + "-bucket", Title: name + "-rate bucket",
			X: v.slotAxis("time"), Y: chart.Axis{Label: "level, slots", Zero: true},
			Series: []chart.Series{level, levelLine("limit", 0, end, sample.Limits[i]), fates[1], fates[2]},
			Caption: fmt.Sprintf("%s of connection %d of %s, %s. A cell conforms to the %s bucket if it finds the level "+
				"at or below the limit of %s slots (%s µs).", format.Counted(len(sample.Cells), "cell"), sample.Connection,
				sample.Source, where, strings.ToLower(name), format.Number(sample.Limits[i]),
				format.Number(sample.Limits[i]*slotMicroseconds(v.Comparison)))}
		charts = append(charts, c)
	}
	return charts
}

func (v *stageView) timelineChart(t *meter.Timeline) *chart.Chart {
	c := &chart.Chart{Name: "timeline", Title: "Requests and permits", X: v.slotAxis("time"),
		Y: chart.Axis{Label: "terminal number", Whole: true},
		Series: []chart.Series{
			{Name: "request block asked for", Style: chart.Crosses, Colour: chart.Grey},
			{Name: "request read", Style: chart.Dots, Colour: chart.Vermilion},
			{Name: "permit sent", Colour: chart.Blue},
		},
		Caption: fmt.Sprintf("The first %d measured slots, as the line termination sees them. A request block is marked "+
			"at the first of its %d terminals. The round trip is %s.", len(t.Waiting), t.Minislots,
			format.Counted(int(t.RoundTrip), "slot"))}
	series := map[meter.EventKind]*chart.Series{
		meter.BlockIssued: &c.Series[0], meter.RequestRead: &c.Series[1], meter.PermitIssued: &c.Series[2],
	}
	for _, event := range t.Events {
		s := series[event.Kind]
		s.Points = append(s.Points, chart.Point{X: float64(event.Slot), Y: float64(event.Terminal)})
	}
	return c
}

func (v *stageView) permitChart(t *meter.Timeline) *chart.Chart {
	waiting := chart.Series{Style: chart.Steps, Colour: chart.Blue}
	for slot, permits := range t.Waiting {
		waiting.Points = append(waiting.Points, chart.Point{X: float64(slot), Y: float64(permits)})
	}
	return &chart.Chart{Name: "permit-fifo", Title: "Permit FIFO", X: v.slotAxis("time"),
		Y: chart.Axis{Label: "permits waiting", Whole: true, Zero: true}, Series: []chart.Series{waiting},
		Caption: "Its length after each slot of the timeline."}
}
