package compare

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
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
	m.reach = float64(d.Histogram().Max())
	return m
}

func variance(d *meter.Distribution) measurement {
	m := moment(d, d.Variance())
	m.reach *= m.reach
	return m
}

// offset is a least delay, which lies between two values.
type offset struct{ possible, seen int64 }

// quantile measures the least value with at most a share above it, less an offset.
func quantile(d *meter.Distribution, above float64, less offset) measurement {
	h := d.Histogram()
	if h.Count() == 0 {
		return measurement{value: math.NaN()}
	}
	value := h.Quantile(above)
	low, high := d.QuantileInterval(above, printedConfidence)
	withheld := ""
	if math.IsNaN(high) && !math.IsNaN(low) {
		withheld = tailUnseen
	}
	// With fewer cells past it, even independent ones give the quantile's tail a standard error above a tenth.
	const leastCells = 100
	return measurement{
		value:    float64(max(0, value-less.seen)),
		reliable: !math.IsNaN(high) && d.Tail(value-1).Reliable() && above*float64(h.Count()) >= leastCells,
		withheld: withheld,
		interval: func(confidence float64) (float64, float64) {
			low, high := d.QuantileInterval(above, confidence)
			if value >= meter.ExactBelow { // a shared bin
				low *= 0.996
			}
			return max(0, math.Floor(low)-float64(less.seen)), max(0, high-float64(less.possible))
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
	thin := p.thinTail(f)
	addMoments := func(suffix string, d *meter.Distribution) {
		add("mean_delay"+suffix, thin.in(moment(d, d.Mean()), model.PMF.Mean))
		add("delay_variance"+suffix, thin.in(variance(d), model.PMF.Variance))
	}
	addQuantile := func(metric string, above float64, least offset) {
		add(metric, thin.in(quantile(d, above, least), func(dist model.PMF) float64 {
			return float64(max(0, int64(dist.Quantile(above))-least.possible))
		}))
	}
	addMoments("", d)
	for clp, class := range f.Classes {
		addMoments(classSuffix(clp), &class.Delay)
	}
	add("min_delay", extreme(h, h.Min()))
	add("max_delay", extreme(h, h.Max()))
	for _, q := range delayQuantiles {
		addQuantile(q.metric, q.above, offset{})
	}
	least := offset{possible: p.fixedDelay(), seen: p.fixedDelay()}
	if _, isPON := p.spec.Mechanism.(scenario.PON); isPON { // its MAC may let no cell through without a wait
		least.seen = p.stage.All.Delay.Histogram().Min()
		least.possible = min(least.possible, least.seen)
	}
	addQuantile("cdv", p.scenario.CDVAlpha, least)
}

// thinTail returns a flow's predicted delay distribution, and the same distribution without the tail that the run may have missed. It
// is called once the predictions are made. Both are nil if there is no such distribution.
type thinTail func() (whole, seen model.PMF)

// thinTail takes as seen the delays that came in many independent backlogs, and those that must have, because they
// fill many relaxation times. What a run did not see cannot widen its interval, so only the model can tell of the rest.
func (p *pairing) thinTail(f *meter.Flow) thinTail {
	const (
		enoughBacklogs = 10
		maxFlows       = 256 // with more, the meter keeps no tails by batch
	)
	return sync.OnceValues(func() (whole, seen model.PMF) {
		if len(p.stage.Flows) > maxFlows && f != p.stage.All {
			return nil, nil
		}
		c := p.comparison
		at := slices.IndexFunc(c.Curves, func(curve Curve) bool { return curve.Stage == p.stage.Name && curve.Source == f.Source })
		if at < 0 {
			return nil, nil
		}
		whole = c.Curves[at].Delay
		resolved, _ := f.Delay.Resolved()
		resolved++ // the cells above it reached the next value, which in a full buffer is the last
		relaxation := settlingOf(c.Result) / relaxationsToSettle
		// A backlog holds about one cell for each slot that it lasts.
		rare := enoughBacklogs * relaxation / float64(max(1, p.stage.All.Delivered))
		return whole, withoutTail(whole, min(rare, whole.Tail(int(resolved)), 0.5))
	})
}

// withoutTail returns the distribution of the values that are left when so large a share of the greatest is taken away.
func withoutTail(dist model.PMF, share float64) model.PMF {
	if len(dist) == 0 {
		return nil
	}
	last := dist.Quantile(share)
	rest := slices.Clone(dist[:last+1])
	rest[last] = max(0, rest[last]+dist.Tail(last)-share)
	floats.Scale(1/(1-share), rest)
	return rest
}

// in gives a measurement the share of its figure that lies in the thin tail.
func (t thinTail) in(m measurement, figure func(model.PMF) float64) measurement {
	m.thinShare = sync.OnceValue(func() float64 {
		if whole, seen := t(); figure(whole) > 0 {
			return 1 - figure(seen)/figure(whole)
		}
		return 0
	})
	return m
}

// fixedDelay is the part of every cell's delay that peak-to-peak CDV leaves out: that of a cell which never waits. It
// comes from the scenario, because the least delay seen is high in a buffer that never empties.
func (p *pairing) fixedDelay() int64 {
	if p.fixed == nil {
		p.fixed = new(fixedDelayOf(p.scenario, p.index))
	}
	return *p.fixed
}

func fixedDelayOf(s *scenario.Scenario, index int) int64 {
	if index < len(s.Path) {
		return fixedDelayAt(s.Path[index], -1)
	}
	delays := make([]int64, len(s.Sources))
	for _, stage := range s.Path {
		for _, source := range stage.Sources {
			delays[source] += fixedDelayAt(stage, source)
		}
	}
	return slices.Min(delays)
}

// fixedDelayAt returns the delay of a source's cell that never waits at a stage, or with -1 the least of any source's.
func fixedDelayAt(stage scenario.Stage, source int) int64 {
	switch m := stage.Mechanism.(type) {
	case scenario.Police:
		return 0
	case scenario.PON:
		return int64(m.Propagation()) + 2 // the slots of its request and of the cell itself
	case scenario.Tandem:
		oneQueue := slices.Concat(m.FirstOnly, m.SecondOnly)
		if m.Routing == scenario.ByConnection && (len(oneQueue) == 0 || source >= 0 && !slices.Contains(oneQueue, source)) {
			return 2
		}
	}
	return 1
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
