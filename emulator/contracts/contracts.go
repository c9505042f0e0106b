// Package contracts reads and writes files that give each connection its traffic contract, and polices captures.
//
// A file is YAML:
//
//	format: 1
//	connections:
//	  - {vpi: 10, vci: 103, pcr: 10000, cdvt: 250us}
//	  - {interface: 1, vpi: 3, vci: 102, conformance: vbr.3, pcr: 2Mbit/s, scr: 1000, mbs: 64}
//
// or CSV with the same keys as columns.
package contracts

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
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
}

// Entry is one connection's contract.
type Entry struct {
	VC        cell.VC
	Interface uint32
	// AnyInterface applies the contract, with separate buckets, on each interface that has no entry of its own.
	AnyInterface bool
	Contract     police.Contract
	Line         int
}

// Load reads a file; "-" is standard input.
func Load(path string) (*File, error) {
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
	return Parse(path, data)
}

func readAll(path string) (data []byte, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
	}
	return io.ReadAll(io.LimitReader(file, MaxSize+1))
}

var yamlKey = regexp.MustCompile(`(?i)\b(vci?|pcr|connections|format)["']?\s*:`)

// IsCSV reports whether a name stands for CSV rather than YAML.
func IsCSV(name string) bool {
	extension := strings.ToLower(filepath.Ext(name))
	return extension == ".csv" || extension == ".tsv"
}

// Parse reads CSV if the name says so or the data has no YAML keys, and otherwise YAML.
func Parse(name string, data []byte) (*File, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB for contracts", name, MaxSize>>20)
	}
	start := text.Decode(data[:min(len(data), text.MaxLine)])
	if text.IsBinary(start) {
		return nil, fmt.Errorf("%s: this is a binary file, not contracts in YAML or CSV", name)
	}
	b := &builder{File: File{Name: name}, lines: map[entryKey]int{}, parsed: map[police.ContractText]police.Contract{}}
	read := b.readCSV
	if !IsCSV(name) && yamlKey.Match(start) {
		read = b.readYAML
	}
	if err := read(data); err != nil {
		return nil, err
	}
	if len(b.Entries) == 0 {
		return nil, fmt.Errorf("%s: it lists no connections", name)
	}
	return &b.File, nil
}

// keys are those of one connection. The name is only for the reader.
var keys = []string{"interface", "vpi", "vci", "conformance", "pcr", "cdvt", "scr", "mbs", "vc", "name"}

type entryKey struct {
	connection   trace.Connection
	anyInterface bool
}

func (e *Entry) key() entryKey {
	if e.AnyInterface {
		return entryKey{trace.Connection{VC: e.VC}, true}
	}
	return entryKey{trace.Connection{Interface: e.Interface, VC: e.VC}, false}
}

type builder struct {
	File
	lines  map[entryKey]int
	parsed map[police.ContractText]police.Contract // equal contracts share their numbers, and so compare equal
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

func (b *builder) add(line int, values map[string]string) error {
	entry, err := b.parseEntry(values)
	if err != nil {
		return b.errorAt(line, "%w", err)
	}
	if first, repeated := b.lines[entry.key()]; repeated {
		return b.errorAt(line, "connection %s is also on line %d: keep one", entry.VC, first)
	}
	if len(b.Entries) == trace.MaxConnections {
		return b.errorAt(line, "%w", trace.ErrTooManyConnections)
	}
	entry.Line, b.lines[entry.key()] = line, line
	b.Entries = append(b.Entries, entry)
	return nil
}

func (b *builder) parseEntry(values map[string]string) (e Entry, err error) {
	if e.VC, err = parseVC(values); err != nil {
		return e, err
	}
	if e.AnyInterface = values["interface"] == ""; !e.AnyInterface {
		if e.Interface, err = wholeNumber(values["interface"], trace.MaxInterfaces-1); err != nil {
			return e, fmt.Errorf("interface: %w", err)
		}
	}
	typed := police.ContractText{
		Conformance: values["conformance"], PCR: values["pcr"], CDVT: values["cdvt"], SCR: values["scr"],
		MBS: values["mbs"],
	}
	if _, ok := b.parsed[typed]; !ok {
		b.parsed[typed], err = typed.Parse()
	}
	e.Contract = b.parsed[typed]
	return e, err
}

func parseVC(values map[string]string) (cell.VC, error) {
	switch {
	case values["vc"] != "" && values["vpi"]+values["vci"] != "":
		return cell.VC{}, errors.New("give either vc or vpi and vci, not both")
	case values["vc"] != "":
		return trace.ParseVC(values["vc"])
	case values["vpi"] == "" || values["vci"] == "":
		return cell.VC{}, errors.New("a connection needs a vpi and a vci")
	}
	vpi, err := wholeNumber(values["vpi"], uint32(cell.NNI.MaxVPI()))
	if err != nil {
		return cell.VC{}, fmt.Errorf("vpi: %w", err)
	}
	vci, err := wholeNumber(values["vci"], 0xffff)
	if err != nil {
		return cell.VC{}, fmt.Errorf("vci: %w", err)
	}
	if vpi+vci == 0 {
		return cell.VC{}, errors.New("0/0 marks idle cells, which have no contract: leave it out")
	}
	return cell.VC{VPI: uint16(vpi), VCI: uint16(vci)}, nil
}

func wholeNumber(typed string, most uint32) (uint32, error) {
	n, err := text.Whole(typed, 0, uint64(most))
	return uint32(n), err
}
