package bpf

import (
	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

// Counters that CPUs add to without a lock cannot be written from here without losing an update. So zeroing them stores
// their values in this map, and Stats subtracts those.
const baselineMap = "baseline"

// unlocked is those counters.
type unlocked struct {
	counters kernel.CellsCounters
	line     LineStats
	lost     uint64
}

// words returns the counters as what they all are, 64-bit numbers.
func (u *unlocked) words() []uint64 { return wordsOf(u) }

func newBaseline() (*ebpf.Map, error) {
	size := len(bytesOf([]unlocked{{}}))
	return ebpf.NewMap(&ebpf.MapSpec{Name: baselineMap, Type: ebpf.Array, KeySize: 4, ValueSize: uint32(size), MaxEntries: 1})
}

// readUnlocked returns the counters since the datapath was loaded.
func (d *Datapath) readUnlocked() (u unlocked, err error) {
	var perCPU [][]byte
	if perCPU, err = lookupPerCPU(d.objects.Maps[kernel.CellsMapCounters]); err != nil {
		return u, failed("read the counters", err)
	}
	for _, bytes := range perCPU {
		var one [1]kernel.CellsCounters
		copy(bytesOf(one[:]), bytes)
		for i, count := range wordsOf(&one[0]) {
			wordsOf(&u.counters)[i] += count
		}
	}
	if d.options.Line != nil {
		if u.line, err = d.lineStats(); err != nil {
			return u, err
		}
	}
	lost, err := d.egress.read()
	if lost != nil {
		u.lost = *lost
	}
	return u, err
}

func lookupPerCPU(m *ebpf.Map) (values [][]byte, err error) {
	all, err := m.LookupBytes(uint32(0))
	for size := int(m.ValueSize()); err == nil && len(all) >= size; all = all[size:] {
		values = append(values, all[:size])
	}
	return values, err
}

// sinceZero returns the counters since they were last zeroed.
func (d *Datapath) sinceZero() (unlocked, error) {
	var baseline unlocked
	if m := d.objects.Maps[baselineMap]; m != nil { // first, so that it is never the greater
		if err := lookupPrefix(m, &baseline); err != nil {
			return baseline, failed("read the counters", err)
		}
	}
	u, err := d.readUnlocked()
	for i, count := range baseline.words() {
		u.words()[i] -= count
	}
	return u, err
}

// ZeroCounters starts all counts afresh. Contracts, bucket levels and buffered cells stay, and those cells count as
// offered. Under traffic the counters are zeroed one after another, so their sums may differ a little from then on.
func (d *Datapath) ZeroCounters() error {
	if d.version < stateVersion {
		return d.tooOld("zero its counters")
	}
	unlock, err := d.lock()
	if err != nil {
		return err
	}
	defer unlock()
	if d.options.Meter {
		if err := d.zeroMeter(); err != nil {
			return err
		}
	}
	if d.objects.Maps[kernel.CellsMapTable] != nil {
		changes := []change{{kind: changeZeroBuffer}}
		if err := d.table().each(func(c *kernel.CellsConnection) {
			changes = append(changes, change{key: c.Key, kind: changeZero})
		}); err != nil {
			return err
		}
		if err := d.table().apply(changes); err != nil {
			return err
		}
	}
	u, err := d.readUnlocked()
	if err != nil {
		return err
	}
	u.line.Waiting = 0 // a level, and no count
	return failed("zero the counters", d.objects.Maps[baselineMap].Put(uint32(0), bytesOf([]unlocked{u})))
}
