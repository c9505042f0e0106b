package meter

import "github.com/cellrig/cellrig/datapath"

// TerminalPrefix and a terminal's number make the [Series.Subject] of that terminal of a PON.
const TerminalPrefix = "terminal "

// Timeline is the [Stage.Sample] of a PON: the first slots of the measured window, as the line termination sees them.
type Timeline struct {
	Terminals int           `json:"terminals"`
	Minislots int           `json:"minislots"`
	RoundTrip datapath.Tick `json:"round_trip"`
	// Waiting is the length of the permit FIFO after each slot, from slot 0.
	Waiting []uint32        `json:"waiting"`
	Events  []TimelineEvent `json:"events"` // in order of slot
}

// TimelineEvent is one mark on a [Timeline].
type TimelineEvent struct {
	Slot     datapath.Tick `json:"slot"`
	Kind     EventKind     `json:"kind"`
	Terminal int           `json:"terminal"`
	Queue    int           `json:"queue,omitempty"` // the length that a request reports
}

// EventKind says what a [TimelineEvent] marks.
type EventKind string

// The kinds of event.
const (
	RequestRead  EventKind = "request" // the line termination reads a queue length above zero
	PermitIssued EventKind = "permit"  // it sends a permit for a cell
	BlockIssued  EventKind = "block"   // it asks for a request block, from Terminal on
)
