package meter

import (
	"iter"
	"math"
	"math/bits"
	"slices"
)

// Histogram counts whole numbers from zero, such as delays in slots. Those below [ExactBelow] have a bin each; larger
// ones share bins less than 0.4% wide. The mean, variance, least and greatest are those of the numbers themselves.
// The zero value is empty.
type Histogram struct {
	counts          []uint64
	sums            moments
	least, greatest int64
}

// ExactBelow is the first value that shares its bin.
const ExactBelow = 1 << exactBits

const (
	exactBits  = 12
	octaveBits = 8
)

type moments struct{ n, sum, squares float64 }

func (m moments) plus(o moments, sign float64) moments {
	return moments{m.n + sign*o.n, m.sum + sign*o.sum, m.squares + sign*o.squares}
}

func (m moments) mean() float64 { return m.sum / m.n }

func (m moments) variance() float64 { return max(0, m.squares/m.n-m.mean()*m.mean()) }

func binOf(value int64) int {
	if value < ExactBelow {
		return int(value)
	}
	octave := bits.Len64(uint64(value)) - 1
	return ExactBelow + (octave-exactBits-1)<<octaveBits + int(value>>(octave-octaveBits))
}

func lastOf(bin int) int64 {
	if bin < ExactBelow {
		return int64(bin)
	}
	octave, step := exactBits+(bin-ExactBelow)>>octaveBits, (bin-ExactBelow)%(1<<octaveBits)
	return int64(1<<octaveBits+step+1)<<(octave-octaveBits) - 1
}

func (h *Histogram) extend(bins int, least, greatest int64) {
	if len(h.counts) == 0 {
		h.least, h.greatest = least, greatest
	}
	h.least, h.greatest = min(h.least, least), max(h.greatest, greatest)
	if bins > len(h.counts) {
		h.counts = append(h.counts, make([]uint64, bins-len(h.counts))...)
	}
}

// Add counts a value so many times. A negative value counts as zero.
func (h *Histogram) Add(value int64, times uint64) {
	if times == 0 {
		return
	}
	value = max(value, 0)
	bin, n, x := binOf(value), float64(times), float64(value)
	h.extend(bin+1, value, value)
	h.counts[bin] += times
	h.sums = h.sums.plus(moments{n, n * x, n * x * x}, 1)
}

// Merge adds all that another histogram holds.
func (h *Histogram) Merge(other *Histogram) {
	if len(other.counts) == 0 {
		return
	}
	h.extend(len(other.counts), other.least, other.greatest)
	for bin, n := range other.counts {
		h.counts[bin] += n
	}
	h.sums = h.sums.plus(other.sums, 1)
}

// Count returns how many values there are.
func (h *Histogram) Count() uint64 { return h.Above(-1) }

// Min returns the least value, or zero if there is none.
func (h *Histogram) Min() int64 { return h.least }

// Max returns the greatest value, or zero if there is none.
func (h *Histogram) Max() int64 { return h.greatest }

// Above returns how many values are in bins after that of x.
func (h *Histogram) Above(x int64) (n uint64) {
	for _, count := range h.counts[min(binOf(max(x, -1))+1, len(h.counts)):] {
		n += count
	}
	return n
}

// Quantile returns the least x such that at most the given share of the values is above it.
func (h *Histogram) Quantile(shareAbove float64) int64 {
	allowed, above := uint64(math.Floor(shareAbove*h.sums.n*(1+1e-12))), uint64(0)
	for bin, count := range slices.Backward(h.counts) {
		if above += count; above > allowed {
			return min(lastOf(bin), h.greatest)
		}
	}
	return h.least
}

// Bins yields the greatest value and the count of each bin that is not empty, in rising order.
func (h *Histogram) Bins() iter.Seq2[int64, uint64] {
	return func(yield func(int64, uint64) bool) {
		for bin, count := range h.counts {
			if count > 0 && !yield(min(lastOf(bin), h.greatest), count) {
				return
			}
		}
	}
}
