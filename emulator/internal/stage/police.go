package stage

import (
	"errors"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	kinds["police"] = kind{
		mechanism: scenario.Police{},
		needs:     func(s setup) Needs { return Needs{Settling: s.bucketSettling(s.Mechanism.(scenario.Police).Profile)} },
		build:     newPolicer,
	}
}

// bucketSettling treats each bucket of each connection as a store of tokens.
func (s setup) bucketSettling(profile *police.Profile) (slots float64) {
	for _, bucket := range bucketsOf(profile) {
		interval, _ := bucket.Interval.Float64()
		depth, _ := new(big.Rat).Quo(bucket.Limit, bucket.Interval).Float64()
		for _, i := range s.Sources {
			g := s.sources.Group(i)
			one := offer{load: g.Load, variance: g.Variance, memory: g.Memory}
			slots = max(slots, one.settling(depth+1, 1/interval))
		}
	}
	return slots
}

type policer struct {
	engine   police.Policer
	tally    *tally.Tally
	acts     []uint8 // 1 for each source that it polices; nil if that is all
	arrivals []police.Arrival
	indices  []int32
	verdicts []police.Verdict
}

func newPolicer(s setup, t *tally.Tally) (mechanism, error) {
	engine, err := s.engine.Policer(s.sources.Connections(), police.Pass)
	if err != nil {
		return nil, err
	}
	p := &policer{engine: engine, tally: t, acts: s.selection()}
	if err := s.setProfiles(engine); err != nil {
		return nil, errors.Join(err, engine.Close())
	}
	probed := s.withToleranceProbe(s.withStudies(p), t)
	if !s.details {
		return probed, nil
	}
	recorder, err := s.newBucketRecorder(engine, t)
	if err != nil {
		return nil, errors.Join(err, engine.Close())
	}
	p.engine = recorder
	return recordedPolicer{probed, recorder}, nil
}

func (s setup) setProfiles(policer police.Policer) error {
	for _, i := range s.Sources {
		g := s.sources.Group(i)
		for c := g.First; c < g.First+g.Connections; c++ {
			if err := policer.Set(police.Connection(c), s.Mechanism.(scenario.Police).Profile); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *policer) start(random.Stream) error { return p.engine.Reset() }

func (p *policer) close() error { return p.engine.Close() }

func sized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

func (p *policer) apply(cells []Cell) ([]Cell, int, error) {
	p.arrivals, p.verdicts = sized(p.arrivals, len(cells)), sized(p.verdicts, len(cells))
	if p.acts != nil {
		return p.applyToSome(cells)
	}
	setArrivals(p.arrivals, cells)
	if err := p.engine.Judge(p.arrivals, p.verdicts); err != nil {
		return nil, 0, err
	}
	return cells[:enforce(cells, p.verdicts, p.tally.Outcomes())], len(cells), nil
}

func (p *policer) applyToSome(cells []Cell) ([]Cell, int, error) {
	p.indices = sized(p.indices, len(cells))
	judged := 0
	for i := range cells {
		p.indices[judged] = int32(i)
		judged += int(p.acts[cells[i].Label.Source()])
	}
	indices, outcomes := p.indices[:judged], p.tally.Outcomes()
	for i, index := range indices {
		setArrival(&p.arrivals[i], &cells[index])
	}
	if err := p.engine.Judge(p.arrivals[:judged], p.verdicts); err != nil {
		return nil, 0, err
	}
	kept, moved := 0, 0 // cells[moved:] are still in their first places
	for i, index := range indices {
		c, verdict := &cells[index], p.verdicts[i]
		outcomes[c.Label.Row()][verdict]++
		if c.Label = c.Label.WithCLP(cell.CLP(verdict)); verdict == police.Drop {
			kept, moved = kept+copy(cells[kept:], cells[moved:index]), int(index)+1
		}
	}
	return cells[:kept+copy(cells[kept:], cells[moved:])], judged, nil
}
