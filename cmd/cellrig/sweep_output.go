package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/suggest"
)

// sweepOutput is the output flags of sweep and merge.
type sweepOutput struct {
	file             string
	json, csv, check bool
	show             []string
	inputs           []string
	report           reportFlags
}

func (o *sweepOutput) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.file, "out", "", "write every row to `FILE`, whose name ends in .csv or .json")
	flags.BoolVar(&o.json, "json", false, "print one JSON document")
	flags.BoolVar(&o.csv, "csv", false, "print every row as CSV")
	flags.StringSliceVar(&o.show, "show", nil,
		"the curves in the table and plots, each a `METRIC` or SOURCE.METRIC (default loss and mean_delay)")
	flags.BoolVar(&o.check, "check", false, "exit with status 1 if any figure differs from its prediction")
	o.report.add(cmd)
}

func (o *sweepOutput) fileIs(extension string) bool {
	return strings.EqualFold(filepath.Ext(o.file), extension)
}

func (o *sweepOutput) keepsJSON() bool { return o.json || o.fileIs(".json") }

// prepare refuses outputs that would fail, before any time is spent.
func (o *sweepOutput) prepare(cmd *cobra.Command, inputs []string) error {
	o.inputs = inputs
	if err := o.prepareRows(); err != nil {
		return err
	}
	if o.file == "" {
		return o.report.prepare(cmd, inputs...)
	}
	return o.report.prepare(cmd, slices.Concat(inputs, []string{o.file, o.journal()})...)
}

func (o *sweepOutput) journal() string { return o.file + ".journal" }

func (o *sweepOutput) prepareRows() error {
	switch {
	case o.json && o.csv:
		return errors.New("--json and --csv both print to standard output: send one of them to a file with --out")
	case o.file == "" || o.file == "-" && (o.json || o.csv):
		o.file = ""
		return nil
	case !o.fileIs(".json") && !o.fileIs(".csv"):
		return fmt.Errorf("--out %s: the name must end in .csv or .json; --csv and --json print them", o.file)
	}
	trial, err := outfile.Create(o.file, o.inputs...)
	if err == nil {
		trial.Discard()
	}
	return err
}

func (o *sweepOutput) write(cmd *cobra.Command, r *study.SweepResult) error {
	if len(o.show) > 0 {
		r.Show = o.show
	}
	warn(cmd, sweepWarnings(r)...)
	if o.file != "" {
		err := outfile.Write(o.file, o.inputs, func(w io.Writer) error { return writeRows(w, r, o.fileIs(".json")) })
		if err != nil {
			return err
		}
	}
	var err error
	if o.json || o.csv {
		err = writeRows(cmd.OutOrStdout(), r, o.json)
	} else {
		err = report.SweepTable(cmd.OutOrStdout(), r)
	}
	return errors.Join(err, o.report.write(cmd, func() *report.Document { return report.OfSweep(r) }))
}

func writeRows(w io.Writer, r *study.SweepResult, asJSON bool) error {
	if asJSON {
		return printJSON(w, r)
	}
	return r.WriteCSV(w)
}

func (o *sweepOutput) verdict(r *study.SweepResult) error {
	if o.check && r.Count(compare.Differs) > 0 {
		return checkFailed("%s", report.SweepSummary(r))
	}
	return nil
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
