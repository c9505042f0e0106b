// Package tally counts cells as a stage handles them, and gathers the counts of all batches into a result.
package tally

import (
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/source"
)

// Fate is what became of a cell. The first three equal the policer's verdicts.
type Fate uint8

// The fates. Those from Policed on are drops, and each has its entry in causes.
const (
	Passed Fate = iota
	Tagged
	Policed
	Overflow
	PushedOut
	Fault
	Discarded
	fates
)

var causes = [fates]meter.Cause{
	Policed: meter.Policed, Overflow: meter.Overflow, PushedOut: meter.PushedOut, Fault: meter.Fault,
	Discarded: meter.Discarded,
}

// Counts is the number of cells with each fate.
type Counts [fates]uint64

// Tally is one stage's counters on one thread, indexed by [source.Label.Row]. Unmeasured cells have rows of their own,
// which are never read; that saves a branch for each cell.
type Tally struct {
	// Measuring is true during the measured window. It is for series: cells say themselves whether they count.
	Measuring bool

	fates         []Counts
	offered, held []uint64
	short         []uint64 // a row of 1<<width counters for each row, by delay
	width         uint8
	long          []meter.Histogram // the delays that do not fit
	gaps          []*gaps           // by source; nil unless watched
	series        []*series
	occupancy     *meter.Histogram // nil unless asked for
	beforeHarvest []func()
}

type gaps struct {
	meter.Histogram
	last datapath.Tick // negative before the first cell
}

// New returns a tally that is fastest for delays up to usualDelay, and right for any.
func New(sources int, usualDelay datapath.Tick) *Tally {
	const mostCounters = 1 << 22
	rows := sources * source.RowsPerSource
	width := min(bits.Len64(uint64(min(usualDelay, meter.ExactBelow-1))), bits.Len(uint(mostCounters/rows))-1)
	return &Tally{
		fates: make([]Counts, rows), offered: make([]uint64, rows), held: make([]uint64, rows),
		short: make([]uint64, rows<<width), width: uint8(width), long: make([]meter.Histogram, rows),
	}
}

// WatchGaps makes Offer measure the gaps between a source's cells.
func (t *Tally) WatchGaps(of int) {
	if t.gaps == nil {
		t.gaps = make([]*gaps, len(t.offered)/source.RowsPerSource)
	}
	t.gaps[of] = &gaps{last: -1}
}

// Occupancy returns the histogram, of slots by the cells held in them, that becomes [meter.Stage.Occupancy].
func (t *Tally) Occupancy() *meter.Histogram {
	t.occupancy = new(meter.Histogram)
	return t.occupancy
}

// Restart says that time has gone back to slot 0.
func (t *Tally) Restart() {
	for _, g := range t.gaps {
		if g != nil {
			g.last = -1
		}
	}
}

// Offer counts cells that arrive.
func (t *Tally) Offer(cells []source.Cell) {
	offered := t.offered
	for i := range cells {
		offered[cells[i].Label.Row()]++
	}
	t.NoteGaps(cells)
}

// OfferSurvivors counts as arrivals all that a filter has let through since its last harvest. With NoteGaps, that
// takes the place of Offer.
func (t *Tally) OfferSurvivors(filter *Tally) {
	for row, counts := range filter.fates {
		t.offered[row] += counts[Passed]
		t.offered[source.Label(row).WithCLP(1).Row()] += counts[Tagged]
	}
}

// NoteGaps measures the gaps of the sources that are watched.
func (t *Tally) NoteGaps(cells []source.Cell) {
	if t.gaps == nil {
		return
	}
	for i := range cells {
		c := &cells[i]
		if g := t.gaps[c.Label.Source()]; g != nil {
			if g.last >= 0 && c.Label.Measured() {
				g.Add(int64(c.At-g.last), 1)
			}
			g.last = c.At
		}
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
func (t *Tally) Drop(cell source.Label, fate Fate) { t.fates[cell.Row()][fate]++ }

// Fates returns the counters by row. A filter counts every cell in them, in place of Offer and Deliver.
func (t *Tally) Fates() []Counts { return t.fates }

// Hold counts a cell that is still in the stage when a replication ends.
func (t *Tally) Hold(cell source.Label) { t.held[cell.Row()]++ }

// Absorb counts as its own the cells that a stage has dropped or held since its last harvest.
func (t *Tally) Absorb(stage *Tally) {
	for row := range t.fates {
		t.held[row] += stage.held[row]
		for fate := Policed; fate < fates; fate++ {
			t.fates[row][fate] += stage.fates[row][fate]
		}
	}
}
