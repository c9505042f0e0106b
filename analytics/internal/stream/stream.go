// Package stream has the one description of cell traffic that predictions use. Each source gives a [Stream], each stage
// solves its streams and returns those that leave it, and a queue superposes them.
//
// A stream is described at up to three levels, and a stage uses the best that it can afford:
//
//   - Its exact arrival process, a Markov-modulated source of package model, while it has one.
//   - Its cumulants: log E exp(θ A(t)), for the cells A(t) in t slots. They hold what a small chain cannot, such as a
//     period or a bucket's limit, and those of independent streams add up.
//   - A chain of few phases with the same rates and bursts. A queue is solved for these chains, and its levels are then
//     rescaled until the chains' cumulants give each level the probability that the true ones do.
//
// Nothing here draws a random number. The few limits that were set by trial are listed in docs/reference/predictions.md.
// Time is in slots.
package stream

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// class selects cells by their CLP.
type class int

const (
	high class = iota // CLP=0
	low               // CLP=1
	both
)

// share returns the class's part of cells of which so many have CLP=1.
func (c class) share(clp float64) float64 { return [...]float64{1 - clp, clp, 1}[c] }

// Stream is a number of like, independent connections. Its fields describe one of them.
type Stream struct {
	count int
	exact *model.Source // nil if it has no exact arrival process
	chain chain
	fit   *chain // stands in for a chain whose phases cannot be lumped by their rates
	// detail gives the cumulants where the chain only approximates the connection.
	detail   func(scales, class) cumulants
	depth    int      // the buckets whose lattices the detail rests on
	pattern  *pattern // of a periodic connection
	envelope []Bucket // buckets to which all its cells conform
	// link is shared by the streams that left one queue, which together send at most a cell a slot.
	link     *Link
	paced    bool // it is more regular from cell to cell than its chain
	jittered bool // a queue has moved its cells by varying delays
}

// Bucket is a GCRA, in slots.
type Bucket struct{ Interval, Limit float64 }

// most returns the most cells that conform within so many slots.
func (b Bucket) most(slots float64) float64 { return math.Floor((slots-1+b.Limit)/b.Interval+1e-9) + 1 }

// Markov returns so many connections of a Markov-modulated distribution, which must be valid.
func Markov(process model.Source, count int) Stream {
	if process.Next == nil {
		process.Next = [][]float64{{1}}
	}
	return Stream{count: count, exact: &process, chain: chainOf(process)}
}

// Rough returns the stream marked as an estimate of the traffic, so that no result for it is called exact.
func (s Stream) Rough() Stream {
	s.exact = nil
	return s
}

// Times returns the stream with another number of connections.
func (s Stream) Times(count int) Stream {
	s.count = count
	return s
}

// Count returns the number of connections.
func (s Stream) Count() int { return s.count }

// Load returns the cells a slot, of all connections.
func (s Stream) Load() float64 { return float64(s.count) * s.chain.load(both) }

// CLP returns the share of cells that have CLP=1.
func (s Stream) CLP() float64 { return ratio(s.chain.load(low), s.chain.load(both)) }

// HasProcess reports whether one connection has an exact arrival process.
func (s Stream) HasProcess() bool { return s.exact != nil }

// Memoryless reports whether the stream's slots are exactly independent.
func (s Stream) Memoryless() bool { return s.exact != nil && len(s.exact.Batch) == 1 }

// Process returns the exact arrival process of all connections together, if there is one of at most so many phases.
func (s Stream) Process(maxPhases int) (model.Source, bool) {
	if s.exact == nil || s.cycles() > 1 || multisets(len(s.exact.Batch), s.count) > float64(maxPhases) {
		return model.Source{}, false
	}
	if s.count == 1 {
		return *s.exact, true
	}
	members, next := together(s.exact.Next, s.count)
	all := model.Source{Next: next, Batch: summed(s.exact.Batch, members), CLP: s.exact.CLP}
	if s.exact.Tagged != nil {
		all.Tagged = summed(s.exact.Tagged, members)
	}
	return all, true
}

// cycles counts the connections whose exact arrival process is a strict cycle. Two of those keep the distance that they start with,
// which no steady state shows.
func (s Stream) cycles() int {
	if s.exact != nil && period(s.exact.Next) > 1 {
		return s.count
	}
	return 0
}

// within returns one connection's chain with at most so many phases.
func (s Stream) within(phases int) chain {
	if s.fit != nil && s.chain.phases() > phases {
		return s.fit.lumped(phases)
	}
	return s.chain.lumped(phases)
}

