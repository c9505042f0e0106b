package bpf

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// The frames that a Policer sends: an Ethernet header, one MPLS label, and test cells without their HEC.
const (
	cellsPerFrame = 28
	cellSize      = cell.Size - 1
	firstCell     = ethernetHeaderSize + 4
	sequenceAt    = 4 + 8
	sentAt        = 4 + 16
)

// Policer is a [police.Policer] in the kernel. It packs cells into RFC 4717 frames that carry their times, runs the
// program that a [Datapath] attaches, and reads the verdicts from the frame that comes back. It is not safe for
// concurrent use.
type Policer struct {
	table     table
	room      int // connections that the loaded table holds
	capacity  int
	unknown   police.Verdict
	profiles  []*police.Profile // by connection
	used      int
	pending   []change
	isTouched []bool
	touched   []police.Connection // whose buckets may not be empty
	in, out   []byte
}

// NewPolicer returns a policer for connections 0 to capacity-1, in which cells of any other get the verdict unknown.
// Its table grows with the connections set.
func NewPolicer(capacity int, unknown police.Verdict) (*Policer, error) {
	if _, err := police.NewTable(capacity, unknown); err != nil {
		return nil, err
	}
	p := &Policer{capacity: capacity, unknown: unknown, in: testFrame()}
	p.out = make([]byte, len(p.in))
	if err := p.load(min(capacity, 1024)); err != nil {
		return nil, err
	}
	return p, nil
}

func testFrame() []byte {
	const mplsType, bottomOfStack, ttl = 0x8847, 1 << 8, 64
	frame := binary.BigEndian.AppendUint16(make([]byte, ethernetHeaderSize-2), mplsType)
	frame = binary.BigEndian.AppendUint32(frame, DefaultLabel<<12|bottomOfStack|ttl)
	for i := range uint64(cellsPerFrame) {
		var c cell.Cell
		c.SetStamp(cell.Stamp{Sequence: i})
		frame = append(append(frame, 0, 0, 0, 0), c.Payload[:]...)
	}
	return frame
}

func (p *Policer) load(room int) error {
	plan := planTable(kernel.CellsProgCellrigPw, room, p.unknown)
	plan.settings[kernel.CellsVarLabel] = uint32(DefaultLabel)
	plan.settings[kernel.CellsVarCarriedClock] = true
	objects, err := cellsObject.load(plan)
	if err == nil {
		p.table, p.room = table{objects, stateVersion}, room
	}
	return err
}

// grow moves every connection, with its bucket levels, to a larger table.
func (p *Policer) grow() error {
	if err := p.flush(); err != nil {
		return err
	}
	old := p.table
	var moved []change
	if err := old.each(func(c *kernel.CellsConnection) {
		levels := state{c.State.Base, c.State.Peak, c.State.Sustained}
		moved = append(moved, change{c.Key, changeState, levels, profileOf(p.profiles[c.Key-1])})
	}); err != nil {
		return err
	}
	if err := p.load(min(p.capacity, 8*p.room)); err != nil {
		return err
	}
	old.objects.Close()
	p.pending = moved
	return nil
}

func keyOfConnection(c police.Connection) key { return min(key(c), lastKey-1) + 1 }

// Set implements [police.Policer].
func (p *Policer) Set(c police.Connection, profile *police.Profile) error {
	if uint64(c) >= uint64(p.capacity) {
		return fmt.Errorf("connection %d: %w: it holds %d", c, police.ErrTableFull, p.capacity)
	}
	if profile == nil {
		return fmt.Errorf("connection %d has no profile", c)
	}
	for len(p.profiles) <= int(c) {
		p.profiles, p.isTouched = append(p.profiles, nil), append(p.isTouched, false)
	}
	if p.profiles[c] == nil {
		if p.used == p.room {
			if err := p.grow(); err != nil {
				return err
			}
		}
		p.used++
	}
	p.profiles[c] = profile
	p.pending = append(p.pending, change{key: keyOfConnection(c), kind: changeContract, profile: profileOf(profile)})
	return nil
}

func (p *Policer) flush() error {
	err := p.table.apply(p.pending)
	p.pending = p.pending[:0]
	return err
}

// Reset implements [police.Policer]. Its cost follows the connections that have seen a cell.
func (p *Policer) Reset() error {
	for _, c := range p.touched {
		p.isTouched[c] = false
		p.pending = append(p.pending, change{key: keyOfConnection(c), kind: changeState, profile: profileOf(p.profiles[c])})
	}
	p.touched = p.touched[:0]
	return p.flush()
}

// Judge implements [police.Policer].
func (p *Policer) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	if len(verdicts) < len(cells) {
		return fmt.Errorf("room for %d verdicts, but %d cells", len(verdicts), len(cells))
	}
	if err := p.flush(); err != nil {
		return err
	}
	for some := range slices.Chunk(cells, cellsPerFrame) {
		if err := p.judgeFrame(some, verdicts); err != nil {
			return err
		}
		verdicts = verdicts[len(some):]
	}
	return nil
}

func (p *Policer) judgeFrame(cells []police.Arrival, verdicts []police.Verdict) error {
	for i, a := range cells {
		c := a.Connection
		if uint64(c) < uint64(len(p.profiles)) && !p.isTouched[c] && p.profiles[c] != nil {
			p.isTouched[c], p.touched = true, append(p.touched, c)
		}
		encoded := p.in[firstCell+i*cellSize:]
		binary.BigEndian.PutUint32(encoded, keyOfConnection(c)<<4|uint32(a.CLP&1))
		binary.BigEndian.PutUint64(encoded[sentAt:], uint64(a.Time))
		verdicts[i] = police.Drop
	}
	run := ebpf.RunOptions{Data: p.in[:firstCell+len(cells)*cellSize], DataOut: p.out}
	code, err := p.table.objects.Programs[kernel.CellsProgCellrigPw].Run(&run)
	switch {
	case err != nil:
		return failed("run the XDP policer", err)
	case code == xdpDrop:
		return nil
	case code != xdpPass:
		return fmt.Errorf("the XDP policer returned %d", code)
	}
	for survivor := range slices.Chunk(run.DataOut[firstCell:], cellSize) {
		i := binary.BigEndian.Uint64(survivor[sequenceAt:])
		verdicts[i] = police.Pass
		if cell.Header(binary.BigEndian.Uint32(survivor)).CLP() != cells[i].CLP&1 {
			verdicts[i] = police.Tag
		}
	}
	return nil
}

// Close unloads the program. It never fails.
func (p *Policer) Close() error {
	p.table.objects.Close()
	return nil
}
