package buffer

type held[T any] struct {
	value  T
	serial uint64
}

// deque is a ring whose size is a power of two.
type deque[T any] struct {
	ring         []held[T]
	head, length int
}

func (d *deque[T]) at(i int) *held[T] { return &d.ring[(d.head+i)&(len(d.ring)-1)] }

func (d *deque[T]) pushBack(value T, serial uint64) {
	if d.length == len(d.ring) {
		d.grow()
	}
	*d.at(d.length) = held[T]{value, serial}
	d.length++
}

func (d *deque[T]) grow() {
	ring := make([]held[T], max(4, 2*len(d.ring)))
	for i := range d.length {
		ring[i] = *d.at(i)
	}
	d.ring, d.head = ring, 0
}

func (d *deque[T]) popBack() T {
	d.length--
	return d.at(d.length).value
}

func (d *deque[T]) popFront() T {
	value := d.at(0).value
	d.head++
	d.length--
	return value
}

func (d *deque[T]) each(yield func(T) bool) (finished bool) {
	for i := range d.length {
		if !yield(d.at(i).value) {
			return false
		}
	}
	return true
}

func (d *deque[T]) frontSerial() uint64 { return d.at(0).serial }

func (d *deque[T]) copyFrom(other *deque[T]) {
	d.ring, d.head, d.length = append(d.ring[:0], other.ring...), other.head, other.length
}
