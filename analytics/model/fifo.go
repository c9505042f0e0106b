package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Flow is what a stream of cells meets in a queue.
type Flow struct {
	Load  float64 // cells offered per slot
	Loss  float64 // the share of them that is lost
	Delay PMF     // of those delivered, in slots; empty if the stream has no cells
}

// Queue is the steady state of a buffer in front of a slotted link.
type Queue struct {
	Kind    Kind
	Content PMF    // cells held after a slot's arrivals, before its send
	All     Flow   // all cells together
	Flows   []Flow // by source or by class, as each model says
}

// flowFrom reads weights of the number of cells that an arriving cell finds ahead, as if the buffer had no limit.
func flowFrom(ahead PMF, capacity int) Flow {
	load := floats.Sum(ahead)
	if load == 0 {
		return Flow{}
	}
	delay := append(PMF{0}, ahead[:min(len(ahead), capacity)]...)
	return Flow{Load: load, Loss: ahead.Tail(capacity-1) / load, Delay: delay.normalised().trimmed()}
}

func merge(flows []Flow) (all Flow) {
	for _, f := range flows {
		all.Load, all.Loss = all.Load+f.Load, all.Loss+f.Load*f.Loss
		all.Delay = all.Delay.accumulate(f.Load*max(1-f.Loss, 1e-16), f.Delay)
	}
	if all.Load == 0 {
		return Flow{}
	}
	return Flow{Load: all.Load, Loss: all.Loss / all.Load, Delay: all.Delay.normalised()}
}

// FIFO is a first-in first-out buffer. With sources from [Batches] it is the batch-fifo model, and with one from
// [OnOff] among them the new-call model.
type FIFO struct {
	Capacity int // or Unlimited
	Sources  []Source
}

// Solve returns the exact steady state, with one flow for each source.
func (f FIFO) Solve() (Queue, error) {
	q, _, err := f.SolveBySource()
	return q, err
}

// SolveBySource also returns each source's flows of CLP=0 and CLP=1.
func (f FIFO) SolveBySource() (Queue, [][2]Flow, error) {
	t, err := combine(f.Sources)
	if err = firstError(validCapacity(f.Capacity), err); err != nil {
		return Queue{}, nil, err
	}
	q, err := t.solveFIFO(f.Capacity)
	if err != nil {
		return Queue{}, nil, err
	}
	streams := make([][2]Flow, len(t.streams))
	for i, flow := range q.Flows {
		for clp := range 2 {
			streams[i][clp] = Flow{Load: flow.Load * t.streams[i].share(clp), Loss: flow.Loss, Delay: flow.Delay}
		}
	}
	sources := t.bySource(streams)
	q.Flows = nil
	for _, classes := range sources {
		q.Flows = append(q.Flows, merge(classes[:]))
	}
	return q, sources, nil
}

// solveFIFO returns one flow for each stream.
func (t traffic) solveFIFO(capacity int) (Queue, error) {
	return solveUpTo(capacity, t.load, func(capacity int) (Queue, error) {
		backlog, err := t.backlog(capacity)
		if err != nil {
			return Queue{}, err
		}
		return fifoQueue(capacity, backlog, t.batches), nil
	})
}

// fifoQueue follows the cells of each source from the backlog and the batches of each phase.
func fifoQueue(capacity int, backlog []PMF, batches [][]PMF) Queue {
	var content, all PMF
	found := make([]PMF, len(batches[0]))
	for phase, held := range backlog {
		later := make([]PMF, len(found)+1) // the sum of the batches from each source on
		later[len(found)] = certain(0)
		for s := len(found) - 1; s >= 0; s-- {
			later[s] = later[s+1].Plus(batches[phase][s])
		}
		earlier := certain(0)
		for s, batch := range batches[phase] {
			ahead := batch.companions().Plus(earlier).Plus(later[s+1]).ahead().Plus(held)
			found[s], all = found[s].accumulate(1, ahead), all.accumulate(1, ahead)
			earlier = earlier.Plus(batch)
		}
		content = content.accumulate(1, held.Plus(later[0]))
	}
	q := Queue{Kind: Exact, Content: content.capped(capacity), All: flowFrom(all, capacity)}
	for _, ahead := range found {
		q.Flows = append(q.Flows, flowFrom(ahead, capacity))
	}
	return q
}

// grow stands a smaller buffer in for a very large one, once it is large enough never to fill. The last call of solve
// is the one that counts.
func grow(capacity int, load float64, solve func(capacity int) (loss float64, err error)) (neverFills bool, err error) {
	never := 1e-100
	if capacity == Unlimited {
		if err := stable(load); err != nil {
			return false, err
		}
		never = 1e-40
	}
	lastSize, lastLoss := 0, 0.0
	for size := 64; size < capacity/4 && load < 1; {
		loss, err := solve(size)
		if err != nil || loss < never {
			return true, err
		}
		// Going straight to where the loss should vanish saves solves, and refuses a hopeless size early.
		next := 2 * size
		if loss < lastLoss {
			more := float64(size-lastSize) * math.Log(never/loss) / math.Log(loss/lastLoss)
			next = size + int(min(1.05*more+float64(size/8), float64(63*size)))
		}
		lastSize, lastLoss, size = size, loss, next
	}
	_, err = solve(capacity)
	return false, err
}

func solveUpTo(capacity int, load float64, solve func(capacity int) (Queue, error)) (q Queue, err error) {
	neverFills, err := grow(capacity, load, func(size int) (_ float64, err error) {
		q, err = solve(size)
		return q.All.Loss, err
	})
	if neverFills {
		q.All.Loss = 0
		for i := range q.Flows {
			q.Flows[i].Loss = 0
		}
	}
	return q, err
}
