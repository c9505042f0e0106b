package stream

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// The bounds on an exact solution. Work is in multiplications, as package model counts them.
const (
	maxExactPhases = 1000
	instantWork    = 2e8 // batches are left whole
	exactWork      = 6e9 // at an effort of 1, with the batches' tails cut
	// Up to utmostPhases, the limit is package model's own, counted with the batches whole.
	utmostWork, utmostPhases = 2e10, 256
	// exactTail is cut from batches. It changes a loss above 1e-12 by less than rounding does.
	exactTail = 1e-24
)

// Processes returns the streams' exact arrival processes, if they have them with at most so many joint phases.
func Processes(streams []Stream, maxPhases int) (processes []model.Source, ok bool) {
	phases, cycles := 1.0, 0
	for _, s := range streams {
		if s.exact == nil {
			return nil, false
		}
		if phases *= multisets(len(s.exact.Batch), s.count); phases > float64(maxPhases) {
			return nil, false
		}
		if cycles += s.cycles(); cycles > 1 {
			return nil, false
		}
	}
	for _, s := range streams {
		process, _ := s.Process(maxPhases)
		processes = append(processes, process)
	}
	return processes, true
}

// exactCost estimates the work for some distributions in a buffer of so many cells.
func (q Queue) exactCost(processes []model.Source, capacity int) float64 {
	size, phases, width := float64(capacity), 1.0, 0.0
	for _, process := range processes {
		phases *= float64(len(process.Batch))
		for _, batches := range [][]model.PMF{process.Batch, process.Tagged} {
			if len(batches) > 0 {
				width += float64(len(slices.MaxFunc(batches, func(a, b model.PMF) int { return len(a) - len(b) })) - 1)
			}
		}
	}
	if len(processes) > 1 { // the tail of a sum is far shorter than the sum of the tails
		total := none()
		for _, process := range processes {
			widest := slices.MaxFunc(process.Batch, func(a, b model.PMF) int { return len(a) - len(b) })
			total = total.Plus(widest)
			if process.Tagged != nil {
				total = total.Plus(slices.MaxFunc(process.Tagged, func(a, b model.PMF) int { return len(a) - len(b) }))
			}
		}
		width = float64(len(total) - 1)
	}
	work := 2 * size * phases * phases * phases * min(max(width, 1), size)
	sources := float64(min(len(processes), 8))
	switch q.Discipline {
	case Pushout: // it solves three chains, and follows cells through loops that are slower than a chain's
		work = 3*work + 4*(sources+1)*phases*(size*size*(width+phases)+width*width*width*width/40)
	case PartialSharing:
		work += phases * (2*sources + 1) * width * (width*width*width/10 + 10*size)
	}
	return work
}

// ExactWork estimates the multiplications of an exact solution. It is infinite where there is none.
func (q Queue) ExactWork(streams []Stream) float64 {
	processes, ok := Processes(streams, maxExactPhases)
	if q = q.simplified(streams); !ok || q.Discipline == LDOLL {
		return math.Inf(1)
	}
	cutTails(processes)
	return q.exactCost(processes, q.Capacity)
}

func cutTails(processes []model.Source) {
	for i, process := range processes {
		processes[i].Batch = nil
		for _, batch := range process.Batch {
			processes[i].Batch = append(processes[i].Batch, cut(batch, exactTail))
		}
	}
}

func (q Queue) solveExactly(streams []Stream) (solved Solution, ok bool) {
	if q.Discipline == LDOLL {
		return solved, false
	}
	processes, ok := Processes(streams, maxExactPhases)
	if !ok {
		return solved, false
	}
	size := q.Capacity
	if q.exactCost(processes, size) > instantWork && size > 256 && q.Discipline != PartialSharing {
		if c := q.reduced(streams).comparison(both); c.stable { // the model stops where the buffer never fills
			size = min(size, 2*int(max(c.realReach.at(rarities[len(rarities)-1]), 128)))
		}
	}
	if whole := q.exactCost(processes, size); whole > instantWork {
		cutTails(processes)
		phases := 1
		for _, process := range processes {
			phases *= len(process.Batch)
		}
		if q.exactCost(processes, size) > exactWork*effort(q.Effort) && (phases > utmostPhases || whole > utmostWork*effort(q.Effort)) {
			return solved, false
		}
	}
	solve := model.FIFO{Capacity: q.Capacity, Sources: processes}.SolveBySource
	switch q.Discipline {
	case Pushout:
		solve = model.Pushout{Capacity: q.Capacity, Sources: processes}.SolveBySource
	case PartialSharing:
		solve = model.PartialSharing{Capacity: q.Capacity, Threshold: q.Threshold, Sources: processes}.SolveBySource
	}
	queue, bySource, err := solve()
	if err != nil { // too large after all
		return solved, false
	}
	solved = Solution{Exact: true, Content: queue.Content}
	for _, flows := range bySource {
		solved.Flows = append(solved.Flows, [2]Flow{{flows[high], 1}, {flows[low], 1}})
	}
	return solved, true
}
