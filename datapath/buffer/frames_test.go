package buffer_test

import (
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

func TestFrameDiscard(t *testing.T) {
	// Frames have three cells. Each cell finds so many held, and is Stored, Refused or Discarded.
	for _, c := range []struct {
		why        string
		threshold  int
		held, want string
	}{
		{"a frame that has begun may fill the buffer", 2, "133", "SSS"},
		{"early discard drops a whole frame, and only that", 2, "200111", "DDDSSS"},
		{"partial discard keeps the last cell", 0, "340333", "SRSSSS"},
		{"the last cell needs room too", 0, "044000", "SRRSSS"},
		{"a frame that never began needs no last cell", 0, "400000", "RDDSSS"},
		{"early discard falls back on partial discard", 2, "140", "SRS"},
	} {
		discard, got := buffer.FrameDiscard{Capacity: 4, Threshold: c.threshold}, ""
		var state buffer.FrameState
		for i, held := range c.held {
			got += string("SR?D"[discard.Admit(&state, int(held-'0'), i%3 == 2)])
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", c.why, got, c.want)
		}
	}
	var state buffer.FrameState
	discard := buffer.FrameDiscard{Capacity: 4}
	discard.Admit(&state, 0, false)
	if discard.Admit(&state, 4, false); discard.Admit(&state, 0, false) != buffer.Discarded {
		t.Error("a cell after a lost one was stored")
	}
}

func TestSharedDropsLowDelayCellsOfTheFullestOutletFirst(t *testing.T) {
	b, err := buffer.NewShared[string](2, 2)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"00a", "01b", "10c", "11d", "11e", "10f"} { // outlet, CLP and a letter
		b.Store(int(name[0]-'0'), name[2:], cell.CLP(name[1]-'0'))
	}
	var order []string
	for lost, ok := b.Trim(); ok; lost, ok = b.Trim() {
		order = append(order, lost)
	}
	for outlet := range 2 {
		sent, _ := b.Send(outlet, 1)
		order = append(order, sent)
	}
	if want := []string{"e", "d", "b", "f", "a", "c"}; !slices.Equal(order, want) || b.Len() != 0 {
		t.Errorf("cells left in the order %v, want %v", order, want)
	}
}
