package marker

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
)

// Flow names one meter of a [Table]. The caller numbers its flows from zero.
type Flow uint32

// MaxFlows is the size of the largest table.
const MaxFlows = 1 << 24

// Packet is a packet as the meter sees it.
type Packet struct {
	Time   datapath.Tick
	Flow   Flow
	Length uint32 // the bytes that count
	Color  Color
}

// Meter colours batches of packets by one profile, each flow with buckets of its own. [Table] is the one in Go.
type Meter interface {
	// Mark writes a colour for each packet, in order. There must be room for them all.
	Mark(packets []Packet, colors []Color) error
	// Reset fills every bucket.
	Reset() error
	// Close frees what the meter holds.
	Close() error
}

// Table meters many flows, and takes memory up to the highest that it has seen. It is not safe for concurrent use.
type Table struct {
	profile *Profile
	states  []State
}

// NewTable returns a table whose flows all follow the profile.
func NewTable(p *Profile) *Table { return &Table{profile: p} }

// Mark implements [Meter]. It allocates only to make room for a new flow.
func (t *Table) Mark(packets []Packet, colors []Color) error {
	if len(colors) < len(packets) {
		return fmt.Errorf("room for %d colours, but %d packets", len(colors), len(packets))
	}
	for i := 0; i < len(packets); i++ {
		if t.profile.window > 0 {
			if i += markWithinWindow(t.profile, t.states, packets[i:], colors[i:]); i == len(packets) {
				break
			}
		}
		p := &packets[i]
		if p.Flow >= MaxFlows {
			return fmt.Errorf("flow %d: a table holds %d flows", p.Flow, MaxFlows)
		}
		if missing := int(p.Flow) + 1 - len(t.states); missing > 0 {
			t.states = append(t.states, make([]State, missing)...)
		}
		colors[i] = t.states[p.Flow].Mark(t.profile, p.Time, p.Length, p.Color&3)
	}
	return nil
}

// Reset implements [Meter]. It never fails.
func (t *Table) Reset() error {
	clear(t.states)
	return nil
}

// Close does nothing; it makes a table a [Meter].
func (t *Table) Close() error { return nil }

// markPortably is [State.Mark] for a continuous refill. It stops at the first packet of a new flow, or whose time is
// outside the profile's window, and returns how many it marked.
func markPortably(p *Profile, states []State, packets []Packet, colors []Color) int {
	r, colors := &p.rule, colors[:len(packets)]
	var peak, coupled int64 // masks, because a processor cannot predict a branch on a colour
	if r.Peak {
		peak = -1
	}
	if r.Coupled {
		coupled = -1
	}
	for i := range packets {
		packet := &packets[i]
		if uint64(packet.Flow) >= uint64(len(states)) {
			return i
		}
		s, now := &states[packet.Flow], offsetBinary(packet.Time)
		elapsed := now - s.latest
		if now < s.latest || elapsed >= p.window {
			return i
		}
		committed := s.committed - int64(elapsed)*r.Committed.Rate
		second := max(0, s.second-int64(elapsed)*r.Second.Rate+min(0, committed)&coupled)
		committed = max(0, committed)
		cost := int64(min(packet.Length, r.Longest)) * r.Scale
		notYellow := (p.secondLimit[packet.Color&3] - second - cost) >> 63
		notGreen := (p.committedLimit[packet.Color&3]-committed-cost)>>63 | notYellow&peak
		*s = State{now, committed + cost&^notGreen, second + cost&^notYellow&(notGreen|peak)}
		colors[i] = Color(-notGreen - notGreen&notYellow)
	}
	return len(packets)
}
