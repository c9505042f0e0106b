package meters

import (
	"cmp"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// Given the colours that a device gave, each bucket's charges are known, so each is fitted alone. The algorithms differ
// only in which packets a bucket sees, and in whether the second gains the overflow of the first.

// structure is an algorithm as far as traffic can tell it from another.
type structure struct {
	peak, coupled bool
	hasExcessRate bool // if coupled
}

func structureOf(c marker.Contract) structure {
	_, size := c.Second()
	coupled := c.Coupled() && size > 0
	return structure{peak: c.Algorithm == marker.RFC2698, coupled: coupled, hasExcessRate: coupled && !c.EIR.IsZero()}
}

func (s structure) algorithm() marker.Algorithm {
	switch {
	case s.peak:
		return marker.RFC2698
	case s.hasExcessRate:
		return marker.MEF
	case s.coupled:
		return marker.RFC2697
	}
	return marker.RFC4115
}

// structures has the simpler first.
var structures = []structure{{coupled: true}, {}, {peak: true}, {coupled: true, hasExcessRate: true}}

// model is a meter that makes a device's decisions.
type model struct {
	structure
	committed, second bucket
	single            bool      // no packet was yellow
	offset            *Estimate // nil if the traffic does not show it
	alike             []marker.Algorithm
}

func (m *model) bits() int        { return m.committed.bits + m.second.bits }
func (m *model) unexplained() int { return m.committed.unexplained + m.second.unexplained }

// step returns that of the committed bucket or, failing that, of the other.
func (m *model) step() *fit.Step { return cmp.Or(m.committed.step, m.second.step) }

// closeBits is the difference within which two models fit equally well: two stray decisions.
const closeBits = 24

type estimator struct {
	events []event // each flow's together
	aware  bool
	single bool
	lossy  bool
	effort effort
	total  float64 // the rate of all that passes, or zero
	// committed keeps the fits that several structures share.
	committed map[committedKey]*bucket
}

type committedKey struct {
	peak   bool
	offset int
	effort effort
}

// colorAware reports whether the device kept every input colour, or nil if every packet came in green, or if none
// passed once they came in other colours.
func (t *trial) colorAware() *bool {
	first := slices.IndexFunc(t.events, func(e event) bool { return e.Color != marker.Green })
	if first < 0 || !slices.ContainsFunc(t.events[first:], func(e event) bool { return e.out != marker.Red }) {
		return nil
	}
	return new(!slices.ContainsFunc(t.events, func(e event) bool { return e.out < e.Color }))
}

func (t *trial) estimator() *estimator {
	aware := t.colorAware()
	events := slices.DeleteFunc(slices.Clone(t.events), func(e event) bool { return e.test >= testColors })
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.Flow, b.Flow) })
	return &estimator{events: events, aware: aware != nil && *aware, committed: map[committedKey]*bucket{}, lossy: t.lossy,
		single: !slices.ContainsFunc(events, func(e event) bool { return e.out == marker.Yellow })}
}

func (x *estimator) samples(role func(in, out marker.Color) fit.Role, offset int) []fit.Sample {
	return samplesOf(x.events, x.aware, role, func(e *event) int { return int(e.Length) + offset })
}

