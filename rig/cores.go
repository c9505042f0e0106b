package rig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/cellrig/cellrig/hdl"
	"github.com/cellrig/cellrig/hdl/sim"
	"github.com/cellrig/cellrig/internal/outfile"
)

// CoresOptions are the options of [Cores].
type CoresOptions struct {
	Out string // the folder of the files
}

// SourcesResult says which source files were written. The names are relative to the folder.
type SourcesResult struct {
	Format int      `json:"format"`
	Folder string   `json:"folder"`
	Files  []string `json:"files"`
	// Kept are files that were already there, and that differ from cellrig's.
	Kept     []string `json:"kept"`
	Warnings []string `json:"warnings,omitempty"`
}

// Cores writes every Verilog core, the C header of the registers and an example design. It replaces no file.
func Cores(options CoresOptions) (*SourcesResult, error) {
	if options.Out == "" || options.Out == "-" {
		return nil, errors.New("give a folder for the files: cellrig cores --out DIR")
	}
	files := map[string][]byte{}
	for _, pattern := range []string{"rtl/*", "include/*", "example/*", "tb/time_walker.v"} {
		names, err := fs.Glob(hdl.Sources(), pattern)
		for _, name := range names {
			if err == nil {
				files[name], err = fs.ReadFile(hdl.Sources(), name)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return writeSources(options.Out, files)
}

// BoardOptions are the options of [Board].
type BoardOptions struct {
	Design string // a folder of vectors, with a design in BLOCK_dut.v
	Block  string // needed if it has several
	Board  string // hx8k, the default, or icebreaker
	Baud   int    // zero is 1,000,000
}

// BoardResult says what was written, and for which board.
type BoardResult struct {
	SourcesResult
	Block string `json:"block"`
	Board string `json:"board"`
	Baud  int    `json:"baud"`
}

// Board writes the UART bridge, a top level round a design, the pins and a Makefile, in the design's folder "board".
// The engine serial:DEVICE reaches the bitstream that they build.
func Board(options BoardOptions) (*BoardResult, error) {
	p, err := sim.NewBoardProject(options.Design, sim.BoardOptions{Block: options.Block, Board: options.Board, Baud: options.Baud})
	if err != nil {
		return nil, err
	}
	written, err := writeSources(filepath.Join(options.Design, sim.BoardFolder), p.Files)
	if err != nil {
		return nil, err
	}
	written.Warnings = append(p.Doubts, written.Warnings...)
	return &BoardResult{*written, p.Block, p.Board, p.Baud}, nil
}

// rewrittenMark is in the first line of a file that follows from the options, and that is not the user's to edit.
const rewrittenMark = "Written by cellrig board, which writes it again."

func writeSources(dir string, files map[string][]byte) (*SourcesResult, error) {
	result := &SourcesResult{Format: jsonFormat, Folder: dir, Files: []string{}, Kept: []string{}}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		path := filepath.Join(dir, filepath.FromSlash(name))
		old, err := os.ReadFile(path)
		firstLine, _, _ := bytes.Cut(old, []byte("\n"))
		if !errors.Is(err, fs.ErrNotExist) && !bytes.Equal(old, files[name]) && !bytes.Contains(firstLine, []byte(rewrittenMark)) {
			if err != nil {
				return nil, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
			}
			result.Kept = append(result.Kept, name)
			result.Warnings = append(result.Warnings, fmt.Sprintf("kept your %s, which differs from cellrig's; delete it to get that", path))
			continue
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return nil, fmt.Errorf("cannot make the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
		}
		if err := outfile.Write(path, nil, func(w io.Writer) error { _, err := w.Write(files[name]); return err }); err != nil {
			return nil, err
		}
		result.Files = append(result.Files, name)
	}
	return result, nil
}
