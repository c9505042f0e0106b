// Package ring is a lock-free queue of fixed size between one producer and one consumer.
package ring

import (
	"fmt"
	"math/bits"
	"sync/atomic"
)

// MaxCapacity is the size of the largest ring.
const MaxCapacity = 1 << 30

// end is what one side writes. The padding keeps the two sides off each other's cache lines.
type end struct {
	_     [128]byte
	count atomic.Uint64 // items that this side has moved
	other uint64        // the other side's count when last looked at, which saves looking for most calls
}

// Ring passes items in order from the goroutine that calls Write and Close to the one that calls Read and Drained.
// No call blocks or allocates: what to do at a full or empty ring is the caller's choice.
type Ring[T any] struct {
	items              []T
	closed             atomic.Bool
	producer, consumer end
}

// New returns a ring that holds capacity items, rounded up to a power of two.
func New[T any](capacity int) (*Ring[T], error) {
	if capacity < 1 || capacity > MaxCapacity {
		return nil, fmt.Errorf("a ring's capacity of %d is outside 1..%d", capacity, MaxCapacity)
	}
	return &Ring[T]{items: make([]T, 1<<bits.Len(uint(capacity-1)))}, nil
}

// Write adds as many of the items as fit, and returns how many that was.
func (r *Ring[T]) Write(items []T) int {
	written := r.producer.count.Load()
	if r.Cap()-int(written-r.producer.other) < len(items) {
		r.producer.other = r.consumer.count.Load()
		items = items[:min(len(items), r.Cap()-int(written-r.producer.other))]
	}
	n := copy(r.from(written), items)
	copy(r.items, items[n:])
	r.producer.count.Store(written + uint64(len(items)))
	return len(items)
}

// Read moves the oldest items to dst, and returns how many there were room for or to be had.
func (r *Ring[T]) Read(dst []T) int {
	read := r.consumer.count.Load()
	if int(r.consumer.other-read) < len(dst) {
		r.consumer.other = r.producer.count.Load()
		dst = dst[:min(len(dst), int(r.consumer.other-read))]
	}
	n := copy(dst, r.from(read))
	copy(dst[n:], r.items)
	r.consumer.count.Store(read + uint64(len(dst)))
	return len(dst)
}

func (r *Ring[T]) from(count uint64) []T { return r.items[count&uint64(len(r.items)-1):] }

// Close says that nothing more will be written. What the ring holds can still be read.
func (r *Ring[T]) Close() { r.closed.Store(true) }

// Drained reports whether the ring is closed and everything in it has been read.
func (r *Ring[T]) Drained() bool { return r.closed.Load() && r.Len() == 0 }

// Len returns how many items the ring holds. Either side may call it.
func (r *Ring[T]) Len() int {
	read := r.consumer.count.Load()
	return int(r.producer.count.Load() - read)
}

// Cap returns how many items the ring can hold.
func (r *Ring[T]) Cap() int { return len(r.items) }
