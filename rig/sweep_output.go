package rig

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/suggest"
)

// SweepOutput says what [Sweep] and [Merge] write.
type SweepOutput struct {
	// File takes every row. Its name ends in .csv or .json.
	File string
	// Show chooses the curves of the table and the plots, each a METRIC or SOURCE.METRIC.
	Show   []string
	Report Report
}

// SweepResult is the rows of every point.
type SweepResult struct {
	*study.SweepResult
	// Devices covers the points that this call ran, and not those taken from a journal.
	Devices Devices `json:"devices,omitempty"`
	// Notes are the points' warnings, grouped, and those about the sweep itself.
	Notes    []string `json:"-"`
	Reported Reported `json:"-"`
}

// Merge joins the shards of a sweep into the result of a single run.
func Merge(output SweepOutput, shards ...string) (*SweepResult, error) {
	if len(shards) == 0 {
		return nil, errors.New("merge needs the JSON files that 'cellrig sweep --shard I/N --out FILE.json' wrote")
	}
	writer, err := output.prepare(shards)
	if err != nil {
		return nil, err
	}
	merged, err := study.Merge(shards...)
	if err != nil {
		return nil, err
	}
	var devices Devices
	for _, shard := range shards {
		var file struct{ Devices Devices }
		if data, err := os.ReadFile(shard); err == nil && json.Unmarshal(data, &file) == nil {
			devices = devices.with(file.Devices...)
		}
	}
	return writer.write(merged, devices, nil)
}

// WriteTable writes the chosen curves for a person to read.
func (r *SweepResult) WriteTable(w io.Writer) error {
	return cmp.Or(report.SweepTable(w, r.SweepResult), r.Devices.WriteTable(w))
}

// Check returns an error if any figure differs from its prediction, or any answer of a device from Go's.
func (r *SweepResult) Check() error {
	if r.Count(compare.Differs) > 0 {
		return errors.New(report.SweepSummary(r.SweepResult))
	}
	return r.Devices.Check()
}

// Judged returns how many rows agree or differ.
func (r *SweepResult) Judged() int { return r.Count(compare.Agrees) + r.Count(compare.Differs) }

func (o SweepOutput) fileIs(extension string) bool {
	return strings.EqualFold(filepath.Ext(o.File), extension)
}

func (o SweepOutput) journal() string { return o.File + ".journal" }

// sweepWriter is an output whose files are known to be writable.
type sweepWriter struct {
	SweepOutput
	inputs   []string
	reporter *reporter
}

// prepare refuses outputs that would fail, before any time is spent.
func (o SweepOutput) prepare(inputs []string) (_ *sweepWriter, err error) {
	w, keep := &sweepWriter{SweepOutput: o, inputs: inputs}, inputs
	if o.File != "" {
		if !o.fileIs(".json") && !o.fileIs(".csv") {
			return nil, fmt.Errorf("--out %s: the name must end in .csv or .json; --csv and --json print them", o.File)
		}
		if err := tryCreating(o.File, inputs); err != nil {
			return nil, err
		}
		keep = slices.Concat(inputs, []string{o.File, o.journal()})
	}
	w.reporter, err = o.Report.prepare(keep...)
	return w, err
}

func (w *sweepWriter) write(r *study.SweepResult, devices Devices, warnings []string) (_ *SweepResult, err error) {
	if len(w.Show) > 0 {
		r.Show = w.Show
	}
	result := &SweepResult{SweepResult: r, Devices: devices, Notes: append(warnings, sweepWarnings(r)...)}
	if w.File != "" {
		fill := r.WriteCSV
		if w.fileIs(".json") {
			fill = func(to io.Writer) error { return WriteJSON(to, result) }
		}
		if err := outfile.Write(w.File, w.inputs, fill); err != nil {
			return nil, err
		}
	}
	result.Reported, err = w.reporter.write(func() *report.Document { return report.OfSweep(r).WithDevices(devices.lines()) })
	return result, err
}

func sweepWarnings(r *study.SweepResult) []string {
	warnings := r.GroupedWarnings()
	_, unmatched := r.Curves()
	if len(unmatched) == 0 || len(r.Rows) == 0 {
		return warnings
	}
	known := map[string]bool{}
	for _, row := range r.Rows {
		known[row.Metric], known[row.Source+"."+row.Metric] = true, true
	}
	for _, choice := range unmatched {
		warnings = append(warnings, fmt.Sprintf("--show %s matches no row: did you mean %q?", choice,
			suggest.Nearest(choice, slices.Sorted(maps.Keys(known)))))
	}
	return warnings
}
