package bpf

import (
	"errors"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// key is a connection's VPI and VCI, as the top 28 bits of a cell header. Zero belongs to no connection.
type key = uint32

const lastKey = 1<<28 - 1

func keyOf(vc cell.VC) key { return key(vc.VPI)<<16 | key(vc.VCI) }

func vcOf(k key) cell.VC { return cell.VC{VPI: uint16(k >> 16), VCI: uint16(k)} }

// These mirror table.h and gcra.h.
type (
	state struct {
		base            uint64
		peak, sustained int64
	}
	profile struct {
		window            uint64
		peak, sustained   police.Scaled
		_                 uint32 // the generation, which the kernel sets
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
}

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
	err = t.objects.Maps[kernel.CellsMapTable].LookupWithFlags(uint32(0), &summary, ebpf.LookupLock)
	return summary, failed("read the connection table", err)
}

// each visits every connection. Each is read under its lock, so its counts are those of one moment.
func (t table) each(visit func(*kernel.CellsConnection)) error {
	const batch = 4096
	var cursor ebpf.MapBatchCursor
	places, connections := make([]uint32, batch), make([]kernel.CellsConnection, batch)
	locked := &ebpf.BatchOptions{ElemFlags: uint64(ebpf.LookupLock)}
	for {
		n, err := t.objects.Maps[kernel.CellsMapConnections].BatchLookup(&cursor, places, connections, locked)
		for i := range n {
			if connections[i].Key != 0 {
				visit(&connections[i])
			}
		}
		if errors.Is(err, ebpf.ErrKeyNotExist) {
			return nil
		}
		if err != nil {
			return failed("read the connection table", err)
		}
	}
}
