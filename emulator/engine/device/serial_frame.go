package device

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// frameKind is the top two bits of a frame's first byte.
type frameKind byte

const (
	frameData frameKind = iota
	frameOpen
	frameDone // a reply: the bridge wants more
	frameBusy // a reply: the bridge has more to say
)

const (
	// The framing and the check are those of RFC 1662, with its 32-bit FCS.
	frameFlag, frameEscape, escapeFlip = 0x7e, 0x7d, 0x20

	numberBits = 6
	lastNumber = 1<<numberBits - 1
	noSession  = 0 // the number of a reply from a bridge that has not been opened
	maxFrame   = 1 + 1023 + crc32.Size
)

type serialFrame struct {
	kind    frameKind
	number  byte
	payload []byte
}

func encodeFrame(kind frameKind, number byte, payload []byte) []byte {
	plain := append([]byte{byte(kind)<<numberBits | number}, payload...)
	frame := []byte{frameFlag}
	for _, b := range binary.LittleEndian.AppendUint32(plain, crc32.ChecksumIEEE(plain)) {
		if b == frameFlag || b == frameEscape {
			frame, b = append(frame, frameEscape), b^escapeFlip
		}
		frame = append(frame, b)
	}
	return append(frame, frameFlag)
}

// deframer finds the intact frames among the bytes of a line.
type deframer struct {
	plain   []byte
	escaped bool
}

// add returns the frame that a byte completes. Its payload is valid until the next call.
func (d *deframer) add(b byte) (f serialFrame, whole bool) {
	plain, escaped := d.plain, d.escaped
	switch d.escaped = b == frameEscape; {
	case b == frameFlag:
		d.plain = plain[:0]
		end := len(plain) - crc32.Size
		if end > 0 && !escaped && crc32.ChecksumIEEE(plain[:end]) == binary.LittleEndian.Uint32(plain[end:]) {
			return serialFrame{frameKind(plain[0] >> numberBits), plain[0] & lastNumber, plain[1:end]}, true
		}
	case b == frameEscape || len(plain) > maxFrame:
	case escaped:
		d.plain = append(plain, b^escapeFlip)
	default:
		d.plain = append(plain, b)
	}
	return f, false
}

// pack appends whole words, each as a mask of its bytes that are not zero and then those bytes.
func pack(dst, words []byte) []byte {
	for word := range slices.Chunk(words, wordSize) {
		mask := len(dst)
		dst = append(dst, 0)
		for i, b := range word {
			if b != 0 {
				dst[mask] |= 0x80 >> i
				dst = append(dst, b)
			}
		}
	}
	return dst
}

// unpacker undoes pack, for a stream that is cut anywhere.
type unpacker struct {
	bytes []byte
	mask  byte
	left  int // bytes of the word
}

func (u *unpacker) add(packed []byte) {
	for _, b := range packed {
		if u.left == 0 {
			u.mask, u.left = b, wordSize
		} else {
			u.bytes, u.mask, u.left = append(u.bytes, b), u.mask<<1, u.left-1
		}
		for u.left > 0 && u.mask&0x80 == 0 {
			u.bytes, u.mask, u.left = append(u.bytes, 0), u.mask<<1, u.left-1
		}
	}
}
