package model

import (
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model/internal/markov"
)

// Pushout is a FIFO buffer in which a CLP=0 cell that finds no room removes the youngest CLP=1 cell and joins the tail.
type Pushout struct {
	Capacity int
	Sources  []Source
}

// Solve returns the exact steady state. The flows are those of CLP=0 and CLP=1; a Poisson source with one phase sees
// the flow of its class if all sources of that class are such.
func (p Pushout) Solve() (Queue, error) {
	t, err := combine(p.Sources)
	if err != nil {
		return Queue{}, err
	}
	var lowShares []float64
	for _, s := range p.Sources {
		lowShares = append(lowShares, s.CLP)
	}
	return t.solvePushout(p.Capacity, lowShares)
}

func (t traffic) solvePushout(capacity int, lowShares []float64) (Queue, error) {
	const widest = 400 // the orders of a batch take the fourth power of its size
	err := firstError(validCapacity(capacity),
		require(t.widest <= widest, "%w: a slot may bring over %d cells; reduce the load", ErrTooLarge, widest))
	if err != nil {
		return Queue{}, err
	}
	var mixes []classMix
	return solveUpTo(capacity, t.load, func(capacity int) (Queue, error) {
		size, phases, width := float64(capacity), float64(len(t.next)), float64(t.widest)
		work := phases * (4*size*size*(width+phases) + width*width*width*width/10)
		if err := afford(size*size*phases/2, work, "the capacity or the number of bursty sources"); err != nil {
			return Queue{}, err
		}
		for phase := len(mixes); phase < len(t.next); phase++ {
			mixes = append(mixes, newClassMix(lowShares, t.batches[phase]))
		}
		return pushoutSolver{traffic: t, mixes: mixes, capacity: capacity}.solve()
	})
}

// classMix describes one phase's batch by class. High is CLP=0, low is CLP=1.
type classMix struct {
	high PMF
	// entries[a][b] is the rate of low cells that have a cells of their slot before them and b high cells after.
	entries []PMF
}

func newClassMix(lowShares []float64, batches []PMF) classMix {
	byShare := map[float64]PMF{}
	for s, batch := range batches {
		if before, ok := byShare[lowShares[s]]; ok {
			batch = batch.Plus(before)
		}
		byShare[lowShares[s]] = batch
	}
	joint := []PMF{certain(0)} // by low cells, then high cells
	for _, share := range slices.Sorted(maps.Keys(byShare)) {
		joint = addJoint(joint, splitByClass(byShare[share], share))
	}
	var mix classMix
	size := 0
	for lows, highs := range joint {
		mix.high, size = mix.high.accumulate(1, highs), max(size, lows+len(highs))
	}
	choose := []PMF{{1}}
	for n := range size {
		choose = append(choose, choose[n].Plus(PMF{1, 1}))
		mix.entries = append(mix.entries, make(PMF, len(mix.high)))
	}
	for lows := 1; lows < len(joint); lows++ {
		for highs, p := range joint[lows] {
			others := lows - 1 + highs
			for after := 0; after <= others && p > negligible; after++ {
				rate := p * float64(lows) / float64(others+1) / choose[others][after]
				for b := max(after-lows+1, 0); b <= min(after, highs); b++ {
					mix.entries[others-after][b] += rate * choose[highs][b] * choose[lows-1][after-b]
				}
			}
		}
	}
	return mix
}

func splitByClass(batch PMF, lowShare float64) (joint []PMF) {
	for n, p := range batch {
		for lows, split := range Binomial(n, lowShare) {
			if lows == len(joint) {
				joint = append(joint, make(PMF, len(batch)))
			}
			joint[lows][n-lows] = p * split
		}
	}
	for lows := range joint {
		joint[lows] = joint[lows].trimmed()
	}
	return joint
}

func addJoint(a, b []PMF) []PMF {
	sum := make([]PMF, len(a)+len(b)-1)
	for i := range a {
		for j := range b {
			sum[i+j] = sum[i+j].accumulate(1, a[i].Plus(b[j]))
		}
	}
	return sum
}

// pushoutSolver follows one low cell by its place and the high cells behind it. Low cells behind it never matter, and
// it is pushed out exactly when those two numbers add up to more than the capacity.
type pushoutSolver struct {
	traffic
	mixes    []classMix
	capacity int
}

// lowCells holds rates per slot.
type lowCells struct {
	lost      float64
	delivered PMF   // by delay
	sent      []PMF // by phase, then by high cells left waiting
	// delaying[n] counts the high cells that had a surviving low cell ahead, with n cells up to and including it or
	// high and between them. Survivors are always the oldest, so each adds one slot to such a cell's wait.
	delaying PMF
}

func (s pushoutSolver) solve() (Queue, error) {
	backlog, err := s.backlog(s.capacity)
	if err != nil {
		return Queue{}, err
	}
	merged := make([][]PMF, len(s.total))
	for phase, total := range s.total {
		merged[phase] = []PMF{total}
	}
	q := fifoQueue(s.capacity, backlog, merged) // pushout changes who is lost, not how many
	low := s.followLow(backlog)
	high, err := s.highFlow(low)
	q.Flows = []Flow{high, {}}
	if load := low.lost + floats.Sum(low.delivered); load > 0 {
		q.Flows[1] = Flow{Load: load, Loss: low.lost / load, Delay: low.delivered.normalised().trimmed()}
	}
	q.All.Delay = merge(q.Flows).Delay
	return q, err
}

