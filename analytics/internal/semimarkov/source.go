package semimarkov

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// Source returns a chain as a source whose phase steps once a slot, so that it can share a queue with others. Each level
// becomes a phase of the same rate and mean length. Its cells are as evenly spread as independent slots allow.
func (c Chain) Source() (source model.Source) {
	mixed := slices.ContainsFunc(c.Levels, func(l Level) bool { return l.CLP != c.Levels[0].CLP })
	if !mixed {
		source.CLP = c.Levels[0].CLP
	}
	for i, row := range c.transitions() {
		level := c.Levels[i]
		stay := max(1, level.Slots)
		for j := range row {
			row[j] /= stay
		}
		row[i] += 1 - 1/stay
		rate := c.Cells / stay
		if mixed { // a policer tags the cells of fast levels most
			source.Tagged, rate = append(source.Tagged, evenBatch(rate*level.CLP)), rate*max(0, 1-level.CLP)
		}
		source.Next, source.Batch = append(source.Next, row), append(source.Batch, evenBatch(rate))
	}
	return source
}

// evenBatch is the distribution with the least variance for its mean.
func evenBatch(mean float64) model.PMF {
	whole, part := math.Modf(mean)
	return append(make(model.PMF, int(whole)), 1-part, part)
}
