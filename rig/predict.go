package rig

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

// PredictOptions are the options of [Predict].
type PredictOptions struct {
	Scenario Scenario
}

// PredictResult has the rows of a [RunResult], with nothing measured.
type PredictResult struct {
	*compare.Comparison
}

// Predict solves a scenario's models, and emulates nothing.
func Predict(ctx context.Context, options PredictOptions) (*PredictResult, error) {
	s, err := options.Scenario.loadWithPath()
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return &PredictResult{compare.Predict(s)}, nil
}

func (s Scenario) loadWithPath() (*scenario.Scenario, error) {
	loaded, err := s.Load()
	if err == nil && len(loaded.Path) == 0 {
		return nil, fmt.Errorf("%s has no path, so there is nothing to predict: add a stage such as {stage: queue, capacity: 64}",
			loaded.File)
	}
	return loaded, err
}

// WriteTable writes the result for a person to read. The short form leaves out quantiles, and most sources of many.
func (r *PredictResult) WriteTable(w io.Writer, full bool) error {
	return report.PredictionTable(w, r.Comparison, full)
}

// NamesScenario reports whether the argument of predict or size is a scenario and not a model. A model's name wins over a
// built-in example or a file of the same name.
func NamesScenario(name string) bool {
	if extension := strings.ToLower(filepath.Ext(name)); extension == ".yaml" || extension == ".yml" || name == "-" {
		return true
	}
	if _, err := catalogue.Lookup(name); err == nil {
		return false
	}
	info, err := os.Stat(name)
	return err == nil && !info.IsDir() || slices.Contains(examples.Names(), name)
}
