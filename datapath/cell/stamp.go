package cell

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/cellrig/cellrig/datapath"
)

// Stamp is what a test cell carries in its payload, big-endian:
//
//	0  4  "CRIG"
//	4  1  format version, 1
//	5  1  CLP as sent
//	6  2  zero
//	8  8  sequence number
//	16 8  send time in ticks
//	24 4  stream
//	28 16 zero
//	44 4  CRC-32C of bytes 0..43
type Stamp struct {
	Sequence uint64
	Sent     datapath.Tick
	Stream   uint32 // tells apart senders that number their cells separately
	CLP      CLP
}

const (
	stampMagic    = "CRIG\x01"
	stampChecksum = 44
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// SetStamp makes c a test cell.
func (c *Cell) SetStamp(s Stamp) {
	p := &c.Payload
	clear(p[:])
	copy(p[:], stampMagic)
	p[5] = byte(s.CLP)
	binary.BigEndian.PutUint64(p[8:], s.Sequence)
	binary.BigEndian.PutUint64(p[16:], uint64(s.Sent))
	binary.BigEndian.PutUint32(p[24:], s.Stream)
	binary.BigEndian.PutUint32(p[stampChecksum:], crc32.Checksum(p[:stampChecksum], castagnoli))
}

// StampStatus says whether a payload is that of a test cell.
type StampStatus uint8

// What reading a stamp can find.
const (
	StampValid   StampStatus = iota
	StampAbsent              // not a test cell
	StampDamaged             // a test cell whose checksum fails; its fields may be wrong
)

// Stamp reads a test cell's payload.
func (c *Cell) Stamp() (Stamp, StampStatus) {
	p := &c.Payload
	if string(p[:len(stampMagic)]) != stampMagic {
		return Stamp{}, StampAbsent
	}
	s := Stamp{
		Sequence: binary.BigEndian.Uint64(p[8:]),
		Sent:     datapath.Tick(binary.BigEndian.Uint64(p[16:])),
		Stream:   binary.BigEndian.Uint32(p[24:]),
		CLP:      CLP(p[5] & 1),
	}
	if binary.BigEndian.Uint32(p[stampChecksum:]) != crc32.Checksum(p[:stampChecksum], castagnoli) {
		return s, StampDamaged
	}
	return s, StampValid
}
