package access

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/analytics/internal/stream"
)

// overflow estimates the loss of a buffer that keeps its cells in order, and so holds those that came within a stay.
type overflow struct {
	streams                   []stream.Stream
	capacity                  float64
	load, steady, connections float64        // the last two are of the constant-rate connections
	phases                    []stream.Phase // of the others together
	memory                    float64
}

func newOverflow(streams []stream.Stream, capacity int) overflow {
	const maxPhases = 8
	o := overflow{streams: streams, capacity: float64(capacity), phases: []stream.Phase{{Share: 1}}}
	var variable []stream.Stream
	for _, s := range streams {
		if o.load += s.Load(); s.IsConstant() {
			o.steady, o.connections = o.steady+s.Load(), o.connections+float64(s.Count())
		} else {
			variable = append(variable, s)
		}
	}
	if variable != nil {
		o.phases = stream.Merged(variable).Phases(maxPhases)
		_, o.memory = stream.Variation(variable)
	}
	return o
}

// loss averages over the stays. For each it takes the greater of two estimates, which both err low where the other is
// right, and keeps that below Chernoff's bound.
func (o overflow) loss(stay dist) (loss float64) {
	const maxStays = 256
	if o.load == 0 {
		return 0
	}
	stay = stay.mappedIn(max(stay.unit, stay.longest()/maxStays), func(slots float64) (from, to float64) { return slots, slots })
	windows := stream.NewWindows(o.streams, o.capacity, stay.longest())
	for n, share := range stay.shares {
		slots := max(float64(n)*stay.unit, 1)
		rarity := windows.Rarity(slots, o.capacity+1)
		// A cell's own window holds one more than a window at a random time, which is what the division makes up for.
		bound := math.Exp(-rarity) * max(1, (o.capacity+1)/(o.load*slots))
		if share*bound > farTail {
			loss += share * min(1, bound, max(o.withinPhases(slots), o.acrossPhases(slots, rarity)))
		}
	}
	return loss
}

// withinPhases takes the rate as constant for a stay, but averaged over it. At each rate it applies Erlang's loss formula,
// which holds for stays of any distribution, with Hayward's correction for cells that are more or less regular than Poisson ones.
func (o overflow) withinPhases(slots float64) (loss float64) {
	kept := 1.0 // of a phase's distance from the mean rate
	if x := slots / o.memory; o.memory > 0 {
		kept = math.Sqrt(2 * (x + math.Expm1(-x)) / (x * x))
	}
	for _, phase := range o.phases {
		rate := o.load + kept*(o.steady+phase.Rate-o.load)
		if !(rate > 0) {
			continue
		}
		// A periodic connection has a whole number of cells in a stay, or one more: a variance of 1/6 on average.
		variance := min(o.connections/6, o.steady*slots) + (rate-o.steady)*slots
		if phase.Rate > 0 {
			variance += (rate - o.steady) * slots * (phase.Variance/phase.Rate - 1)
		}
		peakedness := max(variance/(rate*slots), 1e-3)
		loss += phase.Share * rate / o.load * erlangB(o.capacity/peakedness, rate*slots/peakedness)
	}
	return loss
}

// erlangB is Erlang's loss formula for any real number of servers.
func erlangB(servers, offered float64) float64 {
	if offered > servers+8*math.Sqrt(servers)+8 { // the terms below would underflow
		return 1 - servers/offered + servers/offered/(offered-servers)
	}
	logGamma, _ := math.Lgamma(servers + 1)
	return math.Exp(servers*math.Log(offered)-offered-logGamma) / mathext.GammaIncRegComp(servers+1, offered)
}

// acrossPhases is the share of a stay's cells beyond the capacity (Molina's formula). It takes their count as normal, with
// the deviation that gives one cell too many its rarity, and so holds only in the tail.
func (o overflow) acrossPhases(slots, rarity float64) float64 {
	mean, z := o.load*slots, math.Sqrt(2*rarity)
	if z < 1 {
		return 0
	}
	return (o.capacity + 1 - mean) / z * (distuv.UnitNormal.Prob(z) - z*distuv.UnitNormal.Survival(z)) / mean
}
