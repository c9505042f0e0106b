package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// Tandem is van Rijnsoever's model of a connection through two FIFO queues. The first has no limit, and also carries
// the joining traffic, which goes on with the connection, and crossing traffic, which does not. The second gets fresh
// crossing traffic. Other traffic comes from 7 Bernoulli inputs at each queue. The connection leaves each of two phases
// with probability 2*VC a slot, and sends a cell as it leaves the second.
//
// The model does not remember which cell belongs to whom, and routes at random. It is solved exactly, but is an
// approximation of a network that routes by connection.
type Tandem struct {
	VC, Join, Cross float64 // loads
	Capacity        int     // of the second queue
	// Markov routes with two states that match the mean and variance of the cells between two of the connection's.
	// Otherwise each cell is routed independently.
	Markov bool
}

// TandemWaits holds the cells that one of the connection's cells finds ahead of it in each queue.
type TandemWaits struct {
	First  PMF
	Second PMF // lost cells included, at Capacity or more
	Loss   float64
}

const tandemInputs = 7

// Solve returns the waits of any cell of the connection.
func (t Tandem) Solve() (TandemWaits, error) { return t.solve(-1) }

// SolveGiven returns the waits of the cells that waited firstWait slots in the first queue.
func (t Tandem) SolveGiven(firstWait int) (TandemWaits, error) {
	if err := within("first_wait", firstWait, 0, 500); err != nil {
		return TandemWaits{}, err
	}
	return t.solve(firstWait)
}

// routing returns the probabilities of each step of the routing state with the cell going on, and with it leaving. The
// connection's own cells go on from the last state.
func (t Tandem) routing() (on, off *mat.Dense, err error) {
	others := t.Join + t.Cross
	if !t.Markov {
		all := t.VC + others
		return dense([][]float64{{(t.VC + t.Join) / all}}), dense([][]float64{{t.Cross / all}}), nil
	}
	mean := 1 + others/t.VC
	variance := others*(1-others/tandemInputs)/t.VC + others*others*(1-2*t.VC)/(2*t.VC*t.VC)
	spread := math.Sqrt(2*(variance+mean) - mean*mean)
	f, h := 2/(mean+spread), 2/(mean-spread)
	joins, crosses := t.Join/others, t.Cross/others
	return dense([][]float64{{(1 - f) * joins, f * joins}, {h, (1 - h) * joins}}),
		dense([][]float64{{(1 - f) * crosses, f * crosses}, {0, (1 - h) * crosses}}),
		require(h > 0 && h <= 1, "no two-state routing fits these loads; lower vc, or use routing=bernoulli")
}

// solve leaves out the longest busy periods of the first queue. A rough answer tells how rare those must be.
func (t Tandem) solve(firstWait int) (TandemWaits, error) {
	err := firstError(within("vc", t.VC, 1e-3, 0.5), within("join", t.Join, 0, 1), within("cross", t.Cross, 0, 1),
		positive("join + cross", t.Join+t.Cross, 2), within("capacity", t.Capacity, 1, 1e6), stable(t.load()))
	if err = firstError(err, t.afford(firstWait, 1e-12)); err != nil {
		return TandemWaits{}, err
	}
	rough, err := t.solveWithin(firstWait, 1e-3)
	if err != nil {
		return rough, err
	}
	return t.solveWithin(firstWait, max(1e-9*rough.Loss, 1e-60))
}

func (t Tandem) load() float64 { return t.VC + t.Join + t.Cross }

func (t Tandem) afford(firstWait int, leftOut float64) error {
	spare := 1 - t.load()
	longest := (float64(4*firstWait) - 1.5*math.Log(leftOut)/spare) / spare
	numbers, work := markov.PowersCost(float64(2*t.Capacity+2), longest)
	return afford(numbers, 4*work+longest*1000/spare, "the load or the capacity")
}

