package scenario

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/internal/yamlfile"
)

// MMPP sends a Poisson number of cells in each slot, whose mean depends on a phase. The phase is a Markov chain that
// steps between slots.
type MMPP struct {
	Loads  []float64   // by phase
	Next   [][]float64 // by phase, the probability of each phase in the next slot
	Shares []float64   // of the time in each phase
}

// MeanLoad implements [Traffic].
func (t MMPP) MeanLoad() float64 { return floats.Dot(t.Loads, t.Shares) }

// Leaving returns the probability that a phase ends with a given slot.
//
// Deprecated: only the emulator and its models need it.
func (t MMPP) Leaving(phase int) float64 {
	return floats.Sum(t.Next[phase][:phase]) + floats.Sum(t.Next[phase][phase+1:])
}

func init() { sourceTypes["mmpp"] = decodeMMPP }

const (
	maxPhases    = 256
	maxPhaseLoad = 1000
)

func decodeMMPP(f *fields) Traffic {
	var t MMPP
	f.require("loads")
	for _, item := range f.list("loads", maxPhases) {
		t.Loads = append(t.Loads, f.numberIn("loads", item, 0, maxPhaseLoad))
	}
	key := f.oneOf("sojourn", "matrix")
	switch {
	case len(t.Loads) == 1:
		f.fail("loads", "loads has one phase: give two or more, or use a poisson source")
	case key == "sojourn":
		t.Next = f.sojourns(len(t.Loads))
	case key == "matrix":
		t.Next = f.matrix(len(t.Loads))
	}
	if f.err == nil && !connected(t.Next) {
		f.fail(key, "some phase is never reached from another: every phase must lead to every other")
	}
	if f.err != nil {
		return MMPP{}
	}
	t.Shares = t.steadyState()
	changes := 0.0
	for phase, share := range t.Shares {
		changes += share * t.Leaving(phase)
	}
	switch load := t.MeanLoad(); {
	case !(load >= leastLoad):
		f.fail("loads", "these loads send next to nothing: give more, or remove the source")
	case load < 1e-3*changes: // each stay costs time, whether or not it holds a cell
		f.fail("loads", "a stay in a phase holds %.2g cells on average: raise loads, or use a poisson source",
			load/changes)
	}
	return t
}

func (f *fields) sojourns(phases int) [][]float64 {
	items := f.list("sojourn", maxPhases)
	if phases != 2 || len(items) != 2 {
		f.fail("sojourn", "sojourn takes two mean times, for two loads: with more phases, give matrix instead")
		return nil
	}
	var leaving [2]float64
	for i, item := range items {
		slots, err := f.parseSlots(item.Text, 1)
		if err != nil {
			f.fail("sojourn", "sojourn: %w", err)
			return nil
		}
		leaving[i] = 1 / toFloat(slots)
	}
	return [][]float64{{1 - leaving[0], leaving[0]}, {leaving[1], 1 - leaving[1]}}
}

func (f *fields) matrix(phases int) (next [][]float64) {
	rows := f.list("matrix", maxPhases)
	if len(rows) != phases || slices.ContainsFunc(rows, func(row *yamlfile.Node) bool {
		return row.Kind != yamlfile.List || len(row.Items) != phases
	}) {
		f.fail("matrix", "matrix takes %d lists of %[1]d probabilities, one for each of loads", phases)
		return nil
	}
	for i, row := range rows {
		chances := make([]float64, phases)
		for j, item := range row.Items {
			chances[j] = f.numberIn("matrix", item, 0, 1)
		}
		sum := floats.Sum(chances)
		if math.Abs(sum-1) > 1e-6 {
			f.fail("matrix", "row %d of matrix sums to %.7g: each row must sum to 1", i+1, sum)
		}
		floats.Scale(1/sum, chances)
		next = append(next, chances)
	}
	return next
}

// connected reports whether every phase leads to the first, and the first to every phase.
func connected(next [][]float64) bool {
	reachesAll := func(step func(from, to int) float64) bool {
		reached := []int{0}
		for i := 0; i < len(reached); i++ {
			for to := range next {
				if step(reached[i], to) > 0 && !slices.Contains(reached, to) {
					reached = append(reached, to)
				}
			}
		}
		return len(reached) == len(next)
	}
	return reachesAll(func(from, to int) float64 { return next[from][to] }) &&
		reachesAll(func(from, to int) float64 { return next[to][from] })
}

// steadyState solves the chain of changes alone, which stays well conditioned however long the phases last.
func (t MMPP) steadyState() []float64 {
	n := len(t.Next)
	balance, sums := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for from, row := range t.Next {
		for to, chance := range row {
			balance.Set(to, from, chance/t.Leaving(from))
		}
		balance.Set(from, from, -1)
		balance.Set(0, from, 1)
	}
	sums.SetVec(0, 1)
	shares := make([]float64, n)
	_ = mat.NewVecDense(n, shares).SolveVec(balance, sums) // the phases are connected, so it can only warn
	for phase, visits := range shares {
		shares[phase] = max(visits, 0) / t.Leaving(phase)
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}
