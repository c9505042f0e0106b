package access

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
)

const (
	// mergedKind is the kind of the stream that leaves a terminal's spacing.
	mergedKind = -1
	// negligibleLoss is too small to shorten any delay.
	negligibleLoss = 2e-3
)

// terminal is some [Terminals] while they are solved.
type terminal struct {
	Terminals
	load       float64
	steady     float64 // the load of its constant-rate connections
	activeRate float64 // the terminal's rate as one of its cells sees it
	bursty     float64 // 1 - load/activeRate
	constant   bool    // all its connections are

	spaced      []stream.Stream // as they leave the spacing
	spacedKinds []int
	spacedAs    []int // for each of Streams, its index in spaced
	spacerWait  dist

	fifoWaits, waits []dist // by stream: in a plain FIFO, and in all but for the spacing

	// The losses to the backlog of the spacing, to that of the permit FIFO, and to cells whose permits are on their way.
	spacerLoss, fifoLoss, windowLoss float64
	overloaded                       bool // the link is
}

// newTerminal solves a terminal's spacing.
func (n Network) newTerminal(given Terminals, spacers *spacers) *terminal {
	t := &terminal{Terminals: given, spacerWait: noWait(), spacedAs: make([]int, len(given.Streams)),
		fifoWaits: make([]dist, len(given.Streams)), waits: make([]dist, len(given.Streams))}
	var variable []stream.Stream
	var steady, connections, peak float64
	for _, s := range t.Streams {
		t.load, peak = t.load+s.Load(), peak+s.Peak()*float64(s.Count())
		if s.IsConstant() {
			steady, connections = steady+s.Load(), connections+float64(s.Count())
		} else {
			variable = append(variable, s)
		}
	}
	variance, _ := stream.Variation(variable)
	t.activeRate, t.constant = t.load+variance/t.load, len(variable) == 0
	t.bursty, t.steady = 1-t.load/t.activeRate, steady
	// A request reports few cells, which limits a terminal's rate as a spacing does.
	loop := float64(n.RoundTrip + 1)
	if n.Polling {
		loop = max(loop, float64(n.Blocks*n.BlockPeriod))
	}
	if limit := loop / float64(n.MaxRequest); limit*peak > 1 {
		t.Spacing = max(t.Spacing, limit)
	}
	// Cells whose permits are on their way take up room too.
	room := max(1, float64(n.Capacity)-math.Floor((loop+float64(n.Blocks))/max(t.Spacing, 1)))
	spacing := t.Spacing > 1
	switch {
	case spacing && steady*t.Spacing > 1+1e-9 || spacing && !t.constant && steady*t.Spacing > 1-1e-9:
		t.spacerLoss, t.spacerWait = 1-1/(t.load*t.Spacing), dist{model.PMF{0, 1}, 1}.scaled(room*t.Spacing, room*t.Spacing)
		t.spaced, t.spacedKinds = []stream.Stream{stream.Bursts(t.Spacing, []float64{0}, 0, 1)}, []int{mergedKind}
		return t
	case spacing && t.constant:
		t.spacerWait = periodicWait(connections, t.load*t.Spacing).scaled(t.Spacing, t.Spacing)
	case spacing:
		out, own := spacers.solve(t, variable, peak, int(room))
		// A spacing that is faster than the bursts moves single cells, and leaves the bursts as they are.
		if spacing = own && peak*t.Spacing > 1; spacing {
			t.spaced, t.spacedKinds = []stream.Stream{out}, []int{mergedKind}
		}
	}
	for i, s := range t.Streams {
		if !spacing || s.IsConstant() {
			t.spacedAs[i], t.spaced, t.spacedKinds = len(t.spaced), append(t.spaced, s), append(t.spacedKinds, t.Kinds[i])
		}
	}
	return t
}

// periodicWait returns the wait of periodic connections at a server of this utilisation: the N*D/D/1 queue. One slot of
// the result is one service time, so it is resolved in finer steps.
func periodicWait(connections, utilisation float64) dist {
	const steps, maxConnections = 256, 1000
	connections = min(connections, maxConnections) // more share a spacing so short that the wait hardly grows
	queue := model.Periodic{Sources: int(connections), Period: connections / min(utilisation, 1), Continuous: true}
	longest := min(connections-1, 4*math.Sqrt(connections)) // the tail is about exp(-2 x²/N)
	l, above := dist{unit: longest / steps}, 1.0
	if longest == 0 {
		return noWait()
	}
	for step := range steps + 1 {
		beyond, _ := queue.WaitTail((float64(step) + 0.5) * l.unit) // the queue is valid and stable
		beyond = min(beyond, above)
		l.shares, above = append(l.shares, above-beyond), beyond
	}
	return l
}

// stay returns the time for which a terminal holds a cell that waits so long.
func (n Network) stay(wait dist) dist {
	fixed := float64(n.RoundTrip + leastAccess)
	return wait.mapped(func(slots float64) (from, to float64) { return slots + fixed, slots + fixed })
}

// wait returns that of all the terminal's cells, but for the spacing.
func (t *terminal) wait() dist {
	wait, load := noWait(), 0.0
	for i, s := range t.Streams {
		load += s.Load()
		wait = wait.or(t.waits[i], s.Load()/load)
	}
	return wait
}

func (t *terminal) solution(n Network) (solved Solution) {
	loss := max(t.spacerLoss, t.windowLoss) // they are much the same cells
	if loss += (1 - loss) * t.fifoLoss; !t.overloaded {
		wait := t.wait()
		if t.constant && t.spacerLoss == 0 { // any other spacing has had its loss solved
			wait = wait.plus(t.spacerWait)
		}
		loss = max(loss, newOverflow(t.Streams, n.Capacity).loss(n.stay(wait)))
	}
	losses := t.byClass(n, min(loss, 1))
	for i, s := range t.Streams {
		var classes [2]stream.Flow
		flow := t.waits[i].plus(t.spacerWait).flow(n.Propagation()+leastAccess, 0, 0)
		for clp, share := range [2]float64{1 - s.CLP(), s.CLP()} {
			flow.Load, flow.Loss = s.Load()*share, losses[clp]+(1-losses[clp])*n.CellLoss
			classes[clp] = flow
		}
		solved.Flows = append(solved.Flows, classes)
	}
	return solved
}

// byClass splits a buffer's loss. Under pushout, a CLP=0 cell is lost only where those alone fill the buffer.
func (t *terminal) byClass(n Network, loss float64) [2]float64 {
	var high []stream.Stream
	low := 0.0
	for _, s := range t.Streams {
		if low += s.Load() * s.CLP() / t.load; s.CLP() < 1 {
			high = append(high, s.Thinned([2]float64{0, 1}))
		}
	}
	if !n.Pushout || loss == 0 || low == 0 || len(high) == 0 {
		return [2]float64{loss, loss}
	}
	alone := min(loss, newOverflow(high, n.Capacity).loss(n.stay(t.wait().plus(t.spacerWait))))
	alone = max(alone, (loss-low)/(1-low))
	return [2]float64{alone, (loss - (1-low)*alone) / low}
}
