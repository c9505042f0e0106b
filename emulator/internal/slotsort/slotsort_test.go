package slotsort

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
)

func TestEqualsAStableSort(t *testing.T) {
	random, sorter := rand.New(rand.NewPCG(1, 2)), new(Sorter)
	for range 2000 {
		from, span := datapath.Tick(random.Int64N(1<<40)), 1+random.Int64N(1<<random.IntN(57))
		events := make([]Event, random.IntN(1<<random.IntN(11)))
		for i := range events {
			events[i] = Event{At: from + datapath.Tick(random.Int64N(span)), Value: uint64(i)}
			if i > 0 && random.IntN(3) == 0 {
				events[i].At = events[random.IntN(i)].At
			}
		}
		want := slices.Clone(events)
		slices.SortStableFunc(want, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
		if got := sorter.Sort(events, from, from+datapath.Tick(span)); !slices.Equal(got, want) {
			t.Fatalf("%d events in %d slots are out of order", len(want), span)
		}
	}
}
