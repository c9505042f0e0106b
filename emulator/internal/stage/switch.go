package stage

import (
	"errors"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() {
	kinds["switch"] = kind{mechanism: scenario.Switch{}, build: newSwitch, needs: func(s setup) Needs {
		fabric := s.Mechanism.(scenario.Switch)
		return s.outletNeeds(fabric.Ports, fabric.Buffer.Capacity)
	}}
}

// outletNeeds plans for one of several outlets. Dealing at random adds variance, up to that of whole bursts.
func (s setup) outletNeeds(outlets, capacity int) Needs {
	o, n := s.offered(), float64(outlets)
	o.load, o.variance = o.load/n, (o.variance+o.load*(1+2*max(o.memory, o.burst))*(1-1/n))/n
	return Needs{Settling: o.settling(float64(capacity), 1), UsualDelay: float64(capacity), Multiplexes: true}
}

// fabric is an output-queued switch. Each outlet is a queue of its own on the engine.
type fabric struct {
	byBurst bool
	stream  random.Stream
	inlets  []inlet // by connection
	outlets []*queue
	routed  [][]Cell // by outlet
	sent    []Cell
	spare   []Cell
	ends    []int // of each outlet's cells in sent
}

type inlet struct {
	burstEnds datapath.Tick // the first slot in which a cell would start a new burst
	outlet    uint64
}

func newSwitch(s setup, t *tally.Tally) (mechanism, error) {
	spec := s.Mechanism.(scenario.Switch)
	f := &fabric{byBurst: spec.ByBurst, inlets: make([]inlet, s.sources.Connections()),
		routed: make([][]Cell, spec.Ports)}
	for range spec.Ports {
		server, err := s.engine.Server(spec.Buffer)
		if err != nil {
			return nil, errors.Join(err, f.close())
		}
		f.outlets = append(f.outlets, &queue{server: server, tally: t})
	}
	return f, nil
}

func (f *fabric) start(stream random.Stream) (err error) {
	f.stream = stream
	clear(f.inlets)
	for _, q := range f.outlets {
		err = errors.Join(err, q.start(stream))
	}
	return err
}

func (f *fabric) close() (err error) {
	for _, q := range f.outlets {
		err = errors.Join(err, q.close())
	}
	return err
}

func (f *fabric) held(visit func(source.Label)) {
	for _, q := range f.outlets {
		q.held(visit)
	}
}

func (f *fabric) advance(out, in []Cell, until datapath.Tick) (_ []Cell, err error) {
	for _, c := range in {
		from := &f.inlets[c.Label.Connection()]
		if !f.byBurst || c.At >= from.burstEnds {
			from.outlet = f.stream.Below(uint64(len(f.outlets)))
		}
		from.burstEnds, f.routed[from.outlet] = c.At+2, append(f.routed[from.outlet], c)
	}
	f.sent, f.ends = f.sent[:0], f.ends[:0]
	for i, q := range f.outlets {
		if f.sent, err = q.advance(f.sent, f.routed[i], until); err != nil {
			return nil, err
		}
		f.routed[i], f.ends = f.routed[i][:0], append(f.ends, len(f.sent))
	}
	for len(f.ends) > 1 {
		f.mergePairs()
	}
	return append(out, f.sent...), nil
}

// mergePairs halves the number of ordered runs in sent. Within a slot the lower outlet stays first.
func (f *fabric) mergePairs() {
	merged, ends, start := f.spare[:0], f.ends[:0], 0
	for i := 0; i < len(f.ends); i += 2 {
		middle, end := f.ends[i], f.ends[min(i+1, len(f.ends)-1)]
		merged, ends, start = appendInOrder(merged, f.sent[start:middle], f.sent[middle:end]), append(ends, end), end
	}
	f.sent, f.spare, f.ends = merged, f.sent, ends
}

// appendInOrder merges two runs that are in order of At. Within a slot the cells of the first come first.
func appendInOrder(dst, first, second []Cell) []Cell {
	for len(first) > 0 && len(second) > 0 {
		if first[0].At <= second[0].At {
			dst, first = append(dst, first[0]), first[1:]
		} else {
			dst, second = append(dst, second[0]), second[1:]
		}
	}
	return append(append(dst, first...), second...)
}
