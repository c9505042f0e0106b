package contracts

import (
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/trace"
)

// ColorCounts are packets, and the bytes that were counted for them, by the colour that a meter gave.
type ColorCounts struct {
	Packets     uint64 `json:"packets"`
	Green       uint64 `json:"green"`
	Yellow      uint64 `json:"yellow"`
	Red         uint64 `json:"red"`
	Bytes       uint64 `json:"bytes"`
	GreenBytes  uint64 `json:"green_bytes"`
	YellowBytes uint64 `json:"yellow_bytes"`
	RedBytes    uint64 `json:"red_bytes"`
}

// CountColors returns the counts for packets and bytes that are indexed by colour.
func CountColors(packets, bytes [3]uint64) ColorCounts {
	return ColorCounts{
		packets[0] + packets[1] + packets[2], packets[marker.Green], packets[marker.Yellow], packets[marker.Red],
		bytes[0] + bytes[1] + bytes[2], bytes[marker.Green], bytes[marker.Yellow], bytes[marker.Red],
	}
}

// FlowSummary is the colours of one meter's packets.
type FlowSummary struct {
	Flow   string `json:"flow"`             // its name in a table, or its number
	Origin string `json:"origin,omitempty"` // its protocol and addresses
	ColorCounts
	// FirstViolation is the number in the file, from 1, of the first packet that the meter demoted.
	FirstViolation uint64 `json:"first_violation,omitempty"`
}

// MeterSummary is the colours of a trace's packets. Its JSON form is the output of police --meter --json.
type MeterSummary struct {
	Format   int    `json:"format"`
	Contract string `json:"contract"`
	// Count, Overhead and ColorField say how frames were read. They are empty for a table.
	Count      string `json:"count,omitempty"`
	Overhead   int    `json:"overhead,omitempty"`
	ColorField string `json:"color_field,omitempty"`
	ColorCounts
	// Violations counts the packets that the meter demoted: for a colour-blind one, all that are not green.
	Violations uint64        `json:"violations"`
	Flows      []FlowSummary `json:"flows"`
	Warnings   []string      `json:"warnings"`
}

type flowTally struct {
	packets, bytes [3]uint64
	firstViolation uint64
}

// meterTally counts colours by flow.
type meterTally struct {
	aware      marker.Color // a mask for the input colour
	flows      []flowTally
	violations uint64
	largest    uint32
}

func (t *meterTally) add(b *trace.PacketBatch, colors []marker.Color) {
	for i := range b.Packets {
		p, color := &b.Packets[i], colors[i]
		if int(p.Flow) == len(t.flows) {
			t.flows = append(t.flows, flowTally{})
		}
		f := &t.flows[p.Flow]
		f.packets[color]++
		f.bytes[color] += uint64(p.Length)
		demoted := uint64(int64(p.Color&t.aware)-int64(color)) >> 63 // without a branch on a colour
		t.violations, t.largest = t.violations+demoted, max(t.largest, p.Length)
		if f.firstViolation == 0 {
			f.firstViolation = demoted * b.Numbers[i]
		}
	}
}

// Meter colours every packet of a trace with a meter that follows the contract. Unless it is nil, colored is told each
// batch with its colours.
func Meter(reader *trace.PacketReader, contract marker.Contract, meter marker.Meter,
	colored func(*trace.PacketBatch, []marker.Color) error) (*MeterSummary, error) {
	var t meterTally
	if contract.ColorAware {
		t.aware = 3
	}
	var colors []marker.Color
	for batch, err := range reader.Batches() {
		if err != nil {
			return nil, err
		}
		if colors = append(colors[:0], make([]marker.Color, len(batch.Packets))...); len(colors) > 0 {
			err = meter.Mark(batch.Packets, colors)
		}
		if err == nil && colored != nil {
			err = colored(batch, colors)
		}
		if err != nil {
			return nil, err
		}
		t.add(batch, colors)
	}
	return t.summary(reader, contract), nil
}

func (t *meterTally) summary(reader *trace.PacketReader, c marker.Contract) *MeterSummary {
	s := &MeterSummary{Format: 1, Contract: c.String(), Violations: t.violations, Flows: make([]FlowSummary, len(t.flows)),
		Warnings: append(append([]string{}, c.Warnings(int64(t.largest))...), reader.Warnings()...)}
	if reader.HasFrames() {
		s.Count, s.Overhead, s.ColorField = c.Counted().String(), c.Overhead, c.Field().String()
	}
	var all flowTally
	for i, f := range t.flows {
		flow := marker.Flow(i)
		s.Flows[i] = FlowSummary{reader.Label(flow), reader.Describe(flow), CountColors(f.packets, f.bytes), f.firstViolation}
		for color := range f.packets {
			all.packets[color] += f.packets[color]
			all.bytes[color] += f.bytes[color]
		}
	}
	s.ColorCounts = CountColors(all.packets, all.bytes)
	return s
}