// The second queue changes by one matrix in each slot in which the first sends, and by another when it is idle. So the
// first queue matters only through the lengths of its busy periods, and the joint chain is never built.
func (t Tandem) solveWithin(firstWait int, leftOut float64) (TandemWaits, error) {
	on, off, err := t.routing()
	if err = firstError(err, t.afford(firstWait, leftOut)); err != nil {
		return TandemWaits{}, err
	}
	states, _ := on.Dims()
	order, cycles := (t.Capacity+1)*states, t.busyCycles(firstWait, leftOut)
	fresh := Binomial(tandemInputs, t.Cross/tandemInputs)
	var idle, busy, leaves mat.Dense
	idle.Kronecker(contentMatrix(t.Capacity, fresh), markov.Identity(states))
	busy.Kronecker(contentMatrix(t.Capacity, fresh.Plus(certain(1))), on)
	leaves.Kronecker(contentMatrix(t.Capacity, fresh), off)
	busy.Add(&busy, &leaves)

	powers := markov.NewPowers(&busy, len(cycles[0].ends[0]))
	chain := markov.New(2*order, 2*order)
	for from, cycle := range cycles {
		for to, ends := range cycle.ends {
			for i, row := range markov.Rows(markov.Product(&idle, powers.Sum(ends))) {
				chain.AddScaled(from*order+i, to*order, 1, row)
			}
		}
	}
	whenEmpty := chain.Stationary()
	var w TandemWaits
	left := make(PMF, t.Capacity)
	for phase, cycle := range cycles {
		start := whenEmpty[phase*order : (phase+1)*order]
		w.First = w.First.accumulate(floats.Sum(start), cycle.waits)
		for held, weight := range byPhase(powers.Apply(markov.Apply(start, &idle), cycle.leaves), states)[states-1] {
			left[max(held-1, 0)] += weight
		}
	}
	if err := require(floats.Sum(left) > 1e-100, "a first wait of %d is too rare at this load", firstWait); err != nil {
		return TandemWaits{}, err
	}
	w.First, w.Second = w.First.normalised(), left.normalised().Plus(fresh.ahead())
	w.Loss = w.Second.Tail(t.Capacity - 1)
	return w, nil
}

// contentMatrix is one slot's change to the cells held after arrivals.
func contentMatrix(capacity int, batch PMF) *mat.Dense {
	m := mat.NewDense(capacity+1, capacity+1, nil)
	for held := range capacity + 1 {
		left := max(held-1, 0)
		copy(m.RawRowView(held)[left:], batch.capped(capacity-left))
	}
	return m
}

// busyCycle is the first queue from one empty slot to the next.
type busyCycle struct {
	ends   [2]PMF // by the connection's phase at the end, then by the cells sent
	leaves PMF    // the connection's cells that count, by the cells sent before them
	waits  PMF    // the same cells, by their wait
}

// busyCycles returns the cycle that starts in each phase of the connection.
func (t Tandem) busyCycles(firstWait int, leftOut float64) (cycles [2]busyCycle) {
	batch, move := Binomial(tandemInputs, (t.Join+t.Cross)/tandemInputs), 2*t.VC
	ahead := batch.ahead()
	for start := range cycles {
		c := &cycles[start]
		left := [2]PMF{{0}, {0}} // by phase, after a send
		left[start][0] = 1
		counted, rare := 0.0, negligible
		for sent, running := 0, 1.0; running > rare; sent++ {
			waits := left[1].Plus(ahead)
			if firstWait >= 0 {
				waits = append(make(PMF, firstWait), waits.At(firstWait))
			}
			c.leaves = append(c.leaves, make(PMF, max(sent+len(waits)-len(c.leaves), 0))...)
			c.leaves[sent:].accumulate(move, waits)
			c.waits, counted = c.waits.accumulate(move, waits), counted+move*floats.Sum(waits)

			arrived := [2]PMF{left[0].Plus(batch), left[1].Plus(batch)}
			running, rare = 0, max(leftOut*min(counted, 1), negligible)
			for phase := range left {
				held := make(PMF, max(len(arrived[0]), len(arrived[1]))+1)
				held.accumulate(1-move, arrived[phase])
				held[1-phase:].accumulate(move, arrived[1-phase])
				c.ends[phase], left[phase] = append(c.ends[phase], held[0]), held[1:]
				for n := len(left[phase]); n > 1 && left[phase][n-1] <= 1e-4*rare; n-- {
					left[phase] = left[phase][:n-1]
				}
				running += floats.Sum(left[phase])
			}
		}
	}
	return cycles
}
