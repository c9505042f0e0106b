package rig

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
)

// RunOptions are the options of [Run].
type RunOptions struct {
	Scenario Scenario
	Engines  Engines
	Effort   Effort
	Threads  int // zero means one for each core
	Report   Report
	Progress Progress
}

// RunResult is what was measured, beside what the models predict.
type RunResult struct {
	*compare.Comparison
	Devices  Devices  `json:"devices,omitempty"`
	Reported Reported `json:"-"`
}

// Run emulates a scenario, and sets loss and jitter beside their predictions.
func Run(ctx context.Context, options RunOptions) (_ *RunResult, err error) {
	if err := checkThreads(options.Threads); err != nil {
		return nil, err
	}
	s, err := options.Scenario.Load()
	if err != nil {
		return nil, err
	}
	watchTraces(ctx, s, options.Progress)
	reporter, err := options.Report.prepare(s.Inputs()...)
	if err != nil {
		return nil, err
	}
	engines, err := options.Engines.open(ctx, stageNames(s)...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	placed, err := engines.forScenario(s)
	if err != nil {
		return nil, err
	}
	defer engines.reportSlowness()()
	measured, err := options.Effort.measure(ctx, s, emulator.Options{
		RunOn: placed, Threads: engines.threads(options.Threads), Details: reporter.wanted(),
		Progress: func(done, total datapath.Tick) { options.Progress.report("emulating", int64(done), int64(total)) },
	})
	if err != nil {
		return nil, err
	}
	measured.Warnings = slices.Concat(s.Warnings, measured.Warnings, engines.warnings())
	options.Progress.report("predicting", 0, -1)
	result := &RunResult{Comparison: compare.New(s, measured), Devices: engines.reports()}
	result.Reported, err = reporter.write(func() *report.Document { return report.OfRun(result.Comparison).WithDevices(result.Devices.lines()) })
	return result, err
}

// WriteTable writes the result for a person to read. The short form leaves out quantiles, and most sources of many.
func (r *RunResult) WriteTable(w io.Writer, full bool) error {
	return cmp.Or(report.Table(w, r.Comparison, full), r.Devices.WriteTable(w))
}

// Check returns an error if any figure differs from its prediction, or any answer of a device from Go's.
func (r *RunResult) Check() error {
	return errors.Join(checkComparison(r.Comparison), r.Devices.Check())
}

func checkComparison(c *compare.Comparison) error {
	if c.Count(compare.Differs) > 0 {
		return errors.New(report.Summary(c))
	}
	return nil
}
