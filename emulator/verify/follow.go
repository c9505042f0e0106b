package verify

import (
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// exactTime is an exact time: ns + part/scale nanoseconds, where the scale is that of its bucket.
type exactTime struct {
	ns   datapath.Tick
	part int64
}

func (m exactTime) after(o exactTime) bool             { return m.ns > o.ns || m.ns == o.ns && m.part > o.part }
func (m exactTime) shifted(by datapath.Tick) exactTime { return exactTime{m.ns + by, m.part} }

func (m exactTime) atMost(o exactTime) exactTime {
	if m.after(o) {
		return o
	}
	return m
}

// gcraRange is a bucket whose interval and limit lie between bounds.
type gcraRange struct {
	scale                    int64
	minInterval, maxInterval exactTime
	minLimit, maxLimit       exactTime
}

// exactRange rounds the limit down to the interval's unit, which changes no verdict.
func exactRange(g police.GCRA) gcraRange {
	if g.Interval.Denom().BitLen() > 61 {
		return roundedRange(g, g)
	}
	scale := g.Interval.Denom().Int64()
	interval, limit := toExactTime(g.Interval, scale), toExactTime(g.Limit, scale)
	return gcraRange{scale, interval, interval, limit, limit}
}

// roundedRange rounds the bounds outwards.
func roundedRange(least, most police.GCRA) gcraRange {
	const scale = 1 << 40
	unit := big.NewRat(1, scale)
	return gcraRange{scale, toExactTime(least.Interval, scale), toExactTime(add(most.Interval, unit), scale),
		toExactTime(least.Limit, scale), toExactTime(add(most.Limit, unit), scale)}
}

// toExactTime rounds down, and takes a negative value as zero.
func toExactTime(v *big.Rat, scale int64) exactTime {
	if v.Sign() < 0 {
		return exactTime{}
	}
	units := new(big.Int).Mul(v.Num(), big.NewInt(scale))
	ns, part := units.DivMod(units.Div(units, v.Denom()), big.NewInt(scale), new(big.Int))
	return exactTime{datapath.Tick(ns.Int64()), part.Int64()}
}

func (g *gcraRange) float(m exactTime) float64 {
	return float64(m.ns) + float64(m.part)/float64(g.scale)
}

// advance returns max(tat, at) + interval.
func (g *gcraRange) advance(tat exactTime, at datapath.Tick, interval exactTime) exactTime {
	if tat.ns < at {
		tat = exactTime{ns: at}
	}
	tat = exactTime{min(tat.ns+interval.ns, 4*horizon), tat.part + interval.part}
	if tat.part >= g.scale {
		tat = exactTime{tat.ns + 1, tat.part - g.scale}
	}
	return tat
}

// bounds holds a bucket's theoretical arrival time.
type bounds struct{ low, high exactTime }

func (g *gcraRange) mayAccept(b *bounds, e *event) bool {
	return !b.low.after(g.maxLimit.shifted(e.late))
}
func (g *gcraRange) mayRefuse(b *bounds, e *event) bool {
	return b.high.after(g.minLimit.shifted(e.early))
}

// charging says when a cell is added to a bucket.
type charging uint8

const (
	never        charging = iota
	accepted              // the bucket accepted the cell, so it was within its limit
	always                // even beyond the limit
	ifConforming          // the bucket decides alone, and the cell's outcome does not show how
)

func (g *gcraRange) charge(b *bounds, e *event, when charging) {
	if when == never || when == ifConforming && !g.mayAccept(b, e) {
		return
	}
	certain := when != ifConforming || !g.mayRefuse(b, e)
	low, high := b.low, b.high
	if when != always { // this also keeps one wrong decision from spoiling the next
		full := g.maxLimit.shifted(e.late)
		low, high = low.atMost(full), high.atMost(full)
	}
	if high = g.advance(high, e.late, g.maxInterval); certain || high.after(b.high) {
		b.high = high
	}
	if certain {
		b.low = g.advance(low, e.early, g.minInterval)
	}
}

// policer is the right one, or a model of a faulty one. Arrays are indexed by CLP and verdict.
type policer struct {
	peak, sustained gcraRange
	meetsSustained  [2]bool
	onPeakExcess    police.Verdict
	onExcess        [2]police.Verdict
	mayTagAny       bool
	peakCharge      [3]charging
	sustainedCharge [2][3]charging
	sharedBuckets   bool
	passesAll       bool // it is followed as if every outcome were Pass
	unknownStart    bool // the buckets may hold anything at a connection's first cell
}

func newPolicer(conformance police.Conformance, peak, sustained gcraRange) policer {
	p := policer{peak: peak, sustained: sustained, mayTagAny: conformance == police.UBR2,
		meetsSustained: [2]bool{conformance.HasSustained(), conformance == police.VBR1},
		onPeakExcess:   police.Drop, onExcess: [2]police.Verdict{police.Drop, police.Drop},
		peakCharge: [3]charging{police.Pass: accepted, police.Tag: accepted}}
	if conformance == police.VBR3 {
		p.onExcess[0] = police.Tag
	}
	for clp, meets := range p.meetsSustained {
		if meets {
			p.sustainedCharge[clp][police.Pass] = accepted
		}
	}
	return p
}

// exactPolicer is the contract with no tolerance.
func (r *tester) exactPolicer() policer {
	return newPolicer(r.Contract.Conformance, exactRange(r.peak), exactRange(r.sustained))
}

// tolerantPolicer stands for every policer within the tolerance.
func (r *tester) tolerantPolicer() policer {
	p := r.exactPolicer()
	if share := r.Tolerance.rate(); share.Sign() > 0 {
		one := big.NewRat(1, 1)
		shorter, longer := new(big.Rat).Inv(add(one, share)), new(big.Rat).Inv(sub(one, share))
		// The burst tolerance moves with the rates, because a device may work it out from its own.
		scaled := func(peak, sustained *big.Rat) (police.GCRA, police.GCRA) {
			peak, sustained = mul(r.peak.Interval, peak), mul(r.sustained.Interval, sustained)
			return police.GCRA{Interval: peak, Limit: r.peak.Limit},
				police.GCRA{Interval: sustained, Limit: r.burstTolerance(peak, sustained)}
		}
		longPeak, shortSustained := scaled(longer, shorter)
		shortPeak, longSustained := scaled(shorter, longer)
		shortPeak.Limit, longPeak.Limit = mul(r.peak.Limit, shorter), mul(r.peak.Limit, longer)
		if !r.withoutCDVT {
			shortSustained.Limit = add(shortSustained.Limit, shortPeak.Limit)
			longSustained.Limit = add(longSustained.Limit, longPeak.Limit)
		}
		p.peak, p.sustained = roundedRange(shortPeak, longPeak), roundedRange(shortSustained, longSustained)
	}
	for _, g := range []*gcraRange{&p.peak, &p.sustained} {
		g.maxLimit = g.maxLimit.shifted(r.timeTolerance)
		if g.minLimit = g.minLimit.shifted(-r.timeTolerance); g.minLimit.ns < 0 {
			g.minLimit = exactTime{}
		}
	}
	return p
}

// burstTolerance returns (MBS - 1) x (sustained - peak) for two intervals, held between zero and the horizon.
func (r *tester) burstTolerance(peak, sustained *big.Rat) *big.Rat {
	tolerance := mul(sub(sustained, peak), new(big.Rat).SetUint64(max(r.Contract.MBS, 1)-1))
	switch {
	case tolerance.Sign() < 0:
		return new(big.Rat)
	case toFloat(tolerance) > horizon:
		return big.NewRat(horizon, 1)
	}
	return tolerance
}

// verdicts is a set.
type verdicts uint8

func (v verdicts) has(verdict police.Verdict) bool { return v>>verdict&1 == 1 }

// buckets is one connection's state.
type buckets struct {
	peak, sustained bounds
	started         bool
}

// allows returns what may become of a cell.
func (p *policer) allows(b *buckets, e *event) (v verdicts) {
	if p.peak.mayRefuse(&b.peak, e) {
		v |= 1 << p.onPeakExcess
	}
	if p.peak.mayAccept(&b.peak, e) {
		meets := p.meetsSustained[e.clp]
		if !meets || p.sustained.mayAccept(&b.sustained, e) {
			v |= 1 << police.Pass
		}
		if meets && p.sustained.mayRefuse(&b.sustained, e) {
			v |= 1 << p.onExcess[e.clp]
		}
		if p.mayTagAny {
			v |= 1 << police.Tag
		}
	}
	if e.clp == 1 && v.has(police.Tag) { // a tag on such a cell does not show
		v = v&^(1<<police.Tag) | 1<<police.Pass
	}
	return v
}

// follow charges the buckets as the outcomes say. Before each cell it reports what was allowed, until told to stop.
func (p *policer) follow(events []event, visit func(i int, allowed verdicts, b *buckets) bool) {
	var connections []buckets
	for i := range events {
		e := &events[i]
		connection := int(e.connection)
		if p.sharedBuckets {
			connection = 0
		}
		for len(connections) <= connection {
			connections = append(connections, buckets{})
		}
		b := &connections[connection]
		if !b.started {
			*b = buckets{p.start(&p.peak, e), p.start(&p.sustained, e), true}
		}
		if !visit(i, p.allows(b, e), b) {
			return
		}
		outcome := e.outcome
		if p.passesAll {
			outcome = police.Pass
		}
		p.peak.charge(&b.peak, e, p.peakCharge[outcome])
		p.sustained.charge(&b.sustained, e, p.sustainedCharge[e.clp][outcome])
	}
}

func (p *policer) start(g *gcraRange, e *event) bounds {
	empty := exactTime{ns: math.MinInt64 / 2}
	if p.unknownStart {
		return bounds{empty, g.advance(g.maxLimit.shifted(e.late), e.late, g.maxInterval)}
	}
	return bounds{empty, empty}
}

// explains reports whether this policer could have made every decision.
func (p *policer) explains(events []event) bool {
	explained := true
	p.follow(events, func(i int, allowed verdicts, _ *buckets) bool {
		explained = allowed.has(events[i].outcome)
		return explained
	})
	return explained
}
