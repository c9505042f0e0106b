package stage

import (
	"math"
	"math/big"

	"github.com/cellrig/cellrig/emulator/source"
)

// offer is the traffic into a store of cells or tokens, as far as its settling time depends on it.
type offer struct {
	load, variance float64
	memory         float64 // the longest of any source
	burst          float64 // cells that the periodic sources can send together
	cycle          float64 // slots after which they all repeat
}

// offered sums the stage's sources as they leave their senders. Earlier stages can only thin them.
func (s setup) offered() (o offer) {
	for _, i := range s.Sources {
		g := s.sources.Group(i)
		n := float64(g.Connections)
		o.load, o.variance, o.burst = o.load+n*g.Load, o.variance+n*g.Variance, o.burst+n*g.Burst
		o.memory = max(o.memory, g.Memory)
	}
	o.cycle = Cycle(s.sources, s.Sources)
	return o
}

// Cycle returns the whole number of slots after which the periodic ones among some sources all repeat. It is 1 if there
// are none, and infinite if it is above 2^53.
func Cycle(set *source.Set, sources []int) float64 {
	cycle := big.NewInt(1)
	for _, i := range sources {
		if period := set.Group(i).Period; period != nil {
			common := new(big.Int).GCD(nil, nil, cycle, period.Num())
			if cycle.Mul(cycle, common.Quo(period.Num(), common)).BitLen() > 53 {
				return math.Inf(1)
			}
		}
	}
	return float64(cycle.Int64())
}

// settling estimates how long a store of so many cells, drained at the service rate, takes to forget an empty start.
// Random traffic is treated as a diffusion between two walls and given ten of its relaxation times.
func (o offer) settling(capacity, service float64) (slots float64) {
	drift := o.load - service
	if math.Abs(drift) < 1e-12*service {
		drift = 0
	}
	fill := math.Inf(1)
	if o.variance > 0 {
		slots = 10/(drift*drift/(2*o.variance)+math.Pi*math.Pi*o.variance/(2*capacity*capacity)) + 20/service
		// However bursty the sources, the store empties or fills within a few of their cycles.
		slots, fill = slots+10*o.memory, capacity*capacity/o.variance
	}
	if drift > 0 {
		slots += 2 * (min(capacity/drift, fill) + capacity/service)
	}
	if o.burst > 0 {
		// Periodic traffic is forgotten after its longest busy period.
		busy := (o.burst + capacity) / service * 1000
		if drift < 0 {
			busy = o.burst / -drift
		}
		slots += min(busy, o.cycle)
	}
	return slots
}
