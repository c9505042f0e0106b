package verify

import (
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// mixed is an exact time: ns + part/scale nanoseconds, where the scale is that of its bucket.
type mixed struct {
	ns   datapath.Tick
	part int64
}

func (m mixed) after(o mixed) bool             { return m.ns > o.ns || m.ns == o.ns && m.part > o.part }
func (m mixed) shifted(by datapath.Tick) mixed { return mixed{m.ns + by, m.part} }

func (m mixed) atMost(o mixed) mixed {
	if m.after(o) {
		return o
	}
	return m
}

// gauge is a bucket whose interval and limit lie between bounds.
type gauge struct {
	scale                       int64
	leastInterval, mostInterval mixed
	leastLimit, mostLimit       mixed
}

// exactGauge rounds the limit down to the interval's unit, which changes no verdict.
func exactGauge(g police.GCRA) gauge {
	if g.Interval.Denom().BitLen() > 61 {
		return looseGauge(g, g)
	}
	scale := g.Interval.Denom().Int64()
	interval, limit := toMixed(g.Interval, scale), toMixed(g.Limit, scale)
	return gauge{scale, interval, interval, limit, limit}
}

// looseGauge rounds the bounds outwards.
func looseGauge(least, most police.GCRA) gauge {
	const scale = 1 << 40
	unit := big.NewRat(1, scale)
	return gauge{scale, toMixed(least.Interval, scale), toMixed(add(most.Interval, unit), scale),
		toMixed(least.Limit, scale), toMixed(add(most.Limit, unit), scale)}
}

// toMixed rounds down, and takes a negative value as zero.
func toMixed(v *big.Rat, scale int64) mixed {
	if v.Sign() < 0 {
		return mixed{}
	}
	units := new(big.Int).Mul(v.Num(), big.NewInt(scale))
	ns, part := units.DivMod(units.Div(units, v.Denom()), big.NewInt(scale), new(big.Int))
	return mixed{datapath.Tick(ns.Int64()), part.Int64()}
}

func (g *gauge) float(m mixed) float64 { return float64(m.ns) + float64(m.part)/float64(g.scale) }

// advance returns max(tat, at) + interval.
func (g *gauge) advance(tat mixed, at datapath.Tick, interval mixed) mixed {
	if tat.ns < at {
		tat = mixed{ns: at}
	}
	tat = mixed{min(tat.ns+interval.ns, 4*horizon), tat.part + interval.part}
	if tat.part >= g.scale {
		tat = mixed{tat.ns + 1, tat.part - g.scale}
	}
	return tat
}

// bounds holds a bucket's theoretical arrival time.
type bounds struct{ low, high mixed }

func (g *gauge) mayAccept(b *bounds, e *event) bool { return !b.low.after(g.mostLimit.shifted(e.late)) }
func (g *gauge) mayRefuse(b *bounds, e *event) bool {
	return b.high.after(g.leastLimit.shifted(e.early))
}

// charging says when a cell is added to a bucket.
type charging uint8

const (
	never        charging = iota
	accepted              // the bucket accepted the cell, so it was within its limit
	always                // even beyond the limit
	ifConforming          // the bucket decides alone, and the cell's fate does not show how
)

func (g *gauge) charge(b *bounds, e *event, when charging) {
	if when == never || when == ifConforming && !g.mayAccept(b, e) {
		return
	}
	certain := when != ifConforming || !g.mayRefuse(b, e)
	low, high := b.low, b.high
	if when != always { // this also keeps one wrong decision from spoiling the next
		full := g.mostLimit.shifted(e.late)
		low, high = low.atMost(full), high.atMost(full)
	}
	if high = g.advance(high, e.late, g.mostInterval); certain || high.after(b.high) {
		b.high = high
	}
	if certain {
		b.low = g.advance(low, e.early, g.leastInterval)
	}
}

// policer is the right one, or a faulty one that a device is suspected to be. Arrays are indexed by CLP and verdict.
type policer struct {
	peak, sustained gauge
	meetsSustained  [2]bool
	onPeakExcess    police.Verdict
	onExcess        [2]police.Verdict
	mayTagAny       bool
	peakCharge      [3]charging
	sustainedCharge [2][3]charging
	sharedBuckets   bool
	unknownStart    bool // the buckets may hold anything at a connection's first cell
}

func newPolicer(conformance police.Conformance, peak, sustained gauge) policer {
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
func (r *rig) exactPolicer() policer {
	return newPolicer(r.Contract.Conformance, exactGauge(r.peak), exactGauge(r.sustained))
}

// tolerantPolicer stands for every policer within the tolerance.
func (r *rig) tolerantPolicer() policer {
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
		shortSustained.Limit = add(shortSustained.Limit, shortPeak.Limit)
		longSustained.Limit = add(longSustained.Limit, longPeak.Limit)
		p.peak, p.sustained = looseGauge(shortPeak, longPeak), looseGauge(shortSustained, longSustained)
	}
	for _, g := range []*gauge{&p.peak, &p.sustained} {
		g.mostLimit = g.mostLimit.shifted(r.grain)
		if g.leastLimit = g.leastLimit.shifted(-r.grain); g.leastLimit.ns < 0 {
			g.leastLimit = mixed{}
		}
	}
	return p
}

// burstTolerance returns (MBS - 1) x (sustained - peak) for two intervals, held between zero and the horizon.
func (r *rig) burstTolerance(peak, sustained *big.Rat) *big.Rat {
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
		p.peak.charge(&b.peak, e, p.peakCharge[e.outcome])
		p.sustained.charge(&b.sustained, e, p.sustainedCharge[e.clp][e.outcome])
	}
}

func (p *policer) start(g *gauge, e *event) bounds {
	empty := mixed{ns: math.MinInt64 / 2}
	if p.unknownStart {
		return bounds{empty, g.advance(g.mostLimit.shifted(e.late), e.late, g.mostInterval)}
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
