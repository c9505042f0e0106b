package trace

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/frame"
	"github.com/cellrig/cellrig/internal/text"
)

// textDecoder reads a table of cells, or of packet sizes.
type textDecoder struct {
	*Reader
	table   *text.Table
	columns *columns
	row     []string
	rowErr  error       // the first fault in the row
	times   *text.Times // nil if there are slots instead
	scale   *slotScale
	// fromTshark is set for tshark's fields, where a row is a packet with any number of cells.
	fromTshark bool
}

func (r *Reader) textDecoder() (decode func() error, err error) {
	d := &textDecoder{Reader: r}
	if d.table, d.columns, err = r.findTable(); err != nil {
		return nil, err
	}
	c := d.columns
	if d.fromTshark = strings.HasPrefix(c.vci.Text, "atm."); d.fromTshark {
		d.table.Learn(c.time.At)
	} else {
		d.table.Learn(c.time.At, c.slot.At, c.vpi.At, c.vci.At, c.clp.At, c.pti.At, c.gfc.At, c.size.At)
	}
	switch {
	case c.slot.Present():
		if d.scale, err = newSlotScale(r.options.Link); err != nil {
			return nil, err
		}
	case c.areCells():
		d.times = d.table.Times(c.time, "")
	default:
		d.times = d.table.Times(c.time, "s")
	}
	if !c.areCells() {
		if r.format = Sizes; !r.segments() {
			return nil, fmt.Errorf("%w, only the times and sizes of packets: %s", ErrNoCells, segmentHint)
		}
		d.nameGuesses()
		return func() error { return d.next(d.packetRow) }, nil
	}
	if r.format = CSV; !r.options.RebuildFrames {
		r.slots = d.scale
	}
	if c.gfc.Present() {
		r.setLayout(cell.UNI)
	}
	r.setLayout(cell.NNI)
	if d.fromTshark {
		return func() error { return d.next(d.tsharkRow) }, nil
	}
	return func() error { return d.next(d.cellRow) }, nil
}

var otherUnit = regexp.MustCompile(`(?i)(?:^|\PL)([mnuµμ]s(?:ecs?)?|(?:milli|micro|nano)sec(?:ond)?s?|k?bits|kB|KiB)(?:\PL|$)`)

// nameGuesses warns of what a table of sizes leaves open.
func (d *textDecoder) nameGuesses() {
	c := d.columns
	if c.linkHeader > 0 {
		d.doubts.Notef("the column %.40q was taken as the length of an Ethernet frame, and %d bytes were taken off: "+
			"for other links, export ip.len", c.size.Text, c.linkHeader)
	}
	if c.time.Unit.Given() || c.slot.Present() {
		return
	}
	for i, line := range d.table.Above() {
		if found := otherUnit.FindStringSubmatch(line); found != nil {
			d.doubts.Linef(i+1, "it mentions %q, but the rows were read as seconds and bytes: for other units, give "+
				"them a header such as time_ms size_bytes", found[1])
		}
	}
}

func (d *textDecoder) next(decodeRow func() error) (err error) {
	d.rowErr = nil
	if d.row, err = d.table.Next(); errors.Is(err, io.EOF) {
		if d.times != nil {
			d.times.Finish()
		}
		return err
	}
	_, skippable := errors.AsType[text.RowError](err)
	if err == nil {
		if err = decodeRow(); d.rowErr == nil {
			return d.counted(err)
		}
		err, skippable = d.rowErr, true
	}
	damage := d.damage(streamFailure(err))
	damage.Line, damage.skippable = d.table.Line(), skippable
	return damage
}

func (d *textDecoder) fault(column *text.Heading, err error) {
	if err != nil && d.rowErr == nil {
		d.rowErr = fmt.Errorf("%.40s: %w", column.Text, err)
	}
}

func (d *textDecoder) field(column *text.Heading) string {
	if !column.Present() {
		return ""
	}
	return d.row[column.At]
}

func (d *textDecoder) whole(column *text.Heading, highest uint64) uint64 {
	n, err := d.table.Whole(d.row, column, 0, highest)
	d.fault(column, err)
	return n
}

// optional is whole for a column that may be absent or empty.
func (d *textDecoder) optional(column *text.Heading, highest uint64) uint64 {
	if d.field(column) == "" {
		return 0
	}
	return d.whole(column, highest)
}

func (d *textDecoder) time() datapath.Tick {
	if d.times != nil {
		at, err := d.times.Read(d.row)
		d.fault(&d.columns.time, err)
		return at
	}
	slot := &d.columns.slot
	at, ok := d.scale.time(d.whole(slot, math.MaxInt64))
	if !ok {
		d.fault(slot, text.TimeOutOfRange(d.field(slot)))
	}
	return at
}

