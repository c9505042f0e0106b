package compare

import (
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/meter"
)

// The causes that make a row inconclusive.
const (
	hostLost = "Cells lost on this host or its links could explain the difference: see the warnings."
	hostLate = "This host's timing could explain the difference: add --realtime, choose a slower link, or use slots=yes."
)

// hostEffect tells how far the host may have moved a figure.
type hostEffect struct {
	*Comparison
	dut       *live.DUT
	alarm     float64
	reference map[[2]string]*pair
	replays   []map[[2]string]*pair // made when first needed
}

// explains returns the cause, if the host alone could have taken a figure from its prediction to its measurement.
func (h *hostEffect) explains(row *pair) string {
	// A replay estimates the host's effect from times that are themselves uncertain, so its result is doubled.
	const margin = 2
	low, high := row.measured.value, row.measured.value
	if row.measured.interval != nil {
		low, high = row.measured.interval(1 - h.alarm)
	}
	want := row.predicted
	within := func(down, up float64) bool { // NaN bounds never miss
		return !(low > want.value+want.slack+up) && (want.kind == model.Bound || !(high < want.value-want.slack-down))
	}
	lost := h.byLoss(row)
	if within(lost, lost) {
		return hostLost
	}
	down, up := h.byReplays(row)
	if jitter := h.byJitter(row); within(margin*down+jitter+lost, margin*up+jitter+lost) {
		return hostLate
	}
	return ""
}

// hides reports whether a figure agrees only because the host's stalls widened its interval.
func (h *hostEffect) hides(row *pair) bool {
	calm := h.reference[[2]string{row.source, strings.TrimSuffix(row.metric, inGoSuffix)}]
	if calm == nil || calm.measured.interval == nil || row.predicted.kind != model.Exact {
		return false
	}
	low, high := calm.measured.interval(1 - h.alarm)
	if miss := math.Abs(row.measured.value - row.predicted.value); miss > high-low+row.predicted.slack {
		down, up := h.byReplays(row)
		return max(down, up) > high-low
	}
	return false
}

func (h *hostEffect) flowOf(row *pair) *meter.Flow {
	flow := h.dut.Stage.All
	if at := slices.IndexFunc(h.dut.Stage.Flows, func(f *meter.Flow) bool { return f.Source == row.source }); at >= 0 {
		flow = h.dut.Stage.Flows[at]
	}
	for clp, class := range flow.Classes {
		if strings.HasSuffix(row.metric, classSuffix(clp)) {
			return class
		}
	}
	return flow
}

// byLoss takes every doubtful cell to be of the row's flow, and as far from the rest as any cell was.
func (h *hostEffect) byLoss(row *pair) float64 {
	doubtful, flow := float64(h.dut.Host.Doubtful), h.flowOf(row)
	longest := float64(max(h.dut.Stage.All.Delay.Histogram().Max(), h.dut.Reference.Stage.All.Delay.Histogram().Max()))
	switch share := doubtful / float64(max(flow.Delivered, 1)); {
	case doubtful == 0:
		return 0
	case !isDelayMetric(row.metric):
		return doubtful / float64(max(flow.Offered, 1))
	case strings.HasPrefix(row.metric, "mean_delay"):
		return share * longest
	case strings.HasPrefix(row.metric, "delay_variance"):
		return share * longest * longest
	}
	return longest
}

// byJitter bounds what errors in the timestamps add to a figure, however they are related to the delays.
func (h *hostEffect) byJitter(row *pair) float64 {
	switch jitter := h.dut.Host.Jitter; {
	case !isDelayMetric(row.metric):
		return 0
	case strings.HasPrefix(row.metric, "mean_delay"):
		return jitter
	case strings.HasPrefix(row.metric, "delay_variance"): // standard deviations add at most
		return jitter * (jitter + 2*math.Sqrt(row.predicted.value))
	}
	return h.dut.Host.MaxJitter
}

// byReplays returns how far down and up the host's timing moves the figure when the path runs in Go.
func (h *hostEffect) byReplays(row *pair) (down, up float64) {
	for _, stage := range h.dut.Host.Replays[len(h.replays):] {
		h.replays = append(h.replays, h.figuresOf(stage))
	}
	value := func(figures map[[2]string]*pair) float64 {
		if found := figures[[2]string{row.source, strings.TrimSuffix(row.metric, inGoSuffix)}]; found != nil && Number(found.measured.value).Known() {
			return found.measured.value
		}
		return 0
	}
	for _, replay := range h.replays {
		shift := value(replay) - value(h.reference)
		down, up = max(down, -shift), max(up, shift)
	}
	return down, up
}
