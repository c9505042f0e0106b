package bpf

import (
	"cmp"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Stats is what a datapath has counted since it was loaded. Every frame is in one of Frames, Foreign and Malformed.
// Every cell of Frames is in one connection's counts or in one of Idle, Unknown, TableFull and Unstamped.
type Stats struct {
	Frames    uint64 // ours, and well formed
	Foreign   uint64 // not ours, and passed untouched
	Malformed uint64 // ours, and dropped

	Idle      uint64 // cells of no connection, which are passed
	Unknown   uint64 // cells of a connection without a contract, which get Options.Unknown
	TableFull uint64 // cells dropped because the default contract found no place for their connection
	Unstamped uint64 // cells dropped because the carried clock found no time in them

	StepsBack  uint64 // cells whose carried time is before that of their connection's previous cell
	EventsLost uint64 // events that found the ring full

	Default     string            // the text of the default contract, if there is one
	Connections []ConnectionStats // in order of VPI and VCI
	Buffer      *BufferStats      // nil if there is no buffer
	Line        *LineStats        // nil if there is no line termination
}

// ConnectionStats counts one connection's cells. Passed leaves out those tagged.
type ConnectionStats struct {
	VC                      cell.VC
	Passed, Tagged, Dropped uint64
	Contract                string // its text
	FollowsDefault          bool
}

// BufferStats counts a buffer's cells by their CLP after the policer. For each, offered = sent + refused + pushed out
// + held.
type BufferStats struct {
	Offered, Sent, Refused, PushedOut, Held [2]uint64
	IdleSlots                               uint64
	Peak                                    uint64 // the most cells held
}

// LineStats counts a line termination's steps.
type LineStats struct {
	Slots, CellPermits, BlockPermits uint64
	Refused                          uint64 // requests that found the FIFO full
	Missed                           uint64 // slots that never arrived, and were taken as dark
	OutOfStep                        uint64 // frames whose step was past, or too far ahead
	Waiting                          uint64 // permits in the FIFO now
}

// Stats reads the counters. Under traffic they are read one after another, so their sums may differ a little.
func (d *Datapath) Stats() (s Stats, err error) {
	var perCPU []kernel.CellsCounters
	if err := d.objects.Maps[kernel.CellsMapCounters].Lookup(uint32(0), &perCPU); err != nil {
		return s, failed("read the counters", err)
	}
	for _, c := range perCPU {
		s.Frames += c.Frames
		s.Foreign += c.Foreign
		s.Malformed += c.Malformed
		s.Idle += c.Idle
		s.Unknown += c.Unknown
		s.TableFull += c.TableFull
		s.Unstamped += c.Unstamped
		s.StepsBack += c.StepsBack
		s.EventsLost += c.EventsLost
	}
	if d.options.Line != nil {
		s.Line, err = d.lineStats()
		return s, err
	}
	if d.options.Buffer != nil {
		if s.Buffer, err = d.bufferStats(); err != nil {
			return s, err
		}
	}
	s.Default, s.Connections, err = d.connectionStats()
	return s, err
}

func (d *Datapath) connectionStats() (fallback string, all []ConnectionStats, err error) {
	texts, err := d.readTexts()
	if err != nil {
		return "", nil, err
	}
	err = table{d.objects}.each(func(c *kernel.CellsConnection) {
		one := ConnectionStats{
			VC: vcOf(c.Key), Contract: texts[c.Key], FollowsDefault: c.Profile.Generation != 0,
			Passed: c.Verdicts[police.Pass], Tagged: c.Verdicts[police.Tag], Dropped: c.Verdicts[police.Drop],
		}
		if one.FollowsDefault {
			one.Contract = texts[0]
		}
		all = append(all, one)
	})
	slices.SortFunc(all, func(a, b ConnectionStats) int { return cmp.Compare(keyOf(a.VC), keyOf(b.VC)) })
	return texts[0], all, err
}

func (d *Datapath) bufferStats() (*BufferStats, error) {
	var b kernel.CellsBuffer
	if err := d.objects.Maps[kernel.CellsMapBuffer].LookupWithFlags(uint32(0), &b, ebpf.LookupLock); err != nil {
		return nil, failed("read the buffer's counters", err)
	}
	return &BufferStats{
		Offered: b.Offered, Sent: b.Sent, Refused: b.Refused, PushedOut: [2]uint64{0, b.PushedOut},
		Held:      [2]uint64{uint64(b.Queue.Length[0]), uint64(b.Queue.Length[1])},
		IdleSlots: b.IdleSlots, Peak: b.Peak,
	}, nil
}

func (d *Datapath) lineStats() (*LineStats, error) {
	line := new(kernel.PonLine)
	if err := d.objects.Maps[lineMap].Lookup(uint32(0), line); err != nil {
		return nil, failed("read the line termination's counters", err)
	}
	t := line.Tally
	return &LineStats{
		Slots: t.Slots, CellPermits: t.CellPermits, BlockPermits: t.BlockPermits, Refused: t.Refused,
		Missed: t.Missed, OutOfStep: t.OutOfStep, Waiting: uint64(t.Waiting),
	}, nil
}
