package profile

import (
	"math"
	"slices"
)

// Bin counts the times between two bounds, in nanoseconds; the bound nearer to zero is included. Bins that are not
// empty are listed in rising order. There are eight to an octave on each side of one bin from -1 to 1.
type Bin struct {
	Low   float64 `json:"low_ns"`
	High  float64 `json:"high_ns"`
	Count uint64  `json:"count"`
}

type histograms struct {
	nanoseconds     float64 // in a tick
	gaps, variation histogram
}

func (h *histograms) add(gap, early float64) {
	h.gaps.add(gap * h.nanoseconds)
	h.variation.add(early * h.nanoseconds)
}

// A float's exponent and top three bits of fraction number its bin.
const binShift = 52 - 3

type histogram struct {
	negative, positive side
	nearZero           uint64
}

// side has counts only from the lowest bin used to the highest, since there may be very many connections.
type side struct {
	first  int
	counts []uint64
}

func (h *histogram) add(value float64) {
	switch {
	case value >= 1:
		h.positive.add(value)
	case value <= -1:
		h.negative.add(-value)
	default:
		h.nearZero++
	}
}

func (s *side) add(size float64) {
	bin := int(math.Float64bits(size) >> binShift)
	if s.counts == nil {
		s.first = bin
	}
	if bin < s.first {
		s.counts, s.first = slices.Concat(make([]uint64, s.first-bin), s.counts), bin
	}
	for bin-s.first >= len(s.counts) {
		s.counts = append(s.counts, 0)
	}
	s.counts[bin-s.first]++
}

func (s *side) bound(i int) float64 { return math.Float64frombits(uint64(s.first+i) << binShift) }

func (h *histogram) bins() []Bin {
	var bins []Bin
	for i, count := range slices.Backward(h.negative.counts) {
		bins = append(bins, Bin{-h.negative.bound(i + 1), -h.negative.bound(i), count})
	}
	bins = append(bins, Bin{-1, 1, h.nearZero})
	for i, count := range h.positive.counts {
		bins = append(bins, Bin{h.positive.bound(i), h.positive.bound(i + 1), count})
	}
	return slices.DeleteFunc(bins, func(b Bin) bool { return b.Count == 0 })
}
