// Package slotsort orders a block of events by slot, without comparisons.
package slotsort

import (
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Event is a value that belongs to a slot.
type Event struct {
	At    datapath.Tick
	Value uint64
}

// Sorter is a stable radix sort, least significant digit first. A block with a cell in every few slots takes one pass,
// which is a counting sort. The zero value is ready.
type Sorter struct {
	spare  []Event
	starts []uint32
}

// Sort orders events that lie from one slot up to another. It takes over their memory, and gives the caller other memory.
func (s *Sorter) Sort(events []Event, from, until datapath.Tick) []Event {
	if isSorted(events) {
		return events
	}
	last := uint64(until - from - 1)
	// Clearing and summing a counter costs about an eighth of moving an event.
	keyBits, maxDigit := bits.Len64(last), bits.Len(uint(4*len(events)+64))
	passes := (keyBits + maxDigit - 1) / maxDigit
	digit := (keyBits + passes - 1) / passes
	for shift := 0; shift < keyBits; shift += digit {
		mask := uint64(1)<<digit - 1
		buckets := min(mask, last>>shift) + 1
		s.starts = slices.Grow(s.starts[:0], int(buckets))[:buckets]
		s.spare = slices.Grow(s.spare[:0], len(events))[:len(events)]
		if passes == 1 {
			countingSort(s.spare, events, s.starts, from)
		} else {
			sortByDigit(s.spare, events, s.starts, from, uint(shift), mask)
		}
		events, s.spare = s.spare, events
	}
	return events
}

func isSorted(events []Event) bool {
	for i := 1; i < len(events); i++ {
		if events[i].At < events[i-1].At {
			return false
		}
	}
	return true
}

func sortByDigit(dst, src []Event, starts []uint32, from datapath.Tick, shift uint, mask uint64) {
	clear(starts)
	for i := range src {
		starts[uint64(src[i].At-from)>>(shift&63)&mask]++
	}
	sum := uint32(0)
	for i, n := range starts {
		starts[i], sum = sum, sum+n
	}
	for i := range src {
		start := &starts[uint64(src[i].At-from)>>(shift&63)&mask]
		dst[*start] = src[i]
		*start++
	}
}
