package mac

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Reply is what a terminal sent in answer to a permit.
type Reply uint8

// The replies.
const (
	Silent      Reply = iota // the permit was damaged, or for others
	SentRequest              // a minislot of a request block
	SentCell                 // a request and a cell
	SentIdle                 // a request and an idle cell: the buffer was empty, and the permit is wasted
)

// Terminal is a network termination. Its buffer holds values that stand for cells, and is its only state. It is not
// safe for concurrent use.
type Terminal[T any] struct {
	buffer.Buffer[T]
	address   Address
	blockSize Address
}

// NewTerminal returns a terminal with an empty buffer, on a PON whose request blocks have blockSize minislots.
func NewTerminal[T any](address Address, blockSize int, config buffer.Config) (*Terminal[T], error) {
	if err := (Config{Terminals: int(address) + 1, BlockSize: blockSize, Lag: 1}).Validate(); err != nil {
		return nil, fmt.Errorf("terminal %d: %w", address, err)
	}
	b, err := buffer.New[T](config)
	if err != nil {
		return nil, err
	}
	return &Terminal[T]{Buffer: *b, address: address, blockSize: Address(blockSize)}, nil
}

// Answer writes the terminal's part of the slot that a permit governs. The request counts the cells left behind.
// After SentCell, the caller encodes the cell that value stands for into [Slot.Cell].
func (t *Terminal[T]) Answer(p Permit, slot *Slot) (value T, reply Reply) {
	place := t.address - p.Address()
	switch {
	case !p.Valid():
		return value, Silent
	case !p.ForCell() && place < t.blockSize:
		slot.SetMinislot(int(place), t.Len())
		return value, SentRequest
	case !p.ForCell() || place != 0:
		return value, Silent
	}
	value, ok := t.Send()
	slot.SetRequest(t.Len())
	if !ok {
		idle := cell.IdleCell()
		idle.Encode(slot.Cell())
		return value, SentIdle
	}
	return value, SentCell
}
