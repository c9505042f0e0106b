package bpf

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
)

// These mirror server.c.
type (
	passage struct {
		slot     datapath.Tick
		id, kind uint32
	}
	progress struct {
		slot, until                  datapath.Tick
		arrivals, stored, departures uint32
		_                            [5]uint32 // the queue, which is empty when zero
	}
)

const (
	arrivalsPerRun = len(kernel.ServerBatch{}.Arrivals)
	arrivalsAt     = unsafe.Offsetof(kernel.ServerBatch{}.Arrivals)
	departuresAt   = unsafe.Offsetof(kernel.ServerBatch{}.Departures)
)

// addBuffer plans the buffer of queue.h, whose names are the same in every object.
func (p plan) addBuffer(config buffer.Config, valueSize uint32) {
	const serialSize, classes = 4, 2
	mask := maskFor(config.Capacity)
	p.settings[kernel.ServerVarDiscipline] = uint32(config.Discipline)
	p.settings[kernel.ServerVarCapacity] = uint32(config.Capacity)
	p.settings[kernel.ServerVarThreshold] = uint32(config.Threshold)
	p.settings[kernel.ServerVarRingMask] = mask
	p.blocks[kernel.ServerMapRings] = classes * (mask + 1) * (serialSize + valueSize)
}

// Server is a [buffer.Server] in the kernel, which runs thousands of slots in each call. It is not safe for concurrent
// use.
type Server struct {
	objects  *ebpf.Collection
	batch    *ebpf.Memory
	progress [1]progress
	passages []passage
}

// NewServer returns a link at slot 0 with an empty buffer.
func NewServer(config buffer.Config) (*Server, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	p := plan{programs: []string{kernel.ServerProgServe}, settings: map[string]any{}, blocks: map[string]uint32{}}
	p.addBuffer(config, uint32(unsafe.Sizeof(passage{}.id)))
	objects, err := serverObject.load(p)
	if err != nil {
		return nil, err
	}
	batch, err := objects.Maps[kernel.ServerMapBatch].Memory()
	if err != nil {
		objects.Close()
		return nil, failed("map the XDP buffer", err)
	}
	return &Server{objects: objects, batch: batch, passages: make([]passage, len(kernel.ServerBatch{}.Departures))}, nil
}

// Serve implements [buffer.Server].
func (s *Server) Serve(dst []buffer.Departure, arrivals []buffer.Arrival, until datapath.Tick) (
	_ []buffer.Departure, err error,
) {
	slot := s.progress[0].slot
	for _, a := range arrivals {
		if a.Slot < slot || a.Slot >= until {
			return dst, fmt.Errorf("a cell arrives in slot %d, outside slots %d to %d", a.Slot, slot, until-1)
		}
		slot = a.Slot
	}
	for len(arrivals) > arrivalsPerRun {
		if dst, err = s.serveSome(dst, arrivals[:arrivalsPerRun], arrivals[arrivalsPerRun].Slot); err != nil {
			return dst, err
		}
		arrivals = arrivals[arrivalsPerRun:]
	}
	return s.serveSome(dst, arrivals, until)
}

// serveSome stores every arrival, even one in slot until, and sends in the slots before it.
func (s *Server) serveSome(dst []buffer.Departure, arrivals []buffer.Arrival, until datapath.Tick) (
	[]buffer.Departure, error,
) {
	for i, a := range arrivals {
		s.passages[i] = passage{a.Slot, a.ID, uint32(a.CLP)}
	}
	if err := writeAt(s.batch, arrivalsAt, s.passages[:len(arrivals)]); err != nil {
		return dst, err
	}
	p := &s.progress[0]
	p.until, p.arrivals, p.stored = until, uint32(len(arrivals)), 0
	for p.stored < p.arrivals || p.slot < until {
		departures, err := s.run()
		if err != nil {
			return dst, err
		}
		dst = slices.Grow(dst, len(departures))
		for _, d := range departures {
			dst = append(dst, buffer.Departure{Slot: d.slot, ID: d.id, Outcome: buffer.Outcome(d.kind)})
		}
	}
	return dst, nil
}

func (s *Server) run() ([]passage, error) {
	s.progress[0].departures = 0
	if err := writeAt(s.batch, 0, s.progress[:]); err != nil {
		return nil, err
	}
	if err := call(s.objects.Programs[kernel.ServerProgServe]); err != nil {
		return nil, err
	}
	if err := readAt(s.batch, 0, s.progress[:]); err != nil {
		return nil, err
	}
	departures := s.passages[:s.progress[0].departures]
	return departures, readAt(s.batch, departuresAt, departures)
}

// Reset implements [buffer.Server]. It never fails.
func (s *Server) Reset() error {
	s.progress[0] = progress{}
	return nil
}

// Close unloads the program. It never fails.
func (s *Server) Close() error {
	s.objects.Close()
	return nil
}
