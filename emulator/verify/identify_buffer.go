package verify

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
)

// Victim is the cell that a full buffer loses, where that is not the one that arrives.
type Victim string

// The victims. Under pushout they are among the CLP=1 cells; a FIFO that drops its oldest cell is a head-drop queue.
const (
	Youngest Victim = "youngest"
	Oldest   Victim = "oldest"
	Another  Victim = "other"
)

// bufferModel is a guess at how a device chooses the cells that it loses.
type bufferModel struct {
	buffer.Config
	victim Victim
}

// replayer runs models on the arrivals and the departure times that were seen, so that it needs no rate.
type replayer struct {
	*observation
	departures []datapath.Tick
	idle       datapath.Tick // a device that has been quiet for this long is empty
	// sending is the time for which a cell keeps its place after its departure as given here; zero if it does not.
	sending datapath.Tick
}

// misfit compares the cells that a model delivers with those that the device did, among some events that start with an
// empty buffer. It is the mean square of the difference between their running counts, by CLP. Taking a cell for its
// neighbour, as jitter does, adds little to it.
func (r *replayer) misfit(m bufferModel, from, to int) float64 {
	survives, fresh := r.replay(m, to)
	var ahead [2]float64
	sum := 0.0
	for i := from; i < to; i++ {
		e := &r.events[i]
		if fresh[i] {
			ahead = [2]float64{}
		}
		if delivered := e.outcome != police.Drop; survives[i] && !delivered {
			ahead[e.clp]++
		} else if delivered && !survives[i] {
			ahead[e.clp]--
		}
		sum += ahead[0]*ahead[0] + ahead[1]*ahead[1]
	}
	return sum / float64(max(1, to-from))
}

// replay returns which cells the model delivers, and at which it started afresh because the device was idle.
func (r *replayer) replay(m bufferModel, end int) (survives, fresh []bool) {
	survives, fresh = make([]bool, end), make([]bool, end)
	var queues [2][]int32 // by CLP
	held := func() int { return len(queues[0]) + len(queues[1]) }
	takeOldest := func() (i int32) {
		q := &queues[0]
		if len(*q) == 0 || len(queues[1]) > 0 && queues[1][0] < queues[0][0] {
			q = &queues[1]
		}
		i, *q = (*q)[0], (*q)[1:]
		return i
	}
	gone, entered := 0, 0
	for i := range end {
		e := &r.events[i]
		for ; gone < entered && r.departures[gone] <= e.early; gone++ {
			if held() > 0 {
				survives[takeOldest()] = true
			}
		}
		if gone == entered && i > 0 && e.early-r.events[i-1].early > r.idle && (gone == 0 || e.early-r.departures[gone-1] > r.idle) {
			queues, fresh[i] = [2][]int32{}, true
		}
		if e.outcome != police.Drop {
			entered++
		}
		pushes := m.Discipline == buffer.Pushout && e.clp == 0 && len(queues[1]) > 0
		switch {
		case m.Discipline == buffer.PartialSharing && e.clp == 1 && held() >= m.Threshold:
			continue
		case held() < m.Capacity:
		case pushes && m.victim == Oldest:
			queues[1] = queues[1][1:]
		case pushes:
			queues[1] = queues[1][:len(queues[1])-1]
		case m.Discipline == buffer.FIFO && m.victim == Oldest:
			takeOldest()
		default:
			continue
		}
		queues[e.clp] = append(queues[e.clp], int32(i))
	}
	for held() > 0 {
		survives[takeOldest()] = true
	}
	return survives, fresh
}

// fullness is how many cells, of those that came out later, a device held.
type fullness struct {
	atLoss [2]int // when a cell was lost, by its CLP: the median
	peak   int    // in the course of an overflow: the median
	most   int
}

// fullness counts the losses of CLP=0 before the first CLP=1 cell, and those of CLP=1 after it.
func (r *replayer) fullness(mixedFrom int) (f fullness) {
	var atLosses [2][]int
	var peaks []int
	peak, lost := 0, false
	endBurst := func() {
		if lost {
			peaks = append(peaks, peak)
		}
		peak, lost = 0, false
	}
	rested := false // the first CLP=1 cells may meet a buffer that is full of others
	r.occupancy(func(i, held int) {
		e := &r.events[i]
		if i > 0 && held == 0 && e.early-r.events[i-1].early > r.idle {
			endBurst()
			rested = i >= mixedFrom
		}
		if e.outcome != police.Drop {
			peak, f.most = max(peak, held+1), max(f.most, held+1)
		} else if i < mixedFrom || e.clp == 1 && rested {
			atLosses[e.clp], lost = append(atLosses[e.clp], held), lost || i < mixedFrom
		}
	})
	endBurst()
	f.atLoss, f.peak = [2]int{quantile(atLosses[0], 0.5), quantile(atLosses[1], 0.5)}, quantile(peaks, 0.5)
	return f
}

// findCapacity returns the FIFO that loses the CLP=0 cells that the device lost, or false if none does.
func (r *replayer) findCapacity(f fullness, mixedFrom int) (best bufferModel, ok bool) {
	least := math.Inf(1)
	for _, m := range []bufferModel{
		{Config: buffer.Config{Capacity: f.atLoss[0]}}, {buffer.Config{Capacity: f.peak}, Oldest},
	} {
		if m.Capacity == 0 || m.Capacity == 1 && m.victim == Oldest { // any policer looks like that
			continue
		}
		if misfit := r.misfit(m, 0, mixedFrom); misfit < least {
			best, least = m, misfit
		}
	}
	return best, math.Sqrt(least) <= 1+float64(best.Capacity)/20
}

// findDiscipline returns the model that treats the two priorities most as the device did.
func (r *replayer) findDiscipline(fifo bufferModel, f fullness, mixedFrom int) bufferModel {
	// A model is believed if its misfit is this much less than that of the plainer one.
	const clearly, otherVictim = 2, 6
	misfit := func(d buffer.Discipline, threshold int, victim Victim) (bufferModel, float64) {
		m := bufferModel{buffer.Config{Discipline: d, Capacity: fifo.Capacity, Threshold: threshold}, victim}
		return m, r.misfit(m, mixedFrom, len(r.events))
	}
	best, plain := misfit(buffer.FIFO, 0, fifo.victim)
	least := plain / clearly
	if threshold := f.atLoss[1]; threshold < fifo.Capacity {
		if m, x := misfit(buffer.PartialSharing, threshold, ""); x < least {
			best, least = m, x
		}
	}
	youngest, ofYoungest := misfit(buffer.Pushout, 0, Youngest)
	oldest, ofOldest := misfit(buffer.Pushout, 0, Oldest)
	if r.sending > 0 { // the cell being sent may be a victim too
		later := &replayer{observation: r.observation, idle: r.idle, departures: slices.Clone(r.departures)}
		for i := range later.departures {
			later.departures[i] += r.sending
		}
		withSent := func(m bufferModel) float64 {
			m.Capacity++
			return later.misfit(m, mixedFrom, len(r.events))
		}
		ofYoungest, ofOldest = min(ofYoungest, withSent(youngest)), min(ofOldest, withSent(oldest))
	}
	switch {
	case min(ofYoungest, ofOldest) >= least:
		return best
	case otherVictim*ofYoungest <= ofOldest:
		return youngest
	case otherVictim*ofOldest <= ofYoungest:
		return oldest
	}
	youngest.victim = Another
	return youngest
}
