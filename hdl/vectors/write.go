package vectors

import (
	"bufio"
	"bytes"
	"crypto/sha256"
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
	// Kept are files that were already there, and that the user wrote or edited.
	Kept []string `json:"kept"`
	// Stale are files of the formats not asked for, left from other vectors.
	Stale []string `json:"stale"`
}

// output is a file to write. One that holds the user's work is never replaced.
type output struct {
	name        string
	format      Format
	fill        func(*bufio.Writer)
	isDesign    bool
	mergesEdits bool   // it carries over what the user wrote in the old file
	signature   string // how such a file starts
}

// Write puts the suite in a folder, which it makes if need be. It refuses to replace any of the inputs.
func (s *Suite) Write(dir string, formats []Format, inputs ...string) (Written, error) {
	written := Written{Files: []string{}, Kept: []string{}, Stale: []string{}}
	for _, format := range formats {
		if !slices.Contains(Formats(), format) {
			return written, fmt.Errorf("unknown format %q: use json, hex, csv or vcd", format)
		}
	}
	outputs, err := s.outputs(dir)
	if err != nil {
		return written, err
	}
	// All are filled before any is named, so that a failure leaves no mixture of old and new.
	var files []*outfile.File
	ours := readManifest(dir)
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
		case ours.isUsers(dir, o) && !isAnyOf(path, inputs): // an input in the way is refused below
			written.Kept = append(written.Kept, o.name)
		default:
			f, err := create(path, inputs)
			if err != nil {
				return written, err
			}
			files = append(files, f)
			sum := sha256.New()
			if err := o.writeTo(io.MultiWriter(f, sum)); err != nil {
				return written, err
			}
			if !o.mergesEdits || missing != nil || ours.unedited(dir, o.name) {
				ours[o.name] = fmt.Sprintf("%x", sum.Sum(nil))
			}
			written.Files = append(written.Files, o.name)
		}
	}
	f, err := create(filepath.Join(dir, manifestName), inputs)
	if err != nil {
		return written, err
	}
	files = append(files, f)
	if _, err := f.Write(ours.bytes()); err != nil {
		return written, err
	}
	for _, f := range files {
		if err := f.Commit(); err != nil {
			return written, err
		}
	}
	return written, nil
}

func isAnyOf(path string, others []string) bool {
	info, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(others, func(other string) bool {
		otherInfo, err := os.Stat(other)
		return err == nil && os.SameFile(info, otherInfo)
	})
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
	ours := sha256.New()
	dir, name := filepath.Split(path)
	return o.writeTo(ours) != nil || !manifest{name: fmt.Sprintf("%x", ours.Sum(nil))}.unedited(dir, name)
}

func (s *Suite) outputs(dir string) ([]output, error) {
	block := string(s.config.Block)
	outputs := []output{
		{name: block + ".json", format: JSON, fill: s.writeJSON, signature: `{"format":1,"block":"` + block},
		{name: block + ".schema.json", format: JSON, fill: s.writeSchema,
			signature: "{\n  \"$schema\": \"https://json-schema.org/draft/2020-12/schema\",\n  \"properties\": {\n    \"block\""},
		{name: block + ".hex", format: Hex, fill: s.writeHex, signature: "// cellrig " + block},
		{name: block + "_cases.hex", format: Hex, fill: s.writeCasesHex, signature: "// cellrig " + block},
		{name: block + ".csv", format: CSV, fill: s.writeCSV, signature: "case,cell," + s.layout.Inputs[0].Name + ","},
		{name: block + ".vcd", format: VCD, fill: s.writeVCD, signature: "$version cellrig " + block},
	}
	if s.layout.Parameters != nil {
		outputs = append(outputs, output{name: DesignFile(s.config.Block), format: Hex, isDesign: true, mergesEdits: true,
			fill: func(w *bufio.Writer) { put(w, s.designText(dir)) }})
	}
	attachment := "tb/" + block + "_dut.v"
	switch {
	case s.design.wrapped() && s.config.Block == Police:
		attachment = "tb/police_stream_dut.v.tmpl"
	case s.design.wrapped():
		attachment = "tb/buffer_stream_dut.v.tmpl"
	}
	sources := [][2]string{
		{block + "_tb.v", "tb/bench.v.tmpl"}, {block + "_tb.vhd", "tb/bench.vhd.tmpl"},
		{block + "_dut.v", attachment}, {block + "_dut.vhd", "tb/dut.vhd.tmpl"},
	}
	for _, module := range s.layout.modules {
		sources = append(sources, [2]string{"rtl/" + filepath.Base(module), module})
	}
	patience := s.patience()
	for _, source := range sources {
		text, err := s.source(source[1], patience)
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, output{
			name: source[0], format: Hex, isDesign: !strings.HasPrefix(source[1], "tb/bench."),
			fill: func(w *bufio.Writer) { put(w, text) }, signature: firstSentence(text),
		})
	}
	return outputs, nil
}

func firstSentence(text []byte) string { return string(text[:bytes.IndexAny(text, ".\n")]) }

// source returns an embedded file, filled in if it is a template. No text of the user's goes into it.
func (s *Suite) source(name string, patience int) ([]byte, error) {
	if !strings.HasSuffix(name, ".tmpl") {
		return fs.ReadFile(hdl.Sources(), name)
	}
	t, err := template.New(filepath.Base(name)).Funcs(template.FuncMap{"list": func(items ...string) []string { return items }}).
		ParseFS(hdl.Sources(), name, "tb/*.vhd")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err = t.Execute(&text, struct {
		layout
		Block           Block
		Design          Design
		Cases, Patience int
	}{s.layout, s.config.Block, s.design, len(s.cases), patience})
	return text.Bytes(), err
}

// Command returns a shell command that runs the Verilog bench in its folder. It takes Icarus, which needs no C++
// compiler, unless that would take minutes.
func (s *Suite) Command() string {
	const manyClocks = 1 << 20
	if s.design.Clocked && s.patience() > manyClocks {
		return fmt.Sprintf("verilator --binary -Wno-fatal -y rtl %[1]s_tb.v >/dev/null && obj_dir/V%[1]s_tb", s.config.Block)
	}
	return fmt.Sprintf("iverilog -y . -y rtl -o sim %s_tb.v && vvp sim", s.config.Block)
}

// patience returns how many clocks a bench waits for an answer.
func (s *Suite) patience() int {
	const usual, forEachConnection = 100_000, 100 // a sweep in each quarter of up to three wraps
	clocks := uint64(usual + s.design.MinGap)
	switch block := s.config.Block; {
	case block == Police && !s.design.Clocked:
		clocks += forEachConnection << indexBits(s.config.Widths.Connections)
	case block == Bucket || s.design.Clocked: // a clock for each tick
		for _, c := range s.cases {
			before := uint64(0)
			for _, values := range s.layout.cells(c) {
				clocks, before = max(clocks, usual+values[0]-before), values[0]
			}
		}
	}
	return int(min(clocks, math.MaxInt32))
}
