package buffer

import (
	"fmt"
	"iter"

	"github.com/cellrig/cellrig/datapath/cell"
)

// Shared is an LDOLL buffer whose room several outlets share. In each slot, Store all arrivals, call Trim until it
// returns false, and then Send once for each outlet. It is not safe for concurrent use.
type Shared[T any] struct {
	capacity, held int
	outlets        [][2]deque[T] // by outlet, then by CLP
}

// NewShared returns an empty buffer.
func NewShared[T any](capacity, outlets int) (*Shared[T], error) {
	if err := (Config{Capacity: capacity}).Validate(); err != nil {
		return nil, err
	}
	if outlets < 1 {
		return nil, fmt.Errorf("a shared buffer needs at least one outlet, not %d", outlets)
	}
	return &Shared[T]{capacity: capacity, outlets: make([][2]deque[T], outlets)}, nil
}

// Len returns the number of cells held.
func (b *Shared[T]) Len() int { return b.held }

// LenOf returns the number of cells held for one outlet with one CLP.
func (b *Shared[T]) LenOf(outlet int, clp cell.CLP) int { return b.outlets[outlet][clp&1].length }

// Store adds a cell, even beyond the capacity.
func (b *Shared[T]) Store(outlet int, value T, clp cell.CLP) {
	b.outlets[outlet][clp&1].pushBack(value, 0)
	b.held++
}

// Trim removes one cell if there are too many: a CLP=1 cell while there is any, and of its class the youngest at the
// first of the fullest outlets that hold the class.
func (b *Shared[T]) Trim() (lost T, ok bool) {
	if b.held <= b.capacity {
		return lost, false
	}
	var victim *deque[T]
	for clp := 1; victim == nil; clp-- {
		most := 0
		for i := range b.outlets {
			if o := &b.outlets[i]; o[clp].length > 0 && o[0].length+o[1].length > most {
				victim, most = &o[clp], o[0].length+o[1].length
			}
		}
	}
	b.held--
	return victim.popBack(), true
}

// Send removes an outlet's oldest cell of the preferred class, or else of the other. It returns false if it has none.
func (b *Shared[T]) Send(outlet int, preferred cell.CLP) (value T, ok bool) {
	class := &b.outlets[outlet][preferred&1]
	if class.length == 0 {
		if class = &b.outlets[outlet][^preferred&1]; class.length == 0 {
			return value, false
		}
	}
	b.held--
	return class.popFront(), true
}

// All yields the cells held, in no set order.
func (b *Shared[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := range b.outlets {
			if !b.outlets[i][0].each(yield) || !b.outlets[i][1].each(yield) {
				return
			}
		}
	}
}

// Reset empties the buffer.
func (b *Shared[T]) Reset() {
	for i := range b.outlets {
		b.outlets[i][0].length, b.outlets[i][1].length = 0, 0
	}
	b.held = 0
}
