package verify

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"runtime/debug"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Capture is the cells seen on one side of a device. It keeps 24 bytes of each: its time, its header and a digest of
// its payload. The zero value is empty.
type Capture struct {
	cells      paged[seen]
	keys       paged[contentKey]
	first      [cell.PayloadSize]byte
	hasPayload bool // some cell has a stamp, or a payload unlike the first
}

// seen is a cell without its payload.
type seen struct {
	Time   datapath.Tick
	Header cell.Header
	sketch sketch
}

// Add appends a cell, with its time in nanoseconds. The header's layout is the setup's, and the cell is not idle.
func (c *Capture) Add(at datapath.Tick, x *cell.Cell) {
	if c.Len() == 0 {
		c.first = x.Payload
	}
	key := keyOf(x)
	c.hasPayload = c.hasPayload || key.stamped() || x.Payload != c.first
	c.cells.append(seen{at, x.Header, sketchOf(x)})
	c.keys.append(key)
}

// Len returns the number of cells.
func (c *Capture) Len() int { return c.cells.length }

func (c *Capture) at(i int) *seen       { return c.cells.at(i) }
func (c *Capture) key(i int) contentKey { return *c.keys.at(i) }

func captureOf(cells []Cell, layout cell.Layout) *Capture {
	c := new(Capture)
	for i := range cells {
		if cells[i].Header.HasConnection(layout) {
			c.Add(cells[i].Time, &cells[i].Cell)
		}
	}
	return c
}

// contentKey identifies a test cell by its stream and sequence number, and any other by its payload. That of a cell
// of [Stimulus] also holds its test and step.
type contentKey uint64

const (
	stampedKey   contentKey = 1 << 63
	stimulusKey  contentKey = 1 << 62
	hashMask                = stimulusKey - 1
	sequenceBits            = 46
)

var contentSeed = maphash.MakeSeed()

func keyOf(c *cell.Cell) contentKey {
	stamp, status := c.Stamp()
	switch {
	case status != cell.StampValid:
		return contentKey(maphash.Bytes(contentSeed, c.Payload[:])) & hashMask
	case stamp.Stream&^0xffff == stimulusMark && int(uint8(stamp.Stream>>8)) < len(tests):
		return stampedKey | stimulusKey | contentKey(stamp.Stream&0xffff)<<sequenceBits |
			contentKey(stamp.Sequence&(1<<sequenceBits-1))
	}
	return stampedKey | contentKey(maphash.Comparable(contentSeed, [2]uint64{uint64(stamp.Stream), stamp.Sequence}))&hashMask
}

func (k contentKey) stamped() bool    { return k&stampedKey != 0 }
func (k contentKey) inStimulus() bool { return k&stimulusKey != 0 }

func (k contentKey) test() (id testID, step uint8) {
	return testID(k >> (sequenceBits + 8)), uint8(k >> sequenceBits)
}

// goldenRatio is the multiplier of Fibonacci hashing, 2^64/phi.
const goldenRatio = 0x9e3779b97f4a7c15

// sketch has four bits of a hash for each six bytes of a payload, so that a damaged copy still looks like it.
type sketch uint32

func sketchOf(c *cell.Cell) (s sketch) {
	for i := 0; i < cell.PayloadSize; i += 6 {
		part := uint64(binary.BigEndian.Uint32(c.Payload[i:]))<<16 | uint64(binary.BigEndian.Uint16(c.Payload[i+4:]))
		s = s<<4 | sketch(part*goldenRatio>>60)
	}
	return s
}

// distance counts the parts that differ.
func (s sketch) distance(other sketch) int {
	d := uint32(s ^ other)
	return bits.OnesCount32((d | d>>1 | d>>2 | d>>3) & 0x11111111)
}

// paged is a list that grows without being copied, so that it never needs twice its size. A copy of it is a snapshot.
type paged[T any] struct {
	pages  []*[pageSize]T
	length int
}

const pageSize = 1 << 13

func (p *paged[T]) append(value T) {
	if p.length == len(p.pages)*pageSize {
		p.pages = append(p.pages, new([pageSize]T))
	}
	*p.at(p.length) = value
	p.length++
}

func (p *paged[T]) at(i int) *T { return &p.pages[uint(i)/pageSize][uint(i)%pageSize] }

// releaseMemory hands back what the last phase of a large job used, before the next asks for as much again.
func releaseMemory(cells int) {
	if cells > 2_000_000 {
		debug.FreeOSMemory()
	}
}
