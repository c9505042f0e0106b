package trace

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// The columns of text traces: our own names first, then those of analysers, Wireshark and tshark.
var (
	timeColumns = text.Vocabulary{
		{Key: "time", Measure: text.Time, Unit: "s", Names: []string{
			"time epoch", "epoch time", "epoch", "unix time", "time relative", "relative time", "seconds", "secs", "sec",
		}},
		{Key: "time", Measure: text.Time, Names: []string{
			"time", "timestamp", "arrival time", "arrival", "rx time", "capture time", "elapsed time", "elapsed", "ts", "t",
		}},
		{Key: "slot", Names: []string{"slot", "slots", "time slot", "time slots"}},
	}
	streamColumns = text.Vocabulary{
		{Key: "interface", Names: []string{
			"interface", "iface", "intf", "if", "ifindex", "interface name", "port", "rx port", "in port", "ingress port",
			"input port", "link", "sll.ifindex", "erf.flags.cap", "erf.flags.if",
		}},
		{Key: "direction", Names: []string{"direction", "dir", "flags direction", "p2p dir", "atm.channel", "sll.pkttype"}},
		{Key: "label", Names: []string{"mpls.label", "pw label"}},
	}
	traceColumns = slices.Concat(timeColumns, streamColumns, text.Vocabulary{
		{Key: "vpi", Names: []string{"vpi", "virtual path", "virtual path identifier", "vp"}},
		{Key: "vci", Names: []string{
			"vci", "virtual channel", "virtual channel identifier", "virtual circuit", "virtual circuit identifier",
		}},
		{Key: "vc", Names: []string{"vpi/vci", "vpi vci", "vc", "pvc", "vcc"}},
		{Key: "clp", Names: []string{"clp", "loss priority"}},
		{Key: "pti", Names: []string{"pti", "pt", "payload type", "payload type identifier", "payload type indicator"}},
		{Key: "gfc", Names: []string{"gfc", "generic flow control"}},
		{Key: "payload", Names: []string{"payload"}},
		{Key: "size", Measure: text.Size, Names: []string{
			"ip.len", "ip length", "size", "bytes", "length", "len", "octets", "total length",
		}},
		{Key: "frame size", Measure: text.Size, Names: []string{"frame.len"}},
	})
)

// columns are those of one table. Those that it lacks are not Present.
type columns struct {
	header                      *text.Header // nil if the table has none
	time, slot                  text.Heading
	vpi, vci, vc, clp, pti, gfc text.Heading
	iface, direction, label     text.Heading
	size, payload               text.Heading
	linkHeader                  int // bytes in each size that are not the IP packet's
}

func (c *columns) areCells() bool { return !c.size.Present() }

const csvForm = "a CSV trace has a header with time_ns (or time_us, time_ms, time_s, slot), vpi and vci"

func namesCells(h *text.Header) bool { return h.Has("vpi", "vci", "vc") }

// takeColumns marks the columns that will be read, and checks that they make a trace.
func takeColumns(h *text.Header) (*columns, error) {
	var errs []error
	take := func(key string, wanted bool) text.Heading {
		if !wanted {
			return text.Heading{At: -1}
		}
		heading, err := h.Take(key)
		if key != "size" { // of several, the first is read
			errs = append(errs, err)
		}
		return heading
	}
	c, cells := &columns{header: h}, namesCells(h)
	if c.time = take("time", h.Find("time").Unit.Given() || !h.Has("slot")); c.time.InSlots() {
		c.slot, c.time = c.time, text.Heading{At: -1}
	} else {
		c.slot = take("slot", !c.time.Present())
	}
	c.vpi, c.vci = take("vpi", true), take("vci", true)
	if c.vc = take("vc", !c.vci.Present()); c.vpi.Present() && !c.vci.Present() {
		c.vci, c.vc = c.vc, c.vci // VP and VC
	}
	c.clp, c.pti, c.gfc, c.payload = take("clp", cells), take("pti", cells), take("gfc", cells), take("payload", cells)
	c.iface, c.direction, c.label = take("interface", true), take("direction", true), take("label", cells)
	if c.size = take("size", !cells); !c.size.Present() {
		c.size = take("frame size", !cells)
	}
	if c.size.Key == "frame size" && c.size.Present() || isWiresharkList(h) && strings.EqualFold(c.size.Text, "length") {
		c.linkHeader = ethernetHeaderSize
	}
	switch err := errors.Join(errs...); {
	case err != nil:
		return nil, err
	case !c.time.Present() && !c.slot.Present():
		return nil, errors.New("the header has no time column: " + csvForm)
	case c.size.Present() || c.vc.Present():
	case !c.vpi.Present():
		return nil, errors.New("the header has no vpi column: " + csvForm)
	case !c.vci.Present():
		return nil, errors.New("the header has no vci column: " + csvForm)
	}
	return c, nil
}

