package vectors

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/cellrig/cellrig/hdl"
	"github.com/cellrig/cellrig/internal/outfile"
)

// Format is a kind of vector file.
type Format string

// The formats.
const (
	JSON Format = "json" // with its schema
	Hex  Format = "hex"  // for $readmemh, with the benches that read it and cellrig's core
	CSV  Format = "csv"
	VCD  Format = "vcd"
)

// Formats returns every format.
func Formats() []Format { return []Format{JSON, Hex, CSV, VCD} }

// Written says what [Suite.Write] did. The names are relative to the folder.
type Written struct {
	Files []string `json:"files"`
	// Kept are design sources that were already there and differ from cellrig's. They may hold the user's work.
	Kept []string `json:"kept"`
	// Stale are files of the formats not asked for, left from other vectors.
	Stale []string `json:"stale"`
}

// output is a file to write. A design's source is never replaced.
type output struct {
	name     string
	format   Format
	fill     func(*bufio.Writer)
	isDesign bool
}

// Write puts the suite in a folder, which it makes if need be. It refuses to replace any of the inputs.
func (s *Suite) Write(dir string, formats []Format, inputs ...string) (Written, error) {
	written := Written{Files: []string{}, Kept: []string{}, Stale: []string{}}
	for _, format := range formats {
		if !slices.Contains(Formats(), format) {
			return written, fmt.Errorf("unknown format %q: use json, hex, csv or vcd", format)
		}
	}
	outputs, err := s.outputs()
	if err != nil {
		return written, err
	}
	// All are filled before any is named, so that a failure leaves no mixture of old and new.
	var files []*outfile.File
	defer func() {
		for _, f := range files {
			f.Discard()
		}
	}()
	for _, o := range outputs {
		path := filepath.Join(dir, filepath.FromSlash(o.name))
		_, missing := os.Stat(path)
		switch {
		case !slices.Contains(formats, o.format):
			if missing == nil && !o.isDesign {
				written.Stale = append(written.Stale, o.name)
			}
		case missing == nil && o.isDesign && o.differsFrom(path):
			written.Kept = append(written.Kept, o.name)
		default:
			f, err := create(path, inputs)
			if err != nil {
				return written, err
			}
			files = append(files, f)
			if err := o.writeTo(f); err != nil {
				return written, err
			}
			written.Files = append(written.Files, o.name)
		}
	}
	for _, f := range files {
		if err := f.Commit(); err != nil {
			return written, err
		}
	}
	return written, nil
}

func create(path string, inputs []string) (*outfile.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	return outfile.Create(path, inputs...)
}

func (o output) writeTo(to io.Writer) error {
	w := bufio.NewWriterSize(to, 1<<16)
	o.fill(w)
	return w.Flush()
}

func (o output) differsFrom(path string) bool {
	var ours bytes.Buffer
	theirs, err := os.ReadFile(path)
	return err != nil || o.writeTo(&ours) != nil || !bytes.Equal(theirs, ours.Bytes())
}

func (s *Suite) outputs() ([]output, error) {
	block := string(s.config.Block)
	outputs := []output{
		{name: block + ".json", format: JSON, fill: s.writeJSON},
		{name: block + ".schema.json", format: JSON, fill: s.writeSchema},
		{name: block + ".hex", format: Hex, fill: s.writeHex},
		{name: block + "_cases.hex", format: Hex, fill: s.writeCasesHex},
		{name: block + ".csv", format: CSV, fill: s.writeCSV},
		{name: block + ".vcd", format: VCD, fill: s.writeVCD},
	}
	sources := [][2]string{
		{block + "_tb.v", "tb/bench.v.tmpl"}, {block + "_tb.vhd", "tb/bench.vhd.tmpl"},
		{block + "_dut.v", "tb/" + block + "_dut.v"}, {block + "_dut.vhd", "tb/dut.vhd.tmpl"},
	}
	for _, module := range s.layout.modules {
		sources = append(sources, [2]string{"rtl/" + filepath.Base(module), module})
	}
	for _, source := range sources {
		text, err := s.source(source[1])
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, output{
			name: source[0], format: Hex, isDesign: !strings.HasPrefix(source[1], "tb/bench."),
			fill: func(w *bufio.Writer) { put(w, text) },
		})
	}
	return outputs, nil
}

// source returns an embedded file, filled in if it is a template. No text of the user's goes into it.
func (s *Suite) source(name string) ([]byte, error) {
	if !strings.HasSuffix(name, ".tmpl") {
		return fs.ReadFile(hdl.Sources(), name)
	}
	t, err := template.ParseFS(hdl.Sources(), name, "tb/*.vhd")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err = t.Execute(&text, struct {
		layout
		Block           Block
		Cases, Patience int
	}{s.layout, s.config.Block, len(s.cases), s.patience()})
	return text.Bytes(), err
}

// patience returns how many clocks a bench waits for an answer.
func (s *Suite) patience() int {
	const usual, forEachConnection = 100_000, 100 // a sweep in each quarter of up to three wraps
	clocks := uint64(usual)
	switch s.config.Block {
	case Police:
		clocks += forEachConnection << indexBits(s.config.Widths.Connections)
	case Bucket: // its design takes a clock for each tick
		for _, c := range s.cases {
			before := uint64(0)
			for _, values := range s.layout.cells(c) {
				clocks, before = max(clocks, usual+values[0]-before), values[0]
			}
		}
	}
	return int(min(clocks, math.MaxInt32))
}
