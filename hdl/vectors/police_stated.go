package vectors

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// maxClockedBits is the widest counter of a clocked design that is run to its wrap. Verilator needs
// some 20 s for that.
const maxClockedBits = 26

// needsOwnCases reports whether the built-in cases, which put cells a tick apart and use any denominator, would fail
// a right design.
func (d Design) needsOwnCases() bool { return d.MinGap > 1 || d.fixedPoint() || d.Clocked }

// has reports whether the design has a conformance definition.
func (d Design) has(c police.Conformance) bool {
	return d.Conformances == nil || slices.Contains(d.Conformances, c)
}

// adopt returns a built-in contract under a definition that the design has. A sustained bucket that it must add equals
// the peak one, and so changes no verdict.
func (d Design) adopt(p *police.Profile) *police.Profile {
	if d.has(p.Conformance()) {
		return p
	}
	sustained, ok := p.Sustained()
	if !ok {
		sustained = p.Peak()
	}
	return profileOf(d.Conformances[0], p.Peak().Interval, p.Peak().Limit, sustained.Interval, sustained.Limit)
}

// longestSetting returns the most ticks that an interval and a limit may span in a built-in case.
func (s *Suite) longestSetting() int64 {
	const clockedSpan = 1 << 17
	_, span := widest(s.config.Widths)
	if s.design.fixedPoint() {
		span = min(span, 1<<s.design.FixedPoint.Whole-1)
	}
	if s.design.Clocked {
		span = min(span, clockedSpan)
	}
	return span
}

// statedPoliceCases are for a design with a least gap, fixed point or a clock of its own. Each case leans on nothing
// that another tests: none but one has a cell exactly on the limit, a pass soon after a drop, or a carry. So a fault
// fails the case that names it, and no earlier one.
func (s *Suite) statedPoliceCases() []policeCase {
	gap := datapath.Tick(max(s.design.MinGap, 2))
	interval, span := 4*gap, datapath.Tick(s.longestSetting())
	// plus returns whole + numerator/2^bits ticks.
	plus := func(whole datapath.Tick, numerator int64, bits int) *big.Rat {
		return new(big.Rat).Add(big.NewRat(int64(whole), 1), big.NewRat(numerator, 1<<bits))
	}
	burst := func(r *policeRun) { r.at(slices.Repeat([]datapath.Tick{r.now}, 4)...) }
	cases := []policeCase{
		{"well-within-contract", "a cell lost, damaged or late although it is far from the limit", cbr(interval, gap),
			clp0(0, 2*interval, 4*interval)},
		{"far-too-early", "no policing: a cell that passes long before its time", cbr(interval, 0), clp0(0, gap)},
		{"dropped-cell-is-free", "charging a dropped cell: the TAT moves although the cell is dropped", cbr(interval, 0),
			clp0(0, gap, interval+gap)},
		{"equality-conforms", "a strict comparison, < for <=: a cell exactly on the limit conforms", cbr(interval, gap),
			clp0(0, interval-gap)},
		{"one-tick-early", "a limit one tick too wide", cbr(interval, gap), clp0(0, interval-gap-1)},
		{"one-tick-late", "credit kept from a late cell", cbr(interval, 0), clp0(0, interval+1, 2*interval)},
		{"burst-after-idle", "a burst that is one cell off, or differs after idling", cbr(interval, 2*(interval-gap)+1),
			func(r *policeRun) {
				burst(r)
				r.now += 8 * interval
				burst(r)
			}},
		{"cbr1-sees-clp1", "CLP=1 cells that skip the peak bucket", cbr(interval, 0),
			mixed(timed{0, 1}, timed{gap, 0}, timed{4 * interval, 0}, timed{4*interval + gap, 1})},
	}
	bits := s.config.Widths.FractionBits - 1
	if !s.design.fixedPoint() {
		bits = min(bits, 24)
	}
	half := plus(interval, 1, 1)
	if bits >= 1 {
		cases = append(cases,
			policeCase{"fractional-interval", "an interval cut to whole ticks", cbr(half, 0), clp0(0, interval)},
			policeCase{"fraction-carry", "a lost carry from the sum of two fractions into the whole ticks", cbr(half, gap),
				clp0(0, interval, 2*interval-gap)})
	}
	if bits >= 2 {
		cases = append(cases,
			policeCase{"fractional-limit", "a limit cut to whole ticks", cbr(half, plus(gap, 3, 2)), clp0(0, interval-gap)},
			policeCase{"remainder-after-idle", "a stale fraction kept after an idle gap, when the TAT starts again from now",
				cbr(half, plus(gap, 3, 2)), clp0(0, 10*interval, 11*interval-gap)},
			policeCase{"lowest-fraction-bit", "an interval whose low fraction bits are not added, as in a narrow adder",
				cbr(plus(interval, 1, bits), 0), clp0(0, interval)})
	}
	if span > 8*interval {
		cases = append(cases,
			policeCase{"largest-interval", "a short interval register, or a debt forgotten too soon", cbr(span, 0), clp0(0, span-1)},
			policeCase{"largest-limit", "a short limit register", cbr(span/4, span-span/4), burst})
	}
	if s.config.Widths.Connections > 1 {
		cases = append(cases, policeCase{"connections-apart", "connections that share state, as through a lost address bit",
			cbr(64*gap, 0), eachAddressBit})
	}
	cases = append(cases, s.statedWrapCases(cbr(interval, 0), gap)...)
	for _, c := range builtInPoliceCases(s.config.Widths) {
		if c.profile.Conformance() != police.CBR1 && c.id != "two-denominators" {
			cases = append(cases, c.stretched(gap))
		}
	}
	// The golden ratio's fraction uses every bit, and carries in no pattern.
	mixedBits := func(whole datapath.Tick) *big.Rat {
		return plus(whole, int64(uint64(0x9e3779b97f4a7c15)>>(64-bits)|1), bits)
	}
	p := profileOf(police.VBR3, mixedBits(interval), mixedBits(2*gap), mixedBits(3*interval), mixedBits(10*interval))
	return append(cases, policeCase{"long-run", "any other difference in a long run on the limits", s.design.adopt(p), onEachLimit})
}

