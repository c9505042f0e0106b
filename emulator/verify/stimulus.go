package verify

import (
	"fmt"
	"hash/crc32"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// maxCells bounds a stimulus.
const maxCells = 8_000_000

// Stimulus returns the test traffic for a contract, in order of time from zero. The same setup always gives the same
// cells, whatever its tolerance.
func Stimulus(s Setup) ([]Cell, error) {
	cells, err := StimulusCells(s)
	if err != nil {
		return nil, err
	}
	return slices.Collect(cells), nil
}

// StimulusCells is [Stimulus] without the memory that the cells take.
func StimulusCells(s Setup) (iter.Seq[Cell], error) {
	r, err := newTester(s)
	if err != nil {
		return nil, err
	}
	plan, err := r.plan()
	if err != nil {
		return nil, err
	}
	return cellsOf(plan, r.testCell), nil
}

// cellMaker makes the cell that stands for an event.
type cellMaker func(e event, sequence uint64) Cell

func cellsOf(plan []event, build cellMaker) iter.Seq[Cell] {
	return func(yield func(Cell) bool) {
		for i, e := range plan {
			if !yield(build(e, uint64(i))) {
				return
			}
		}
	}
}

// pathChannels is how many VCIs carry the tests of a virtual path.
const pathChannels = 4

// stimulusMark is the top half of the stream field of our test cells. The test and its step are the rest.
var stimulusMark = crc32.ChecksumIEEE([]byte("cellrig verify 1")) &^ 0xffff

func (r *tester) testCell(e event, sequence uint64) Cell {
	vc := r.Connection
	if e.connection == 1 {
		vc = r.Second
	}
	if r.VirtualPath && sequence%2 == 1 { // the first VCI gets half, so that it would overload buckets of its own
		vc.VCI += 1 + uint16(sequence/2%(pathChannels-1))
	}
	return stampedCell(r.Layout, vc, e, sequence, stimulusMark|uint32(e.test)<<8|uint32(e.step))
}

// stampedCell needs a connection that the layout can hold.
func stampedCell(layout cell.Layout, vc cell.VC, e event, sequence uint64, stream uint32) Cell {
	c := Cell{Time: e.early}
	c.Header, _ = cell.NewHeader(layout, vc, 0, e.clp)
	c.SetStamp(cell.Stamp{Sequence: sequence, Sent: e.early, CLP: e.clp, Stream: stream})
	return c
}

// builder writes the plan. It runs the reference policer on what it has written, to know where the limits lie.
type builder struct {
	*tester
	progress
	reference, peakOnly *police.Profile
	random              *rand.Rand
	test                testID
	step                uint8
	tooLong             bool

	peakInterval, interval float64 // interval is that of the slower bucket
	clump, burst           int     // cells that fill the peak bucket back to back, and the slower one at the peak rate
	peakCLP                cell.CLP
}

// progress is what must be undone when a test turns out not to apply.
type progress struct {
	events      []event
	next        datapath.Tick
	both, peaks [2]police.State
	broke       bool // a cell of this test is non-conforming
}

// plan returns the cells of every test that applies, each with the reference policer's verdict.
func (r *tester) plan() ([]event, error) {
	b := &builder{tester: r, reference: r.profile, random: rand.New(rand.NewPCG(1, 1)),
		peakInterval: toFloat(r.peak.Interval), interval: toFloat(r.sustained.Interval)}
	var err error
	if b.peakOnly, err = police.NewProfile(police.CBR1, r.peak, police.GCRA{}); err != nil {
		return nil, err
	}
	switch r.Contract.Conformance {
	case police.UBR2:
		b.reference = b.peakOnly
	case police.VBR2, police.VBR3:
		b.peakCLP = 1 // such cells leave the sustained bucket alone
	default:
	}
	b.measureBursts()
	for id, t := range tests {
		if t.write == nil || t.applies != nil && !t.applies(r) || b.tooLong {
			continue
		}
		b.test, b.step, b.broke = testID(id), 0, false
		undo := b.progress
		if t.write(b); t.breaks && !b.broke {
			b.progress = undo
		}
		b.rest()
	}
	if b.Shaper && len(b.events) > 0 {
		b.next += b.backlog()
	}
	b.send(0, 0) // a lone last cell shows where a file ends, and how two clocks have drifted
	if b.tooLong {
		return nil, fmt.Errorf("testing this contract would take more than %d cells or 18 years: bursts (MBS, and "+
			"CDVT x PCR) of up to about 150,000 cells are supported; test the device with a smaller one", maxCells)
	}
	return b.events, nil
}

// backlog returns how long after the last cell a shaper that has lost none is empty.
func (b *builder) backlog() datapath.Tick {
	var spacer police.Spacer
	var last datapath.Tick
	for _, e := range b.events {
		last = spacer.Release(b.reference, e.early, e.clp)
	}
	return last - b.events[len(b.events)-1].early
}

func (b *builder) measureBursts() {
	clump := 1.0
	if gain := b.peakInterval - float64(b.gap); gain > 0 {
		// Near the line rate a clump would never end; the limit on it is then reached by the long run.
		clump += min(toFloat(b.peak.Limit)/gain, 4*toFloat(b.peak.Limit)/b.peakInterval+1000)
	}
	burst := clump
	if b.sustained.Interval.Cmp(b.peak.Interval) > 0 {
		burst += float64(b.Contract.MBS)
	}
	if b.tooLong = burst > maxCells/8; !b.tooLong {
		b.clump, b.burst = int(clump)+1, int(burst)+1
	}
}

// sendOn appends a cell, no earlier than the line allows, and returns the reference's verdict.
func (b *builder) sendOn(connection int32, at datapath.Tick, clp cell.CLP) police.Verdict {
	at = max(b.clock.floor(at), b.clock.ceiling(b.next))
	if b.tooLong = b.tooLong || len(b.events) == maxCells || at > horizon; b.tooLong {
		return police.Drop
	}
	verdict := b.both[connection].Judge(b.reference, at, clp)
	if verdict != police.Drop {
		b.peaks[connection].Judge(b.peakOnly, at, clp)
	}
	b.events = append(b.events,
		event{early: at, late: at, connection: connection, test: b.test, step: b.step, clp: clp, outcome: verdict})
	b.next, b.broke = b.clock.start(b.clock.tickAt(at)+b.gapTicks), b.broke || verdict != police.Pass
	return verdict
}

func (b *builder) send(at datapath.Tick, clp cell.CLP) police.Verdict { return b.sendOn(0, at, clp) }

// earliest returns when the next cell would conform, and earliestPeak when it would pass the peak bucket.
func (b *builder) earliest(clp cell.CLP) datapath.Tick {
	return max(b.next, b.clock.ceiling(b.both[0].Earliest(b.reference, clp)))
}

func (b *builder) earliestPeak() datapath.Tick {
	return max(b.next, b.clock.ceiling(b.peaks[0].Earliest(b.peakOnly, 0)))
}

// pause returns how long to let the buckets empty, with a margin for a device whose limits are too large.
func (r *tester) pause() datapath.Tick {
	pause := datapath.Tick(math.Ceil(1.5 * r.drain()))
	if r.live {
		pause += 1e6
	}
	return pause
}

func (b *builder) rest() {
	if len(b.events) > 0 {
		b.next = max(b.next, b.events[len(b.events)-1].early+b.pause())
	}
}

// greedy sends cells as early as the contract allows.
func (b *builder) greedy(cells int, clp cell.CLP) {
	for range cells {
		b.send(b.earliest(clp), clp)
	}
}

// fillPeak sends cells back to back for as long as they conform.
func (b *builder) fillPeak(clp cell.CLP) {
	for i := 0; i < b.clump && b.earliest(clp) == b.next; i++ {
		b.send(0, clp)
	}
}

// fill sends conforming cells until the slower bucket holds the next one back.
func (b *builder) fill() {
	b.fillPeak(0)
	if b.burst == b.clump {
		return
	}
	// Times are whole nanoseconds, so a burst can be a little slower than the peak rate, and longer than MBS.
	for i := 0; i < 2*b.burst && b.earliest(0) == b.earliestPeak(); i++ {
		b.greedy(1, 0)
	}
}

// stream sends cells from start at the given spacings, until a cell's time fails the condition, if there is one.
func (b *builder) stream(start datapath.Tick, cells int, clp cell.CLP, spacing func() float64,
	while func(datapath.Tick) bool) {
	offset := 0.0
	for range cells {
		at := max(b.next, start+datapath.Tick(min(offset, horizon)))
		if while != nil && !while(at) {
			return
		}
		b.send(at, clp)
		offset += spacing()
	}
}

// sustainedAllows reports whether a cell of peakCLP at this time would break no more than the peak bucket.
func (b *builder) sustainedAllows(at datapath.Tick) bool {
	if b.Contract.Conformance != police.VBR1 || b.burst == b.clump {
		return true
	}
	_, level := b.both[0].Levels(b.reference, at)
	return level.Cmp(b.sustained.Limit) <= 0
}

func every(spacing float64) func() float64 { return func() float64 { return spacing } }

// between gives irregular spacings, which bring cells ever closer to a limit from both sides, wherever it lies.
func (b *builder) between(least, most float64) func() float64 {
	return func() float64 { return least + float64((most-least)*b.random.Float64()) }
}

// affordable cuts a number of cells at an interval down to what fits a test's share of time.
func (b *builder) affordable(cells int, interval float64) int {
	share := 600e9
	if b.live {
		share = 0.2e9
	} else if b.Design.Clocked {
		share = float64(b.clock.start(100_000))
	}
	return int(min(float64(cells), max(share/interval, 12)))
}

// margins returns amounts by which to be early, from one nanosecond to half an interval.
func margins(interval float64) []datapath.Tick {
	ladder := []datapath.Tick{1}
	for m := datapath.Tick(4); float64(m) < interval/2; m *= 4 {
		ladder = append(ladder, m)
	}
	return append(ladder, max(1, datapath.Tick(interval/2)))
}
