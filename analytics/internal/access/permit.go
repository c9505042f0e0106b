package access

import "math"

// Under request/permit a terminal is heard once in a cycle: as many idle slots as there are request blocks, and the busy
// slots between them. Its cells wait for a uniform part of that cycle.
//
// With no round trip the mean of the busy slots follows from the load. With one there is an echo: a busy period leaves
// cells unreported, the idle slots after it report them all at once, and their permits make another busy period a round
// trip later. That grows of itself above a load of about a half, until the requests that cells carry keep it in check.
//
// The forms below follow from that picture, but their constants were FITTED, by least squares on the logarithms of the
// mean access time and the CDV of 600 emulated networks. docs/models/pon.md has their range, and the error on others.
const (
	lumpByLoad  = 0.57 // a lump of busy slots grows with load/(1-load),
	lumpBySwing = 2.7  // and with slow changes of the load

	echoThreshold  = 0.64 // the load at which the echo sets in, which is higher
	echoByBlocks   = 0.53 // where a block hears few terminals
	echoBlur       = 0.85 // chance blurs that threshold in a small network,
	echoBlurByRate = 0.57 // and so do changes of the load
	echoSaturation = 3.7
	echoGain       = 9.3
	echoBySteady   = 0.2 // periodic cells add to it,
	echoBySlow     = 1.4 // and bursts that outlast the round trip take from it
	echoLump       = 0.57
	echoLumpPower  = 0.43
	echoLumpBySlow = 2.4

	// Cells carry a request for each terminal about once in as many slots as there are terminals.
	checkSpan     = 0.64 // so the echo is strongest when the round trip is this share of that time
	checkBySteady = 0.85 // a periodic connection's requests are regular, and damp a longer one
	// A burst that began less than a round trip ago has no cell under way to carry its request.
	freshWeight, freshPower, freshMemory = 1.8, 0.65, 4.4

	// The wait of bursts in the FIFO is longer by this share, if the round trip is long beside their time scale.
	burstStretch, burstSpan = 1.6, 0.66
	// Terminals that are spaced at their mean rates keep their places from cycle to cycle. These parts are left of the
	// echo's lumps and of the wait in the FIFO.
	tightLump, tightWait = 0.37, 0.18
)

// maxCycleLoad keeps the cycle finite. Above it there are few idle slots, and cells carry nearly every request.
const maxCycleLoad = 0.97

// permitCycle is the time between two turns of a terminal in a request block.
type permitCycle struct {
	blocks  float64
	busy    dist
	longest float64 // that forced request blocks allow
	// The wait in the FIFO is multiplied by stretch, and by a factor that is uniform within 1 ± spread: in heavy traffic
	// a gated server makes a cell wait for a uniform part of a cycle, where a FIFO makes it wait for the whole backlog.
	stretch, spread float64
	retries         dist
}

func softplus(x, width float64) float64 {
	return max(x, 0) + width*math.Log1p(math.Exp(-math.Abs(x)/width))
}

// share returns a/(a+b), and zero if a is.
func share(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / (a + b)
}

func (n Network) permitCycle(all traffic) permitCycle {
	load, trip := min(all.load, maxCycleLoad), float64(n.RoundTrip)
	c := permitCycle{blocks: float64(n.Blocks), longest: math.Inf(1)}
	tight := 1 - min(1, max(0, all.peaks-all.load))
	swing := share(all.variance, (1-load)*(1-load))

	busy := c.blocks * load / (1 - load)
	lump := (1 - tight) * (1 + lumpByLoad*load/(1-load) + lumpBySwing*busy*swing/load)
	echo, ownLump := n.echo(all, load, swing)
	c.busy = lumpy(busy, lump).plus(lumpy(echo, ownLump*(1-tight*(1-tightLump))))

	unfair := 1.0
	if n.BlockPeriod > 0 {
		c.longest = c.blocks * float64(n.BlockPeriod)
		unfair = share(c.longest, all.fifoWait+all.memory)
	}
	if all.overloaded { // every terminal always has cells under way
		unfair, c.busy = 0, noWait()
	}
	c.stretch = 1 + unfair*burstStretch*all.bursty*share(trip, burstSpan*(all.fifoWait+all.memory))
	c.stretch, c.spread = c.stretch*(1-tight*(1-tightWait)), unfair*(1-tight)
	c.retries = n.retries(min(c.blocks+busy+echo, c.longest))
	return c
}

// echo returns the mean of the busy slots that the round trip adds to a cycle, and that of their lumps.
func (n Network) echo(all traffic, load, swing float64) (mean, lump float64) {
	trip, span := float64(n.RoundTrip), all.terminals
	if all.memory > 0 && all.bursty > 0 {
		fresh := -all.bursty * math.Expm1(-trip/all.memory/freshMemory)
		burst := all.variance * all.memory / load / all.bursty / all.bursty // in cells
		span *= 1 + freshWeight*fresh*math.Pow(burst, freshPower)
	}
	x := trip / (checkSpan * span)
	size := span * x * (1 + (1-checkBySteady*all.steady)*x) / (1 + x*x)
	blur := math.Sqrt(echoBlur*echoBlur/max(size, 1) + echoBlurByRate*echoBlurByRate*all.variance)
	gain := softplus(load-echoThreshold-echoByBlocks*min(1, float64(n.Blocks)/all.terminals), blur)
	gain /= 1 + echoSaturation*gain
	slow := share(all.memory, trip)
	return echoGain * size * load * gain * (1 + echoBySteady*all.steady) / (1 + echoBySlow*all.bursty*slow),
		echoLump * size * math.Pow(gain, echoLumpPower) * (1 + echoLumpBySlow*math.Sqrt(swing)*slow)
}

// reordered turns the wait in a plain FIFO into that in the permit FIFO.
func (c permitCycle) reordered(wait dist) dist {
	return wait.scaled(c.stretch*(1-c.spread), c.stretch*(1+c.spread))
}

// wait returns the time for which a terminal's cells wait to be heard. A periodic terminal that is spaced near its own
// rate makes up for a late request only slowly, so its cells all wait for about a whole cycle: a running maximum of
// uniform waits that falls by a slack for each cell lies about sqrt(slack × cycle) below the top.
func (c permitCycle) wait(t *terminal) dist {
	least := 0.0
	if t.constant && t.Spacing > 1 {
		slack := max(0, 1/t.load-t.Spacing)
		least = max(0, 1-2*math.Sqrt(slack/(c.blocks+c.busy.mean())))
	}
	return c.busy.mapped(func(busy float64) (from, to float64) {
		last := min(c.blocks+busy, c.longest) - 1
		return least * last, last
	}).plus(c.retries)
}
