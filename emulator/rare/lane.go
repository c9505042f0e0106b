package rare

import "github.com/cellrig/cellrig/datapath"

// lane is one independent run: a root that follows the true law and keeps no score, and the weighted copies that it
// sends out. From each slot that it starts in a usual bin, a copy runs until it is in a usual bin again. Every slot of a
// long run belongs to exactly one such excursion, so their scores over the root's slots give the rate of loss.
type lane struct {
	stepper
	root    *state
	pending []branch
	spare   []*state
	trail   []visit
	spent   datapath.Tick // slots, of the root and of all copies
	tallies
}

// tallies are what a lane has seen since they were last cleared.
type tallies struct {
	rootSlots float64
	scores    []float64 // the weight of lost cells, by flow
	byClass   [2]float64
	unseen    float64    // only while tilting
	bins      []binTally // only while tuning
}

type binTally struct {
	visits, weight float64
	// credit is the score, by class, of everything that came after each visit.
	credit [2]float64
}

// branch is copies of one state that have yet to run.
type branch struct {
	state  *state
	weight float64
	copies int
	trail  int // the length of their common past
}

// visit is a slot in the past of the running copy, with the lane's score at that time.
type visit struct {
	bin    int
	before [2]float64
}

// windows says, for each bin, what weight a copy should have there.
type windows struct {
	weight []float64
	usual  []bool
}

// settle runs the root alone.
func (l *lane) settle(slots datapath.Tick) {
	for range slots {
		l.step(l.root, false)
	}
	l.spent += slots
}

// run goes on until so many more slots are spent. It gives up, and returns false, if an excursion overruns the limit.
func (l *lane) run(w *windows, slots, limit datapath.Tick) bool {
	giveUp := l.spent + limit
	for end := l.spent + slots; l.spent < end; l.rootSlots++ {
		if bin := l.system.bins.of(l.root); w.usual[bin] && !l.excursion(w, bin, giveUp) {
			return false
		}
		l.settle(1)
	}
	return true
}

func (l *lane) excursion(w *windows, bin int, giveUp datapath.Tick) (complete bool) {
	l.follow(w, l.clone(l.root), 1, bin, giveUp)
	for len(l.pending) > 0 {
		b := &l.pending[len(l.pending)-1]
		s, weight := b.state, b.weight
		l.forget(b.trail)
		if b.copies--; b.copies > 0 && l.spent < giveUp {
			s = l.clone(s)
		} else {
			l.pending = l.pending[:len(l.pending)-1]
		}
		l.follow(w, s, weight, l.system.bins.of(s), giveUp)
	}
	l.forget(0)
	return l.spent < giveUp
}

// follow runs one copy until it returns to a usual bin or loses at roulette.
func (l *lane) follow(w *windows, s *state, weight float64, bin int, giveUp datapath.Tick) {
	const mostCopies = 1000 // at one split; the rest follows a slot later
	for l.spent < giveUp {
		if l.bins != nil {
			l.bins[bin].visits++
			l.bins[bin].weight += weight
			l.trail = append(l.trail, visit{bin, l.byClass})
		}
		l.spent++
		weight *= l.step(s, true)
		for _, f := range l.lost {
			l.scores[f] += weight
			l.byClass[f&1] += weight
		}
		if bin = l.system.bins.of(s); w.usual[bin] {
			break
		}
		if aim := w.weight[bin]; weight < aim/2 {
			if l.stream.Float()*aim >= weight {
				break
			}
			weight = aim
		} else if weight >= 2*aim {
			copies := int(min(weight/aim, mostCopies))
			weight /= float64(copies)
			l.pending = append(l.pending, branch{l.clone(s), weight, copies - 1, len(l.trail)})
		}
	}
	l.spare = append(l.spare, s)
}

// forget shortens the trail, and credits each visit that leaves it.
func (l *lane) forget(keep int) {
	for _, v := range l.trail[keep:] {
		for class, score := range l.byClass {
			l.bins[v.bin].credit[class] += score - v.before[class]
		}
	}
	if l.trail = l.trail[:keep]; keep == 0 {
		l.byClass = [2]float64{} // keeps tiny scores from vanishing beside large ones
	}
}

func (l *lane) clone(s *state) *state {
	if len(l.spare) == 0 {
		l.spare = append(l.spare, new(state))
	}
	twin := l.spare[len(l.spare)-1]
	l.spare = l.spare[:len(l.spare)-1]
	twin.copyFrom(s)
	return twin
}
