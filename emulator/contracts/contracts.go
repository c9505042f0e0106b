// Package contracts reads and writes files that give each connection its traffic contract, and polices captures.
//
// A file is YAML:
//
//	format: 1
//	connections:
//	  - {vpi: 10, vci: 103, pcr: 10000, cdvt: 250us}
//	  - {interface: 1, vpi: 3, vci: 102, conformance: vbr.3, pcr: 2Mbit/s, scr: 1000, mbs: 64}
//	  - {vp: 9, pcr: 50000}
//
// or a table, in text or an .xlsx workbook, with the same keys or their usual other names as headings.
package contracts

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/compressed"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/text"
)

// Format is the version of the file format.
const Format = 1

// MaxSize is the most bytes in a file. YAML has a lower limit of its own.
const MaxSize = 32 << 20

// File is a list of contracts in which no connection comes twice.
type File struct {
	Name    string // for messages
	Entries []Entry
	// Warnings name what the reader ignored or guessed at, each as a line that names the file.
	Warnings []string
}

// Entry is one connection's contract.
type Entry struct {
	VC        cell.VC
	Interface uint32
	// AnyInterface applies the contract, with separate buckets, on each interface that has no entry of its own.
	AnyInterface bool
	Contract     police.Contract
	Line         int
	// VirtualPath makes it one contract over the cells of VC.VPI, whatever their VCI; VC.VCI is then 0. A channel with
	// an entry of its own is judged by that alone.
	VirtualPath bool
}

// Name returns VPI/VCI, or VPI/* for a virtual path.
func (e *Entry) Name() string { return connectionName(e.VC, e.VirtualPath) }

func connectionName(vc cell.VC, isPath bool) string {
	if isPath {
		return fmt.Sprintf("%d/*", vc.VPI)
	}
	return vc.String()
}

// Options say how to read a file.
type Options struct {
	Link datapath.Rate // what a rate in per cent is a share of; zero is STM-1
}

// Load reads a file; "-" is standard input.
func Load(path string) (*File, error) { return Options{}.Load(path) }

// Load is the package's [Load] with these options.
func (o Options) Load(path string) (*File, error) {
	data, err := readAll(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if path == "-" {
		path = "standard input"
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return o.Parse(path, data)
}

func readAll(path string) (data []byte, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
	}
	plain, err := compressed.NewReader(file)
	if err != nil {
		return nil, err
	}
	defer func() { _ = plain.Close() }()
	return io.ReadAll(io.LimitReader(plain, MaxSize+1))
}

var yamlKey = regexp.MustCompile(`(?i)\b(vci?|vp|pcr|connections|format)["']?\s*:`)

// IsCSV reports whether a name stands for CSV rather than YAML.
func IsCSV(name string) bool {
	extension := outfile.Ending(name)
	return extension == ".csv" || extension == ".tsv"
}

// Parse reads a workbook, or a table in text if the name says so or the data has no YAML keys, and otherwise YAML.
func Parse(name string, data []byte) (*File, error) { return Options{}.Parse(name, data) }

// Parse is the package's [Parse] with these options.
func (o Options) Parse(name string, data []byte) (*File, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB for contracts", name, MaxSize>>20)
	}
	b := newBuilder(name, o)
	read := b.readTable
	switch start := text.Decode(data[:min(len(data), text.MaxLine)]); {
	case text.IsWorkbook(data):
	case text.IsBinary(start):
		return nil, fmt.Errorf("%s: this is a binary file, or text with control bytes such as NUL: give contracts "+
			"in YAML, CSV or .xlsx", name)
	case !IsCSV(name) && yamlKey.Match(start):
		read = b.readYAML
	}
	if err := read(data); err != nil {
		return nil, err
	}
	if len(b.Entries) == 0 {
		return nil, fmt.Errorf("%s: it lists no connections", name)
	}
	b.nameOverlaps()
	b.Warnings = b.doubts.Warnings()
	return &b.File, nil
}

type entryKey struct {
	connection                trace.Connection
	anyInterface, virtualPath bool
}

func (e *Entry) key() entryKey {
	if e.AnyInterface {
		return entryKey{trace.Connection{VC: e.VC}, true, e.VirtualPath}
	}
	return entryKey{trace.Connection{Interface: e.Interface, VC: e.VC}, false, e.VirtualPath}
}

type builder struct {
	File
	options Options
	doubts  doubt.Log
	lines   map[entryKey]int
	parsed  map[police.ContractText]police.Contract // equal contracts share their numbers, and so compare equal
}

func newBuilder(name string, options Options) *builder {
	if options.Link.IsZero() {
		options.Link = datapath.STM1
	}
	return &builder{
		File: File{Name: name}, options: options, doubts: doubt.Log{Source: name},
		lines: map[entryKey]int{}, parsed: map[police.ContractText]police.Contract{},
	}
}

// nameOverlaps warns of channels that a virtual path's contract does not cover after all.
func (b *builder) nameOverlaps() {
	for _, e := range b.Entries {
		path := Entry{VC: cell.VC{VPI: e.VC.VPI}, Interface: e.Interface, AnyInterface: e.AnyInterface, VirtualPath: true}
		line := b.lines[path.key()]
		if path.AnyInterface = true; line == 0 {
			line = b.lines[path.key()]
		}
		if line != 0 && !e.VirtualPath {
			b.doubts.Linef(e.Line, "%s is judged by its own contract, and does not count against its path's on line %d",
				e.VC, line)
		}
	}
}

// repeatError is a connection that is listed twice.
type repeatError struct {
	name  string
	first int
}

func (e *repeatError) Error() string {
	return fmt.Sprintf("connection %s is also on line %d: keep one", e.name, e.first)
}

func (f *File) errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", f.Name, line, fmt.Errorf(format, args...))
}

func (b *builder) checkFormat(line int, version string) error {
	if n, err := wholeNumber(version, Format); err != nil || n != Format {
		return b.errorAt(line, "this cellrig reads contracts of format %d, not %.20q", Format, version)
	}
	return nil
}

func (b *builder) add(line int, v values) error {
	entry, err := b.parseEntry(line, v)
	if err != nil {
		return b.errorAt(line, "%w", err)
	}
	if first, repeated := b.lines[entry.key()]; repeated {
		return b.errorAt(line, "%w", &repeatError{entry.Name(), first})
	}
	if len(b.Entries) == trace.MaxConnections {
		return b.errorAt(line, "%w", trace.ErrTooManyConnections)
	}
	entry.Line, b.lines[entry.key()] = line, line
	b.Entries = append(b.Entries, entry)
	return nil
}
