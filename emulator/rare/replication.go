package rare

import "github.com/cellrig/cellrig/datapath"

// replication is one independent run: a root that follows the true probabilities and keeps no score, and the
// weighted copies that it sends out. From each slot that it starts in a usual bin, a copy runs until it is in a
// usual bin again. Every slot of a long run belongs to exactly one such excursion, so their scores over the root's slots
// give the rate of loss.
type replication struct {
	stepper
	root    *state
	pending []branch
	spare   []*state
	trail   []visit
	spent   datapath.Tick // slots, of the root and of all copies
	tallies
}

// tallies are what a replication has seen since they were last cleared.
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

// visit is a slot in the past of the running copy, with the replication's score at that time.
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
func (r *replication) settle(slots datapath.Tick) {
	for range slots {
		r.step(r.root, false)
	}
	r.spent += slots
}

// run goes on until so many more slots are spent. It gives up, and returns false, if an excursion overruns the limit.
func (r *replication) run(w *windows, slots, limit datapath.Tick) bool {
	giveUp := r.spent + limit
	for end := r.spent + slots; r.spent < end; r.rootSlots++ {
		if bin := r.system.bins.of(r.root); w.usual[bin] && !r.excursion(w, bin, giveUp) {
			return false
		}
		r.settle(1)
	}
	return true
}

func (r *replication) excursion(w *windows, bin int, giveUp datapath.Tick) (complete bool) {
	r.follow(w, r.clone(r.root), 1, bin, giveUp)
	for len(r.pending) > 0 {
		b := &r.pending[len(r.pending)-1]
		s, weight := b.state, b.weight
		r.forget(b.trail)
		if b.copies--; b.copies > 0 && r.spent < giveUp {
			s = r.clone(s)
		} else {
			r.pending = r.pending[:len(r.pending)-1]
		}
		r.follow(w, s, weight, r.system.bins.of(s), giveUp)
	}
	r.forget(0)
	return r.spent < giveUp
}

// follow runs one copy until it returns to a usual bin or loses at roulette.
func (r *replication) follow(w *windows, s *state, weight float64, bin int, giveUp datapath.Tick) {
	const maxCopies = 1000 // at one split; the rest follows a slot later
	for r.spent < giveUp {
		if r.bins != nil {
			r.bins[bin].visits++
			r.bins[bin].weight += weight
			r.trail = append(r.trail, visit{bin, r.byClass})
		}
		r.spent++
		weight *= r.step(s, true)
		for _, f := range r.lost {
			r.scores[f] += weight
			r.byClass[f&1] += weight
		}
		if bin = r.system.bins.of(s); w.usual[bin] {
			break
		}
		if aim := w.weight[bin]; weight < aim/2 {
			if r.stream.Float()*aim >= weight {
				break
			}
			weight = aim
		} else if weight >= 2*aim {
			copies := int(min(weight/aim, maxCopies))
			weight /= float64(copies)
			r.pending = append(r.pending, branch{r.clone(s), weight, copies - 1, len(r.trail)})
		}
	}
	r.spare = append(r.spare, s)
}

// forget shortens the trail, and credits each visit that leaves it.
func (r *replication) forget(keep int) {
	for _, v := range r.trail[keep:] {
		for class, score := range r.byClass {
			r.bins[v.bin].credit[class] += score - v.before[class]
		}
	}
	if r.trail = r.trail[:keep]; keep == 0 {
		r.byClass = [2]float64{} // keeps tiny scores from vanishing beside large ones
	}
}

func (r *replication) clone(s *state) *state {
	if len(r.spare) == 0 {
		r.spare = append(r.spare, new(state))
	}
	twin := r.spare[len(r.spare)-1]
	r.spare = r.spare[:len(r.spare)-1]
	twin.copyFrom(s)
	return twin
}
