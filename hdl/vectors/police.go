package vectors

import (
	"fmt"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

type policeGenerator struct{}

func (policeGenerator) layout(w Widths) layout {
	connectionBits := indexBits(w.Connections)
	return layout{
		Parameters: []parameter{
			{"TIME_BITS", w.TimeBits}, {"FRACTION_BITS", w.FractionBits}, {"CONNECTION_BITS", connectionBits},
		},
		Settings: append(contractColumns(w), column{Name: "last_connection", Bits: connectionBits, digits: 4}),
		Inputs:   []column{timeColumn, {Name: "connection", Bits: connectionBits, digits: 4}, clpColumn},
		Outputs:  []column{verdictColumn},
		modules: []string{"tb/time_walker.v", "rtl/cellrig_police.v", "rtl/cellrig_police_core.v",
			"rtl/cellrig_conformance.v", "rtl/cellrig_gcra_table.v", "rtl/cellrig_gcra.v", "rtl/cellrig_ram.v",
			"rtl/cellrig_police_axis.v", "rtl/cellrig_police_stream.v", "rtl/cellrig_police_registers.v",
			"rtl/cellrig_counters.v", "rtl/cellrig_lookup.v", "rtl/cellrig_axis_gate.v", "rtl/cellrig_axis_header.v",
			"rtl/cellrig_shift_fifo.v"},
	}.withOffsets()
}

// latest is the last time in any generated case. It leaves room to add any interval and limit.
const latest = datapath.Tick(1) << 62

// pace keeps a design's least gap between cells.
type pace struct {
	gap, free datapath.Tick // free is the first tick for the next cell
	crowded   int           // cells that had to wait for it
}

// admit returns the tick at which the design takes a cell.
func (p *pace) admit(at datapath.Tick) datapath.Tick {
	if at < p.free {
		at = p.free
		p.crowded++
	}
	p.free = at + p.gap
	return at
}

// policeRun offers cells to the Go policer and records its verdicts.
type policeRun struct {
	*testCase
	pace
	profile    *police.Profile
	widths     Widths
	states     []police.State
	now        datapath.Tick
	connection int // of the cells that follow
	highest    int
	design     *Design
	stretch    datapath.Tick // by which the times of a script are multiplied
}

// runPolice fills a case by playing a script under a contract. It fails if either does not fit the widths.
func (s *Suite) runPolice(c *testCase, p *police.Profile, script func(*policeRun)) error {
	w := s.config.Widths
	p, settings, err := s.enforced(p)
	if err != nil {
		return err
	}
	r := &policeRun{testCase: c, profile: p, widths: w, design: &s.design, stretch: 1,
		pace: pace{gap: datapath.Tick(s.design.MinGap)}}
	script(r)
	c.contract, c.settings = textOf(p), append(settings, uint64(r.highest))
	if r.highest >= w.Connections {
		return fmt.Errorf("the cells need connections %d, and the design has %d", r.highest+1, w.Connections)
	}
	return nil
}

func (r *policeRun) state() *police.State {
	for len(r.states) <= r.connection {
		r.states = append(r.states, police.State{})
	}
	return &r.states[r.connection]
}

// offer adds a cell. A time that has passed means now.
func (r *policeRun) offer(at datapath.Tick, clp cell.CLP) {
	r.now, r.highest = r.admit(max(r.now, at*r.stretch)), max(r.highest, r.connection)
	verdict := r.state().Judge(r.profile, r.now, clp)
	r.add(uint64(r.now), uint64(r.connection), uint64(clp), uint64(verdict))
}

// at adds a CLP=0 cell at each time.
func (r *policeRun) at(times ...datapath.Tick) {
	for _, t := range times {
		r.offer(t, 0)
	}
}

// earliest returns the first tick from now on at which a cell would conform.
func (r *policeRun) earliest(clp cell.CLP) datapath.Tick {
	return max(r.now, r.state().Earliest(r.profile, clp))
}

// probe adds n cells on the limit, each after one that is a tick early. With a least gap the second of such a pair comes
// late, so every other cell goes without.
func (r *policeRun) probe(n int, clp cell.CLP) {
	for ; n > 0 && r.now < latest; n-- {
		limit := r.earliest(clp)
		if limit > max(r.now, r.free) && (r.design.MinGap <= 1 || n%2 == 0) {
			r.offer(limit-1, clp)
		}
		r.offer(r.earliest(clp), clp)
	}
}

// span returns a time in which both buckets empty.
func (r *policeRun) span() datapath.Tick {
	b := buckets(r.profile)
	return datapath.Tick(max(spanOf(b[0]), spanOf(b[1])))
}

// maxWrapBits is the widest counter whose wraps still fit the vectors' times.
const maxWrapBits = 58

// wrap returns the ticks after which the design's counter repeats, if it is no wider than maxWrapBits.
func (w Widths) wrap() datapath.Tick { return 1 << min(w.TimeBits, maxWrapBits) }

func (policeGenerator) directed(s *Suite) error {
	for _, d := range s.policeCases() {
		if d.profile.Conformance() != police.CBR1 && !s.design.has(d.profile.Conformance()) {
			continue
		}
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, s.runPolice(c, s.design.adopt(d.profile), d.script)); err != nil {
			return err
		}
	}
	return nil
}

