package live

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// latenessBounds are the upper ends of all buckets but the last, in nanoseconds.
var latenessBounds = [...]datapath.Tick{1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7, 1e8, 1e9}

// Lateness says how long after their time cells were let out, in nanoseconds.
type Lateness struct {
	Mean    float64       `json:"mean_ns"`
	Max     datapath.Tick `json:"max_ns"`
	Buckets []Bucket      `json:"buckets"` // in order, up to the last that holds a cell
}

// Bucket counts the cells later than the bucket before allows, and no later than UpTo.
type Bucket struct {
	UpTo  datapath.Tick `json:"up_to_ns"`
	Cells uint64        `json:"cells"`
}

type latenessTally struct {
	cells   [len(latenessBounds) + 1]uint64
	sum     float64
	longest datapath.Tick
	bucket  int // that of the last cell, which is nearly always that of the next
}

func (t *latenessTally) add(late datapath.Tick) {
	for t.bucket > 0 && late <= latenessBounds[t.bucket-1] {
		t.bucket--
	}
	for t.bucket < len(latenessBounds) && late > latenessBounds[t.bucket] {
		t.bucket++
	}
	t.cells[t.bucket]++
	t.sum += float64(late)
	t.longest = max(t.longest, late)
}

func (t *latenessTally) total() (cells uint64) {
	for _, n := range t.cells {
		cells += n
	}
	return cells
}

// summary returns nil if no cell was counted.
func (t *latenessTally) summary() *Lateness {
	if t.total() == 0 {
		return nil
	}
	l := &Lateness{Mean: t.sum / float64(t.total()), Max: t.longest}
	last, _ := slices.BinarySearch(latenessBounds[:], t.longest)
	for i, cells := range t.cells[:last+1] {
		bucket := Bucket{UpTo: t.longest, Cells: cells}
		if i < len(latenessBounds) {
			bucket.UpTo = latenessBounds[i]
		}
		l.Buckets = append(l.Buckets, bucket)
	}
	return l
}
