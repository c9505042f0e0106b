package model

import (
	"maps"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// NewCall is a FIFO buffer shared by a call with independent gaps between its cells and by batch traffic. For an
// on/off call use [FIFO], which is faster. The work grows with the cube of the capacity, up to a few hundred cells.
type NewCall struct {
	Capacity int // or Unlimited
	// Gaps weighs each distance in slots from one cell of the call to the next; counts will do. 0 is the same slot.
	Gaps       map[int64]float64
	Background PMF // cells in a slot; nil for none
}

// Solve returns the exact steady state. The flows are the call's and the background's. Where the gaps come from a
// trace, in which they are seldom independent, the result is an approximation.
func (n NewCall) Solve() (Queue, error) {
	if n.Background == nil {
		n.Background = certain(0)
	}
	call, err := newRenewal(n.Gaps)
	if err = firstError(validCapacity(n.Capacity), err, n.Background.validate("the background")); err != nil {
		return Queue{}, err
	}
	load := call.batch.Mean()/(1+call.meanPause) + n.Background.Mean()
	return solveUpTo(n.Capacity, load, func(capacity int) (Queue, error) { return n.solve(call, capacity) })
}

// renewal is a call seen as batches with pauses of empty slots between them.
type renewal struct {
	batch     PMF
	pauses    []int64 // ascending
	shares    []float64
	meanPause float64
}

func newRenewal(gaps map[int64]float64) (renewal, error) {
	var r renewal
	apart := 0.0
	for _, gap := range slices.Sorted(maps.Keys(gaps)) {
		err := firstError(require(gap >= 0, "a gap of %d slots is negative", gap),
			within("the weight of a gap", gaps[gap], 0, 1e100))
		if err != nil {
			return r, err
		}
		if gap > 0 && gaps[gap] > 0 {
			r.pauses, r.shares = append(r.pauses, gap-1), append(r.shares, gaps[gap])
			apart += gaps[gap]
		}
	}
	if err := require(apart > 0 && gaps[0] <= 100*apart,
		"the call needs gaps of one slot or more, for at least 1 cell in 100"); err != nil {
		return r, err
	}
	for i, pause := range r.pauses {
		r.shares[i] /= apart
		r.meanPause += float64(pause) * r.shares[i]
	}
	r.batch = PMF{0}
	for p := apart / (apart + gaps[0]); p > negligible; p *= gaps[0] / (apart + gaps[0]) {
		r.batch = append(r.batch, p)
	}
	return r, nil
}

// slotMatrix is one slot's change to the backlog.
func slotMatrix(capacity int, batch PMF) *mat.Dense {
	m := mat.NewDense(capacity, capacity, nil)
	for held := range capacity {
		for n, p := range batch.capped(capacity - held) {
			m.RawRowView(held)[max(held+n-1, 0)] += p
		}
	}
	return m
}

func (n NewCall) solve(call renewal, capacity int) (Queue, error) {
	const reduce, longest = "the capacity", 1 << 24
	pause := int(min(call.pauses[len(call.pauses)-1], longest))
	numbers, work := markov.PowersCost(float64(capacity), float64(min(pause, capacity)))
	if err := afford(numbers, work, reduce); err != nil {
		return Queue{}, err
	}
	// Once the queue has forgotten the call's last cell, a longer pause changes nothing.
	quiet := slotMatrix(capacity, n.Background)
	horizon := markov.Settling(quiet, pause)
	numbers, work = markov.PowersCost(float64(capacity), float64(horizon))
	err := firstError(afford(numbers, work, reduce),
		require(horizon < longest, "%w: the queue takes over %d slots to settle; reduce %s",
			ErrTooLarge, longest, reduce))
	if err != nil {
		return Queue{}, err
	}
	ends, beyond := make(PMF, horizon+1), 0.0
	for i, pause := range call.pauses {
		ends[min(pause, int64(horizon))] += call.shares[i]
		beyond += float64(max(pause-int64(horizon), 0)) * call.shares[i]
	}
	powers := markov.NewPowers(quiet, horizon)
	busy := slotMatrix(capacity, call.batch.Plus(n.Background))
	atCall := markov.FromRows(markov.Rows(markov.Product(busy, powers.Sum(ends)))).Stationary()
	between := powers.Apply(markov.Apply(atCall, busy), append(ends.atLeast()[1:], beyond))
	perSlot := 1 / (1 + call.meanPause)
	backlog := []PMF{PMF(nil).accumulate(perSlot, atCall), PMF(nil).accumulate(perSlot, between)}
	return fifoQueue(capacity, backlog, [][]PMF{{call.batch, n.Background}, {certain(0), n.Background}}), nil
}
