// Package access predicts the delay and loss of any streams on a passive optical network, under request polling or the
// request/permit protocol.
//
// A cell waits for its terminal's spacing, for a request to report it, and in the permit FIFO. By the decomposition of
// queues with vacations (Fuhrmann and Cooper, 1985), the last is about the wait in a plain FIFO with the same traffic,
// which package stream solves, and the protocol adds a time that is independent of it. Time is in slots.
package access

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/stream"
)

// Network is a PON without its traffic.
type Network struct {
	Polling           bool
	Blocks            int // request blocks that it takes to hear every terminal
	BlockPeriod       int // the poll period, or the most slots between request blocks; zero for no limit
	RoundTrip         int
	Capacity          int // of each terminal
	Pushout           bool
	MaxRequest        int     // the most cells that one request can ask for
	Unheard, CellLoss float64 // the probabilities that a fault spoils a terminal's turn in a block, and a cell
	// Effort scales the time that a solution may take, as in [stream.Queue].
	Effort float64
}

// Terminals is a number of terminals that carry the same traffic.
type Terminals struct {
	Count   int
	Streams []stream.Stream // of one terminal
	// Kinds numbers the streams. Those with the same number, on any terminals, differ only in their counts.
	Kinds   []int
	Spacing float64 // the least mean time between a terminal's permits; zero if it is not spaced
	Outages []Outage
}

// Outage is a silence that repeats.
type Outage struct{ For, Every float64 }

// Solution is the steady state of some [Terminals].
type Solution struct {
	// Flows holds the cells of each stream of one terminal, by their CLP. Delays include propagation.
	Flows [][2]stream.Flow
}

// Propagation returns the slots in which a request goes up, its permit down and the cell up.
func (n Network) Propagation() float64 { return float64(n.RoundTrip + n.RoundTrip/2) }

// leastAccess is the slot of a cell's request and that of its permit.
const leastAccess = 2

// room returns the share of the slots that can carry cells.
func (n Network) room() float64 {
	if n.BlockPeriod == 0 {
		return 1
	}
	return 1 - 1/float64(n.BlockPeriod)
}

// Solve returns a solution for each entry of its argument.
func (n Network) Solve(all []Terminals) []Solution {
	terminals, spacers := make([]*terminal, len(all)), &spacers{effort: n.Effort / float64(2*min(len(all), maxSpacers))}
	for i := range all {
		terminals[i] = n.newTerminal(all[i], spacers)
	}
	n.thin(terminals)
	n.delay(terminals)
	solved := make([]Solution, len(all))
	for i, t := range terminals {
		solved[i] = t.solution(n)
	}
	return solved
}

// thin finds the cells that a buffer loses even while the permit FIFO is short. They never reach that FIFO.
func (n Network) thin(terminals []*terminal) {
	wait := uniform(float64(n.Blocks*n.BlockPeriod) - 1)
	if !n.Polling {
		wait = uniform(float64(n.Blocks)) // a cycle at no load, since a larger one would be part of the FIFO's backlog
	}
	for _, t := range terminals {
		t.windowLoss = newOverflow(t.Streams, n.Capacity).loss(n.stay(wait))
	}
}

// delay gives each terminal's streams their waits in the permit FIFO and for the protocol.
func (n Network) delay(terminals []*terminal) {
	traffic := n.solveFIFO(terminals)
	var cycle permitCycle
	var polling dist
	if n.Polling {
		polling = n.pollingWait(traffic)
	} else {
		cycle = n.permitCycle(traffic)
	}
	for _, t := range terminals {
		protocol := polling
		if !n.Polling {
			protocol = cycle.wait(t)
		}
		for _, outage := range t.Outages {
			// The backlog drains only as fast as the spacing exceeds the load.
			lasts := outage.For / max(1-t.load*max(t.Spacing, 1), 1e-9)
			delay := noWait().mapped(func(float64) (from, to float64) { return outage.For * max(0, 1-outage.Every/lasts), outage.For })
			protocol = protocol.or(protocol.plus(delay), min(1, lasts/outage.Every))
		}
		for i, wait := range t.fifoWaits {
			if wait = wait.scaled(1/n.room(), 1/n.room()); !n.Polling {
				wait = cycle.reordered(wait)
			}
			t.waits[i] = wait.plus(protocol)
		}
	}
}

// traffic sums up what reaches the permit FIFO.
type traffic struct {
	load, terminals float64
	// variance and memory are those of the total rate, between the phases of its sources.
	variance, memory float64
	// bursty is the share of cells that come at a terminal's rate above its mean: zero for steady sources.
	bursty     float64
	steady     float64 // the share of cells from constant-rate connections
	peaks      float64 // the sum of the rates at which terminals may get permits
	fifoWait   float64 // the mean wait in a plain FIFO
	overloaded bool
}

