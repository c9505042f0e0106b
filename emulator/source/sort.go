package source

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// sorter orders cells by slot, and within a slot by the random number in Since. It deals them into about as many
// buckets as there are cells, which leaves an insertion sort little to do.
type sorter struct {
	sorted  []Cell
	buckets []uint32
	ends    []uint32
}

func before(a, b *Cell) bool { return a.At < b.At || a.At == b.At && uint64(a.Since) < uint64(b.Since) }

// take returns the cells before until, sorted and with Since restored, and the others in the memory of cells.
func (s *sorter) take(cells []Cell, from, until datapath.Tick) (sorted, later []Cell) {
	const crowded = 24
	bucketBits := bits.Len(uint(len(cells))) + 1
	keyBits := 63 - bits.Len64(uint64(until-from-1))
	last := uint32(1) << bucketBits // for the cells that stay
	s.buckets = slices.Grow(s.buckets[:0], len(cells))[:len(cells)]
	s.ends = slices.Grow(s.ends[:0], int(last)+1)[:last+1]
	buckets, ends := s.buckets, s.ends
	clear(ends)
	for i := range cells {
		c := &cells[i]
		bucket := uint32((uint64(c.At-from)<<(keyBits&63) | uint64(c.Since)>>((64-keyBits)&63)) >> ((63 - bucketBits) & 63))
		if c.At >= until {
			bucket = last
		}
		buckets[i] = bucket
		ends[bucket]++
	}
	var due, fullest uint32
	for i, n := range ends[:last] {
		ends[i], due, fullest = due, due+n, max(fullest, n)
	}
	ends[last] = due
	s.sorted = slices.Grow(s.sorted[:0], len(cells))[:len(cells)]
	all := s.sorted
	for i, bucket := range buckets {
		all[ends[bucket]] = cells[i]
		ends[bucket]++
	}
	if fullest > crowded {
		start := uint32(0)
		for _, end := range ends[:last] {
			if end-start > crowded {
				slices.SortFunc(all[start:end], func(a, b Cell) int {
					return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(uint64(a.Since), uint64(b.Since)))
				})
			}
			start = end
		}
	}
	sorted = all[:due]
	for i := 1; i < len(sorted); i++ {
		for j := i; j > 0 && before(&sorted[j], &sorted[j-1]); j-- {
			sorted[j], sorted[j-1] = sorted[j-1], sorted[j]
		}
	}
	for i := range sorted {
		sorted[i].Since = sorted[i].At
	}
	return sorted, append(cells[:0], all[due:]...)
}
