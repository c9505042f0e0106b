package cell

import "encoding/binary"

const (
	hecPolynomial = 0x07 // x^8 + x^2 + x + 1
	hecCoset      = 0x55
)

var hecTable = func() (table [256]byte) {
	for i := range table {
		crc := byte(i)
		for range 8 {
			crc = crc<<1 ^ (crc>>7)*hecPolynomial
		}
		table[i] = crc
	}
	return table
}()

// HEC returns the header error control byte.
func (h Header) HEC() byte {
	crc := hecTable[byte(h>>24)]
	crc = hecTable[crc^byte(h>>16)]
	crc = hecTable[crc^byte(h>>8)]
	return hecTable[crc^byte(h)] ^ hecCoset
}

// HECStatus is the outcome of checking a header against its HEC.
type HECStatus uint8

// The outcomes of a HEC check.
const (
	HECValid         HECStatus = iota
	HECCorrected               // one of the 40 bits was wrong
	HECUncorrectable           // two or more were
)

// CheckHEC checks a received header and returns it with a single wrong bit put right.
func CheckHEC(h Header, hec byte) (Header, HECStatus) {
	syndrome := h.HEC() ^ hec
	if syndrome == 0 {
		return h, HECValid
	}
	if syndrome&(syndrome-1) == 0 {
		return h, HECCorrected // the wrong bit is in the HEC itself
	}
	for bit := Header(1); bit != 0; bit <<= 1 {
		if bit.HEC()^hecCoset == syndrome {
			return h ^ bit, HECCorrected
		}
	}
	return h, HECUncorrectable
}

// Encode writes the cell with its HEC.
func (c *Cell) Encode(dst *[Size]byte) {
	binary.BigEndian.PutUint32(dst[:], uint32(c.Header))
	dst[4] = c.Header.HEC()
	copy(dst[5:], c.Payload[:])
}

// Decode reads a cell with its HEC, correcting a single wrong header bit.
func (c *Cell) Decode(src *[Size]byte) HECStatus {
	var status HECStatus
	c.Header, status = CheckHEC(Header(binary.BigEndian.Uint32(src[:])), src[4])
	copy(c.Payload[:], src[5:])
	return status
}
