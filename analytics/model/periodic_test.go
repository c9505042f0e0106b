package model

import (
	"fmt"
	"testing"
)

func TestWorstCaseEqualsEnumeration(t *testing.T) {
	for _, w := range []WorstCase{{3, 7, 2}, {3, 9, 3}, {2, 11, 5}, {1, 4, 4}} {
		want := enumerate([]int{w.Period, w.Period, w.Period}[:w.Sources], w.Burst, w.Period, Unlimited)
		for x := range w.Sources * w.Burst {
			near(t, fmt.Sprint(w, " over ", x), must(w.Tail(x))+1e-30, want.Content.Tail(x)+1e-30, 1e-11)
		}
	}
}

func TestPeriodicMixAgainstEnumeration(t *testing.T) {
	few, many := PeriodicMix{{2, 4, false}, {2, 6, false}}, PeriodicMix{{1, 2, false}, {3, 8, false}}
	wantFew, wantMany := enumerate([]int{4, 4, 6, 6}, 1, 12, Unlimited), enumerate([]int{2, 8, 8, 8}, 1, 8, Unlimited)
	for x := range 4 {
		near(t, fmt.Sprint("tail at ", x), must(few.Tail(x)).Number, wantFew.Content.Tail(x), 1e-12)
		if got := must(many.Tail(x)); got.Kind != Bound || got.Number < wantMany.Content.Tail(x)*(1-1e-12) {
			t.Errorf("at %d: %v does not bound %v", x, got, wantMany.Content.Tail(x))
		}
	}
}