// stream returns the row's interface, direction and label. An interface may have a name in place of a number.
func (d *textDecoder) stream() (from stream) {
	c := d.columns
	var names []string
	if field := d.field(&c.iface); field != "" {
		if n, err := d.table.Whole(d.row, &c.iface, 0, MaxInterfaces-1); err == nil {
			from.outer = uint32(n)
		} else {
			names = append(names, field)
		}
	}
	if field := d.field(&c.direction); field != "" {
		names = append(names, "direction "+strings.ToLower(field))
	}
	if field := d.field(&c.label); field != "" {
		names = append(names, "MPLS label "+field[strings.LastIndexByte(field, ',')+1:])
	}
	from.name = strings.Join(names, ", ")
	return from
}

func (d *textDecoder) connection(maxVPI uint16) cell.VC {
	c := d.columns
	if !c.vc.Present() {
		return cell.VC{VPI: uint16(d.whole(&c.vpi, uint64(maxVPI))), VCI: uint16(d.whole(&c.vci, 0xffff))}
	}
	field := d.field(&c.vc)
	if field == "0/0" {
		return cell.VC{}
	}
	vc, err := ParseVC(field)
	if err == nil && vc.VPI > maxVPI {
		err = fmt.Errorf("the VPI of %s is outside 0..%d", vc, maxVPI)
	}
	d.fault(&c.vc, err)
	text.NoteDottedVC(&d.doubts, d.table.Line(), field, vc)
	return vc
}

func (d *textDecoder) clp() cell.CLP {
	switch field := d.field(&d.columns.clp); {
	case len(field) < len("true"):
	case strings.EqualFold(field, "true"):
		return 1
	case strings.EqualFold(field, "false"):
		return 0
	}
	return cell.CLP(d.optional(&d.columns.clp, 1))
}

func (d *textDecoder) cellRow() (err error) {
	c, record := d.columns, Record{Time: d.time()}
	maxVPI := d.layout.MaxVPI()
	gfc := cell.Header(d.optional(&c.gfc, 15))
	if gfc != 0 {
		maxVPI = cell.UNI.MaxVPI()
	}
	header, _ := cell.NewHeader(d.layout, d.connection(maxVPI), cell.PTI(d.optional(&c.pti, 7)), d.clp())
	record.Cell.Header = gfc<<28 | header
	if payload := d.field(&c.payload); payload != "" {
		d.fault(&c.payload, parsePayload(&record.Cell.Payload, payload))
	}
	if d.rowErr != nil {
		return d.rowErr
	}
	if c.iface.Present() || c.direction.Present() || c.label.Present() {
		from := d.stream()
		if record.Interface, err = d.streams.own(&from); err != nil {
			return err
		}
	}
	return d.putCell(record)
}

// tsharkRow takes the fields of a packet, which are empty if it has no cell and lists if it has several.
func (d *textDecoder) tsharkRow() error {
	c, packet := d.columns, d.row
	if d.field(&c.vci) == "" && d.field(&c.vpi) == "" {
		return d.skip(otherPackets)
	}
	cells := strings.Count(d.field(&c.vci), ",") + 1
	lists := map[int][]string{}
	for _, column := range []*text.Heading{&c.vpi, &c.vci, &c.clp, &c.pti, &c.gfc} {
		if field := d.field(column); field != "" {
			if lists[column.At] = strings.Split(field, ","); len(lists[column.At]) != cells {
				d.fault(column, fmt.Errorf("%.40q does not have a value for each of the %d cells", field, cells))
				return d.rowErr
			}
		}
	}
	d.row = slices.Clone(packet)
	for i := range cells {
		for at, list := range lists {
			d.row[at] = list[i]
		}
		if err := d.cellRow(); err != nil {
			return err
		}
	}
	return nil
}

var payloadMarks = strings.NewReplacer("0x", "", "0X", "", " ", "", ":", "", "'", "")

func parsePayload(to *[cell.PayloadSize]byte, digits string) error {
	const length = 2 * cell.PayloadSize
	if len(digits) > length {
		digits = payloadMarks.Replace(digits)
	}
	if len(digits) == length {
		if _, err := hex.Decode(to[:], []byte(digits)); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%.24q (%d characters) is not %d hex digits", digits, len(digits), length)
}

// packetRow sends zeros in place of an IP packet of the row's size.
func (d *textDecoder) packetRow() error {
	c := d.columns
	if d.field(&c.size) == "" && c.size.Text == "ip.len" {
		return d.skip(otherPackets)
	}
	at, size := d.time(), max(int(d.whole(&c.size, maxSegmented))-c.linkHeader, 0)
	if d.rowErr != nil {
		return d.rowErr
	}
	from := d.stream()
	connection, err := d.flowConnection(&from, frame.Flow{})
	if err != nil {
		return err
	}
	header := d.options.SegmentAs.appendHeader(d.packets.scratch[:0], new(frame.Frame))
	clear(header)
	return d.putSegmented(userRecord(at, connection), header, frame.Bytes{Length: size})
}
