package engine

import (
	"math"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// noVerdict marks a cell that the policer has not answered.
const noVerdict = police.Verdict(math.MaxUint8)

type checkedPolicer struct {
	*guard
	policer  police.Policer
	cells    []police.Arrival
	verdicts []police.Verdict
	latest   datapath.Tick
}

func (g *guards) newPolicer(capacity int, unknown police.Verdict) (police.Policer, error) {
	policer, guard, err := open(g, func() (police.Policer, error) { return g.engine.NewPolicer(capacity, unknown) })
	if err != nil {
		return nil, err
	}
	return &checkedPolicer{guard: guard, policer: policer, latest: math.MinInt64}, nil
}

func (p *checkedPolicer) Set(c police.Connection, profile *police.Profile) error {
	can := p.engine.Capabilities
	if err := p.fits(int(c)+1, can.Connections, "connections"); err != nil {
		return err
	}
	if profile != nil {
		for _, bucket := range []police.Scaled{profile.Rule(0).Peak, profile.Rule(0).Sustained} {
			if bucket.Scale == 0 {
				continue
			}
			if err := p.fits(bits.Len64(uint64(bucket.Scale-1)), can.FractionBits, "bits of a tick's fraction"); err != nil {
				return err
			}
			if err := p.fits(bits.Len64(uint64((bucket.Interval+bucket.Limit)/bucket.Scale)), can.TimeBits, "bits of time"); err != nil {
				return err
			}
		}
	}
	return p.call(func() error { return p.policer.Set(c, profile) })
}

func (p *checkedPolicer) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	switch {
	case p.abandoned != nil:
		return p.abandoned
	case len(verdicts) < len(cells):
		return p.errorf("was given room for %d verdicts, but %d cells", len(verdicts), len(cells))
	}
	p.cells, p.verdicts = append(p.cells[:0], cells...), p.verdicts[:0]
	for _, c := range cells {
		if c.Time < p.latest && p.engine.Capabilities.MonotonicTime {
			return p.errorf("cannot go back in time, from tick %d to %d: sort the cells, or use --engine go", p.latest, c.Time)
		}
		p.latest, p.verdicts = c.Time, append(p.verdicts, noVerdict)
	}
	if err := p.call(func() error { return p.policer.Judge(p.cells, p.verdicts) }); err != nil {
		return err
	}
	for i, verdict := range p.verdicts {
		switch c := cells[i]; {
		case verdict == noVerdict:
			return p.errorf("gave no verdict on the cell of connection %d at tick %d", c.Connection, c.Time)
		case verdict > police.Drop:
			return p.errorf("gave verdict %d on the cell of connection %d at tick %d: only 0 (pass), 1 (tag) and 2 (drop) exist",
				uint8(verdict), c.Connection, c.Time)
		}
	}
	copy(verdicts, p.verdicts)
	return nil
}

func (p *checkedPolicer) Reset() error {
	p.latest = math.MinInt64
	return p.call(p.policer.Reset)
}
