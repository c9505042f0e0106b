package model

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// Pushout is a FIFO buffer in which a CLP=0 cell that finds no room removes the youngest CLP=1 cell and joins the tail.
type Pushout struct {
	Capacity int
	Sources  []Source
}

// Solve returns the exact steady state. The flows are those of CLP=0 and CLP=1.
func (p Pushout) Solve() (Queue, error) {
	t, err := combine(p.Sources)
	if err != nil {
		return Queue{}, err
	}
	q, _, err := t.solvePushout(p.Capacity)
	return q, err
}

// SolveBySource also returns each source's exact flows of CLP=0 and CLP=1. Each different source takes about as long
// again.
func (p Pushout) SolveBySource() (Queue, [][2]Flow, error) {
	t, err := combine(p.Sources)
	if err != nil {
		return Queue{}, nil, err
	}
	q, solver, err := t.solvePushout(p.Capacity)
	if err != nil {
		return Queue{}, nil, err
	}
	streams, err := solver.streamFlows(q.Flows)
	if err != nil {
		return Queue{}, nil, err
	}
	return q, t.bySource(streams), nil
}

// affordPushout checks the cost of so many passes over a pushout buffer.
func (t traffic) affordPushout(capacity, passes int) error {
	size, phases, width := float64(capacity), float64(len(t.next)), float64(t.widest)
	work := float64(passes) * phases * (4*size*size*(width+phases) + width*width*width*width/10)
	return afford(size*size*phases/2, work, "the capacity, the load or the number of sources")
}

func (t traffic) solvePushout(capacity int) (q Queue, last *pushoutSolver, err error) {
	if err := firstError(validCapacity(capacity), t.affordPushout(1, 1)); err != nil {
		return q, nil, err
	}
	whole := t.mixes(wholeBatch, 0)
	q, err = solveUpTo(capacity, t.load, func(capacity int) (Queue, error) {
		if err := t.affordPushout(capacity, 1); err != nil {
			return Queue{}, err
		}
		last = &pushoutSolver{traffic: t, whole: whole, capacity: capacity}
		return last.solve()
	})
	return q, last, err
}

// pushoutSolver follows one low cell by its place and the high cells behind it. Low cells behind it never matter, and
// it is pushed out exactly when those two numbers add up to more than the capacity.
type pushoutSolver struct {
	traffic
	whole    []classMix
	capacity int

	held     []PMF   // by phase: cells at the start of a slot
	highHeld []PMF   // by phase: the chance of n or more high cells then
	survival [][]PMF // the chance that a low cell is sent, by place, phase and high cells behind, after the arrivals
}

// lowCells holds rates per slot.
type lowCells struct {
	lost      float64
	delivered PMF   // by delay
	sent      []PMF // by phase, then by high cells left waiting
	// delaying[n] counts pairs of a high cell and a low cell ahead of it that survives, where n is the low cell's place
	// plus the high cells between them. The oldest survive, so such a pair means a wait of n slots or more.
	delaying PMF
}

func (low lowCells) flow() Flow {
	load := low.lost + floats.Sum(low.delivered)
	if load == 0 {
		return Flow{}
	}
	return Flow{Load: load, Loss: low.lost / load, Delay: low.delivered.normalised().trimmed()}
}

func (s *pushoutSolver) solve() (q Queue, err error) {
	if s.held, err = s.backlog(s.capacity); err != nil {
		return q, err
	}
	merged := make([][]PMF, len(s.total))
	for phase, total := range s.total {
		merged[phase] = []PMF{total}
	}
	q = fifoQueue(s.capacity, s.held, merged) // pushout changes who is lost, not how many
	s.findSurvival()
	low := s.followLow(s.whole, s.whole)
	if err := s.findHighHeld(low); err != nil {
		return q, err
	}
	q.Flows = []Flow{s.highFlow(s.whole, low), low.flow()}
	q.All.Delay = merge(q.Flows).Delay
	return q, nil
}

// streamFlows splits the flows of the two classes among the streams.
func (s *pushoutSolver) streamFlows(classes []Flow) ([][2]Flow, error) {
	keys, kinds := make([]string, len(s.streams)), map[string]bool{}
	var members [2]int
	for i, stream := range s.streams {
		var batches []PMF
		for _, all := range s.batches {
			batches = append(batches, all[i])
		}
		keys[i] = fmt.Sprint(stream.lowShare, batches)
		kinds[keys[i]] = true
		for clp := range members {
			if stream.share(clp) > 0 {
				members[clp]++
			}
		}
	}
	if err := s.affordPushout(s.capacity, len(kinds)); err != nil {
		return nil, err
	}
	flows := make([][2]Flow, len(s.streams))
	for i, stream := range s.streams {
		for clp, class := range classes {
			switch twin := slices.Index(keys, keys[i]); {
			case twin < i:
				flows[i][clp] = flows[twin][clp]
			case stream.share(clp) == 0:
			case members[clp] == 1:
				flows[i][clp] = class
			case clp == 0:
				part := s.mixes(i, clp)
				flows[i][clp] = s.highFlow(part, s.followLow(s.whole, part))
			default:
				flows[i][clp] = s.followLow(s.mixes(i, clp), s.whole).flow()
			}
			if class.Loss == 0 { // a smaller buffer may have stood in
				flows[i][clp].Loss = 0
			}
		}
	}
	return flows, nil
}

