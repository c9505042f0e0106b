// Package mac is the medium access control of an ATM passive optical network: Blondia's request/permit protocol and
// Charzinski's request polling.
//
// The line termination ([LineTermination]) and the network terminations ([Terminal]) share no state. They meet only
// through the encoded [Permit] that goes down and the encoded [Slot] that comes up, so another implementation can
// stand in for either side. docs/reference/pon-mac.md defines both, bit by bit and step by step.
package mac

import (
	"encoding/binary"
	"unsafe"

	"github.com/cellrig/cellrig/datapath/cell"
)

// The layout of an upstream slot.
const (
	SlotSize      = 56      // bytes: 448 bits
	MinislotSize  = 4       // bytes of one request in a request block
	MaxBlockSize  = 14      // minislots in a slot
	Preamble      = 0x15553 // the 17 bits that start every burst
	MaxQueueField = 127     // stands for this many cells or more

	queueBits   = 7
	requestSize = 3 // bytes of preamble and queue length
)

// Slot is an upstream slot: a request and a cell, or a block of requests. Only the permit that it answers says which,
// and whose. The zero value is a dark slot, in which nobody sent.
type Slot [SlotSize]byte

// SetRequest writes the preamble and the queue length that go in front of a cell.
func (s *Slot) SetRequest(queue int) {
	s[0], s[1], s[2] = Preamble>>9, Preamble>>1&0xff, Preamble&1<<queueBits|byte(min(queue, MaxQueueField))
}

// Request returns the queue length in front of the cell, and false if there is no preamble.
func (s *Slot) Request() (queue int, ok bool) {
	field := binary.BigEndian.Uint32(s[:]) >> 8
	return int(field & MaxQueueField), field>>queueBits == Preamble
}

// Cell returns the bytes of the slot's cell, for [cell.Cell.Encode] and [cell.Cell.Decode].
func (s *Slot) Cell() *[cell.Size]byte { return (*[cell.Size]byte)(s[requestSize:]) }

// minislot spares the bounds checks of slicing, which are half the cost of a request.
func (s *Slot) minislot(i int) *[MinislotSize]byte {
	return &(*[MaxBlockSize][MinislotSize]byte)(unsafe.Pointer(s))[i]
}

// SetMinislot writes request i of a request block.
func (s *Slot) SetMinislot(i, queue int) {
	binary.BigEndian.PutUint32(s.minislot(i)[:], minislots[min(uint(queue), MaxQueueField)])
}

// Minislot returns the queue length in request i of a request block, and false if its preamble or CRC is wrong.
func (s *Slot) Minislot(i int) (queue int, ok bool) {
	const spare = 0xf
	word := binary.BigEndian.Uint32(s.minislot(i)[:])
	queue = int(word >> 8 & MaxQueueField)
	return queue, word&^spare == minislots[queue]
}

// minislots holds the encoding of each queue length.
var minislots = func() (words [MaxQueueField + 1]uint32) {
	const polynomial = 0b10011 // x^4 + x + 1
	for queue := range words {
		crc := uint32(queue) << 4
		for bit := queueBits - 1; bit >= 0; bit-- {
			crc ^= (crc >> (bit + 4) & 1) * polynomial << bit
		}
		words[queue] = (Preamble<<queueBits|uint32(queue))<<8 | crc<<4
	}
	return words
}()
