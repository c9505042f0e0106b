package trace

import (
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/text"
)

var packetColumns = slices.Concat(timeColumns, text.Vocabulary{
	{Key: "size", Measure: text.Size, Names: []string{
		"length", "len", "size", "bytes", "octets", "ip.len", "ip length", "total length",
	}},
	{Key: "color", Names: []string{"color", "colour"}},
	{Key: "color in", Names: []string{"color in", "colour in", "input color", "input colour"}},
	{Key: "color out", Names: []string{"color out", "colour out", "output color", "output colour"}},
	{Key: "flow", Names: []string{"flow", "flow name", "meter", "stream"}},
	{Key: "sequence", Names: []string{"sequence", "seq"}},
	{Key: "index", Names: []string{"index"}},
})

const packetForm = "a packet trace has a header with time_ns (or time_us, time_ms, time_s) and length, or two " +
	"columns, seconds and bytes"

// packetTable reads a table of packets.
type packetTable struct {
	textDecoder
	size, color, flow, sequence text.Heading
	firstSequence               uint64
	flows                       map[string]marker.Flow
}

func findPacketHeader(table *text.Table) (*text.Header, bool) {
	if h, ok := table.FindHeader(packetColumns, func(h *text.Header) bool { return h.Has("time") && h.Has("size") }); ok {
		return h, true
	}
	return table.FindHeader(packetColumns, func(h *text.Header) bool {
		return len(h.Headings) > 1 && (h.Find("time").Unit.Given() || h.Has("size") && h.Has("time", "slot", "color", "flow"))
	})
}

func (r *PacketReader) tableDecoder() (func() error, error) {
	table, header, err := r.file.openTable(findPacketHeader)
	fallbackUnit := ""
	switch {
	case errors.Is(err, text.ErrNoSheet):
		return nil, fmt.Errorf("no sheet of the workbook is a trace: %s", packetForm)
	case err != nil:
		return nil, err
	case header != nil:
	case table.FindRow(func(fields []string) bool { return secondsAndBytes.MatchString(strings.Join(fields, "\n")) }):
		header, fallbackUnit = packetColumns.Read([]string{"time", "length"}), "s"
	case table.Err() != nil:
		return nil, streamFailure(table.Err())
	default:
		return nil, fmt.Errorf("text, but not a trace: %s", packetForm)
	}
	if fallbackUnit == "" && isWiresharkList(header) {
		fallbackUnit = "s"
	}
	t := &packetTable{textDecoder: textDecoder{Reader: r.file, table: table, columns: new(columns)}, flows: map[string]marker.Flow{}}
	if err := t.takeColumns(header, r.options.IDs); err != nil {
		return nil, fmt.Errorf("at line %d: %w", table.Line(), err)
	}
	header.NameIgnored(&t.doubts)
	table.Learn(t.columns.time.At, t.size.At, t.sequence.At)
	t.times, r.table = table.Times(t.columns.time, fallbackUnit), t
	if fallbackUnit != "" {
		t.nameGuesses()
	}
	if r.options.PerFlow && !t.flow.Present() {
		t.doubts.Notef("the table has no flow column, so --per-flow leaves one meter for all its packets")
	}
	return func() error { return t.next(func() error { return t.packet(r) }) }, nil
}

// takeColumns reads a file of verdicts as the output of a meter: color is the result, and index stands for sequence.
func (t *packetTable) takeColumns(h *text.Header, forMatching bool) error {
	var errs []error
	take := func(keys ...string) text.Heading {
		key := keys[max(0, slices.IndexFunc(keys, func(key string) bool { return h.Has(key) }))]
		heading, err := h.Take(key)
		errs = append(errs, err)
		return heading
	}
	t.columns.time, t.size, t.flow, t.sequence = take("time"), take("size"), take("flow"), take("sequence", "index")
	if t.color = take("color", "color in", "color out"); forMatching && h.Has("color out") {
		t.color = take("color out")
	}
	if t.sequence.Key == "index" && h.Has("color in") {
		t.firstSequence = 1
	}
	switch {
	case !t.columns.time.Present() || t.columns.time.InSlots():
		return errors.New("the header has no column of times: " + packetForm)
	case !t.size.Present():
		return errors.New("the header has no length column: " + packetForm)
	}
	return errors.Join(errs...)
}

var rowSeed = maphash.MakeSeed()

func (t *packetTable) packet(r *PacketReader) (err error) {
	if t.field(&t.size) == "" && t.size.Text == "ip.len" { // tshark's row for a frame without IP
		r.irregulars.notIP++
		return nil
	}
	p := marker.Packet{Time: t.time(), Length: uint32(t.whole(&t.size, math.MaxUint32))}
	if field := t.field(&t.color); field != "" {
		p.Color, err = marker.ParseColor(field)
		t.fault(&t.color, err)
	}
	label := text.WithoutZeroFraction(t.field(&t.flow))
	var id uint64
	switch {
	case !r.options.IDs:
	case t.sequence.Present():
		id = t.whole(&t.sequence, math.MaxInt64) - t.firstSequence
	default:
		id = maphash.String(rowSeed, label) ^ uint64(p.Length) | 1<<63
	}
	if t.rowErr != nil {
		return t.rowErr
	}
	if t.flow.Present() {
		var known bool
		if p.Flow, known = t.flows[label]; !known {
			if len(r.labels) == MaxFlows {
				return errTooManyFlows
			}
			if p.Flow, label = marker.Flow(len(r.labels)), strings.Clone(label); label == "" {
				t.doubts.Linef(t.table.Line(), "the flow is empty: all such rows share one meter")
			}
			t.flows[label], r.labels = p.Flow, append(r.labels, label)
		}
	}
	if r.add(p, t.tally.records+1); r.options.IDs {
		r.batch.IDs = append(r.batch.IDs, id)
	}
	return nil
}
