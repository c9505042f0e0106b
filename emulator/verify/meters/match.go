package meters

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
)

// match pairs the packets that came out of a device with those that went in.
func match(before, after []Packet, lossy bool) (*trial, error) {
	if len(before) == 0 {
		return nil, errors.New("no packet went into the device, so there is nothing to judge")
	}
	if len(before) > maxPackets {
		return nil, fmt.Errorf("the traffic has more than %d packets: use a part of it", maxPackets)
	}
	t := &trial{events: make([]event, len(before)), matchedBy: "sequence", lossy: lossy}
	indices := make(map[uint64][]int32, len(before))
	for i, p := range before {
		t.events[i] = event{Packet: p.Packet, out: marker.Red}
		indices[p.ID] = append(indices[p.ID], int32(i))
		if p.ID > math.MaxUint32 {
			t.matchedBy = "content"
		}
	}
	// Of packets that look alike, the one is taken whose delay is nearest to that of the last unique one.
	var usual datapath.Tick
	if j := slices.IndexFunc(after, func(p Packet) bool { return len(indices[p.ID]) == 1 }); j >= 0 {
		usual = after[j].Time - before[indices[after[j].ID][0]].Time
	}
	latest := map[marker.Flow]int32{}
	for _, p := range after {
		twins := indices[p.ID]
		if len(twins) == 0 {
			t.misinserted++
			continue
		}
		off := func(k int) datapath.Tick { d := p.Time - before[twins[k]].Time - usual; return max(d, -d) }
		k := 0
		for k+1 < len(twins) && off(k+1) < off(k) {
			k++
		}
		i := twins[k]
		e := &t.events[i]
		e.out, e.delivered, e.delay, e.overtaken = p.Color, true, p.Time-e.Time, i < latest[e.Flow]
		if indices[p.ID], latest[e.Flow] = twins[k+1:], max(latest[e.Flow], i); len(twins) == 1 {
			usual = e.delay
		}
	}
	if len(after) > 0 && t.misinserted == len(after) {
		return nil, errors.New("no packet that came out of the device is among those that went in: " +
			"give both sides of one run, with the same sequence numbers")
	}
	t.boundTimesByDelay()
	return t, nil
}

// boundTimesByDelay takes a packet to have met the meter no later than its delay exceeds the least. A constant delay, or
// a constant offset between two clocks, changes no colour.
func (t *trial) boundTimesByDelay() {
	const longestDelay = second // more must be the difference between the clocks
	least := datapath.Tick(math.MaxInt64)
	for i := range t.events {
		if t.events[i].delivered {
			least = min(least, t.events[i].delay)
		}
	}
	t.relative = least < 0 || least > longestDelay
	for i := range t.events {
		e := &t.events[i]
		if e.late = e.Time; e.delivered {
			if e.late += e.delay - least; t.relative {
				e.delay -= least
			}
		}
	}
	boundMissing(t.events)
}

// boundMissing gives a packet that did not come out the longest uncertainty of any that did. A device takes packets in
// order, so none met the meter later than one behind it.
func boundMissing(events []event) {
	var longest datapath.Tick
	for i := range events {
		if e := &events[i]; e.delivered {
			longest = max(longest, e.late-e.Time)
		}
	}
	bound := datapath.Tick(math.MaxInt64)
	for i := len(events) - 1; i >= 0; i-- {
		e := &events[i]
		if !e.delivered {
			e.late += longest
		}
		if !e.overtaken {
			e.late = max(e.Time, min(e.late, bound))
			bound = e.late
		}
	}
}

// label names the test of each packet, and reports whether it could: the traffic must be the plan, or most of it.
func (t *trial) label(plan []event, before []Packet) bool {
	for _, p := range before {
		if p.ID >= uint64(len(plan)) || plan[p.ID].Length != p.Length {
			return false
		}
	}
	for i, p := range before {
		t.events[i].test, t.events[i].burst = plan[p.ID].test, plan[p.ID].burst
	}
	if len(before) < len(plan) {
		t.warnf("only %d of the stimulus's %d packets went into the device", len(before), len(plan))
	}
	return true
}

