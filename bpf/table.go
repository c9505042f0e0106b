package bpf

import (
	"errors"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// key is a channel's VPI and VCI, as the top 28 bits of a cell header, or a path's VPI and pathBit.
type key = uint32

const (
	defaultKey = 0 // belongs to no connection
	lastKey    = 1<<28 - 1
	pathBit    = 1 << 28
	removedKey = 1<<32 - 1

	pathHasContract = 1 << 31 // in the table's entry for a VPI
)

func channelKey(vc cell.VC) (key, error) {
	if vc == (cell.VC{}) {
		return 0, errors.New("0/0 is not a connection: it marks idle and unassigned cells")
	}
	_, err := cell.NewHeader(cell.NNI, vc, 0, 0)
	return keyOf(vc), err
}

func pathKey(vpi uint16) (key, error) {
	_, err := cell.NewHeader(cell.NNI, cell.VC{VPI: vpi}, 0, 0)
	return keyOf(cell.VC{VPI: vpi}) | pathBit, err
}

func keyOf(vc cell.VC) key { return key(vc.VPI)<<16 | key(vc.VCI) }

func vcOf(k key) cell.VC { return cell.VC{VPI: uint16(k & lastKey >> 16), VCI: uint16(k)} }

// These mirror table.h and gcra.h.
type (
	state struct {
		base            uint64
		peak, sustained int64
	}
	profile struct {
		window            uint64
		peak, sustained   police.Scaled
		id                uint32 // of its text
		onExcess          police.Verdict
		sustainedSeesCLP1 bool
		_                 [2]byte
	}
	changeKind uint32
	change     struct {
		key     key
		kind    changeKind
		state   state
		profile profile
	}
)

const (
	changeContract changeKind = iota
	changeState
	_
	changeDefault
	changeRemove
	changeZero
	changeZeroBuffer
)

const changesPerRun = 32

func profileOf(p *police.Profile) profile {
	rule := p.Rule(0)
	return profile{
		window: rule.Window, peak: rule.Peak, sustained: rule.Sustained,
		onExcess: rule.OnExcess, sustainedSeesCLP1: p.Rule(1).Sustained.Scale != 0,
	}
}

// table is the kernel's connection table. Every write goes through a program, which takes the connection's lock and
// so cannot lose a cell that another CPU judges meanwhile.
type table struct {
	objects *ebpf.Collection
	version int
}

func (d *Datapath) table() table { return table{d.objects, d.version} }

// planTable returns the plan for a program that polices.
func planTable(program string, capacity int, unknown police.Verdict) plan {
	mask := maskFor(max(2*capacity, 64))
	return plan{
		programs: []string{program, kernel.CellsProgConfigure},
		settings: map[string]any{
			kernel.CellsVarTableCapacity:  uint32(capacity),
			kernel.CellsVarTableMask:      mask,
			kernel.CellsVarUnknownVerdict: uint32(unknown),
		},
		entries: map[string]uint32{kernel.CellsMapConnections: mask + 1, kernel.CellsMapEvents: leastEventBytes()},
		blocks:  map[string]uint32{},
	}
}

func (t table) apply(changes []change) error {
	for some := range slices.Chunk(changes, changesPerRun) {
		done, err := t.objects.Programs[kernel.CellsProgConfigure].Run(&ebpf.RunOptions{Data: bytesOf(some)})
		if err != nil {
			return failed("set a contract", err)
		}
		if int(done) < len(some) {
			return police.ErrTableFull
		}
	}
	return nil
}

func (t table) summary() (summary kernel.CellsTable, err error) {
	return summary, failed("read the connection table", lookupPrefix(t.objects.Maps[kernel.CellsMapTable], &summary))
}

// each visits every connection. Under traffic a connection's counts are read one after another.
func (t table) each(visit func(*kernel.CellsConnection)) error {
	const batch = 4096
	var cursor ebpf.MapBatchCursor
	places, connections := make([]uint32, batch), make([]kernel.CellsConnection, batch)
	for {
		n, err := t.objects.Maps[kernel.CellsMapConnections].BatchLookup(&cursor, places, connections, nil)
		for i := range n {
			c := &connections[i]
			if c.Key == 0 || c.Key == removedKey {
				continue
			}
			if t.version < stateVersion {
				upgradeConnection(c)
			}
			visit(c)
		}
		if errors.Is(err, ebpf.ErrKeyNotExist) {
			return nil
		}
		if err != nil {
			return failed("read the connection table", err)
		}
	}
}
