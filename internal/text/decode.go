// Package text reads text as editors and spreadsheets save it.
package text

import (
	"bufio"
	"bytes"
	"io"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// sampleSize is how many bytes decide whether text without a byte-order mark is UTF-16.
const sampleSize = 64

// Decode returns data as UTF-8 with lines that end in LF and no byte-order mark. It reads UTF-8, UTF-16 with or
// without a mark, and UTF-32 with one. A byte that is not UTF-8 is taken as Windows-1252: digits, keys and the µ of
// µs are the same in the other Windows code pages, so only the spelling of a name can suffer.
func Decode(data []byte) []byte {
	decoded, _, _ := transform.Bytes(decoderFor(data), data) // every input has a decoding
	return decoded
}

// NewReader is [Decode] for a stream.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(sampleSize)
	if err != nil {
		return transform.NewReader(io.MultiReader(bytes.NewReader(start), failed{err}), decoderFor(start))
	}
	return transform.NewReader(buffered, decoderFor(start))
}

// failed repeats the error that Peek consumed.
type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// IsBinary reports whether decoded text holds control characters that no text file has.
func IsBinary(decoded []byte) bool {
	return bytes.ContainsFunc(withoutColours(decoded), func(r rune) bool { return r < ' ' && r != '\n' && r != '\t' && r != '\f' })
}

var colourCode = regexp.MustCompile(`\x1b\[[0-9;]*(?:[mK]|$)`)

// withoutColours removes the codes that a terminal's log keeps.
func withoutColours(text []byte) []byte {
	if bytes.IndexByte(text, 0x1b) < 0 {
		return text
	}
	return colourCode.ReplaceAll(text, nil)
}

func decoderFor(start []byte) transform.Transformer {
	var wide transform.Transformer
	switch {
	case bytes.HasPrefix(start, []byte("\xff\xfe\x00\x00")):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM).NewDecoder()
	case bytes.HasPrefix(start, []byte("\x00\x00\xfe\xff")):
		wide = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM).NewDecoder()
	case bytes.HasPrefix(start, []byte("\xff\xfe")) || mostlyZero(start, 1):
		wide = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case bytes.HasPrefix(start, []byte("\xfe\xff")) || mostlyZero(start, 0):
		wide = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	default:
		return new(normaliser)
	}
	return transform.Chain(wide, new(normaliser))
}

// mostlyZero reports whether most bytes at even (0) or odd (1) places are zero, as in Latin text saved as UTF-16.
func mostlyZero(start []byte, parity int) bool {
	start = start[:min(len(start), sampleSize)]
	zeros := 0
	for i := parity; i < len(start); i += 2 {
		if start[i] == 0 {
			zeros++
		}
	}
	return 4*zeros > len(start)
}

const (
	byteOrderMark = '\ufeff' // dropped anywhere, since joined files have one in the middle
	dosEndOfFile  = 0x1a
	noBreakSpace  = '\u00a0'
)

// normaliser turns UTF-8 or Windows-1252 into UTF-8, and CRLF or CR into LF.
type normaliser struct {
	afterCR bool
}

func (n *normaliser) Reset() { n.afterCR = false }

func (n *normaliser) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		r, size := rune(src[read]), 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[read:]) {
				return written, read, transform.ErrShortSrc
			}
			if r, size = utf8.DecodeRune(src[read:]); size == 1 {
				r = charmap.Windows1252.DecodeByte(src[read])
			}
		}
		read += size
		repeated := n.afterCR && r == '\n'
		n.afterCR = r == '\r'
		switch {
		case repeated || r == byteOrderMark || r == dosEndOfFile:
			continue
		case r == '\r':
			r = '\n'
		case r == noBreakSpace:
			r = ' '
		}
		written += utf8.EncodeRune(dst[written:], r)
	}
	return written, read, nil
}