// estimate returns the meter that best makes the decisions, or nil. Of two that fit equally, it takes the preferred.
func (x *estimator) estimate(preferred structure) *model {
	if !slices.ContainsFunc(x.events, func(e event) bool { return e.out != marker.Green }) {
		return nil
	}
	candidates := append([]structure{preferred}, slices.DeleteFunc(slices.Clone(structures),
		func(s structure) bool { return s == preferred })...)
	if x.single {
		candidates = []structure{{}}
	}
	start, total, regressed := regressOffset(x.samples(peakRole, 0))
	if x.total = total; !regressed {
		x.total = 0
		if start, _, regressed = regressOffset(x.samples(committedRole, 0)); !regressed {
			start = 0
		}
	}
	try := func(x *estimator, how effort, reach int) *model {
		x.effort = how
		for _, offset := range outwards(start, reach) {
			if m := x.best(candidates, offset); m != nil {
				return x.withOffset(m, offset, candidates, regressed)
			}
		}
		return nil
	}
	reach := 8
	if !regressed {
		reach = 48
	}
	m := try(x, exactly, reach)
	if m != nil {
		return m
	}
	if ticking, step := x.onTicks(); ticking != nil {
		if m = try(ticking, exactly, 2); m != nil {
			m.committed.step = step
			return m
		}
	}
	if m = try(x, withSmallStep, 1); m == nil && !x.lossy {
		m = try(x, withAnyStep, 0)
	}
	if m == nil {
		m = try(x, approximately, 0)
	}
	// On a link a few strays are lost packets. Many are more likely a clock that the search for strays has missed.
	const fewStrays = 1e-3
	if x.lossy && (m == nil || float64(m.unexplained()) > fewStrays*float64(len(x.events))) {
		m = cmp.Or(try(x, withAnyStep, 0), m)
	}
	if m == nil && start != 0 && !x.lossy { // on a link this would hide the offset among the strays
		start, regressed = 0, false
		m = try(x, approximately, 0)
	}
	return m
}

// onTicks returns an estimator that sees the times of the device's own clock, if the decisions show its ticks.
func (x *estimator) onTicks() (*estimator, *fit.Step) {
	for _, role := range []func(in, out marker.Color) fit.Role{peakRole, committedRole} {
		if grid, ok := fit.RoundGrid(x.samples(role, 0)); ok {
			ticking, origin := *x, x.events[0].Time
			ticking.events, ticking.committed = slices.Clone(x.events), map[committedKey]*bucket{}
			for i := range ticking.events {
				e := &ticking.events[i]
				e.Time, e.late = grid.Snap(e.Time-origin, e.late-origin)
			}
			return &ticking, &grid.Step
		}
	}
	return nil, nil
}

// best returns the structure that leaves the fewest decisions unexplained, unless it does so by leaving many open.
func (x *estimator) best(candidates []structure, offset int) *model {
	var fits []*model
	for _, s := range candidates {
		// MEF with coupling holds RFC 2697, so it is tried only where that does not do.
		if s.hasExcessRate && slices.ContainsFunc(fits, func(m *model) bool { return m.coupled && m.unexplained() == 0 }) {
			continue
		}
		if m := x.fitModel(s, offset); m != nil {
			fits = append(fits, m)
		}
	}
	if len(fits) == 0 {
		return nil
	}
	keepNearLeast := func(cost func(*model) float64, factor, margin float64) {
		least := cost(slices.MinFunc(fits, func(a, b *model) int { return cmp.Compare(cost(a), cost(b)) }))
		fits = slices.DeleteFunc(fits, func(m *model) bool { return cost(m) > factor*least+margin })
	}
	keepNearLeast(x.cost, 2, closeBits)
	keepNearLeast(func(m *model) float64 { return float64(m.unexplained()) }, 1.25, 2)
	for _, other := range fits[1:] {
		if fits[0].algorithm() != marker.RFC2697 || other.algorithm() != marker.MEF {
			fits[0].alike = append(fits[0].alike, other.algorithm())
		}
	}
	return fits[0]
}