// isWiresharkList recognises an export of Wireshark's packet list, whose Length is that of the whole frame.
func isWiresharkList(h *text.Header) bool {
	found := 0
	for _, heading := range h.Headings {
		if slices.Contains([]string{"No.", "Source", "Destination", "Protocol", "Info"}, heading.Text) {
			found++
		}
	}
	return found >= 2
}

var secondsAndBytes = regexp.MustCompile(`^[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]+)?\n[0-9]+(?:[.,]0+)?$`)

// findHeader moves past the header of a text trace. One that is complete wins over one that only hints at being
// one, which may be a title.
func findHeader(table *text.Table) (*text.Header, bool) {
	hasTime := func(h *text.Header) bool { return h.Has("time", "slot") }
	if h, ok := table.FindHeader(traceColumns, func(h *text.Header) bool {
		return hasTime(h) && (namesCells(h) || h.Has("size", "frame size"))
	}); ok {
		return h, true
	}
	return table.FindHeader(traceColumns, func(h *text.Header) bool {
		return len(h.Headings) > 1 && (h.Has("vpi", "vci") || h.Find("time").Unit.Given())
	})
}

// openTable moves to the first row of a table in text or in a workbook. The header is nil if there is none.
func (r *Reader) openTable(find func(*text.Table) (*text.Header, bool)) (table *text.Table, header *text.Header, err error) {
	hasHeader := func(t *text.Table) (ok bool) {
		header, ok = find(t)
		return ok
	}
	if text.IsWorkbook(r.in.peek(detectSize)) {
		table, err = text.OpenWorkbook(r.in, false, &r.doubts, hasHeader)
		return table, header, streamFailure(err)
	}
	table = text.NewTable(r.in)
	table.Doubts = &r.doubts
	hasHeader(table)
	return table, header, nil
}

// findTable moves to the first row of a text trace.
func (r *Reader) findTable() (*text.Table, *columns, error) {
	table, header, err := r.openTable(findHeader)
	switch {
	case errors.Is(err, text.ErrNoSheet):
		return nil, nil, fmt.Errorf("no sheet of the workbook is a trace: %s", csvForm)
	case err != nil:
		return nil, nil, err
	case header != nil:
		c, err := takeColumns(header)
		if err != nil {
			return nil, nil, fmt.Errorf("at line %d: %w", table.Line(), err)
		}
		header.NameIgnored(&r.doubts)
		return table, c, nil
	case table.FindRow(func(fields []string) bool { return secondsAndBytes.MatchString(strings.Join(fields, "\n")) }):
		c, err := takeColumns(traceColumns.Read([]string{"time", "size"}))
		return table, c, err
	case table.Err() != nil:
		return nil, nil, streamFailure(table.Err())
	}
	return nil, nil, fmt.Errorf("text, but not a trace: %s in its first %d lines, and a packet trace has two columns, "+
		"seconds and bytes", csvForm, text.MaxTitle)
}
