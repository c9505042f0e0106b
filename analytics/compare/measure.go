package compare

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cellrig/cellrig/emulator/meter"
)

// delayQuantiles are the quantile metrics, with the share of cells above each.
var delayQuantiles = []struct {
	metric string
	above  float64
}{{"delay_p50", 0.5}, {"delay_p99", 1e-2}, {"delay_p999", 1e-3}}

func counted(n uint64) measurement { return measurement{value: float64(n), reliable: true} }

func estimated(e meter.Estimate) measurement {
	return measurement{value: e.Value, interval: e.Interval, reliable: e.Reliable(), cells: e.Trials(),
		noEvents: e.Trials() > 0 && e.Value == 0}
}

// moment is a mean or a variance. Either rests on the cells that stray from the usual value, so there must be enough.
func moment(d *meter.Distribution, e meter.Estimate) measurement {
	m, spread := estimated(e), d.Variance()
	m.reliable, m.cells = spread.Value > 0 && spread.Reliable(), float64(d.Histogram().Count())
	return m
}

// quantile measures the least value with at most a share above it, less an offset.
func quantile(d *meter.Distribution, above float64, offset int64) measurement {
	h := d.Histogram()
	if h.Count() == 0 {
		return measurement{value: math.NaN()}
	}
	value := h.Quantile(above)
	_, high := d.QuantileInterval(above, 0.95)
	return measurement{
		value:    float64(value - offset),
		reliable: !math.IsNaN(high) && d.Tail(value-1).Reliable() && above*float64(h.Count()) >= 100,
		interval: func(confidence float64) (float64, float64) {
			low, high := d.QuantileInterval(above, confidence)
			if value >= meter.ExactBelow { // a shared bin
				low *= 0.996
			}
			return math.Floor(low) - float64(offset), high - float64(offset)
		},
	}
}

func extreme(h *meter.Histogram, value int64) measurement {
	if h.Count() == 0 {
		return measurement{value: math.NaN()}
	}
	return counted(uint64(value))
}

func classSuffix(clp int) string { return fmt.Sprint("_clp", clp) }

func (p *pairing) measureFlow(f *meter.Flow) {
	add := func(metric string, m measurement) { p.measure(f.Source, metric, m) }
	add("offered", counted(f.Offered))
	add("delivered", counted(f.Delivered))
	add("tagged", counted(f.Tagged))
	add("dropped", counted(f.Dropped))
	for _, cause := range slices.Sorted(maps.Keys(f.Causes)) {
		add("dropped_"+string(cause), counted(f.Causes[cause]))
	}
	add("held", counted(f.Held))
	add("loss", estimated(f.Loss.Estimate()))
	for clp, class := range f.Classes {
		add("loss"+classSuffix(clp), estimated(class.Loss.Estimate()))
	}
	if p.stage.All.Tagged > 0 {
		add("tagged_share", estimated(f.Tagging.Estimate()))
	}
	if !p.stage.Delays {
		return
	}
	d, h := &f.Delay, f.Delay.Histogram()
	add("mean_delay", moment(d, d.Mean()))
	add("delay_variance", moment(d, d.Variance()))
	for clp, class := range f.Classes {
		add("mean_delay"+classSuffix(clp), moment(&class.Delay, class.Delay.Mean()))
		add("delay_variance"+classSuffix(clp), moment(&class.Delay, class.Delay.Variance()))
	}
	add("min_delay", extreme(h, h.Min()))
	add("max_delay", extreme(h, h.Max()))
	for _, q := range delayQuantiles {
		add(q.metric, quantile(d, q.above, 0))
	}
	add("cdv", quantile(d, p.scenario.CDVAlpha, p.fixedDelay()))
}

// fixedDelay is the part of every cell's delay that peak-to-peak CDV leaves out: a queue's own slot, or else the least
// delay of any cell.
func (p *pairing) fixedDelay() int64 {
	if p.spec.Kind == "queue" {
		return 1
	}
	return p.stage.All.Delay.Histogram().Min()
}

func (p *pairing) measureSeries(s *meter.Series) {
	switch {
	case s.Count != nil:
		p.measure(s.Subject, s.Metric, counted(*s.Count))
	case s.Ratio != nil:
		p.measure(s.Subject, s.Metric, estimated(s.Ratio.Estimate()))
	default:
		h := s.Distribution.Histogram()
		p.measure(s.Subject, "mean_"+s.Metric, moment(s.Distribution, s.Distribution.Mean()))
		p.measure(s.Subject, "max_"+s.Metric, extreme(h, h.Max()))
	}
}
