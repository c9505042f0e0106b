package buffer

import "fmt"

// FrameDiscard decides which cells of AAL5 frames a FIFO stores, so that its room goes to frames that stay whole.
//
// Partial discard: once a cell finds the buffer full, the rest of its frame is dropped too. The last cell is kept if it
// fits, so that the receiver finds the start of the next frame. Early discard adds to that: a frame whose first cell
// finds Threshold cells or more is dropped whole.
type FrameDiscard struct {
	Capacity  int
	Threshold int // zero for partial discard alone
}

// Validate reports the first value that is out of range.
func (d FrameDiscard) Validate() error {
	if err := (Config{Capacity: d.Capacity}).Validate(); err != nil {
		return err
	}
	if d.Threshold < 0 || d.Threshold > d.Capacity {
		return fmt.Errorf("early discard needs a threshold from 1 to its capacity, %d", d.Capacity)
	}
	return nil
}

// FrameState is where one connection is in its frame. The zero value is between frames.
type FrameState uint8

const (
	betweenFrames FrameState = iota
	storingFrame
	droppingFrame // none of its cells was stored
	droppingRest
)

// Admit judges a cell that finds so many cells held. The outcome is Stored, Refused or Discarded.
func (d FrameDiscard) Admit(state *FrameState, held int, endsFrame bool) (outcome Outcome) {
	starts := *state == betweenFrames
	switch {
	case *state == droppingFrame, *state == droppingRest && !endsFrame, starts && d.Threshold > 0 &&
		held >= d.Threshold:
		outcome = Discarded
	case held >= d.Capacity:
		outcome = Refused
	}
	switch {
	case endsFrame:
		*state = betweenFrames
	case outcome == Stored:
		*state = storingFrame
	case starts:
		*state = droppingFrame
	case *state == storingFrame:
		*state = droppingRest
	}
	return outcome
}
