package bpf

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Stats is what a datapath has counted since it was loaded or zeroed. Every frame is in one of Frames, Foreign and
// Malformed. Every cell of Frames is in one connection's counts or in one of the counts from Idle to Management.
type Stats struct {
	Frames    uint64 // ours, and well formed
	Foreign   uint64 // not ours, and passed untouched
	Malformed uint64 // ours, and dropped

	Idle      uint64 // cells of no connection, which are passed
	Unknown   uint64 // cells of a connection without a contract, which get Options.Unknown
	TableFull uint64 // cells dropped because the default contract found no place for their connection
	Unstamped uint64 // cells dropped because the carried clock found no time in them
	Stalled   uint64 // cells dropped because another CPU held their connection for seconds
	Removed   uint64 // cells of connections that have been removed
	// Management counts, by VCI, the OAM, signalling and other cells of reserved VCIs that passed without a contract.
	Management map[uint16]uint64

	StepsBack  uint64 // cells whose carried time is before that of their connection's previous cell
	EventsLost uint64 // events that found the ring full
	Corrected  uint64 // cells over UDP whose HEC showed one wrong bit, which was put right
	// LostOnExit counts the reflected or redirected frames that the kernel then threw away. It is nil if the datapath
	// forwards none, or if this kernel cannot tell.
	LostOnExit *uint64

	Default     string            // the text of the default contract, if there is one
	Connections []ConnectionStats // in order of VPI and VCI, the virtual paths last
	Buffer      *BufferStats      // nil if there is no buffer
	Line        *LineStats        // nil if there is no line termination
	Meter       *MeterStats       // nil if there is no packet meter
}

// ConnectionStats counts one connection's cells. Passed leaves out those tagged.
type ConnectionStats struct {
	VC                      cell.VC
	Passed, Tagged, Dropped uint64
	Contract                string // its text
	FollowsDefault          bool
	VirtualPath             bool // it is all the cells of VC.VPI whose channels have no contract of their own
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
	u, err := d.sinceZero()
	if err != nil {
		return s, err
	}
	c := &u.counters
	s = Stats{
		Frames: c.Frames, Foreign: c.Foreign, Malformed: c.Malformed, Idle: c.Idle, Unknown: c.Unknown,
		TableFull: c.TableFull, Unstamped: c.Unstamped, Stalled: c.Stalled, Removed: c.Removed,
		StepsBack: c.StepsBack, EventsLost: c.EventsLost, Corrected: c.Corrected,
	}
	for vci, cells := range c.Management {
		if cells == 0 {
			continue
		}
		if s.Management == nil {
			s.Management = map[uint16]uint64{}
		}
		s.Management[uint16(vci)] = cells
	}
	if d.egress != nil {
		s.LostOnExit = &u.lost
	}
	if d.options.Meter {
		s.Meter, err = d.meterStats()
		return s, err
	}
	if d.options.Line != nil {
		s.Line = &u.line
		return s, nil
	}
	if d.options.Buffer != nil {
		if s.Buffer, err = d.bufferStats(); err != nil {
			return s, err
		}
	}
	s.Default, s.Connections, err = d.connectionStats()
	return s, err
}

// connectionStats reads the texts last, since a text is stored before the contract that names it.
func (d *Datapath) connectionStats() (fallback string, all []ConnectionStats, err error) {
	type entry struct {
		key, text uint32
		stats     ConnectionStats
	}
	summary, err := d.table().summary()
	if err != nil {
		return "", nil, err
	}
	var entries []entry
	if err := d.table().each(func(c *kernel.CellsConnection) {
		e := entry{c.Key, c.Profile.Id, ConnectionStats{
			VC: vcOf(c.Key), VirtualPath: c.Key&pathBit != 0, FollowsDefault: c.Profile.FollowsDefault != 0,
			Passed: c.Verdicts[police.Pass], Tagged: c.Verdicts[police.Tag], Dropped: c.Verdicts[police.Drop],
		}}
		if e.stats.FollowsDefault {
			e.text = summary.FallbackText
		}
		entries = append(entries, e)
	}); err != nil {
		return "", nil, err
	}
	texts, err := d.readTexts()
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.key, b.key) })
	for _, e := range entries {
		e.stats.Contract = texts[e.text]
		// A channel that followed the default before its path got a contract now meets the path's.
		if path := summary.Paths[e.stats.VC.VPI]; e.stats.FollowsDefault && path&pathHasContract != 0 {
			e.stats.FollowsDefault, e.stats.Contract = false, fmt.Sprint("that of virtual path ", e.stats.VC.VPI)
		}
		all = append(all, e.stats)
	}
	return texts[summary.FallbackText], all, err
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

func (d *Datapath) lineStats() (LineStats, error) {
	t := new(kernel.PonLine).Tally // which starts the line in every version
	err := lookupPrefix(d.objects.Maps[lineMap], &t)
	return LineStats{
		Slots: t.Slots, CellPermits: t.CellPermits, BlockPermits: t.BlockPermits, Refused: t.Refused,
		Missed: t.Missed, OutOfStep: t.OutOfStep, Waiting: uint64(t.Waiting),
	}, failed("read the line termination's counters", err)
}
