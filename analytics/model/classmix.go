package model

import (
	"fmt"
	"maps"
	"slices"
)

// classMix describes one phase's batch by class, or the part of it that belongs to one stream. High is CLP=0, and low
// is CLP=1. A part has the same shape as the whole, with each outcome weighed by the stream's share of the class.
type classMix struct {
	high PMF
	// entries[a][b] is the rate of low cells that have a cells of their slot before them and b high cells after.
	entries []PMF
}

// wholeBatch stands in the place of a stream's index.
const wholeBatch = -1

// mixes returns each phase's mix: the whole, or one stream's part in one class.
func (t traffic) mixes(part, clp int) []classMix {
	mixes, known := make([]classMix, len(t.batches)), map[string]classMix{}
	for phase, batches := range t.batches {
		key := fmt.Sprint(batches)
		if _, ok := known[key]; !ok {
			known[key] = newClassMix(t.jointLaw(batches, part, clp))
		}
		mixes[phase] = known[key]
	}
	return mixes
}

// jointLaw returns weights by low cells, then high cells.
func (t traffic) jointLaw(batches []PMF, part, clp int) []PMF {
	byShare := map[float64]PMF{}
	for i, batch := range batches {
		if i == part {
			batch = batch.companions()
		}
		if before, ok := byShare[t.streams[i].lowShare]; ok {
			batch = batch.Plus(before)
		}
		byShare[t.streams[i].lowShare] = batch
	}
	joint := []PMF{certain(0)}
	for _, share := range slices.Sorted(maps.Keys(byShare)) {
		joint = addJoint(joint, splitByClass(byShare[share], share))
	}
	if part == wholeBatch {
		return joint
	}
	joint = addJoint(joint, splitByClass(certain(1), float64(clp))) // the cell whose companions these are
	for lows, highs := range joint {
		for n := range highs {
			highs[n] *= t.streams[part].share(clp) / float64(max([2]int{n, lows}[clp], 1))
		}
	}
	return joint
}

func newClassMix(joint []PMF) (mix classMix) {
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