// withOffset takes in the neighbours of an offset for as long as they fit as well, and moves to one that fits better.
func (x *estimator) withOffset(m *model, offset int, candidates []structure, regressed bool) *model {
	const reach = 6
	if x.effort == approximately && !regressed {
		return m
	}
	ends, widened := [2]int{offset, offset}, *m
	for side, direction := range []int{-1, 1} {
		for range reach {
			next := ends[side] + direction
			other := x.fitModel(m.structure, next)
			if other == nil || x.cost(other) > 1.2*x.cost(m)+closeBits {
				break
			}
			if x.cost(other) < 0.75*x.cost(m)-closeBits {
				return x.withOffset(x.best(candidates, next), next, candidates, regressed)
			}
			ends[side] = next
			widened.committed.cover(&other.committed)
			widened.second.cover(&other.second)
		}
	}
	if !regressed && ends[1]-ends[0] >= reach && ends[0] <= 0 && ends[1] >= 0 {
		return m // one length cannot tell the offset from the rate
	}
	widened.offset = &Estimate{float64(offset), float64(ends[0]), float64(ends[1])}
	return &widened
}

// cost is what a model needs besides its buckets to make the decisions: bits, or else nanoseconds of step.
func (x *estimator) cost(m *model) (cost float64) {
	if x.effort == approximately {
		return float64(m.bits())
	}
	for _, b := range []*bucket{&m.committed, &m.second} {
		if b.step != nil {
			cost = max(cost, b.step.Value)
		}
	}
	return cost
}

func (x *estimator) fitCommitted(peak bool, offset int) *bucket {
	key := committedKey{peak, offset, x.effort}
	if b, known := x.committed[key]; known {
		return b
	}
	role := committedRole
	if peak {
		role = committedUnderPeakRole
	}
	x.committed[key] = nil
	if b, ok := fitBucket(x.samples(role, offset), x.effort); ok {
		x.committed[key] = &b
	}
	return x.committed[key]
}

func (x *estimator) fitModel(s structure, offset int) *model {
	committed := x.fitCommitted(s.peak, offset)
	if committed == nil {
		return nil
	}
	m, ok := &model{structure: s, committed: *committed, single: x.single}, true
	switch {
	case x.single:
	case s.peak:
		m.second, ok = fitBucket(x.samples(peakRole, offset), x.effort)
	case !s.coupled:
		m.second, ok = fitBucket(x.samples(excessRole, offset), x.effort)
	case committed.rate == nil || committed.rate.Value == 0:
		return nil
	case s.hasExcessRate:
		m.second, ok = x.fitCoupled(committed, offset)
	default:
		m.second, ok = x.fitOverflow(committed, offset)
	}
	if !ok {
		return nil
	}
	if s.coupled { // the overflow leaves open what the committed bucket does
		m.second.bits = max(m.second.bits, committed.bits)
	}
	return m
}

// countsPackets returns the bucket that makes the decisions if every packet costs one token, whatever its length.
func (x *estimator) countsPackets() (bucket, bool) {
	b, ok := fitBucket(samplesOf(x.events, x.aware, committedRole, func(*event) int { return 1 }), approximately)
	return b, ok && b.rate != nil && b.rate.Value > 0
}

// roughContract returns a contract with about the device's rates and sizes, to plan a closer look by.
func (t *trial) roughContract(s Setup) (marker.Contract, bool) {
	c, x := s.Contract, t.estimator()
	rough := func(role func(in, out marker.Color) fit.Role) (datapath.BitRate, int64, bool) {
		samples := x.samples(role, 0)
		b := roughBucket(samples)
		size := max(int64(b.Size()), 2*int64(s.counted(cmp.Or(s.MaxFrame, usualFrame))))
		return datapath.BitsPerSecond(max(1, int64(b.Rate()/125)) * 1000), size, len(windowsOf(samples)) > 0
	}
	cir, cbs, limited := rough(committedRole)
	c = marker.Contract{Algorithm: marker.RFC4115, CIR: cir, CBS: cbs, Count: c.Counted(), ColorField: c.Field(), Overhead: c.Overhead}
	if slices.ContainsFunc(x.events, func(e event) bool { return e.out == marker.Yellow }) {
		var refills bool
		if c.EIR, c.EBS, refills = rough(excessRole); !refills {
			c.Algorithm, c.EIR = marker.RFC2697, datapath.BitRate{}
		}
	}
	return c, limited
}
