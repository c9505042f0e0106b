package ring_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath/ring"
)

func Example() {
	r, _ := ring.New[string](2)
	fmt.Println(r.Write([]string{"a", "b", "c"}))
	r.Close()
	got := make([]string, 8)
	fmt.Println(got[:r.Read(got)], r.Drained())
	// Output:
	// 2
	// [a b] true
}

func TestRingEqualsASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, _ := ring.New[int](rapid.IntRange(1, 17).Draw(t, "capacity"))
		var twin []int
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				items := rapid.SliceOfN(rapid.Int(), 0, 40).Draw(t, "items")
				fit := min(len(items), r.Cap()-len(twin))
				if twin = append(twin, items[:fit]...); r.Write(items) != fit || r.Len() != len(twin) {
					t.Fatalf("the ring holds %d, want %d", r.Len(), len(twin))
				}
			},
			"read": func(t *rapid.T) {
				got := make([]int, rapid.IntRange(0, 40).Draw(t, "room"))
				want := twin[:min(len(got), len(twin))]
				if got, twin = got[:r.Read(got)], twin[len(want):]; !slices.Equal(got, want) {
					t.Fatalf("read %v, want %v", got, want)
				}
			},
		})
	})
}

func TestTwoGoroutinesLoseAndRepeatNothing(t *testing.T) {
	const total = 300_000
	r, _ := ring.New[int](64)
	go func() {
		defer r.Close()
		for next := 0; next < total; runtime.Gosched() {
			next += r.Write([]int{next, next + 1, next + 2, next + 3, next + 4}[:min(5, total-next)])
		}
	}()
	want := 0
	for got := make([]int, 7); !r.Drained(); runtime.Gosched() {
		for _, item := range got[:r.Read(got)] {
			if item != want {
				t.Fatalf("read %d, want %d", item, want)
			}
			want++
		}
	}
	if want != total {
		t.Errorf("drained after %d of %d", want, total)
	}
}

func TestBadCapacityIsRefused(t *testing.T) {
	for _, capacity := range []int{-1, 0, ring.MaxCapacity + 1} {
		if _, err := ring.New[byte](capacity); err == nil {
			t.Errorf("%d was accepted", capacity)
		}
	}
}
