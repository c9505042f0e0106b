package rig

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Effort says how hard to measure a scenario. The zero value runs it once, for its duration.
type Effort struct {
	// Rare measures queue losses too small to be seen, by splitting.
	Rare bool
	// Precision, such as "5%", goes on until the 95% intervals are that narrow.
	Precision string
	// Budget, such as "1e9slots" or "10min" of link time, stops short of the precision.
	Budget string
}

func (e Effort) parsePrecision() (float64, error) {
	if e.Precision == "" {
		return 0, nil
	}
	number, isPercent := strings.CutSuffix(strings.TrimSpace(e.Precision), "%")
	exact, err := datapath.ParseNumber(number)
	if err == nil && isPercent {
		exact.Quo(exact, big.NewRat(100, 1))
	}
	if err != nil || exact.Sign() <= 0 || exact.Cmp(big.NewRat(1, 1)) >= 0 {
		return 0, fmt.Errorf("--precision %q: give a share between 0 and 100%%, such as 5%% or 0.05", e.Precision)
	}
	precision, _ := exact.Float64()
	return precision, nil
}

func (e Effort) parseBudget(s *scenario.Scenario) (datapath.Tick, error) {
	if e.Budget == "" {
		return 0, nil
	}
	if !e.Rare && e.Precision == "" {
		return 0, errors.New("--budget limits --precision or --rare: give one of them too")
	}
	exact, err := datapath.ParseNumber(e.Budget)
	if err != nil {
		duration, err := datapath.ParseDuration(e.Budget)
		if err != nil {
			return 0, fmt.Errorf("--budget: %w", err)
		}
		exact = s.Clock().Ticks(duration)
	}
	slots, _ := exact.Float64()
	if slots < 1 || slots > scenario.MaxSlots {
		return 0, fmt.Errorf("--budget %q: give 1 to 2^56 slots", e.Budget)
	}
	return datapath.Tick(slots), nil
}

func (e Effort) measure(ctx context.Context, s *scenario.Scenario, options emulator.Options) (*meter.Result, error) {
	precision, err := e.parsePrecision()
	if err != nil {
		return nil, err
	}
	budget, err := e.parseBudget(s)
	if err != nil {
		return nil, err
	}
	if !e.Rare {
		options.Precision, options.Budget = precision, budget
		return emulator.Run(ctx, s, options)
	}
	if !options.RunOn.IsGo() {
		return nil, errors.New("--rare copies the buffer millions of times, which only Go can: use --engine go")
	}
	if err := rare.Check(s); err != nil {
		return nil, err
	}
	result, err := emulator.Run(ctx, s, options)
	if err != nil {
		return nil, err
	}
	return result, rare.Measure(ctx, s, result,
		rare.Options{Precision: precision, Budget: budget, Threads: options.Threads, Progress: options.Progress})
}
