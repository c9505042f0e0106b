package mac

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/cell"
)

// Address numbers a terminal, from zero.
type Address uint16

// Nobody is the address in the permit for a slot that stays dark.
const Nobody Address = 0x7fff

// PermitBits is the length of a permit.
const PermitBits = 24

// Permit is the field that goes down in every slot: a class bit, a 15-bit address and a CRC-8. Without the CRC, one
// wrong address bit would put two senders in a slot. The zero value is not valid.
type Permit uint32

const cellClass = 1 << 15

// CellPermit lets a terminal send one cell.
func CellPermit(a Address) Permit { return seal(cellClass | uint16(a)) }

// BlockPermit asks for a request block whose first minislot belongs to terminal a.
func BlockPermit(a Address) Permit { return seal(uint16(a & Nobody)) }

func seal(field uint16) Permit {
	return Permit(field)<<8 | Permit(crcOfHigh[field>>8]^crcOfLow[byte(field)])
}

// The CRC is the HEC of a header that holds the field. It is linear but for its coset, so each byte has a table.
var crcOfHigh, crcOfLow = func() (high, low [256]byte) {
	for b := range cell.Header(256) {
		high[b], low[b] = (b << 8).HEC(), b.HEC()^cell.Header(0).HEC()
	}
	return high, low
}()

// Valid reports whether the CRC is right. A terminal ignores any other permit.
func (p Permit) Valid() bool { return p == seal(uint16(p>>8)) }

// ForCell returns the class bit: true for a cell, false for a request block.
func (p Permit) ForCell() bool { return p>>8&cellClass != 0 }

// Address returns the terminal that sends the cell, or the first of the request block.
func (p Permit) Address() Address { return Address(p>>8) & Nobody }

// String returns "cell 3", "block 9", "none" or "invalid".
func (p Permit) String() string {
	switch {
	case !p.Valid():
		return "invalid"
	case p.Address() == Nobody:
		return "none"
	case p.ForCell():
		return fmt.Sprint("cell ", p.Address())
	}
	return fmt.Sprint("block ", p.Address())
}
