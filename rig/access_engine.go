package rig

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/verify"
)

// The names by which --engine STAGE=ENGINE picks a mechanism in a job that has no scenario.
const (
	spaceStage = "space"
	queueStage = "queue"
)

// stageOfBlock is the stage that each block can stand in under verify and identify.
var stageOfBlock = map[string]string{
	"police": policeStage, "bucket": policeStage, "spacer": spaceStage, "fifo": queueStage, "pushout": queueStage,
}

// deviceFor returns the device that will take a stage, or nil.
func (l *loop) deviceFor(stage string) *device.Device {
	for _, d := range l.devices() {
		if stageOfBlock[d.Block()] == stage {
			return d
		}
	}
	return nil
}

// underTest is an engine's mechanism, seen as a black box.
type underTest interface {
	verify.Device
	Close() error
}

// bucketsUnderTest returns the engine's policer or spacer, with the setup's contract on its connections.
func (a *assembly) bucketsUnderTest(ctx context.Context, stage string, s verify.Setup) (underTest, error) {
	clock := datapath.Nanoseconds(s.Link)
	profile, err := s.Contract.Profile(clock)
	if err != nil {
		return nil, err
	}
	connections, numbers := 2, numbering{first: s.Connection, byPath: s.VirtualPath}
	if s.OneConnection || stage == spaceStage {
		connections = 1
	}
	var mechanism interface {
		underTest
		Set(police.Connection, *police.Profile) error
	}
	if stage == policeStage {
		policer, err := a.policer(ctx, clock, connections, police.Drop)
		if err != nil {
			return nil, err
		}
		mechanism = &policerUnderTest{policer, numbers}
	} else {
		placed, err := a.place(device.Stage{Name: stage, Mechanism: scenario.Space{}, Clock: clock})
		if err != nil {
			return nil, err
		}
		newSpacer := placed.For(stage).NewSpacer
		if newSpacer == nil {
			return nil, errors.New("--engine: only a design or a device can be a spacer under test")
		}
		spacer, err := newSpacer(connections)
		if err != nil {
			return nil, err
		}
		mechanism = &spacerUnderTest{Spacer: spacer, numbering: numbers}
	}
	for c := range connections {
		if err := mechanism.Set(police.Connection(c), profile); err != nil {
			return nil, errors.Join(err, mechanism.Close())
		}
	}
	return mechanism, nil
}

// numbering makes the tested connection 0, and the second one 1.
type numbering struct {
	first  cell.VC
	byPath bool
}

func (n numbering) arrivals(cells []verify.Cell) []police.Arrival {
	arrivals := make([]police.Arrival, len(cells))
	for i := range cells {
		c := &cells[i]
		arrivals[i] = police.Arrival{Time: c.Time, CLP: c.Header.CLP()}
		if vc := c.Header.VC(cell.NNI); vc.VPI != n.first.VPI || vc.VCI != n.first.VCI && !n.byPath {
			arrivals[i].Connection = 1
		}
	}
	return arrivals
}

type policerUnderTest struct {
	police.Policer
	numbering
}

func (p *policerUnderTest) Offer(cells []verify.Cell, out *verify.Capture) error {
	verdicts := make([]police.Verdict, len(cells))
	if err := p.Judge(p.arrivals(cells), verdicts); err != nil {
		return err
	}
	for i, c := range cells {
		if verdicts[i] == police.Tag {
			c.Header = c.Header.Tagged()
		}
		if verdicts[i] != police.Drop {
			out.Add(c.Time, &c.Cell)
		}
	}
	return nil
}

func (*policerUnderTest) Drain(*verify.Capture) (datapath.Tick, error) { return 0, nil }

type spacerUnderTest struct {
	engine.Spacer
	numbering
	last datapath.Tick
}

func (s *spacerUnderTest) Offer(cells []verify.Cell, out *verify.Capture) error {
	releases := make([]datapath.Tick, len(cells))
	if err := s.Release(s.arrivals(cells), releases); err != nil {
		return err
	}
	for i := range cells {
		out.Add(releases[i], &cells[i].Cell)
		s.last = max(s.last, releases[i])
	}
	return nil
}

func (s *spacerUnderTest) Drain(*verify.Capture) (datapath.Tick, error) { return s.last, nil }

// bufferUnderTest is a buffer in front of a link. A cell leaves at the end of its slot.
type bufferUnderTest struct {
	buffer.Server
	slot     float64 // nanoseconds
	until    datapath.Tick
	next     uint32
	held     map[uint32]cell.Cell
	waiting  []buffer.Arrival // in the slot that is not over yet
	departed []buffer.Departure
}

func (a *assembly) bufferUnderTest(ctx context.Context, config buffer.Config, link datapath.Rate) (underTest, error) {
	placed, err := a.place(device.Stage{Name: queueStage, Mechanism: scenario.Queue{Buffer: config}, Clock: datapath.Slots(link)})
	if err != nil {
		return nil, err
	}
	server, err := placed.For(queueStage).Checked(ctx).Server(config)
	if err != nil {
		return nil, err
	}
	return &bufferUnderTest{Server: server, slot: 1e9 / link.Float(), held: map[uint32]cell.Cell{}}, nil
}

func (b *bufferUnderTest) Offer(cells []verify.Cell, out *verify.Capture) error {
	for _, c := range cells {
		slot := max(b.until, datapath.Tick(float64(c.Time)/b.slot))
		b.waiting, b.held[b.next] = append(b.waiting, buffer.Arrival{Slot: slot, ID: b.next, CLP: c.Header.CLP()}), c.Cell
		b.next++
	}
	return b.serve(b.waiting[len(b.waiting)-1].Slot, out)
}

func (b *bufferUnderTest) serve(until datapath.Tick, out *verify.Capture) (err error) {
	due := slices.IndexFunc(b.waiting, func(a buffer.Arrival) bool { return a.Slot >= until })
	if due < 0 {
		due = len(b.waiting)
	}
	if b.departed, err = b.Serve(b.departed[:0], b.waiting[:due], until); err != nil {
		return err
	}
	b.until, b.waiting = until, slices.Delete(b.waiting, 0, due)
	for _, d := range b.departed {
		if c := b.held[d.ID]; d.Outcome == buffer.Stored {
			out.Add(b.startOf(d.Slot+1), &c)
		}
		delete(b.held, d.ID)
	}
	return nil
}

func (b *bufferUnderTest) startOf(slot datapath.Tick) datapath.Tick {
	return datapath.Tick(math.Ceil(float64(slot) * b.slot))
}

func (b *bufferUnderTest) Drain(out *verify.Capture) (datapath.Tick, error) {
	const spareSlots = 16
	if err := b.serve(b.until+datapath.Tick(len(b.held))+spareSlots, out); err != nil {
		return 0, fmt.Errorf("emptying the buffer: %w", err)
	}
	return b.startOf(b.until), nil
}
