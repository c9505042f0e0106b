package vectors

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

type spacerGenerator struct{}

func (spacerGenerator) layout(w Widths) layout {
	return layout{
		Parameters: []parameter{{"TIME_BITS", w.TimeBits}, {"FRACTION_BITS", w.FractionBits}},
		Settings:   contractColumns(w),
		Inputs:     []column{timeColumn, clpColumn},
		Outputs:    []column{{Name: "release", Bits: 64, digits: 16}},
		modules:    []string{"tb/time_walker.v", "rtl/cellrig_spacer.v", "rtl/cellrig_conformance.v", "rtl/cellrig_gcra.v"},
	}.withOffsets()
}

// spacerRun offers cells to the Go spacer and records their releases.
type spacerRun struct {
	*testCase
	pace
	profile               *police.Profile
	spacer                police.Spacer
	now, release, longest datapath.Tick
}

func (s *Suite) runSpacer(c *testCase, p *police.Profile, script func(*spacerRun)) (err error) {
	w := s.config.Widths
	if p, c.settings, err = s.enforced(p); err != nil {
		return err
	}
	c.contract = textOf(p)
	r := &spacerRun{testCase: c, profile: p, pace: pace{gap: datapath.Tick(s.design.MinGap)}}
	script(r)
	if r.release == math.MaxInt64 {
		return errors.New("the releases pass 2^63 ticks: use a longer tick, or fewer cells")
	}
	if int64(r.longest) > longestSpan(w) {
		return fmt.Errorf("a cell is delayed by %d ticks, which needs time-bits %d, and the design has %d",
			r.longest, bits.Len64(uint64(r.longest))+1, w.TimeBits)
	}
	return nil
}

// offer adds a cell. A time that has passed means now.
func (r *spacerRun) offer(at datapath.Tick, clp cell.CLP) {
	r.now = r.admit(max(r.now, at))
	r.release = r.spacer.Release(r.profile, r.now, clp)
	r.longest = max(r.longest, r.release-r.now)
	r.add(uint64(r.now), uint64(clp), uint64(r.release))
}

// saturate adds n cells, each as the one before leaves.
func (r *spacerRun) saturate(n int) {
	for ; n > 0 && r.release < latest; n-- {
		r.offer(r.release, 0)
	}
}

type spacerCase struct {
	id, catches string
	profile     *police.Profile
	script      func(*spacerRun)
}

func spaced(cells ...timed) func(*spacerRun) {
	return func(r *spacerRun) {
		for _, c := range cells {
			r.offer(c.at, c.clp)
		}
	}
}

func saturated(n int) func(*spacerRun) { return func(r *spacerRun) { r.saturate(n) } }

func spacerCases(p *police.Profile, w Widths) []spacerCase {
	var cases []spacerCase
	if p == nil {
		p = profileOf(police.VBR3, "17/5", "4/5", "103/3", "307/5")
		cases = []spacerCase{
			{"on-time", "a delay for a cell on the limit or a tick late", cbr(10, 0),
				spaced(timed{0, 0}, timed{10, 0}, timed{21, 0})},
			{"one-tick-early", "a release one tick off", cbr(10, 0), spaced(timed{0, 0}, timed{9, 0}, timed{19, 0})},
			{"backlog", "charging at the arrival instead of the release", cbr(10, 20), spaced(make([]timed, 6)...)},
			{"fractional-interval", "a lost remainder, or a release rounded down", cbr("17/5", "6/5"), saturated(12)},
			{"long-drift", "a rounded interval, whose error grows slowly", cbr(stm1Interval, 1), saturated(driftCells)},
			{"later-bucket-wins", "waiting for only one of the buckets", profileOf(police.VBR1, 10, 0, 14, 9),
				saturated(8)},
			{"clp1-skips-sustained", "CLP=1 cells delayed or charged by the sustained bucket in VBR.2",
				profileOf(police.VBR2, 10, 0, 100, 0), spaced(timed{0, 0}, timed{0, 1}, timed{0, 0})},
			{"no-overtaking", "a CLP=1 cell that leaves before a delayed CLP=0 cell",
				profileOf(police.VBR3, 10, 50, 100, 0), spaced(timed{0, 0}, timed{1, 0}, timed{2, 1})},
		}
	}
	return append(cases,
		spacerCase{"saturated", "a release a tick early or late", p, saturated(200)},
		spacerCase{"across-the-wrap", "a comparison of times that fails when the counter wraps", p, func(r *spacerRun) {
			r.offer(w.wrap()-2, 0)
			r.saturate(12)
		}},
		spacerCase{"idle-past-the-wrap", "a TAT or a release that comes round again after an idle gap", p,
			func(r *spacerRun) {
				for _, gap := range []datapath.Tick{0, w.wrap() * 3 / 4, w.wrap(), 3*w.wrap() - 1} {
					r.offer(r.release+gap, 0)
					r.saturate(4)
				}
			}})
}

func (spacerGenerator) directed(s *Suite) error {
	for _, d := range spacerCases(s.config.Profile, s.config.Widths) {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, s.runSpacer(c, s.design.adopt(d.profile), d.script)); err != nil {
			return err
		}
	}
	return nil
}

func (spacerGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	w := s.config.Widths
	return s.randomCases(cells, 500, func(c *testCase, cells int) error {
		return s.runSpacer(c, s.profileOrRandom(rng), func(r *spacerRun) {
			b := buckets(r.profile)
			interval := max(b[0].Interval/b[0].Scale, b[1].Interval/b[1].Scale) + 1
			backlog := datapath.Tick(min(longestSpan(w)-interval, 8*interval)) // so that every delay fits
			for range cells {
				at := r.now
				switch {
				case r.now > latest || chance(rng, 3):
				case chance(rng, cells/2+1):
					at += w.wrap()/2*datapath.Tick(1+rng.IntN(4)) + datapath.Tick(rng.IntN(5)-2)
				default:
					at += datapath.Tick(rng.Int64N(3*interval + 1))
				}
				r.offer(max(at, r.release-max(0, backlog)), randomCLP(rng, 4))
			}
		})
	})
}

// traffic spaces all the cells as one connection.
func (spacerGenerator) traffic(s *Suite, cells []Cell) error {
	if err := s.needProfile(); err != nil {
		return err
	}
	return s.stream(func(c *testCase) error {
		return s.runSpacer(c, s.config.Profile, func(r *spacerRun) {
			for _, a := range cells {
				r.offer(a.Time, a.CLP&1)
			}
			s.warnCrowded(r.crowded)
		})
	})
}