// prepare makes times that step back stand still, as a meter should. It also reads the colours of a device that only
// drops: such a device passes a yellow or red packet as it came, which says nothing of a second bucket. A colour-aware
// meter that never had to demote a packet to yellow differs in dropping all red ones.
func (t *trial) prepare(s Setup) {
	latest := map[marker.Flow]datapath.Tick{}
	var marks, drops, passesColors, offeredRed, passesRed bool
	for i := range t.events {
		e := &t.events[i]
		if last, seen := latest[e.Flow]; seen && e.Time < last {
			e.Time, e.late = last, max(last, e.late)
		}
		latest[e.Flow] = e.Time
		marks, drops = marks || e.delivered && e.out != e.Color, drops || !e.delivered && e.Color == marker.Green
		passesColors = passesColors || e.delivered && e.out != marker.Green
		offeredRed, passesRed = offeredRed || e.Color == marker.Red, passesRed || e.delivered && e.Color == marker.Red
	}
	if s.Contract.ColorAware || marks || !drops || !passesColors || offeredRed && !passesRed {
		return
	}
	t.warnf("the device only drops, and changed no packet's colour, so every packet that it delivered counts as green")
	for i := range t.events {
		if e := &t.events[i]; e.delivered {
			e.out = marker.Green
		}
	}
}

func (c *Counts) add(color marker.Color) {
	c.Packets++
	switch color {
	case marker.Green:
		c.Green++
	case marker.Yellow:
		c.Yellow++
	default:
		c.Red++
	}
}

func (t *trial) transfer() Transfer {
	transfer := Transfer{Misinserted: t.misinserted}
	for i := range t.events {
		if transfer.add(t.events[i].out); t.events[i].overtaken {
			transfer.Reordered++
		}
	}
	return transfer
}

func (t *trial) uncertainty() verify.Uncertainty {
	widths := make([]datapath.Tick, 0, len(t.events))
	var greatest datapath.Tick
	for i := range t.events {
		e := &t.events[i]
		if greatest = max(greatest, e.late-e.Time); e.delivered {
			widths = append(widths, e.late-e.Time)
		}
	}
	if len(widths) == 0 {
		return verify.Uncertainty{}
	}
	slices.Sort(widths)
	return verify.Uncertainty{Median: float64(widths[len(widths)/2]), Greatest: float64(greatest)}
}

// of returns the packets of one test.
func (t *trial) of(test testID) []event {
	from := slices.IndexFunc(t.events, func(e event) bool { return e.test == test })
	if from < 0 {
		return nil
	}
	rest := t.events[from:]
	if to := slices.IndexFunc(rest, func(e event) bool { return e.test != test }); to >= 0 {
		return rest[:to]
	}
	return rest
}

// lossless returns the bytes before the first red packet, and whether there is one.
func lossless(events []event) (bytes int64, ends bool) {
	for i := range events {
		if events[i].out == marker.Red {
			return bytes, true
		}
		bytes += int64(events[i].Length)
	}
	return bytes, false
}

func (t *trial) rfc7640() *RFC7640 {
	if t.of(testCompliant) == nil {
		return nil
	}
	r := &RFC7640{Compliant: measureBursts(t.of(testCompliant)), Excess: measureBursts(t.of(testExcess))}
	if bytes, ends := lossless(t.of(testBurst)); ends {
		r.BurstHunt = &bytes
	}
	return r
}

func measureBursts(events []event) (m Bursts) {
	var delays []float64
	var bytes int64
	for i, e := range events {
		if i == 0 || e.burst != events[i-1].burst {
			end := slices.IndexFunc(events[i:], func(other event) bool { return other.burst != e.burst })
			achieved, _ := lossless(events[i : i+cmp.Or(max(end, 0), len(events)-i)])
			m.Bursts, m.Achieved, bytes = m.Bursts+1, max(m.Achieved, achieved), 0
		}
		bytes += int64(e.Length)
		if m.Bytes = max(m.Bytes, bytes); e.out == marker.Red {
			m.Lost++
			continue
		}
		if e.overtaken {
			m.OutOfSequence++
		}
		delays, m.Delay = append(delays, float64(e.delay)), m.Delay+float64(e.delay)
	}
	if n := len(delays); n > 0 {
		slices.Sort(delays)
		m.Delay, m.DelayVariation = m.Delay/float64(n), delays[(99*n+99)/100-1]-delays[0]
	}
	return m
}

// throughput returns the rates in pieces of the sweeps, or of other traffic.
func (t *trial) throughput() (points []Throughput) {
	const maxPoints, leastPackets = 200, 200
	events := t.events
	if sweep := t.of(testRateLong); sweep != nil {
		events = sweep
	}
	for piece := range slices.Chunk(events, max(leastPackets, len(events)/maxPoints)) {
		var bits [3]float64
		span := float64(piece[len(piece)-1].Time-piece[0].Time) / second
		for _, e := range piece[1:] {
			bits[e.out] += 8 * float64(e.Length) / span
		}
		if span > 0 && len(piece) >= leastPackets {
			points = append(points, Throughput{bits[0] + bits[1] + bits[2], bits[marker.Green], bits[marker.Yellow]})
		}
	}
	return points
}
