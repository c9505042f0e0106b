package rig

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// ReproduceOptions are the options of [Reproduce].
type ReproduceOptions struct {
	Paper string // empty means every paper that prints tables
	// Slots is how long each system is emulated: "4e6" by default, and "0" for not at all.
	Slots    string
	Seed     *uint64 // nil means 1
	Threads  int     // zero means one for each core
	List     bool    // only name the papers
	Progress Progress
}

// ReproduceResult is the papers, with their printed figures beside the recomputed ones.
type ReproduceResult struct {
	Format int           `json:"format"`
	Papers []study.Paper `json:"papers"`

	listed bool
}

// Reproduce recomputes published tables, and emulates what is frequent enough to see.
func Reproduce(ctx context.Context, options ReproduceOptions) (*ReproduceResult, error) {
	slots, err := datapath.ParseNumber(cmp.Or(options.Slots, "4e6"))
	switch {
	case err != nil || !slots.IsInt() || slots.Sign() < 0 || !slots.Num().IsInt64() || slots.Num().Int64() > scenario.MaxSlots:
		return nil, fmt.Errorf("--slots: %q is not a whole number from 0 to 2^56", options.Slots)
	case options.List && options.Paper != "":
		return nil, fmt.Errorf("--list names every paper: leave out %q, or --list", options.Paper)
	}
	if err := checkThreads(options.Threads); err != nil {
		return nil, err
	}
	all, err := study.Papers()
	if err != nil {
		return nil, err
	}
	result := &ReproduceResult{Format: jsonFormat, listed: options.List}
	if options.List {
		result.Papers = all
		return result, nil
	}
	if options.Paper != "" {
		all = []study.Paper{{Name: options.Paper}}
	}
	for _, listed := range all {
		if options.Paper == "" && listed.Printed == 0 {
			continue
		}
		paper, err := study.Reproduce(ctx, listed.Name, study.ReproduceOptions{
			Slots: slots.Num().Int64(), Seed: *cmp.Or(options.Seed, new(uint64(1))), Threads: options.Threads,
			Progress: func(done, total int) { options.Progress.report("reproducing "+listed.Name, int64(done), int64(total)) },
		})
		if err != nil {
			return nil, err
		}
		result.Papers = append(result.Papers, paper)
	}
	return result, nil
}

// WriteTable writes the result for a person to read.
func (r *ReproduceResult) WriteTable(w io.Writer) error {
	if r.listed {
		return report.PaperList(w, r.Papers)
	}
	return report.PapersTable(w, r.Papers)
}

// Check returns an error if a printed figure is unexplained, or the emulator differs from a model.
func (r *ReproduceResult) Check() error {
	if n := study.CountFigures(r.Papers); n.Unexplained+n.Differ > 0 {
		return fmt.Errorf("%d printed figures are unexplained, and %d emulated ones differ", n.Unexplained, n.Differ)
	}
	return nil
}
