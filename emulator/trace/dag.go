package trace

import (
	"encoding/binary"
	"errors"

	"github.com/cellrig/cellrig/datapath/cell"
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
		enough   = 8
		mostBack = 2 << 32
		mostOn   = 3600 << 32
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
		if step := int64(stamp - previous); step < -mostBack || step > mostOn {
			return false
		}
		previous, hasHeader = stamp, hasHeader || binary.BigEndian.Uint32(record[d.cellAt:]) != 0
	}
	return previous > first && hasHeader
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
