package stage

import (
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/slotsort"
)

// timingWheel holds cells until their At. It is the hashed wheel of Varghese and Lauck (1987), with buckets of many
// slots that are sorted when they fall due. Cells of one slot keep the order in which they were added.
type timingWheel struct {
	buckets [][]Cell // a power of two of them
	shift   uint8    // a bucket spans 1<<shift slots
	next    datapath.Tick

	sorter slotsort.Sorter
	due    []Cell
	events []slotsort.Event
}

// newTimingWheel is fastest for that load and for waits up to maxWait slots, and right for any.
func newTimingWheel(load, maxWait float64) timingWheel {
	const cellsInBucket, maxBuckets, minBuckets = 128, 1024, 64
	span := min(max(1, cellsInBucket/max(load, 1e-3), maxWait/maxBuckets), 1<<50)
	buckets := min(max(minBuckets, 2*maxWait/span), maxBuckets)
	return timingWheel{shift: uint8(bits.Len64(uint64(span))), buckets: make([][]Cell, 1<<bits.Len(uint(buckets)-1))}
}

func (w *timingWheel) reset() {
	for i := range w.buckets {
		w.buckets[i] = w.buckets[i][:0]
	}
	w.next = 0
}

func (w *timingWheel) bucket(number datapath.Tick) *[]Cell {
	return &w.buckets[int(number)&(len(w.buckets)-1)]
}

// add takes a cell whose At is after the last slot that fell due.
func (w *timingWheel) add(c *Cell) {
	bucket := w.bucket(c.At >> (w.shift & 63))
	*bucket = append(*bucket, Cell{At: c.At, Since: c.Since, Born: c.Born, Label: c.Label})
}

// appendDue moves the cells up to and including a slot to out, in order.
func (w *timingWheel) appendDue(out []Cell, last datapath.Tick) []Cell {
	due, events := w.due[:0], w.events[:0]
	first := w.next >> w.shift
	for number := first; number <= min(last>>w.shift, first+datapath.Tick(len(w.buckets)-1)); number++ {
		bucket := w.bucket(number)
		later := (*bucket)[:0]
		for _, c := range *bucket {
			if c.At > last {
				later = append(later, c)
				continue
			}
			due, events = append(due, c), append(events, slotsort.Event{At: c.At, Value: uint64(len(due))})
		}
		*bucket = later
	}
	w.due, w.events = due, w.sorter.Sort(events, w.next, last+1)
	w.next = last + 1
	out = slices.Grow(out, len(due))
	room := out[len(out):][:len(due)]
	for i, e := range w.events {
		room[i] = due[e.Value]
	}
	return out[:len(out)+len(due)]
}