func (policeGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	w := s.config.Widths
	return s.randomCases(cells, 500, func(c *testCase, cells int) error {
		return s.runPolice(c, s.profileOrRandom(rng), func(r *policeRun) {
			active := int(anyMagnitude(rng, int64(w.Connections)))
			first, clp1In := rng.IntN(w.Connections-active+1), 2+rng.IntN(8)
			for range cells {
				if !chance(rng, 3) {
					r.connection = first + rng.IntN(active)
				}
				clp := randomCLP(rng, clp1In)
				r.offer(r.randomTime(rng, clp, cells), clp)
			}
		})
	})
}

func randomCLP(rng *rand.Rand, oneIn int) cell.CLP {
	if chance(rng, oneIn) {
		return 1
	}
	return 0
}

// randomTime is most often on a limit or a tick from it, and a few times in a case after a long gap.
func (r *policeRun) randomTime(rng *rand.Rand, clp cell.CLP, cells int) datapath.Tick {
	switch roll := rng.IntN(100); {
	case r.now > latest || roll < 15:
		return r.now
	case chance(rng, cells/2+1) && !r.design.Clocked:
		return r.now + r.widths.wrap()/2*datapath.Tick(1+rng.IntN(4)) + datapath.Tick(rng.IntN(5)-2)
	case roll < 40:
		return r.earliest(clp) + datapath.Tick(rng.IntN(3)-1)
	case roll < 70:
		return r.earliest(1) + datapath.Tick(rng.IntN(3)-1) // the peak limit alone, except in VBR.1
	case roll < 98:
		peak := buckets(r.profile)[0]
		return r.now + datapath.Tick(rng.Int64N(peak.Interval/peak.Scale+2))
	}
	return r.now + datapath.Tick(rng.Int64N(int64(r.span())+1))
}

// profileOrRandom returns the user's contract, or a random one that fits the design.
func (s *Suite) profileOrRandom(rng *rand.Rand) *police.Profile {
	if s.config.Profile != nil {
		return s.config.Profile
	}
	const maxUnits = 1 << 56 // keeps within what the Go policer holds exactly
	span := min(s.longestSetting(), 1<<40)
	peakTicks := max(anyMagnitude(rng, max(1, span/64)), min(2*int64(s.design.MinGap), span/64))
	var ticks []any
	for _, whole := range []int64{peakTicks, peakTicks * (1 + rng.Int64N(6))} {
		scale := anyMagnitude(rng, min(1<<s.config.Widths.FractionBits-1, maxUnits/64/peakTicks))
		interval := (whole-1)*scale + 1 + rng.Int64N(scale)
		ticks = append(ticks, fraction(interval, scale), fraction(rng.Int64N(interval*rng.Int64N(9)+1), scale))
	}
	conformance := police.Conformance(rng.IntN(int(police.UBR2) + 1))
	if own := s.design.Conformances; own != nil {
		conformance = own[int(conformance)%len(own)]
	}
	return profileOf(conformance, ticks...)
}

func (policeGenerator) traffic(s *Suite, cells []Cell) error {
	if err := s.needProfile(); err != nil {
		return err
	}
	return s.stream(func(c *testCase) error {
		return s.runPolice(c, s.config.Profile, func(r *policeRun) {
			for _, a := range cells {
				r.connection = int(a.Connection)
				r.offer(a.Time, a.CLP&1)
			}
			s.warnCrowded(r.crowded)
		})
	})
}

func (s *Suite) warnCrowded(cells int) {
	s.warn(cells > 0, "%d cells come closer than min-gap to the cell before, and are offered that much later", cells)
}
