package verify_test

import (
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

// device is a policer written as leaky buckets in unbounded integers. It shares no code with the judge or with
// package police. Without a fault it is correct.
type device struct {
	conformance     police.Conformance
	pcr, scr, cdvt  *big.Rat // cells a second, and nanoseconds
	mbs             int64
	tick            datapath.Tick // it reads its clock only this often
	cdvtOnlyInPeak  bool
	chargesDropped  bool
	separate        bool
	inSeries        bool
	chargesCLP1     bool
	chargesTagged   bool
	taggedAreFree   bool
	refusesEquality bool
	clock32         func(now, last datapath.Tick) (elapsed datapath.Tick)
	oneBucket       bool
	noPolicing      bool
}

type fault struct {
	name   string
	code   string // of the diagnosis
	change func(*device)
}

func scale(v *big.Rat, percent int64) { v.Mul(v, big.NewRat(percent, 100)) }

var faults = []fault{
	{"1% fast", "-fast", func(d *device) { scale(d.pcr, 101); scale(d.scr, 101) }},
	{"1% slow", "-slow", func(d *device) { scale(d.pcr, 99); scale(d.scr, 99) }},
	{"PCR 1% fast", "pcr-fast", func(d *device) { scale(d.pcr, 101) }},
	{"PCR 1% slow", "pcr-slow", func(d *device) { scale(d.pcr, 99) }},
	{"SCR 1% fast", "scr-fast", func(d *device) { scale(d.scr, 101) }},
	{"SCR 1% slow", "scr-slow", func(d *device) { scale(d.scr, 99) }},
	{"MBS one too many", "mbs-large", func(d *device) { d.mbs++ }},
	{"MBS one too few", "mbs-small", func(d *device) { d.mbs = max(1, d.mbs-1) }},
	{"CDVT ignored", "cdvt-ignored", func(d *device) { d.cdvt.SetInt64(0) }},
	{"CDVT left out of the sustained limit", "cdvt-ignored", func(d *device) { d.cdvtOnlyInPeak = true }},
	{"CDVT doubled", "cdvt-large", func(d *device) { scale(d.cdvt, 200) }},
	{"dropped cells charged", "dropped-cells-charged", func(d *device) { d.chargesDropped = true }},
	{"buckets updated separately", "separate-update", func(d *device) { d.separate = true }},
	{"buckets in series", "separate-update", func(d *device) { d.inSeries = true }},
	{"drops where it should tag", "drops-instead-of-tagging", swap(police.VBR3, police.VBR2)},
	{"tags where it should drop", "tags-instead-of-dropping", swap(police.VBR2, police.VBR3)},
	{"CLP=1 charged to the sustained bucket", "clp1-charged", func(d *device) { d.chargesCLP1 = true }},
	{"CLP=1 exempt under vbr.1", "clp1-exempt", swap(police.VBR1, police.VBR2)},
	{"tagged cells charged", "tagged-cells-charged", func(d *device) { d.chargesTagged = true }},
	{"tagged cells free", "tagged-cells-free", func(d *device) { d.taggedAreFree = true }},
	{"equality refused", "boundary", func(d *device) { d.refusesEquality = true }},
	{"a 32-bit clock", "clock-wraps", func(d *device) {
		d.clock32 = func(now, last datapath.Tick) datapath.Tick { return datapath.Tick(uint32(now - last)) }
	}},
	{"a signed 32-bit clock", "clock-wraps", func(d *device) {
		d.clock32 = func(now, last datapath.Tick) datapath.Tick { return datapath.Tick(int32(now - last)) }
	}},
	{"a 32-bit clock that steps back", "clock-wraps", func(d *device) {
		d.clock32 = func(now, last datapath.Tick) datapath.Tick { return now%(1<<32) - last%(1<<32) }
	}},
	{"one bucket for all connections", "shared-bucket", func(d *device) { d.oneBucket = true }},
	{"no policing", "no-policing", func(d *device) { d.noPolicing = true }},
}

func swap(claimed, enforced police.Conformance) func(*device) {
	return func(d *device) {
		if d.conformance == claimed {
			d.conformance = enforced
		}
	}
}

func newDevice(c police.Contract, changes ...func(*device)) *device {
	d := &device{conformance: c.Conformance, pcr: c.PCR.Rat(), scr: c.SCR.Rat(), mbs: int64(c.MBS), tick: 1,
		cdvt: datapath.Nanoseconds(datapath.STM1).Ticks(c.CDVT)}
	for _, change := range changes {
		change(d)
	}
	return d
}

type leaky struct {
	splash, leak, limit *big.Int
	level, now          big.Int
	last                datapath.Tick
	used                bool
}

func newLeaky(interval, limit *big.Rat) *leaky {
	return &leaky{leak: new(big.Int).Mul(interval.Denom(), limit.Denom()),
		splash: new(big.Int).Mul(interval.Num(), limit.Denom()), limit: new(big.Int).Mul(limit.Num(), interval.Denom())}
}

func (d *device) conforms(b *leaky, at datapath.Tick) bool {
	elapsed := at - b.last
	if d.clock32 != nil {
		elapsed = d.clock32(at, b.last)
	}
	b.now.Sub(&b.level, b.now.Mul(b.now.SetInt64(int64(elapsed)), b.leak))
	if !b.used || b.now.Sign() < 0 {
		b.now.SetInt64(0)
		return true
	}
	order := b.now.Cmp(b.limit)
	return order < 0 || order == 0 && !d.refusesEquality
}

func (b *leaky) chargeIf(condition bool, at datapath.Tick) {
	if condition {
		b.level.Add(&b.now, b.splash)
		b.last, b.used = at, true
	}
}

func (d *device) newBuckets() [2]*leaky {
	peak := new(big.Rat).Quo(big.NewRat(1e9, 1), d.pcr)
	if !d.conformance.HasSustained() {
		return [2]*leaky{newLeaky(peak, d.cdvt)}
	}
	sustained := new(big.Rat).Quo(big.NewRat(1e9, 1), d.scr)
	limit := new(big.Rat).Sub(sustained, peak)
	if limit.Mul(limit, big.NewRat(d.mbs-1, 1)); limit.Sign() < 0 {
		limit.SetInt64(0)
	}
	if !d.cdvtOnlyInPeak {
		limit.Add(limit, d.cdvt)
	}
	return [2]*leaky{newLeaky(peak, d.cdvt), newLeaky(sustained, limit)}
}

func (d *device) decide(b [2]*leaky, at datapath.Tick, clp cell.CLP) police.Verdict {
	sees := b[1] != nil && (clp == 0 || d.conformance == police.VBR1 || d.chargesCLP1)
	peakOK, sustainedOK := d.conforms(b[0], at), !sees || d.conforms(b[1], at)
	verdict := police.Drop
	switch {
	case d.noPolicing, peakOK && sustainedOK:
		verdict = police.Pass
	case peakOK && d.conformance == police.VBR3:
		verdict = police.Tag
	}
	wrongly := d.chargesDropped && verdict == police.Drop
	b[0].chargeIf(verdict == police.Pass || verdict == police.Tag && !d.taggedAreFree || wrongly ||
		(d.separate || d.inSeries) && peakOK, at)
	if sees {
		b[1].chargeIf(verdict == police.Pass || wrongly || d.separate && sustainedOK ||
			d.chargesTagged && verdict == police.Tag, at)
	}
	return verdict
}

// police returns the cells that come out, with no delay.
func (d *device) police(cells []verify.Cell) (out []verify.Cell) {
	connections := map[cell.VC][2]*leaky{}
	for _, c := range cells {
		vc := c.Header.VC(cell.UNI)
		if d.oneBucket {
			vc = cell.VC{}
		}
		if _, known := connections[vc]; !known {
			connections[vc] = d.newBuckets()
		}
		switch d.decide(connections[vc], c.Time-c.Time%d.tick, c.Header.CLP()) {
		case police.Tag:
			c.Header = c.Header.Tagged()
			out = append(out, c)
		case police.Pass:
			out = append(out, c)
		case police.Drop:
		}
	}
	return out
}
