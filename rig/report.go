package rig

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/internal/outfile"
)

// Report asks for an HTML page with plots, for each plot as a file, or for both. The zero value asks for neither.
type Report struct {
	Page       string // the page's file
	Plots      string // the folder of the plots
	PlotFormat string // svg, the default, or png
	Command    string // ends the page, as the way to get the same result again
}

func (r Report) wanted() bool { return r.Page != "" || r.Plots != "" }

// Reported is what was written of a [Report].
type Reported struct {
	Page  string
	Plots []string
}

// reporter is a report whose files are known to be writable.
type reporter struct {
	Report
	keep []string // files that the report must not replace
}

// prepare finds out, before the work, whether the report can be written. The files to keep are the job's inputs and its
// other outputs.
func (r Report) prepare(keep ...string) (*reporter, error) {
	formatGiven := r.PlotFormat != ""
	r.PlotFormat = strings.ToLower(cmp.Or(r.PlotFormat, report.SVG))
	switch {
	case r.PlotFormat != report.SVG && r.PlotFormat != report.PNG:
		return nil, fmt.Errorf("--plot-format %q: give svg or png", r.PlotFormat)
	case strings.HasPrefix(r.Page, "-"):
		return nil, fmt.Errorf("--report %q: give a file's name, such as report.html; the results take standard output", r.Page)
	case strings.HasPrefix(r.Plots, "-"):
		return nil, fmt.Errorf("--plots %q: give a folder's name, such as plots", r.Plots)
	case formatGiven && r.Plots == "":
		return nil, errors.New("--plot-format is for the files of --plots: add --plots DIR")
	case outfile.Same(r.Page, r.Plots):
		return nil, fmt.Errorf("--report and --plots both name %s: give the page another name", r.Page)
	}
	if r.Plots != "" {
		if err := os.MkdirAll(r.Plots, 0o777); err != nil {
			return nil, fmt.Errorf("--plots: cannot make the folder %s: %w", r.Plots, errors.Unwrap(err))
		}
		if err := tryCreating(filepath.Join(r.Plots, "plot."+r.PlotFormat), keep); err != nil {
			return nil, err
		}
	}
	if r.Page == "" {
		return &reporter{Report: r, keep: keep}, nil
	}
	if err := tryCreating(r.Page, keep); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(keep, func(other string) bool { return outfile.Same(other, r.Page) }) {
		return nil, fmt.Errorf("%s is already a file of this command: give the report another name", r.Page)
	}
	return &reporter{Report: r, keep: keep}, nil
}

func tryCreating(path string, keep []string) error {
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return nil // to open and close it would end its reader
	}
	file, err := outfile.Create(path, keep...)
	if err == nil {
		file.Discard()
	}
	return err
}

// write builds the report, if one is wanted, and writes its files.
func (r *reporter) write(build func() *report.Document) (written Reported, _ error) {
	if !r.wanted() {
		return written, nil
	}
	document := build()
	document.Command = r.Command
	if r.Page != "" {
		if err := outfile.Write(r.Page, r.keep, document.WriteHTML); err != nil {
			return written, err
		}
		written.Page = r.Page
	}
	if r.Plots == "" {
		return written, nil
	}
	for _, name := range document.Plots() {
		path := filepath.Join(r.Plots, name+"."+r.PlotFormat)
		draw := func(w io.Writer) error { return document.WritePlot(w, name, r.PlotFormat) }
		if err := outfile.Write(path, append(r.keep, r.Page), draw); err != nil {
			return written, err
		}
		written.Plots = append(written.Plots, path)
	}
	return written, nil
}
