package live

import (
	"fmt"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/loop"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

const (
	firstUserVCI = 32
	userVCIs     = 1<<16 - firstUserVCI
)

// egress turns the cells that leave the path into cells for the line. It runs on the path's goroutine.
type egress struct {
	*session
	pacer     *pacer // nil if cells end at the path
	clock     slotClock
	base, end datapath.Tick // in slots of the line
	counts    []sourceCounts
	showAt    datapath.Tick
	timed     []port.Timed
	slots     *slotFiller // nil unless the port has slots=yes

	isReal    []bool       // by source: its cells come from a capture or the port
	senders   []testSender // by connection
	stream    uint32
	testVCs   map[cell.VC]bool // nil unless there are real cells too
	sharedVC  *cell.VC
	originals []original // by reference, modulo its length
	stored    int
	expired   uint64
}

// testSender is a connection that sends test cells.
type testSender struct {
	header cell.Header
	next   uint64
}

// original is a real cell while it is in the path. Later ones overwrite it, which the two numbers reveal.
type original struct {
	cell.Cell
	ref  int32
	born datapath.Tick
}

func (s *session) newEgress(plan *loop.Plan, clock slotClock) (*egress, error) {
	e := &egress{session: s, clock: clock, stream: uint32(s.started / 1000)}
	e.isReal = realSources(plan.Scenario)
	for _, src := range plan.Scenario.Sources {
		e.counts = append(e.counts, sourceCounts{name: src.Name})
	}
	if s.Out == nil {
		return e, nil
	}
	if s.Out.Address().Slots {
		e.slots = new(slotFiller)
	}
	if plan.Scenario.HasTrace() || plan.Scenario.HasPort() {
		e.originals, e.testVCs = make([]original, roomForOriginals(plan.Scenario)), map[cell.VC]bool{}
	}
	return e, e.numberSenders(plan)
}

// roomForOriginals allows for the cells that are lost while one waits, as well as for those that wait.
func roomForOriginals(s *scenario.Scenario) int {
	room := 1 << 18
	for _, stage := range s.Path {
		if queue, ok := stage.Mechanism.(scenario.Queue); ok && queue.Buffer.Capacity > 1<<12 {
			room = min(room+4*queue.Buffer.Capacity, source.Refs)
		}
	}
	return 1 << bits.Len(uint(room-1))
}

// realSources reports, by source, whether its cells come from a capture or a port.
func realSources(s *scenario.Scenario) (isReal []bool) {
	for _, src := range s.Sources {
		isReal = append(isReal, src.Traffic.MeanLoad() == 0)
	}
	return isReal
}

// testHeaders gives channels, from first on, to the connections that send test cells. The others get zero.
func testHeaders(plan *loop.Plan, first cell.VC) (headers []cell.Header, err error) {
	if first.VCI < firstUserVCI {
		return nil, fmt.Errorf("the first VC is %s, but VCIs below %d are reserved", first, firstUserVCI)
	}
	headers = make([]cell.Header, plan.Sources.Connections())
	number := int(first.VCI - firstUserVCI)
	for i, isReal := range realSources(plan.Scenario) {
		group := plan.Sources.Group(i)
		for c := group.First; c < group.First+group.Connections && !isReal; c, number = c+1, number+1 {
			vc := cell.VC{VPI: first.VPI + uint16(number/userVCIs), VCI: uint16(firstUserVCI + number%userVCIs)}
			if headers[c], err = cell.NewHeader(cell.NNI, vc, 0, 0); err != nil {
				return nil, fmt.Errorf("the connections do not fit after %s: %w; choose a lower first VC", first, err)
			}
		}
	}
	return headers, nil
}

func (e *egress) numberSenders(plan *loop.Plan) error {
	headers, err := testHeaders(plan, e.FirstVC)
	for _, header := range headers {
		if e.senders = append(e.senders, testSender{header: header}); e.testVCs != nil && header != 0 {
			e.testVCs[header.VC(cell.NNI)] = true
		}
	}
	return err
}

// admit sees each block before the path does.
func (e *egress) admit(b *block) {
	for i := range b.originals {
		*e.original(e.stored) = original{Cell: b.originals[i], ref: int32(e.stored)}
		e.stored = (e.stored + 1) % source.Refs
	}
	for i := range b.cells {
		c := &b.cells[i]
		if c.Label.Measured() {
			e.counts[c.Label.Source()].offered++
		}
		if e.originals != nil && e.isReal[c.Label.Source()] {
			e.original(c.Label.Ref()).born = c.Born
		}
	}
}

func (e *egress) original(ref int) *original { return &e.originals[ref&(len(e.originals)-1)] }

// deliver is the rig's sink. Only measured cells go to a port, so that what was sent is what the rows count.
func (e *egress) deliver(cells []source.Cell, until datapath.Tick) error {
	e.timed, e.end = e.timed[:0], e.base+until
	for i := range cells {
		c := &cells[i]
		if c.Label.Measured() {
			e.counts[c.Label.Source()].delivered++
		} else if e.Out != nil {
			continue
		}
		if e.pacer == nil {
			continue
		}
		slot := e.base + c.At
		if e.Out != nil && !e.hasPayload(c) {
			e.expired++
			continue
		}
		if e.slots != nil {
			slot = e.slotFor(slot)
		}
		if e.timed = append(e.timed, port.Timed{At: e.timeOf(slot)}); e.Out != nil {
			e.fill(&e.timed[len(e.timed)-1], c)
		}
	}
	if e.slots != nil {
		e.fillUntil(e.end)
	}
	if e.pacer != nil {
		e.pacer.cells.put(e.timed)
	}
	if now := port.Now(); now >= e.showAt {
		e.showAt = now + showInterval
		e.show()
	}
	return nil
}

func (e *egress) timeOf(slot datapath.Tick) datapath.Tick {
	return e.pacer.origin + e.clock.start(slot)
}

// hasPayload reports false for a real cell whose original has been overwritten.
func (e *egress) hasPayload(c *source.Cell) bool {
	if !e.isReal[c.Label.Source()] {
		return true
	}
	o := e.original(c.Label.Ref())
	return int(o.ref) == c.Label.Ref() && o.born == c.Born
}

// fill gives a cell its header and payload.
func (e *egress) fill(out *port.Timed, c *source.Cell) {
	clp := c.Label.CLP()
	if e.isReal[c.Label.Source()] {
		o := e.original(c.Label.Ref())
		out.Cell = o.Cell
		out.Header |= cell.Header(clp)
		if vc := out.Header.VC(cell.NNI); e.sharedVC == nil && e.testVCs[vc] {
			e.sharedVC = new(vc)
		}
		return
	}
	sender := &e.senders[c.Label.Connection()]
	if out.Header = sender.header | cell.Header(clp); c.Label.EndsFrame() {
		out.Header |= endOfFrame
	}
	out.SetStamp(cell.Stamp{Sequence: sender.next, Sent: out.At, Stream: e.stream, CLP: clp})
	sender.next++
}

const endOfFrame cell.Header = 1 << 1 // PTI 1

func (e *egress) show() {
	e.Monitor.update(func(s *status) { s.sources = append(s.sources[:0], e.counts...) })
}

func (e *egress) warnings() (all []string) {
	if e.expired > 0 {
		all = append(all, fmt.Sprintf("%d cells were not sent: each stayed in the path while %d more came, and only that "+
			"many payloads are kept", e.expired, len(e.originals)))
	}
	if e.slots != nil && e.slots.spilled > 0 {
		all = append(all, fmt.Sprintf(spilledCells, e.slots.spilled))
	}
	if e.sharedVC != nil {
		all = append(all, fmt.Sprintf("real cells and test cells both left on %s: choose another --first-vc", e.sharedVC))
	}
	return all
}
