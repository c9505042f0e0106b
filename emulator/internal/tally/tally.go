// Package tally counts cells as a stage handles them, and gathers the counts of all batches into a result.
package tally

import (
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/source"
)

// Outcome is what became of a cell. The first three equal the policer's verdicts.
type Outcome uint8

// The outcomes. Those from Policed on are drops, and each has its entry in causes.
const (
	Passed Outcome = iota
	Tagged
	Policed
	Overflow
	PushedOut
	Fault
	Discarded
	outcomes
)

var causes = [outcomes]meter.Cause{
	Policed: meter.Policed, Overflow: meter.Overflow, PushedOut: meter.PushedOut, Fault: meter.Fault,
	Discarded: meter.Discarded,
}

// Counts is the number of cells with each outcome.
type Counts [outcomes]uint64

// Tally is one stage's counters on one thread, indexed by [source.Label.Row]. Unmeasured cells have rows of their own,
// which are never read; that saves a branch for each cell.
type Tally struct {
	// Measuring is true during the measured window. It is for series: cells say themselves whether they count.
	Measuring bool

	outcomes       []Counts
	offered, held  []uint64
	short          []uint64 // a row of 1<<width counters for each row, by delay
	width          uint8
	long           []meter.Histogram // the delays that do not fit
	gaps           *gaps             // nil unless a source is watched
	series         []*series
	occupancy      *meter.Histogram // nil unless asked for
	beforeSnapshot []func()
}

// New returns a tally that is fastest for delays up to usualDelay, and right for any.
func New(sources int, usualDelay datapath.Tick) *Tally {
	const maxCounters = 1 << 22
	rows := sources * source.RowsPerSource
	width := min(bits.Len64(uint64(min(usualDelay, meter.ExactBelow-1))), bits.Len(uint(maxCounters/rows))-1)
	return &Tally{
		outcomes: make([]Counts, rows), offered: make([]uint64, rows), held: make([]uint64, rows),
		short: make([]uint64, rows<<width), width: uint8(width), long: make([]meter.Histogram, rows),
	}
}

// Occupancy returns the histogram, of slots by the cells held in them, that becomes [meter.Stage.Occupancy].
func (t *Tally) Occupancy() *meter.Histogram {
	t.occupancy = new(meter.Histogram)
	return t.occupancy
}

// Restart says that time has gone back to slot 0.
func (t *Tally) Restart() {
	if t.gaps != nil {
		t.gaps.last = notYet
	}
}

// Offer counts cells that arrive.
func (t *Tally) Offer(cells []source.Cell) {
	offered := t.offered
	for i := range cells {
		offered[cells[i].Label.Row()]++
	}
}

// Offered returns the counters of arrivals by row, for a stage that counts in its own loop.
func (t *Tally) Offered() []uint64 { return t.offered }

// ShortDelays returns the counters of delays below 1<<width, so many for each row, for such a stage.
func (t *Tally) ShortDelays() (counters []uint64, width uint8) { return t.short, t.width }

// OfferSurvivors counts as arrivals all that a filter has let through since its last snapshot. That
// takes the place of Offer.
func (t *Tally) OfferSurvivors(filter *Tally) {
	for row, counts := range filter.outcomes {
		t.offered[row] += counts[Passed]
		t.offered[source.Label(row).WithCLP(1).Row()] += counts[Tagged]
	}
}

// Deliver counts cells that leave, each with the delay At - Since, and starts their clocks for the next stage.
func (t *Tally) Deliver(cells []source.Cell) {
	short, width := t.short, t.width&63
	for i := 0; i < len(cells); i++ {
		for ; i < len(cells); i++ { // a loop without calls keeps its values in registers
			c := &cells[i]
			delay := uint64(c.At - c.Since)
			if delay>>width != 0 {
				break
			}
			short[uint64(c.Label.Row())<<width|delay]++
			c.Since = c.At
		}
		if i < len(cells) {
			c := &cells[i]
			if c.Label.Measured() {
				t.long[c.Label.Row()].Add(int64(c.At-c.Since), 1)
			}
			c.Since = c.At
		}
	}
}

// Drop counts a lost cell.
func (t *Tally) Drop(cell source.Label, outcome Outcome) { t.outcomes[cell.Row()][outcome]++ }

// Outcomes returns the counters by row. A filter counts every cell in them, in place of Offer and Deliver.
func (t *Tally) Outcomes() []Counts { return t.outcomes }

// Hold counts a cell that is still in the stage when a replication ends.
func (t *Tally) Hold(cell source.Label) { t.held[cell.Row()]++ }

// Absorb counts as its own the cells that a stage has dropped or held since its last snapshot.
func (t *Tally) Absorb(stage *Tally) {
	for row := range t.outcomes {
		t.held[row] += stage.held[row]
		for outcome := Policed; outcome < outcomes; outcome++ {
			t.outcomes[row][outcome] += stage.outcomes[row][outcome]
		}
	}
}
