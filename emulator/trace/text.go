package trace

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/text"
)

// textDecoder reads a table of cells, or of packet sizes.
type textDecoder struct {
	*Reader
	table   *text.Table
	columns *columns
	row     []string
	rowErr  error // the first fault in the row
	scale   *slotScale
}

func (r *Reader) textDecoder() (decode func() error, err error) {
	d := &textDecoder{Reader: r, table: text.NewTable(r.in)}
	if d.columns, err = findTable(d.table); err != nil {
		return nil, err
	}
	d.table.Learn(d.columns.at[:payloadColumn]...)
	if d.columns.has(slotColumn) && !d.columns.has(timeColumn) {
		if d.scale, err = newSlotScale(r.options.Link); err != nil {
			return nil, err
		}
	}
	if !d.columns.areCells() {
		if r.format = Sizes; r.options.Segment.IsZero() {
			return nil, fmt.Errorf("%w, only the times and sizes of packets: %s", ErrNoCells, segmentHint)
		}
		return func() error { return d.next(d.packetRow) }, nil
	}
	if r.format = CSV; !r.options.RebuildFrames {
		r.slots = d.scale
	}
	if d.columns.has(gfcColumn) {
		r.setLayout(cell.UNI)
	}
	r.setLayout(cell.NNI)
	return func() error { return d.next(d.cellRow) }, nil
}

func (d *textDecoder) next(decodeRow func() error) (err error) {
	d.rowErr = nil
	if d.row, err = d.table.Next(); errors.Is(err, io.EOF) {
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

func (d *textDecoder) fault(kind column, err error) {
	if err != nil && d.rowErr == nil {
		d.rowErr = fmt.Errorf("%s: %w", d.columns.names[d.columns.at[kind]], err)
	}
}

func (d *textDecoder) field(kind column) string {
	if !d.columns.has(kind) {
		return ""
	}
	return d.row[d.columns.at[kind]]
}

func (d *textDecoder) number(kind column) string {
	if d.field(kind) == "" {
		d.fault(kind, errors.New("the value is missing"))
	}
	number, err := d.table.Number(d.field(kind))
	d.fault(kind, err)
	return number
}

func (d *textDecoder) whole(kind column, least, most uint64) uint64 {
	n, err := text.Whole(d.number(kind), least, most)
	d.fault(kind, err)
	return n
}

// optional is whole for a column that may be absent or empty.
func (d *textDecoder) optional(kind column, most uint64) uint64 {
	if d.field(kind) == "" {
		return 0
	}
	return d.whole(kind, 0, most)
}

func (d *textDecoder) time() datapath.Tick {
	if d.scale != nil {
		at, ok := d.scale.time(d.whole(slotColumn, 0, math.MaxInt64))
		if !ok {
			d.fault(slotColumn, outOfRange(d.field(slotColumn)))
		}
		return at
	}
	kind, shift := timeColumn, d.columns.timeShift
	if !d.columns.has(kind) {
		kind, shift = bareTimeColumn, timeUnits["s"]
	}
	field := d.number(kind)
	number := strings.TrimRightFunc(field, unicode.IsLetter)
	if unit := field[len(number):]; unit != "" {
		own, known := timeUnits[strings.ToLower(unit)]
		if !known {
			d.fault(kind, notATime(field))
		}
		number, shift = strings.TrimSpace(number), own
	} else if kind == bareTimeColumn && d.format == CSV {
		d.fault(kind, errors.New("the unit is not given: name the column time_ns, time_us, time_ms, time_s or slot"))
	}
	at, err := parseDecimal(number, shift)
	d.fault(kind, err)
	return at
}

func (d *textDecoder) cellRow() error {
	record := Record{Time: d.time(), Interface: uint32(d.optional(interfaceColumn, MaxInterfaces-1))}
	mostVPI := d.layout.MaxVPI()
	gfc := cell.Header(d.optional(gfcColumn, 15))
	if gfc != 0 {
		mostVPI = cell.UNI.MaxVPI()
	}
	vc := cell.VC{VPI: uint16(d.whole(vpiColumn, 0, uint64(mostVPI))), VCI: uint16(d.whole(vciColumn, 0, 0xffff))}
	header, _ := cell.NewHeader(d.layout, vc, cell.PTI(d.optional(ptiColumn, 7)), cell.CLP(d.optional(clpColumn, 1)))
	record.Cell.Header = gfc<<28 | header
	if payload := d.field(payloadColumn); payload != "" {
		d.fault(payloadColumn, parsePayload(&record.Cell.Payload, payload))
	}
	if d.rowErr != nil {
		return d.rowErr
	}
	return d.putCell(record)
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

// packetRow sends zeros in place of a routed IP packet of the row's size.
func (d *textDecoder) packetRow() error {
	at, size := d.time(), d.whole(sizeColumn, 0, cell.MaxFrameData-llcSize)
	if d.rowErr != nil {
		return d.rowErr
	}
	connection, err := d.flowConnection(flow{})
	if err != nil {
		return err
	}
	return d.putData(userRecord(at, connection), nil, llcSize+int(size))
}
