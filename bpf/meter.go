package bpf

import (
	"fmt"
	"slices"
	"sync"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

var meterObject object = sync.OnceValues(kernel.LoadMeter)

// These mirror marker.h and meter.c.
type (
	meterRule struct {
		scale                        int64
		committed, second            marker.Bucket
		longest                      uint32
		peak, coupled, colorAware, _ bool
	}
	meterBatch struct {
		rule         meterRule
		count, epoch uint32
	}
	meterArrival struct {
		time          datapath.Tick
		flow          marker.Flow
		length, color uint32
		_             uint32
	}
)

const (
	packetsPerRun = len(kernel.MeterBatch{}.Packets)
	packetsAt     = unsafe.Offsetof(kernel.MeterBatch{}.Packets)
)

var _ [packetsAt]byte = [unsafe.Sizeof(meterBatch{})]byte{}

func meterRuleOf(p *marker.Profile) meterRule {
	r := p.Rule()
	return meterRule{scale: r.Scale, committed: r.Committed, second: r.Second, longest: r.Longest,
		peak: r.Peak, coupled: r.Coupled, colorAware: r.ColorAware}
}

// Meter is a [marker.Meter] in the kernel, which colours thousands of packets in each call with the code that a
// [Datapath] runs on frames. It is not safe for concurrent use.
type Meter struct {
	objects  *ebpf.Collection
	memory   *ebpf.Memory
	room     uint32 // flows that the loaded table holds
	batch    [1]meterBatch
	arrivals []meterArrival
}

// NewMeter returns a meter whose flows all follow the profile. Its table grows with the flows that it sees.
func NewMeter(profile *marker.Profile) (*Meter, error) {
	m := &Meter{batch: [1]meterBatch{{rule: meterRuleOf(profile)}}}
	if err := m.grow(1 << 10); err != nil {
		return nil, err
	}
	return m, nil
}

// grow moves every flow, with its bucket levels, to a table of so many.
func (m *Meter) grow(room uint32) error {
	objects, err := meterObject.load(plan{
		programs: []string{kernel.MeterProgMarkBatch}, entries: map[string]uint32{kernel.MeterMapFlows: room},
	})
	if err != nil {
		return err
	}
	memory, err := objects.Maps[kernel.MeterMapBatch].Memory()
	if err == nil && m.objects != nil {
		keys, flows := make([]uint32, m.room), make([]kernel.MeterFlow, m.room)
		if _, err = m.objects.Maps[kernel.MeterMapFlows].BatchLookup(new(ebpf.MapBatchCursor), keys, flows, nil); err == nil {
			_, err = objects.Maps[kernel.MeterMapFlows].BatchUpdate(keys, flows, nil)
		}
	}
	if err != nil {
		objects.Close()
		return failed("make the XDP meter's table", err)
	}
	if m.objects != nil {
		m.objects.Close()
	}
	m.objects, m.memory, m.room = objects, memory, room
	return nil
}

// Mark implements [marker.Meter].
func (m *Meter) Mark(packets []marker.Packet, colors []marker.Color) error {
	if len(colors) < len(packets) {
		return fmt.Errorf("room for %d colours, but %d packets", len(colors), len(packets))
	}
	for some := range slices.Chunk(packets, packetsPerRun) {
		if err := m.markRun(some); err != nil {
			return err
		}
		for i, a := range m.arrivals {
			colors[i] = marker.Color(a.color)
		}
		colors = colors[len(some):]
	}
	return nil
}

func (m *Meter) markRun(packets []marker.Packet) error {
	var highest marker.Flow
	m.arrivals = m.arrivals[:0]
	for _, p := range packets {
		m.arrivals = append(m.arrivals, meterArrival{time: p.Time, flow: p.Flow, length: p.Length, color: uint32(p.Color & 3)})
		highest = max(highest, p.Flow)
	}
	if highest >= marker.MaxFlows {
		return fmt.Errorf("flow %d: a table holds %d flows", highest, marker.MaxFlows)
	}
	if uint32(highest) >= m.room {
		if err := m.grow(min(4*(maskFor(int(highest)+1)+1), marker.MaxFlows)); err != nil {
			return err
		}
	}
	m.batch[0].count = uint32(len(packets))
	if err := writeAt(m.memory, 0, m.batch[:]); err != nil {
		return err
	}
	if err := writeAt(m.memory, packetsAt, m.arrivals); err != nil {
		return err
	}
	if err := call(m.objects.Programs[kernel.MeterProgMarkBatch]); err != nil {
		return err
	}
	return readAt(m.memory, packetsAt, m.arrivals)
}

// Reset implements [marker.Meter]. It never fails.
func (m *Meter) Reset() error {
	m.batch[0].epoch++
	return nil
}

// Close unloads the program. It never fails.
func (m *Meter) Close() error {
	m.objects.Close()
	return nil
}
