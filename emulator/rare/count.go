package rare

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/emulator/internal/random"
)

// count is the distribution of a number, such as the cells of a slot. At a low load a buffer overflows by a few huge batches,
// too unlikely ever to be drawn, and splitting cannot act within a slot. So copies draw such values more often than they
// should, with a weight that makes up for it.
type count struct {
	fair, favoured random.Alias[outcome]
}

type outcome struct {
	n      int
	weight float64
}

func (c *count) draw(stream *random.Stream, favour bool) *outcome {
	if favour {
		return c.favoured.Pick(stream.Uint64())
	}
	return c.fair.Pick(stream.Uint64())
}

func newCount(most int, logChance func(float64) float64) count {
	const firstFloor, floorFalls, negligible = 1e-3, 0.6, 1e-60
	var outcomes []outcome
	var chances, shares []float64
	total, floor, last := 0.0, firstFloor, 0.0
	for n := 0; n <= most; n++ {
		chance := math.Exp(logChance(float64(n)))
		if chance < last && chance < negligible {
			break
		}
		share := chance
		if chance < min(last, floor) {
			share, floor = floor, floor*floorFalls
		}
		if last = chance; share > 0 {
			outcomes, chances, shares = append(outcomes, outcome{n, 1}), append(chances, chance), append(shares, share)
			total += share
		}
	}
	c := count{fair: random.NewAlias(outcomes, chances)}
	for i := range outcomes {
		outcomes[i].weight = chances[i] / shares[i] * total
	}
	c.favoured = random.NewAlias(outcomes, shares)
	return c
}

func certain(n int) count {
	only := random.NewAlias([]outcome{{n, 1}}, []float64{1})
	return count{only, only}
}

func poisson(connections int, load float64) count {
	if connections == 0 || load == 0 {
		return certain(0)
	}
	return newCount(math.MaxInt, distuv.Poisson{Lambda: float64(connections) * load}.LogProb)
}

func binomial(connections int, p float64) count {
	switch {
	case connections == 0 || p <= 0:
		return certain(0)
	case p >= 1:
		return certain(connections)
	}
	return newCount(connections, distuv.Binomial{N: float64(connections), P: p}.LogProb)
}
