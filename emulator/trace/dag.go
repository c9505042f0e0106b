package trace

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/frame"
)

// dagRecords is one of the formats that came before ERF: records of one size, each starting with an ERF timestamp and
// ending with what was kept of the cell.
type dagRecords struct {
	size, cellAt int
}

var (
	legacyRecords = dagRecords{size: 64, cellAt: 12}
	headerRecords = dagRecords{size: 12, cellAt: 8}
)

// timesFollow reports whether data starts with at least two such records, whose times are close and move forward.
func (d dagRecords) timesFollow(data []byte) bool {
	const (
		enough      = 8
		maxStepBack = 2 << 32
		maxStepOn   = 3600 << 32
	)
	count := min(len(data)/d.size, enough)
	if count < 2 {
		return false
	}
	first := binary.LittleEndian.Uint64(data)
	previous, hasHeader := first, false
	for i := range count {
		record := data[i*d.size:]
		stamp := binary.LittleEndian.Uint64(record)
		if step := int64(stamp - previous); step < -maxStepBack || step > maxStepOn {
			return false
		}
		previous, hasHeader = stamp, hasHeader || binary.BigEndian.Uint32(record[d.cellAt:]) != 0
	}
	return previous > first && hasHeader
}

// foreignDAGLink names the link of an old DAG trace that is not of ATM, or returns "". Those have records of 64 bytes
// too. After the time, packet over SONET has two lengths of 4 bytes and an HDLC header, and Ethernet a length of 2
// bytes and the frame (libtrace's legacy_pos_t and legacy_ether_t).
func foreignDAGLink(data []byte) string {
	const examined = 32
	records, pos, ethernet := min(len(data)/legacyRecords.size, examined), 0, 0
	for i := range records {
		record := data[i*legacyRecords.size:][:legacyRecords.size]
		if hdlc := binary.BigEndian.Uint16(record[16:]); (hdlc == 0xff03 || hdlc == 0x0f00 || hdlc == 0x8f00) &&
			(binary.BigEndian.Uint16(record[12:]) == 0 || binary.BigEndian.Uint16(record[14:]) == 0) {
			pos++
		}
		// Routed IP in a cell has its type and its header at the same places.
		if _, isIP := frame.StatedIPLength(record[24:]); isIP && binary.BigEndian.Uint16(record[22:]) == 0x0800 &&
			!bytes.HasPrefix(record[16:], routedLLC[:3]) {
			ethernet++
		}
	}
	switch {
	case 2*pos > records:
		return "packet over SONET"
	case 2*ethernet > records:
		return "Ethernet"
	}
	return ""
}

func (d dagRecords) decoder(r *Reader) func() error {
	var previous uint64
	return func() error {
		data, err := r.header(d.size)
		if err != nil {
			return err
		}
		stamp := binary.LittleEndian.Uint64(data)
		if r.tally.records > 0 && !isLikelyStep(previous, stamp) {
			return r.damage(errors.New("corrupt record: its time is more than 30 days from the one before"))
		}
		previous = stamp
		c := cell.Cell{Header: cell.Header(binary.BigEndian.Uint32(data[d.cellAt:]))}
		copy(c.Payload[:], data[d.cellAt+cellHeaderSize:d.size])
		r.in.consume(d.size)
		return r.counted(r.putCell(Record{Time: dagTime(stamp), Cell: c}))
	}
}
