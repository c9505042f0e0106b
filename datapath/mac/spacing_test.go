package mac_test

import (
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath/mac"
)

func TestSetSpacingStartsWithTheNextPermit(t *testing.T) {
	lt, err := mac.NewLineTermination(mac.Config{
		Terminals: 1, BlockSize: 1, Lag: 1, Spacings: []mac.Spacing{{Whole: 4, Numerator: 1, Denominator: 100}},
	})
	if err != nil {
		t.Fatal(err)
	}
	var full mac.Slot // a full queue, read as a request block or as a cell's request
	full.SetMinislot(0, mac.MaxQueueField)
	var steps []int
	for step := range 17 {
		if lt.Step(&full).Permit.ForCell() {
			steps = append(steps, step)
		}
		if step == 2 {
			if err := lt.SetSpacing(0, mac.Spacing{Whole: 2, Numerator: 1, Denominator: 2}); err != nil {
				t.Fatal(err)
			}
		}
	}
	if want := []int{1, 6, 9, 11, 14, 16}; !slices.Equal(steps, want) {
		t.Errorf("permits in steps %v, want %v", steps, want)
	}
	if lt.SetSpacing(1, mac.Spacing{Whole: 1, Denominator: 1}) == nil || lt.SetSpacing(0, mac.Spacing{}) == nil {
		t.Error("took a terminal that is not there, or a spacing of zero")
	}
}
