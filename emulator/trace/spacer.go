package trace

import (
	"container/heap"
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// spacer gives times to the cells of frames, and merges the connections in order of time. A frame's first cell goes at
// the frame's own time unless its connection is still sending.
type spacer struct {
	// gap is the interval of the rate, rounded up so that the cells conform to that rate with no tolerance.
	gap     datapath.Tick
	index   Index
	senders []sender
	waiting frameHeap
	backlog int           // cells
	now     datapath.Tick // the latest time in the file so far
	added   uint64
	used    bool
}

type sender struct {
	lastFrame, free datapath.Tick
}

// waitingFrame is a frame's remaining cells, or one captured cell if it has no frame.
type waitingFrame struct {
	next  Record
	frame cell.Frame
	sent  int
	order uint64
}

func (s *spacer) init(options Options) error {
	const longestGap = 3600 * second
	rate := options.Segment
	if rate.IsZero() {
		rate = options.Link
	}
	gap := datapath.Nanoseconds(rate).Interval(rate)
	if gap.Sign() <= 0 || gap.Cmp(big.NewRat(int64(longestGap), 1)) > 0 {
		return errors.New("cells cannot be spaced more than an hour apart: raise the rate")
	}
	if s.gap = datapath.Tick(new(big.Int).Quo(gap.Num(), gap.Denom()).Int64()); !gap.IsInt() {
		s.gap++
	}
	s.now = math.MinInt64
	return nil
}

func (s *spacer) add(first Record, c Connection, frame cell.Frame) (steppedBack bool, err error) {
	number, known := s.index.Find(c)
	if !known {
		if number, err = s.index.Add(c); err != nil {
			return false, err
		}
		s.senders = append(s.senders, sender{first.Time, first.Time})
	}
	from, arrival := &s.senders[number], first.Time
	start, span := max(arrival, from.free), s.gap*datapath.Tick(frame.Len())
	switch {
	case s.backlog+frame.Len() > MaxBacklog:
		return false, fmt.Errorf("its packets come faster than they can be sent, and the limit of %d waiting cells "+
			"is reached: raise --segment", MaxBacklog)
	case start > math.MaxInt64-span:
		return false, errors.New("its cells would be sent after the year 2262: raise --segment")
	}
	steppedBack = arrival < from.lastFrame
	from.lastFrame, from.free, s.used = arrival, start+span, true
	s.push(arrival, &waitingFrame{next: Record{start, first.Interface, frame.Cell(0, first.Cell.Header)}, frame: frame})
	return steppedBack, nil
}

// merge holds a captured cell until the earlier cells of frames have gone.
func (s *spacer) merge(record Record) { s.push(record.Time, &waitingFrame{next: record}) }

func (s *spacer) push(arrival datapath.Tick, f *waitingFrame) {
	s.added++
	f.order = s.added
	s.now = max(s.now, arrival)
	s.backlog += max(f.frame.Len(), 1)
	heap.Push(&s.waiting, f)
}

// pop returns the earliest waiting cell, if no later record of the file can come before it.
func (s *spacer) pop(fileEnded bool) (Record, bool) {
	if s.backlog == 0 || !fileEnded && s.waiting[0].next.Time > s.now {
		return Record{}, false
	}
	f := s.waiting[0]
	record := f.next
	s.backlog--
	if f.sent++; f.sent < f.frame.Len() {
		f.next.Time += s.gap
		f.next.Cell = f.frame.Cell(f.sent, record.Cell.Header)
		heap.Fix(&s.waiting, 0)
	} else {
		heap.Pop(&s.waiting)
	}
	return record, true
}

type frameHeap []*waitingFrame

func (h frameHeap) Len() int      { return len(h) }
func (h frameHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *frameHeap) Push(f any)   { *h = append(*h, f.(*waitingFrame)) }

func (h frameHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	return a.next.Time < b.next.Time || a.next.Time == b.next.Time && a.order < b.order
}

func (h *frameHeap) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return f
}
