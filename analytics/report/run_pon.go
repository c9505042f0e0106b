package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/internal/format"
)

// acrossTerminals returns a metric of each terminal, and its prediction as a step for each.
func (v *stageView) acrossTerminals(metric string) (measured, predicted chart.Series) {
	const maxMarks = 128 // more would merge
	measured, predicted = chart.Series{Name: bareLabel(metric), Colour: chart.Blue}, predictedSeries(model.Approximation, chart.Black)
	for _, r := range v.rows {
		name, isTerminal := strings.CutPrefix(r.Source, meter.TerminalPrefix)
		number, err := strconv.Atoi(name)
		if !isTerminal || err != nil || r.Metric != metric {
			continue
		}
		x, y := float64(number), r.Predicted
		if r.FarOff || r.Measured == 0 {
			y = compare.Missing()
		}
		measured.Points = append(measured.Points, measuredPoint(x, r))
		predicted.Points = append(predicted.Points, chart.Point{X: x - 0.5, Y: float64(y)}, chart.Point{X: x + 0.5, Y: float64(y)})
	}
	if len(measured.Points) > maxMarks {
		measured.Style = chart.Dots
	}
	return measured, predicted
}

func terminalAxis() chart.Axis { return chart.Axis{Label: "terminal number", Whole: true} }

func (v *stageView) terminalDelayChart() *chart.Chart {
	mean, predicted := v.acrossTerminals("mean_delay")
	longest, _ := v.acrossTerminals("max_delay")
	longest.Colour = chart.Vermilion
	// One spaced or starved terminal can wait a hundred times longer than the rest.
	return &chart.Chart{Name: "terminal-delay", Title: "Delay by terminal", X: terminalAxis(),
		Y: chart.Axis{Label: "slots", Log: true}, Series: []chart.Series{longest, mean, predicted},
		Caption: fmt.Sprintf("From a cell's arrival until it reaches the line termination, with 95%% intervals for the "+
			"means. The line predicts the mean. A slot is %s µs.", format.Number(slotMicroseconds(v.Comparison)))}
}

func (v *stageView) terminalLossChart() *chart.Chart {
	loss, predicted := v.acrossTerminals("loss")
	if !slices.ContainsFunc(loss.Points, func(p chart.Point) bool { return p.Y > 0 }) {
		return nil
	}
	return &chart.Chart{Name: "terminal-loss", Title: "Loss by terminal", X: terminalAxis(),
		Y: chart.Axis{Label: "share of cells offered", Log: true}, Series: []chart.Series{loss, predicted},
		Caption: "Marks are measured, with 95% intervals."}
}

func (v *stageView) timelineChart(t *meter.Timeline) *chart.Chart {
	c := &chart.Chart{Name: "timeline", Title: "Requests and permits", X: v.slotAxis("time"),
		Y: terminalAxis(),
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
