// Package meter holds what a run measured, and turns the spread between its batches into confidence intervals.
//
// Losses come in clusters and successive delays are alike, so cells are no independent samples. A run is therefore cut
// into batches, usually independent replications, and every interval comes from how the batches differ.
package meter

import (
	"time"

	"github.com/cellrig/cellrig/datapath"
)

// Result is everything that a run measured. Delays are in slots.
type Result struct {
	Slots datapath.Tick // measured, without warm-up
	Wall  time.Duration
	// Replications is how many times the system was started afresh, and Warmup the unmeasured slots before each.
	Replications int64
	Warmup       datapath.Tick
	Batches      int
	// Settling is the slots that the system is estimated to need to forget its past: about ten relaxation times.
	Settling float64
	// TooShort means that the batches are shorter than the system's memory, which makes the intervals too narrow.
	TooShort bool
	// Stages follows the scenario's path. If more than one stage delays cells, an extra one spans the whole path.
	Stages   []Stage
	Warnings []string
}

// Stage is what was measured at one stage.
type Stage struct {
	Name string
	// Delays is false for a stage that passes or drops each cell at once.
	Delays bool
	// Flows has one entry for each source that the stage acts on, and All is their sum.
	Flows []*Flow
	All   *Flow
	// Series are measurements that only this kind of stage has.
	Series []*Series
	// Occupancy counts slots by the cells that a queue holds after their arrivals. Only a run with details has it.
	Occupancy *Distribution
	// Sample is a stretch of the run in full detail, for plots. Its type depends on the kind of stage; most have none.
	Sample any
	// Traffic is nil unless a trace or a port reaches a queue, policer or spacer.
	Traffic *Traffic
	// Splitting is set if the flows' Loss comes from package rare, and not from their counts.
	Splitting *Splitting
}

// Splitting is the effort that a rare loss took.
type Splitting struct {
	Slots datapath.Tick `json:"slots"` // emulated, in all copies and pilot runs
	// PlainSlots is the least that a plain run would need for intervals as narrow.
	PlainSlots float64 `json:"plain_slots"`
}

// Flow is the outcome of one source's cells at one stage. Offered = Delivered + Dropped + Held.
type Flow struct {
	Source string

	Offered, Delivered, Dropped, Held uint64
	OfferedCLP1                       uint64 // those offered that had CLP=1
	Tagged                            uint64 // these are delivered too
	Causes                            map[Cause]uint64

	Loss    Ratio        // dropped over offered
	Tagging Ratio        // tagged over offered
	Delay   Distribution // of delivered cells

	// Classes splits the flow by the CLP with which cells arrived. It is nil unless there were both.
	Classes []*Flow
	// Gaps holds the slots between arrivals. It is measured only at a queue, for a source whose distribution there is not known
	// from the scenario: a trace, or one that an earlier stage acted on.
	Gaps *Histogram
}

// Cause is why a cell was dropped.
type Cause string

// The causes.
const (
	Policed   Cause = "policed"    // it broke its contract
	Overflow  Cause = "overflow"   // it found no room
	PushedOut Cause = "pushed_out" // a CLP=0 cell took its place
	Fault     Cause = "fault"      // it was lost or damaged on a PON's fibre
	Discarded Cause = "discarded"  // early or partial discard gave up its frame
)

// Series is one named measurement. Exactly one of its pointers is set.
type Series struct {
	Subject, Metric string // Subject stands where a source's name would

	Count        *uint64 // a total or a peak
	Ratio        *Ratio
	Distribution *Distribution
}
