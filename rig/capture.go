package rig

import (
	"cmp"
	"errors"
	"os"

	"golang.org/x/term"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

// openCapture opens a capture for a job. Closing it cannot lose anything, so that error may be ignored.
func openCapture(path string, options trace.Options, progress Progress) (*trace.Reader, error) {
	options, err := readingOf(path, options, progress)
	if err != nil {
		return nil, err
	}
	return trace.Open(path, options)
}

// readingOf adds the progress to a reader's options, and refuses to wait for a terminal.
func readingOf(path string, options trace.Options, progress Progress) (trace.Options, error) {
	if path == "-" && term.IsTerminal(int(os.Stdin.Fd())) {
		return options, errors.New("standard input is a terminal: pipe a capture in, or give its name")
	}
	if progress != nil {
		options.Progress = func(read, size int64) { progress("reading", read, cmp.Or(size, -1)) }
	}
	return options, nil
}

// createCapture starts a capture that may replace none of the inputs.
func createCapture(path string, options trace.WriteOptions, layout cell.Layout, inputs ...string) (*trace.Writer, error) {
	options.Layout, options.ClearGFC = layout, layout == cell.UNI
	return trace.Create(path, options, inputs...)
}
