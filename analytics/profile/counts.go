package profile

import "github.com/cellrig/cellrig/datapath"

// windowCounts gathers the moments of the number of cells in windows of 1, 2, 4, ... slots.
type windowCounts struct {
	slotsPerTick float64
	slot         uint64
	levels       [64]struct{ open, sum, squares, cubes float64 }
}

func (w *windowCounts) add(at datapath.Tick) {
	// Rounding to the nearest keeps cells that lie on a grid of slots, to within a tick, in their own slots.
	slot := max(w.slot, uint64(min(float64(at)*w.slotsPerTick+0.5, longestSpan)))
	w.advance(slot)
	w.levels[0].open++
}

// advance closes each window that ends before the slot, and hands its cells to the window of twice the length.
func (w *windowCounts) advance(slot uint64) {
	for i := 0; slot>>i != w.slot>>i; i++ {
		level := &w.levels[i]
		n := level.open
		level.open, level.sum, level.squares, level.cubes = 0, level.sum+n, level.squares+n*n, level.cubes+n*n*n
		w.levels[i+1].open += n
	}
	w.slot = slot
}

// window is the number of cells in so many slots, as seen in a number of samples.
type window struct {
	slots, samples       float64
	mean, variance, skew float64 // the last is the third central moment
}

// windows ends the counting, and returns the lengths of which there are enough samples.
func (w *windowCounts) windows() []window {
	const leastSamples = 16
	w.advance(w.slot + 1)
	var windows []window
	for i := 0; w.slot>>i >= leastSamples && w.levels[i].sum > 0; i++ {
		level, n := &w.levels[i], float64(w.slot>>i)
		mean, square := level.sum/n, level.squares/n
		windows = append(windows, window{
			slots: float64(uint64(1) << i), samples: n, mean: mean, variance: (square - mean*mean) * n / (n - 1),
			skew: level.cubes/n - 3*mean*square + 2*mean*mean*mean,
		})
	}
	return windows
}
