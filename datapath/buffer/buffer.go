// Package buffer holds cells that wait for a slot: FIFO, pushout, partial sharing and LDOLL.
//
// In each slot the arrivals are stored one by one, and then one cell is sent, possibly one that has just arrived.
// The capacity counts the cell about to be sent.
package buffer

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
)

// Discipline decides which cell is lost and which is sent.
type Discipline uint8

// The disciplines.
const (
	// FIFO refuses any cell that finds the buffer full.
	FIFO Discipline = iota
	// Pushout lets a CLP=0 cell that finds the buffer full remove the youngest CLP=1 cell and join the tail.
	Pushout
	// PartialSharing refuses a CLP=1 cell that finds Threshold cells or more.
	PartialSharing
	// LDOLL (low delay or low loss) stores as Pushout does. It sends CLP=1 cells, the low-delay class, first while
	// fewer than Threshold CLP=0 cells wait.
	LDOLL
)

var disciplineNames = []string{"fifo", "pushout", "partial-sharing", "ldoll"}

// String returns the name that ParseDiscipline reads.
func (d Discipline) String() string {
	if int(d) >= len(disciplineNames) {
		return fmt.Sprintf("unknown(%d)", uint8(d))
	}
	return disciplineNames[d]
}

// ParseDiscipline reads a discipline's name, in either case.
func ParseDiscipline(text string) (Discipline, error) {
	i := slices.Index(disciplineNames, strings.ToLower(strings.TrimSpace(text)))
	if i < 0 {
		return 0, fmt.Errorf("unknown discipline %q: use one of %s", text, strings.Join(disciplineNames, ", "))
	}
	return Discipline(i), nil
}

// MaxCapacity is the size of the largest buffer, in cells.
const MaxCapacity = 1 << 24

// Config describes a buffer.
type Config struct {
	Discipline Discipline
	Capacity   int
	Threshold  int // for PartialSharing and LDOLL
}

// Validate reports the first value that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Discipline > LDOLL:
		return fmt.Errorf("unknown discipline %d", c.Discipline)
	case c.Capacity < 1 || c.Capacity > MaxCapacity:
		return fmt.Errorf("capacity %d is outside 1..%d cells", c.Capacity, MaxCapacity)
	case c.Discipline == FIFO || c.Discipline == Pushout:
		if c.Threshold != 0 {
			return fmt.Errorf("%s has no threshold: leave it out, or use partial-sharing or ldoll", c.Discipline)
		}
	case c.Threshold < 1 || c.Threshold > c.Capacity:
		return fmt.Errorf("%s needs a threshold from 1 to its capacity, %d", c.Discipline, c.Capacity)
	}
	return nil
}

// Outcome is what became of a cell offered to a buffer.
type Outcome uint8

// The outcomes of storing a cell.
const (
	Stored    Outcome = iota
	Refused           // the offered cell is lost
	PushedOut         // the offered cell is stored, and another is lost
	Discarded         // the offered cell is lost with its frame; only [FrameDiscard] does this
)

// Buffer holds values that stand for cells. Every operation takes constant time, and memory follows the most cells
// held, not the capacity. It is not safe for concurrent use.
type Buffer[T any] struct {
	config Config
	// One queue a class lets pushout find its victim at once; the serial numbers restore the order between them.
	classes [2]deque[T]
	serial  uint64
}

// New returns an empty buffer.
func New[T any](config Config) (*Buffer[T], error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	return &Buffer[T]{config: config}, nil
}

// Len returns the number of cells held.
func (b *Buffer[T]) Len() int { return b.classes[0].length + b.classes[1].length }

// LenOf returns the number of cells held with one CLP.
func (b *Buffer[T]) LenOf(clp cell.CLP) int { return b.classes[clp&1].length }

// Store offers a cell. Unless the outcome is Stored, lost is the cell that was refused or pushed out.
func (b *Buffer[T]) Store(value T, clp cell.CLP) (outcome Outcome, lost T) {
	clp &= 1
	room := b.config.Capacity
	if clp == 1 && b.config.Discipline == PartialSharing {
		room = b.config.Threshold
	}
	if b.Len() >= room {
		pushes := b.config.Discipline == Pushout || b.config.Discipline == LDOLL
		if !pushes || clp == 1 || b.classes[1].length == 0 {
			return Refused, value
		}
		outcome, lost = PushedOut, b.classes[1].popBack()
	}
	b.classes[clp].pushBack(value, b.serial)
	b.serial++
	return outcome, lost
}

// Send removes the cell whose turn it is. It returns false if the buffer is empty.
func (b *Buffer[T]) Send() (value T, ok bool) {
	high, low := &b.classes[0], &b.classes[1]
	switch {
	case low.length == 0 && high.length == 0:
		return value, false
	case low.length == 0:
		return high.popFront(), true
	case high.length == 0:
		return low.popFront(), true
	}
	lowFirst := low.frontSerial() < high.frontSerial()
	if b.config.Discipline == LDOLL {
		lowFirst = high.length < b.config.Threshold
	}
	if lowFirst {
		return low.popFront(), true
	}
	return high.popFront(), true
}

// All yields the cells held, in no set order.
func (b *Buffer[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) { _ = b.classes[0].each(yield) && b.classes[1].each(yield) }
}

// Reset empties the buffer.
func (b *Buffer[T]) Reset() {
	b.classes[0].length, b.classes[1].length = 0, 0
}

// CopyFrom makes b an independent copy of other, reusing its memory.
func (b *Buffer[T]) CopyFrom(other *Buffer[T]) {
	b.config, b.serial = other.config, other.serial
	b.classes[0].copyFrom(&other.classes[0])
	b.classes[1].copyFrom(&other.classes[1])
}
