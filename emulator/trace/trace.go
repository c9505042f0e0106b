// Package trace reads and writes captures of ATM cells.
//
// [Open] recognises a file by its content and streams its cells, whether it holds cells, AAL5 frames, pseudowires or
// IP packets to be cut into cells. [Create] writes ERF, pcap, pcapng or CSV. Memory does not grow with the file.
package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// The limits on what is read.
const (
	MaxRecord      = 256 << 10 // bytes in a captured packet
	MaxInterfaces  = 1 << 16
	MaxConnections = 1 << 18 // in an [Index], and made from flows or frames
	MaxBacklog     = 1 << 20 // cells waiting to be spaced at Options.Segment
)

const second datapath.Tick = 1e9

// Record is one cell of a capture.
type Record struct {
	Time datapath.Tick // in nanoseconds, usually since 1970
	// Interface tells apart the links, directions and pseudowires of one capture, on which a VPI/VCI can repeat.
	Interface uint32
	Cell      cell.Cell
}

// Connection is a virtual channel on one interface.
type Connection struct {
	Interface uint32
	VC        cell.VC
}

// Connection returns the connection that the cell belongs to.
func (r *Record) Connection(layout cell.Layout) Connection {
	return Connection{r.Interface, r.Cell.Header.VC(layout)}
}

// String returns the VPI/VCI and the interface.
func (c Connection) String() string { return fmt.Sprintf("%s on interface %d", c.VC, c.Interface) }

// Compare orders connections by interface, VPI and VCI.
func (c Connection) Compare(other Connection) int { return cmp.Compare(c.key(), other.key()) }

func (c Connection) key() uint64 {
	return uint64(c.Interface)<<32 | uint64(c.VC.VPI)<<16 | uint64(c.VC.VCI)
}

// Format is a kind of file. The zero value stands for whichever the content, or an output's name, shows.
type Format string

// The formats. The first four can also be written.
const (
	ERF       Format = "erf"
	Pcap      Format = "pcap"
	PcapNG    Format = "pcapng"
	CSV       Format = "csv"
	LegacyATM Format = "legacyatm" // old DAG records of 64 bytes
	ATMHeader Format = "atmhdr"    // old DAG records of 12 bytes, with no payload
	Sizes     Format = "sizes"     // text: a time and a size in bytes for each packet
)

var formats = []Format{ERF, Pcap, PcapNG, CSV, LegacyATM, ATMHeader, Sizes}

// ParseFormat reads a format's name.
func ParseFormat(name string) (Format, error) {
	format := Format(strings.ToLower(strings.TrimSpace(name)))
	switch format {
	case "legacy":
		format = LegacyATM
	case "xlsx", "tsv":
		format = CSV
	}
	if !slices.Contains(formats, format) {
		return "", unknownFormat(name)
	}
	return format, nil
}

func unknownFormat(name string) error {
	return fmt.Errorf("unknown format %q: use erf, pcap, pcapng, csv, legacyatm, atmhdr or sizes", name)
}

// ErrNoCells is the error for a capture that is empty or holds nothing to make cells of.
var ErrNoCells = errors.New("holds no ATM cells")

// DamageError is a cut or corrupt place in a capture.
type DamageError struct {
	Name       string
	Offset     int64 // of the bad record in a binary file, after decompression
	Compressed bool
	Line       int    // of the bad row in a text file
	Good       uint64 // records before it
	Cause      error
	skippable  bool // the next record can still be found
}

func (e *DamageError) Error() string {
	if e.Good == 0 && !e.skippable {
		return e.describe()
	}
	return e.describe() + "; --keep-going uses the good part"
}

func (e *DamageError) describe() string {
	where := fmt.Sprintf("%s: at byte %d", e.Name, e.Offset)
	if e.Line > 0 {
		where = fmt.Sprintf("%s: at line %d", e.Name, e.Line)
	} else if e.Compressed {
		where += " of the decompressed data"
	}
	return fmt.Sprintf("%s, after %s: %v", where, plural(e.Good, "good record"), e.Cause)
}

// Unwrap returns the cause.
func (e *DamageError) Unwrap() error { return e.Cause }

func plural(n uint64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