// stretched makes each tick of a case so many. The limits gain a tick, so that no cell is exactly on one.
func (c policeCase) stretched(by datapath.Tick) policeCase {
	var ticks []any
	sustained, _ := c.profile.Sustained()
	for _, b := range []police.GCRA{c.profile.Peak(), sustained} {
		if factor := big.NewRat(int64(by), 1); b.Interval != nil {
			ticks = append(ticks, b.Interval.Mul(b.Interval, factor), b.Limit.Mul(b.Limit, factor).Add(b.Limit, big.NewRat(1, 1)))
		}
	}
	return policeCase{c.id, c.catches, profileOf(c.profile.Conformance(), ticks...), func(r *policeRun) {
		r.stretch = by
		c.script(r)
	}}
}

// statedWrapCases run the counter through one and a half wraps in all, since every tick may cost a clock.
func (s *Suite) statedWrapCases(p *police.Profile, gap datapath.Tick) []policeCase {
	wrap := s.config.Widths.wrap()
	cases := []policeCase{
		{"idle-past-the-wrap", "no guard against the counter's wrap: after a long idle gap, the old TAT seems to lie ahead", p,
			func(r *policeRun) { r.at(0, wrap/2+2*r.span()) }},
		{"across-the-wrap", "a comparison of times that fails when the counter wraps, or a reset TAT that seems to lie ahead", p,
			func(r *policeRun) { r.at(wrap-2*gap, wrap-gap, wrap+3*r.span()) }},
	}
	if bits := s.config.Widths.TimeBits; s.design.Clocked && bits > maxClockedBits {
		for _, c := range cases {
			s.omitted = append(s.omitted, Omission{c.id, fmt.Sprintf("a counter of %d bits takes too many clocks to wrap: "+
				"state time-bits, or test a copy of the design with at most %d", bits, maxClockedBits)})
		}
		return nil
	}
	return cases
}

// policeCases returns the directed cases for the design and the contract.
func (s *Suite) policeCases() []policeCase {
	own := s.config.Profile
	switch {
	case own == nil && s.design.needsOwnCases():
		return s.statedPoliceCases()
	case own == nil:
		usual := s.design.adopt(profileOf(police.VBR3, "17/5", "4/5", "103/3", "307/5"))
		return append(builtInPoliceCases(s.config.Widths), contractCases(usual)...)
	case s.design.Clocked:
		return append(contractCases(own)[:1], s.statedWrapCases(own, datapath.Tick(max(s.design.MinGap, 1)))...)
	}
	return contractCases(own)
}
