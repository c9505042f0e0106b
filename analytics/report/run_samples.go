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
		// Only the level that a cell finds is judged. With its own increment, a conforming cell would seem to pass the limit.
		level := chart.Series{Name: "level that each cell finds", Style: chart.Line, Colour: chart.Grey}
		verdicts, start, end := verdictSeries(), sample.Cells[0].Slot, 0.0
		verdicts[0].Style = chart.Dots
		for _, cell := range sample.Cells {
			end = float64(cell.Slot - start)
			found := chart.Point{X: end, Y: cell.Before[i]}
			level.Points, verdicts[cell.Verdict].Points = append(level.Points, found), append(verdicts[cell.Verdict].Points, found)
		}
		where := "around the first one seen to be dropped or tagged"
		if !sample.Acted() {
			where = "of which none was dropped or tagged"
		}
		c := &chart.Chart{Name: name + "-bucket", Title: name + "-rate bucket",
			X: v.slotAxis("time"), Y: chart.Axis{Label: "level, slots", Zero: true},
			Series: []chart.Series{level, levelLine("limit", 0, end, sample.Limits[i]), verdicts[0], verdicts[1], verdicts[2]},
			Caption: fmt.Sprintf("%s of connection %d of %s, %s. A cell conforms to the %s bucket if it finds the level "+
				"at or below the limit of %s slots (%s µs).", format.Counted(len(sample.Cells), "cell"), sample.Connection,
				sample.Source, where, strings.ToLower(name), format.Number(sample.Limits[i]),
				format.Number(sample.Limits[i]*slotMicroseconds(v.Comparison)))}
		charts = append(charts, c)
	}
	return charts
}
