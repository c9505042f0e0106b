package cell

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// MaxFrameData is the most data that an AAL5 frame carries, in bytes.
const MaxFrameData = 65535

const (
	trailerSize     = 8 // user-to-user byte, common part indicator, length, CRC
	frameCRCSize    = 4
	crc32Polynomial = 0x04c11db7
	endOfFrame      = Header(1 << 1)
)

// Frame is an AAL5 frame: data, padding and a trailer, filling a whole number of cells.
type Frame []byte

// FrameCells returns how many cells carry so many bytes of data.
func FrameCells(length int) int { return (length + trailerSize + PayloadSize - 1) / PayloadSize }

// NewFrame returns a frame for length bytes of data. The bytes of start come first, and zeros follow them; any past
// the length become padding, which restores a frame around a captured cell.
func NewFrame(start []byte, length int) (Frame, error) {
	if length < 1 || length > MaxFrameData {
		return nil, fmt.Errorf("an AAL5 frame holds 1 to %d bytes, not %d", MaxFrameData, length)
	}
	f := make(Frame, FrameCells(length)*PayloadSize)
	copy(f[:len(f)-trailerSize], start)
	checked := f[:len(f)-frameCRCSize]
	binary.BigEndian.PutUint16(checked[len(checked)-2:], uint16(length))
	binary.BigEndian.PutUint32(f[len(checked):], frameCRC(checked))
	return f, nil
}

// Len returns the number of cells.
func (f Frame) Len() int { return len(f) / PayloadSize }

// Cell returns cell i under a user cell's header, which is marked as ending the frame in the last cell only.
func (f Frame) Cell(i int, h Header) Cell {
	h &^= endOfFrame
	if i == f.Len()-1 {
		h |= endOfFrame
	}
	return Cell{Header: h, Payload: [PayloadSize]byte(f[i*PayloadSize:])}
}

// The errors of [Frame.Data].
var (
	ErrFrameLength  = errors.New("the AAL5 length does not fit the frame's cells")
	ErrFrameCRC     = errors.New("the AAL5 checksum is wrong")
	ErrFrameAborted = errors.New("the sender aborted the AAL5 frame")
)

// Data checks the trailer and returns the data, which shares the frame's memory.
func (f Frame) Data() ([]byte, error) {
	if len(f) == 0 || len(f)%PayloadSize != 0 {
		return nil, ErrFrameLength
	}
	checked := f[:len(f)-frameCRCSize]
	length := int(binary.BigEndian.Uint16(checked[len(checked)-2:]))
	switch {
	case length == 0:
		return nil, ErrFrameAborted
	case FrameCells(length) != f.Len():
		return nil, ErrFrameLength
	case frameCRC(checked) != binary.BigEndian.Uint32(f[len(checked):]):
		return nil, ErrFrameCRC
	}
	return f[:length], nil
}

var crc32Table = func() (table [256]uint32) {
	for i := range table {
		crc := uint32(i) << 24
		for range 8 {
			crc = crc<<1 ^ (crc>>31)*crc32Polynomial
		}
		table[i] = crc
	}
	return table
}()

// frameCRC takes the most significant bit first, unlike package hash/crc32.
func frameCRC(data []byte) uint32 {
	crc := ^uint32(0)
	for _, b := range data {
		crc = crc<<8 ^ crc32Table[byte(crc>>24)^b]
	}
	return ^crc
}