func (s *pushoutSolver) findSurvival() {
	s.survival = make([][]PMF, s.capacity+1)
	for place := 1; place <= s.capacity; place++ {
		room := s.capacity - place + 1
		s.survival[place] = make([]PMF, len(s.next))
		for to, mix := range s.whole {
			onward := slices.Repeat(PMF{1}, room)
			for behind := 0; behind < room && place > 1; behind++ {
				later := s.survival[place-1][to][behind:]
				n := min(len(later), len(mix.high))
				onward[behind] = floats.Dot(mix.high[:n], later[:n])
			}
			for phase, next := range s.next {
				s.survival[place][phase] = s.survival[place][phase].accumulate(next[to], onward)
			}
		}
	}
}

// entering returns the rate at which low cells take a place, by the high cells that follow them in that slot.
func (s *pushoutSolver) entering(mix classMix, phase, place int) (rates PMF) {
	for before, entry := range mix.entries {
		if held := s.held[phase].At(place - 1 - before); held > negligible {
			rates = rates.accumulate(held, entry)
		}
	}
	return rates
}

// followLow follows the low cells of one set of mixes, and sees how they delay the high cells of another.
func (s *pushoutSolver) followLow(lows, highs []classMix) lowCells {
	low := lowCells{delivered: make(PMF, s.capacity+1), delaying: make(PMF, s.capacity+1)}
	waiting := make([]PMF, len(s.next)) // at the start of a slot, at the current place
	for place := s.capacity + s.widest; place >= 1; place-- {
		room := max(s.capacity-place+1, 0)
		low.sent = make([]PMF, len(s.next))
		for phase, mix := range lows {
			entering := s.entering(mix, phase, place)
			stored := waiting[phase].Plus(s.whole[phase].high).accumulate(1, entering)
			low.lost += stored.Tail(room - 1)
			low.sent[phase] = stored[:min(len(stored), room)]
			if room == 0 {
				continue
			}
			chance := s.survival[place][phase]
			n := min(len(entering), room)
			low.delivered[place] += floats.Dot(entering[:n], chance[:n])
			countDelayed(low.delaying[place:], 1, s.entering(highs[phase], phase, place), chance)
			for behind, rate := range waiting[phase] {
				countDelayed(low.delaying[place+behind:], rate, highs[phase].high, chance[behind:])
			}
		}
		waiting = s.nextSlot(low.sent)
	}
	return low
}

// countDelayed credits each high cell that arrives behind a low cell which then survives.
func countDelayed(delaying PMF, rate float64, arrivals, chance PMF) {
	survivors := 0.0
	for n := min(len(arrivals), len(chance)) - 1; n > 0 && rate > negligible; n-- {
		survivors += rate * arrivals[n] * chance[n]
		delaying[n-1] += survivors
	}
}

// nextSlot moves weights held by phase into the next slot's phase.
func (t traffic) nextSlot(weights []PMF) []PMF {
	moved := make([]PMF, len(weights))
	for phase, next := range t.next {
		for to, p := range next {
			if p > 0 {
				moved[to] = moved[to].accumulate(p, weights[phase])
			}
		}
	}
	return moved
}

// findHighHeld sees the high cells as a queue of their own that loses a slot whenever a low cell is sent. The extra
// cell that this leaves is followed until the queue empties or overflows, which adds to the tail without subtracting.
func (s *pushoutSolver) findHighHeld(low lowCells) error {
	alone, phases := s.traffic, len(s.next)
	alone.total = nil
	for _, mix := range s.whole {
		alone.total = append(alone.total, mix.high)
	}
	held, err := alone.backlog(s.capacity)
	if err != nil {
		return err
	}
	extra := markov.New(s.capacity*phases, 2*phases-1)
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
	for phase, visits := range byPhase(extra.Visits(starts), phases) {
		s.highHeld = append(s.highHeld, held[phase].atLeast().accumulate(1, visits))
	}
	return nil
}

func (s *pushoutSolver) highFlow(highs []classMix, low lowCells) Flow {
	waits := slices.Clone(low.delaying) // the rate of high cells that wait n slots or more, or are lost
	for phase, held := range s.highHeld {
		if ahead := highs[phase].high.atLeast()[1:]; len(ahead) > 0 {
			waits = waits.accumulate(1, ahead.Plus(held)).accumulate(held[0], ahead.atLeast()[1:])
		}
	}
	if waits[0] == 0 {
		return Flow{}
	}
	delay := make(PMF, s.capacity+1)
	for wait := range s.capacity {
		delay[wait+1] = max(waits[wait]-waits[wait+1], 0)
	}
	return Flow{Load: waits[0], Loss: waits[s.capacity] / waits[0], Delay: delay.normalised().trimmed()}
}