// survival returns the chance that a low cell is sent, by its place, the phase and the high cells behind it, taken
// after a slot's arrivals.
func (s pushoutSolver) survival() [][]PMF {
	chance := make([][]PMF, s.capacity+1)
	for place := 1; place <= s.capacity; place++ {
		room := s.capacity - place + 1
		chance[place] = make([]PMF, len(s.next))
		for phase := range s.next {
			chance[place][phase] = make(PMF, room)
		}
		for to, mix := range s.mixes {
			onward := slices.Repeat(PMF{1}, room)
			for behind := 0; behind < room && place > 1; behind++ {
				later := chance[place-1][to][behind:]
				n := min(len(later), len(mix.high))
				onward[behind] = floats.Dot(mix.high[:n], later[:n])
			}
			for phase, next := range s.next {
				floats.AddScaled(chance[place][phase], next[to], onward)
			}
		}
	}
	return chance
}

func (s pushoutSolver) followLow(backlog []PMF) lowCells {
	survival := s.survival()
	low := lowCells{delivered: make(PMF, s.capacity+1), delaying: make(PMF, s.capacity+1)}
	waiting := make([]PMF, len(s.next)) // at the start of a slot, at the current place
	for place := s.capacity + s.widest; place >= 1; place-- {
		room := max(s.capacity-place+1, 0)
		low.sent = make([]PMF, len(s.next))
		for phase, mix := range s.mixes {
			var entering PMF
			for before, entry := range mix.entries {
				if held := backlog[phase].At(place - 1 - before); held > negligible {
					entering = entering.accumulate(held, entry)
				}
			}
			stored := waiting[phase].Plus(mix.high).accumulate(1, entering)
			low.lost += stored.Tail(room - 1)
			low.sent[phase] = stored[:min(len(stored), room)]
			if room == 0 {
				continue
			}
			chance := survival[place][phase]
			low.delivered[place] += countDelayed(low.delaying[place:], 1, entering, chance)
			for behind, rate := range waiting[phase] {
				countDelayed(low.delaying[place+behind:], rate, mix.high, chance[behind:])
			}
		}
		waiting = s.nextSlot(low.sent)
	}
	return low
}

// countDelayed credits each high cell that arrives behind a low cell which then survives. It returns the survivors.
func countDelayed(delaying PMF, rate float64, arrivals, chance PMF) (survivors float64) {
	for n := min(len(arrivals), len(chance)) - 1; n >= 0 && rate > negligible; n-- {
		survivors += rate * arrivals[n] * chance[n]
		if n > 0 {
			delaying[n-1] += survivors
		}
	}
	return survivors
}

// nextSlot moves weights held by phase into the next slot's phase.
func (t traffic) nextSlot(weights []PMF) []PMF {
	moved := make([]PMF, len(weights))
	for phase, next := range t.next {
		for to, p := range next {
			moved[to] = moved[to].accumulate(p, weights[phase])
		}
	}
	return moved
}

// highFlow sees the high cells as a queue of their own that loses a slot whenever a low cell is sent. The extra cell
// that this leaves is followed until the queue empties or overflows, which adds to the tail without any subtraction.
func (s pushoutSolver) highFlow(low lowCells) (Flow, error) {
	alone, phases := s.traffic, len(s.next)
	alone.total = nil
	for _, mix := range s.mixes {
		alone.total = append(alone.total, mix.high)
	}
	backlog, err := alone.backlog(s.capacity)
	if err != nil {
		return Flow{}, err
	}
	extra := markov.New(s.capacity*phases, 2*phases-1, max(s.widest, 1)*phases-1)
	starts := make([]float64, s.capacity*phases)
	for phase, sent := range s.nextSlot(low.sent) {
		extra.AddExit(phase, 1)
		for held := 1; held < s.capacity; held++ {
			starts[held*phases+phase] = sent.At(held)
			for n, p := range alone.total[phase] {
				if held+n > s.capacity || held+n == 1 {
					extra.AddExit(held*phases+phase, p)
				} else {
					extra.AddScaled(held*phases+phase, (held+n-1)*phases, p, s.next[phase])
				}
			}
		}
	}
	var waits PMF // the rate of high cells that wait n slots or more, or are lost
	for phase, visits := range byPhase(extra.Visits(starts), phases) {
		ahead := alone.total[phase].companions().ahead()
		waits = waits.accumulate(1, ahead.Plus(backlog[phase]).atLeast()).accumulate(1, ahead.Plus(visits))
	}
	if waits[0] == 0 {
		return Flow{}, nil
	}
	waits = waits.accumulate(1, low.delaying)
	delay := make(PMF, s.capacity+1)
	for wait := range s.capacity {
		delay[wait+1] = max(waits[wait]-waits[wait+1], 0)
	}
	return Flow{Load: waits[0], Loss: waits[s.capacity] / waits[0], Delay: delay.normalised().trimmed()}, nil
}