// Thinned returns what is left of a stream that loses a share of each class, by CLP, evenly over time.
func (s Stream) Thinned(loss [2]float64) Stream {
	if loss == [2]float64{} {
		return s
	}
	keep := [2]float64{1 - loss[high], 1 - loss[low]}
	before := s
	s.exact, s.chain = nil, s.chain.thinned(keep)
	if s.fit != nil {
		s.fit = new(s.fit.thinned(keep))
	}
	if before.detail != nil {
		s.detail = func(at scales, c class) cumulants {
			return before.detail(at, c).scaled(ratio(s.chain.load(c), before.chain.load(c)))
		}
	}
	if max(loss[high], loss[low]) > 1e-3 { // the holes matter to a later bucket
		s.pattern = nil
	}
	return s
}

// Flow is what the cells of a stream, or of one of its classes, meet at a stage.
type Flow struct {
	model.Flow
	// Unit is the slots that a step of Delay stands for. It is 1 unless the delays are very long.
	Unit float64
}

// Mix takes several flows together.
func Mix(flows ...Flow) Flow {
	all, delivered := Flow{Unit: 1}, 0.0
	for _, f := range flows {
		if f.Load > 0 {
			all.Load, all.Loss, all.Unit = all.Load+f.Load, all.Loss+f.Load*f.Loss, max(all.Unit, f.Unit)
		}
	}
	for _, f := range flows {
		if weight := f.Load * max(1-f.Loss, 1e-16); weight > 0 && len(f.Delay) > 0 {
			all.Delay, delivered = accumulate(all.Delay, weight, f.In(all.Unit)), delivered+weight
		}
	}
	for i := range all.Delay {
		all.Delay[i] /= delivered
	}
	all.Loss = ratio(all.Loss, all.Load)
	return all
}

// InSeries returns a flow after a second stage, whose loss and delay are independent of the first's.
func InSeries(first, second Flow) Flow {
	const maxWork = 2e7
	unit := max(first.Unit, second.Unit)
	for float64(len(first.Delay))*first.Unit*float64(len(second.Delay))*second.Unit > maxWork*unit*unit {
		unit *= 2
	}
	return Flow{model.Flow{Load: first.Load, Loss: first.Loss + (1-first.Loss)*second.Loss,
		Delay: first.In(unit).Plus(second.In(unit))}, unit}
}

// In returns the distribution of the delay in steps of a unit that is at least the flow's own.
func (f Flow) In(unit float64) model.PMF {
	if unit == f.Unit {
		return f.Delay
	}
	var process model.PMF
	for n, p := range f.Delay {
		process = addBetween(process, float64(n)*f.Unit/unit, p)
	}
	return process
}

// conforms reports whether the stream is known to pass a bucket.
func (s Stream) conforms(b Bucket) bool {
	const rounding = 1 + 1e-12
	return slices.ContainsFunc(s.envelope, func(e Bucket) bool {
		// The nth cell after another comes n Interval - Limit later or more. The first n that b restricts is the test.
		n := math.Floor(b.Limit/b.Interval) + 1
		return e.Interval*rounding >= b.Interval && (n*e.Interval-e.Limit)*rounding >= n*b.Interval-b.Limit
	})
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

// Split returns the cells that a random choice sends one of several ways.
func (s Stream) Split(ways int) Stream {
	if ways == 1 {
		return s
	}
	keep, before := 1/float64(ways), s
	s = s.Thinned([2]float64{1 - keep, 1 - keep})
	if s.link = nil; before.detail != nil {
		s.detail = func(at scales, k class) cumulants {
			at.thetas = slices.Clone(at.thetas)
			for i, theta := range at.thetas {
				at.thetas[i] = math.Log1p(keep * math.Expm1(theta))
			}
			return before.cumulants(at, k)
		}
	}
	if before.exact != nil {
		thinAll := func(batches []model.PMF) (thinned []model.PMF) {
			for _, batch := range batches {
				thinned = append(thinned, thin(batch, keep))
			}
			return thinned
		}
		process := *before.exact
		process.Batch, process.Tagged = thinAll(process.Batch), thinAll(process.Tagged)
		s.exact = &process
	}
	return s
}

// Peak returns the highest rate that one connection keeps up for a while.
func (s Stream) Peak() float64 { return slices.Max(s.within(maxRateLevels).rates(both)) }

// Link is an output that sends at most one cell a slot.
type Link struct{ _ byte } // each must have an address of its own

// Delayed returns the stream as it leaves a buffer that loses a share of each class. Its bursts are taken to be
// unchanged, but for what the link does to all its streams together. Without a link they leave by several.
func (s Stream) Delayed(loss [2]float64, link *Link) Stream {
	s = s.Thinned(loss).Rough()
	s.link, s.jittered, s.envelope = link, true, nil
	return s
}
