package profile

import (
	"context"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/trace"
)

// PacketProfile describes the flows of a packet trace. Its JSON form is the output of inspect --packets --json.
type PacketProfile struct {
	Format int    `json:"format"`
	File   string `json:"file"`
	// Count and Overhead say which bytes of a frame were counted. They are empty for a table.
	Count    string `json:"count,omitempty"`
	Overhead int    `json:"overhead,omitempty"`
	// CIR and PIR are the rates that were asked about, in bits a second.
	CIR      float64      `json:"cir,omitempty"`
	PIR      float64      `json:"pir,omitempty"`
	Packets  uint64       `json:"packets"`
	Bytes    uint64       `json:"bytes"`
	Flows    []PacketFlow `json:"flows"`
	Warnings []string     `json:"warnings"`
}

// PacketFlow describes the packets of one meter.
type PacketFlow struct {
	Flow     string        `json:"flow"`
	Origin   string        `json:"origin,omitempty"`
	Packets  uint64        `json:"packets"`
	Bytes    uint64        `json:"bytes"`
	Largest  uint32        `json:"largest_packet"`
	Duration datapath.Tick `json:"duration_ns"`
	// MeanRate is in bits a second, of all packets but the last. It is nil if they span no time.
	MeanRate *float64 `json:"mean_rate"`
	// CBS and PBS are the least sizes, in bytes, of a bucket at CIR and at PIR that covers every packet.
	CBS *uint64 `json:"cbs,omitempty"`
	PBS *uint64 `json:"pbs,omitempty"`
}

// wide is a number of 128 bits.
type wide struct{ high, low uint64 }

func product(a, b uint64) wide {
	high, low := bits.Mul64(a, b)
	return wide{high, low}
}

func (a wide) plus(b wide) wide {
	low, carry := bits.Add64(a.low, b.low, 0)
	return wide{a.high + b.high + carry, low}
}

// above returns by how much a exceeds b, or zero.
func (a wide) above(b wide) wide {
	low, borrow := bits.Sub64(a.low, b.low, 0)
	if high, borrow := bits.Sub64(a.high, b.high, borrow); borrow == 0 {
		return wide{high, low}
	}
	return wide{}
}

// backlog is what a bottomless bucket has lent, in the units of a [marker.Rule]. Its peak is the least burst size.
type backlog struct{ now, peak wide }

func (b *backlog) add(r *marker.Rule, from, to datapath.Tick, length uint32) {
	gain := product(uint64(to-from), uint64(r.Committed.Rate))
	if r.Committed.Fraction != 0 { // whole bytes only
		gain = gain.plus(stepPhase(r, from)).above(stepPhase(r, to))
	}
	b.now = b.now.above(gain).plus(product(uint64(length), uint64(r.Scale)))
	b.peak = b.peak.plus(b.now.above(b.peak))
}

func stepPhase(r *marker.Rule, at datapath.Tick) wide {
	units := product(uint64(int64(at)%r.Scale+r.Scale), uint64(r.Committed.Fraction))
	return wide{low: bits.Rem64(units.high, units.low, uint64(r.Scale))}
}

func (b *backlog) bytes(r *marker.Rule) *uint64 {
	up := b.peak.plus(wide{low: uint64(r.Scale - 1)})
	bytes, _ := bits.Div64(up.high, up.low, uint64(r.Scale)) // no more than the flow's bytes, which fit
	return &bytes
}

type flowState struct {
	PacketFlow
	first, latest datapath.Tick
	last          uint32
	backlogs      [2]backlog
}

// ReadPackets measures a trace's flows. Of the contract it reads CIR and PIR, which may be zero, the refill, and which
// bytes count.
func ReadPackets(ctx context.Context, reader *trace.PacketReader, c marker.Contract) (*PacketProfile, error) {
	var rules [2]*marker.Rule
	for k, rate := range []datapath.BitRate{c.CIR, c.PIR} {
		if rate.IsZero() {
			continue
		}
		one, err := marker.Contract{CIR: rate, CBS: 1, Refill: c.Refill}.Profile(datapath.Nanoseconds(datapath.STM1))
		if err != nil {
			return nil, err
		}
		rules[k] = new(one.Rule())
	}
	var flows []flowState
	for batch, err := range reader.Batches() {
		if err != nil {
			return nil, err
		} else if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for _, p := range batch.Packets {
			if int(p.Flow) == len(flows) {
				flows = append(flows, flowState{first: p.Time, latest: p.Time})
			}
			flows[p.Flow].add(&rules, p)
		}
	}
	profile := &PacketProfile{Format: 1, File: reader.Name(), CIR: c.CIR.Float(), PIR: c.PIR.Float(),
		Warnings: append([]string{}, reader.Warnings()...)}
	if reader.HasFrames() {
		profile.Count, profile.Overhead = c.Counted().String(), c.Overhead
	}
	for i := range flows {
		f := flows[i].finish(&rules)
		f.Flow, f.Origin = reader.Label(marker.Flow(i)), reader.Describe(marker.Flow(i))
		profile.Flows = append(profile.Flows, f)
		profile.Packets, profile.Bytes = profile.Packets+f.Packets, profile.Bytes+f.Bytes
	}
	return profile, nil
}

func (f *flowState) add(rules *[2]*marker.Rule, p marker.Packet) {
	at := max(p.Time, f.latest)
	for k, rule := range rules {
		if rule != nil {
			f.backlogs[k].add(rule, f.latest, at, p.Length)
		}
	}
	f.Packets, f.Bytes, f.Largest = f.Packets+1, f.Bytes+uint64(p.Length), max(f.Largest, p.Length)
	f.latest, f.last = at, p.Length
}

func (f *flowState) finish(rules *[2]*marker.Rule) PacketFlow {
	if f.Duration = f.latest - f.first; f.Duration > 0 {
		f.MeanRate = new(8e9 * float64(f.Bytes-uint64(f.last)) / float64(f.Duration))
	}
	for k, size := range []**uint64{&f.CBS, &f.PBS} {
		if rules[k] != nil {
			*size = f.backlogs[k].bytes(rules[k])
		}
	}
	return f.PacketFlow
}
