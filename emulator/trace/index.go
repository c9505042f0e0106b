package trace

import "fmt"

// Index numbers connections from zero in the order in which they are met. The zero value is empty.
type Index struct {
	connections []Connection
	// slots is a hash table with linear probing, at most a quarter full. A Go map would take as long as the rest of
	// reading and policing a cell.
	slots []indexSlot
}

type indexSlot struct {
	key     uint64
	ordinal uint32 // the number plus one; zero is free
}

// ErrTooManyConnections is the error for a capture with more than MaxConnections.
var ErrTooManyConnections = fmt.Errorf("it has more than the limit of %d connections", MaxConnections)

func (x *Index) slotOf(key uint64) *indexSlot {
	const golden = 0x9e3779b97f4a7c15
	for i := (key ^ key>>29) * golden >> 40; ; i++ {
		if slot := &x.slots[i&uint64(len(x.slots)-1)]; slot.key == key || slot.ordinal == 0 {
			return slot
		}
	}
}

// Find returns the number of a connection that has been added.
func (x *Index) Find(c Connection) (int, bool) {
	if x.slots == nil {
		return 0, false
	}
	ordinal := x.slotOf(c.key()).ordinal
	return int(ordinal) - 1, ordinal != 0
}

// Add gives the next number to a connection that has none.
func (x *Index) Add(c Connection) (int, error) {
	number := len(x.connections)
	if number == MaxConnections {
		return 0, ErrTooManyConnections
	}
	x.connections = append(x.connections, c)
	first := number
	if 4*len(x.connections) > len(x.slots) {
		x.slots, first = make([]indexSlot, max(1024, 2*len(x.slots))), 0
	}
	for i := first; i <= number; i++ {
		key := x.connections[i].key()
		*x.slotOf(key) = indexSlot{key, uint32(i) + 1}
	}
	return number, nil
}
