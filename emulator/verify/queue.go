package verify

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// maxSampled bounds the values from which a quantile is taken.
const maxSampled = 1 << 18

// quantile sorts the values. It returns zero if there are none.
func quantile[T datapath.Tick | int](values []T, share float64) T {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[int(share*float64(len(values)-1)+0.5)]
}

// deliveredPairs visits each cell that came out, with the one that came out of those offered before it.
func (o *observation) deliveredPairs(visit func(previous, i int)) {
	previous := -1
	for i := range o.events {
		if o.events[i].outcome == police.Drop {
			continue
		}
		if previous >= 0 {
			visit(previous, i)
		}
		previous = i
	}
}

// timing is how the delay through a device varies.
type timing struct {
	// spacings are the times between departures while a cell was waiting behind another, in rising order. acrossDrops
	// are those with a dropped cell between the two.
	spacings, acrossDrops []datapath.Tick
	// jitter is the most that a cell is delayed, beyond the least delay, when it finds the device idle.
	jitter datapath.Tick
}

// timing takes the jitter at a quantile, since a real host also stalls.
func (o *observation) timing(jitterQuantile float64) (t timing) {
	stride, seen := len(o.events)/maxSampled+1, 0
	o.deliveredPairs(func(previous, i int) {
		if seen++; o.left[previous] > o.events[i].late && seen%stride == 0 {
			t.spacings = append(t.spacings, o.left[i]-o.left[previous])
			if i > previous+1 {
				t.acrossDrops = append(t.acrossDrops, o.left[i]-o.left[previous])
			}
		}
	})
	idle := 2 * max(0, quantile(t.spacings, 0.95))
	var waits []datapath.Tick
	o.deliveredPairs(func(previous, i int) {
		if e := &o.events[i]; e.early-o.left[previous] > idle && len(waits) < maxSampled {
			waits = append(waits, o.left[i]-e.early)
		}
	})
	t.jitter = max(0, quantile(waits, jitterQuantile))
	return t
}

// serviceTime returns the time that a queue takes over each cell, or zero if the delays show no queue. A host's stall
// holds cells too, but lets them go all at once, and a dropped cell takes its turn in a queue ahead of the policer.
func (t timing) serviceTime(anyDropped bool) datapath.Tick {
	const minWaiting, minAcrossDrops = 30, 3
	usual := quantile(t.spacings, 0.5)
	near := func(spacing datapath.Tick) bool { return 4*max(spacing-usual, usual-spacing) <= usual }
	if len(t.spacings) < minWaiting || !near(quantile(t.spacings, 0.35)) || !near(quantile(t.spacings, 0.65)) ||
		anyDropped && (len(t.acrossDrops) < minAcrossDrops || !near(quantile(t.acrossDrops, 0.5))) {
		return 0
	}
	return usual
}

// occupancy visits each event with the cells that it found in the device, of those that came out later.
func (o *observation) occupancy(visit func(i, held int)) {
	departures := o.sortedDepartures()
	entered, gone := 0, 0
	for i := range o.events {
		for gone < entered && departures[gone] <= o.events[i].early {
			gone++
		}
		if visit(i, entered-gone); o.events[i].outcome != police.Drop {
			entered++
		}
	}
}

func (o *observation) sortedDepartures() []datapath.Tick {
	departures := make([]datapath.Tick, 0, o.transfer.Delivered)
	for i := range o.events {
		if o.events[i].outcome != police.Drop {
			departures = append(departures, o.left[i])
		}
	}
	slices.Sort(departures)
	return departures
}

// release says how finely a shaper's departures are known.
type release struct {
	jitter   datapath.Tick // a cell is seen up to this long after it leaves
	step     datapath.Tick // cells leave only at the ticks of a clock; zero if at any time
	lateness datapath.Tick // and may leave this long after it was due
	minWait  datapath.Tick // a shorter wait may be no more than jitter
	gap      datapath.Tick // the line takes this long over each cell
}

// asPoliced turns a shaper's departures into a policer's decisions, so that one estimator serves both. A cell is accepted
// as it leaves. If it had been waiting at the head of the queue, it was refused just before.
func (o *observation) asPoliced(from, to int, r release) []event {
	const rounding = 1
	var decisions []event
	previous := map[int32]datapath.Tick{}
	for i := from; i < to; i++ {
		e, left := o.events[i], o.left[i]
		if e.outcome == police.Drop {
			continue
		}
		last, started := previous[e.connection]
		left = max(left, last)
		refusedAt := left - r.jitter - r.lateness - max(2*rounding, r.step-rounding)
		if started && left-e.late > r.minWait+2*rounding && refusedAt >= max(e.late, last+r.gap-2*rounding) {
			refusal := e
			refusal.early, refusal.late, refusal.outcome = refusedAt, refusedAt, police.Drop
			decisions = append(decisions, refusal)
		}
		e.early, e.late, e.outcome = left-r.jitter-rounding, left+rounding, police.Pass
		decisions, previous[e.connection] = append(decisions, e), left
	}
	return decisions
}

// departureGrid returns the clock on whose ticks all cells leave, if there is one.
func (o *observation) departureGrid(jitter datapath.Tick) (fit.Grid, bool) {
	departures := slices.Compact(o.sortedDepartures())
	spans := make([]fit.Span, len(departures))
	for i, at := range departures {
		spans[i] = fit.Span{From: at - jitter - 1, To: at + 1}
	}
	return fit.FindGrid(spans)
}

func ticks(ns float64) datapath.Tick { return datapath.Tick(math.Ceil(ns)) }