// solveFIFO gives each terminal its waits in a plain FIFO for the cells of all. Forced blocks count as one more stream.
func (n Network) solveFIFO(terminals []*terminal) (all traffic) {
	var streams []stream.Stream
	type key struct {
		kind     int
		terminal *terminal // nil unless spacing or loss has made the stream the terminal's own
	}
	indexOf, active := map[key]int{}, 0.0
	indices := make([][]int, len(terminals))
	for i, t := range terminals {
		for j, s := range t.spaced {
			k := key{kind: t.spacedKinds[j]}
			if loss := 1 - (1-t.windowLoss)/(1-t.spacerLoss); loss > negligibleLoss {
				s, k.terminal = s.Thinned([2]float64{loss, loss}), t
			} else if k.kind == mergedKind {
				k.terminal = t
			}
			if _, seen := indexOf[k]; !seen {
				indexOf[k], streams = len(streams), append(streams, s.Rough().Times(0))
			}
			at := indexOf[k]
			streams[at], indices[i] = streams[at].Times(streams[at].Count()+s.Count()*t.Count), append(indices[i], at)
			all.load += s.Load() * float64(t.Count)
		}
		count := float64(t.Count)
		all.terminals, all.peaks = all.terminals+count, all.peaks+count/max(t.Spacing, 1)
		all.bursty, active = all.bursty+count*t.load*t.bursty, active+count*t.load/t.activeRate
		all.steady += count * t.steady
	}
	offered := 0.0
	for _, t := range terminals {
		offered += t.load * float64(t.Count)
	}
	all.bursty, all.steady = all.bursty/offered, all.steady/offered
	all.variance, all.memory = stream.Variation(streams)
	all.overloaded = all.load >= n.room()
	// The link is overloaded by as many terminals as it takes to fill it, or a few more, and each has its own buffer.
	sharing := min(all.terminals, active*max(1, n.room()/offered)+1)
	backlog := max(sharing*float64(n.Capacity)-n.room()*float64(n.RoundTrip), sharing) // less the permits on their way
	queue := stream.Queue{Capacity: int(min(math.Ceil(backlog), 1<<30)), Effort: n.Effort / 4}
	cells := len(streams)
	if n.BlockPeriod > 0 {
		streams = append(streams, stream.Bursts(float64(n.BlockPeriod), []float64{0}, 0, 1))
	}
	flows, waits := make([]stream.Flow, cells), make([]dist, cells)
	for i, classes := range queue.Solve(streams).Flows[:cells] {
		flows[i] = stream.Mix(classes[:]...)
		waits[i] = waitOf(flows[i])
		all.fifoWait += streams[i].Load() / all.load * waits[i].mean()
	}
	for i, t := range terminals {
		t.overloaded, t.fifoLoss = all.overloaded, max(0, 1-n.room()/all.load)
		for j := range t.Streams {
			at := indices[i][t.spacedAs[j]]
			t.fifoWaits[j] = waits[at]
			if !all.overloaded {
				t.fifoLoss = max(t.fifoLoss, flows[at].Loss/n.room())
			}
		}
	}
	return all
}

// pollingWait returns what request polling adds to the wait in a plain FIFO: the time to the terminal's next poll that
// gets through, and that for the cells which are reported in the same poll.
func (n Network) pollingWait(all traffic) dist {
	cycle := float64(n.Blocks * n.BlockPeriod)
	wait := uniform(cycle - 1).plus(uniform(min(all.load, n.room())*float64(n.BlockPeriod) - 1)).plus(n.retries(cycle))
	if all.memory == 0 || all.overloaded {
		return wait
	}
	// A poll gathers a burst into a batch. If the cycle outlasts the bursts the FIFO waits as for whole batches, and if
	// it is short, as without polls. In between, it follows the part of the bursts' dispersion that shows within a cycle.
	gathered := 1 + math.Expm1(-cycle/all.memory)*all.memory/cycle
	batched := all.variance * all.memory / all.load / (1 - all.load/n.room())
	extra := gathered * max(0, batched-all.fifoWait/n.room())
	return wait.plus(lumpy(extra, extra))
}

// retries returns the cycles that a terminal loses because faults spoil its turns.
func (n Network) retries(cycle float64) dist {
	l := dist{unit: 1}
	for share := 1 - n.Unheard; len(l.shares) == 0 || share > farTail && len(l.shares) < maxSteps; share *= n.Unheard {
		l.shares = append(l.shares, share)
	}
	return l.scaled(cycle, cycle)
}
