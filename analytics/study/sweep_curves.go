package study

import (
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Curve is one metric of one source at one stage, along a sweep's first axis.
type Curve struct {
	Stage, Source, Metric string
	Others                string // the values on the other axes, like "queue.capacity=8"
	Points                []CurvePoint
}

// CurvePoint is a row, and where it lies.
type CurvePoint struct {
	Index int // of its value on the first axis
	compare.Row
}

var usualMetrics = []string{"loss", "loss_clp0", "loss_clp1", "mean_delay"}

// Curves returns the curves that Show chooses, in its order, and its entries that choose none.
// If Show is empty they are those of loss and mean delay.
func (r *SweepResult) Curves() (curves []Curve, unmatched []string) {
	choices := r.Show
	if len(choices) == 0 {
		choices = usualMetrics
	}
	for _, choice := range choices {
		found := r.curvesOf(func(row SweepRow) bool {
			return choice == row.Source+"."+row.Metric ||
				choice == row.Metric && !strings.HasPrefix(row.Source, meter.TerminalPrefix) // terminals are many
		})
		if len(found) > 0 && choice == found[0].Metric {
			found = withoutSums(found)
		}
		if curves = append(curves, found...); len(found) == 0 && len(r.Show) > 0 {
			unmatched = append(unmatched, choice)
		}
	}
	return curves, unmatched
}

// withoutSums leaves out the source "all" of each stage that has curves of single sources.
func withoutSums(curves []Curve) []Curve {
	hasSingle := map[string]bool{}
	for _, curve := range curves {
		hasSingle[curve.Stage] = hasSingle[curve.Stage] || curve.Source != scenario.All
	}
	return slices.DeleteFunc(curves, func(c Curve) bool { return c.Source == scenario.All && hasSingle[c.Stage] })
}

func (r *SweepResult) curvesOf(chosen func(SweepRow) bool) (curves []Curve) {
	indexOf := map[[4]string]int{}
	for _, row := range r.Rows {
		if !chosen(row) {
			continue
		}
		place := r.placeOf(row.Point)
		var others []string
		for i, axis := range r.Axes[1:] {
			others = append(others, axis.Key+"="+axis.Values[place[i+1]])
		}
		key := [4]string{row.Stage, row.Source, row.Metric, strings.Join(others, ", ")}
		if _, known := indexOf[key]; !known {
			indexOf[key] = len(curves)
			curves = append(curves, Curve{Stage: key[0], Source: key[1], Metric: key[2], Others: key[3]})
		}
		curve := &curves[indexOf[key]]
		curve.Points = append(curve.Points, CurvePoint{place[0], row.Row})
	}
	return curves
}
