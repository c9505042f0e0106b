package main

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// effortFlags say how hard to measure a scenario.
type effortFlags struct {
	rare              bool
	precision, budget string
}

func (e *effortFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&e.rare, "rare", false, "measure queue losses too small to be seen, by splitting")
	flags.StringVar(&e.precision, "precision", "",
		"go on until the 95% intervals are within this `PERCENT`, such as 5% (default 10% with --rare)")
	flags.StringVar(&e.budget, "budget", "",
		"stop short of the precision after this `TIME` (default 100 times the duration; 1e9slots with --rare)")
}

func (e *effortFlags) parsePrecision() (float64, error) {
	if e.precision == "" {
		return 0, nil
	}
	number, isPercent := strings.CutSuffix(strings.TrimSpace(e.precision), "%")
	exact, err := datapath.ParseNumber(number)
	if err == nil && isPercent {
		exact.Quo(exact, big.NewRat(100, 1))
	}
	if err != nil || exact.Sign() <= 0 || exact.Cmp(big.NewRat(1, 1)) >= 0 {
		return 0, fmt.Errorf("--precision %q: give a share between 0 and 100%%, such as 5%% or 0.05", e.precision)
	}
	precision, _ := exact.Float64()
	return precision, nil
}

func (e *effortFlags) parseBudget(s *scenario.Scenario) (datapath.Tick, error) {
	if e.budget == "" {
		return 0, nil
	}
	if !e.rare && e.precision == "" {
		return 0, errors.New("--budget limits --precision or --rare: give one of them too")
	}
	exact, err := datapath.ParseNumber(e.budget)
	if err != nil {
		duration, err := datapath.ParseDuration(e.budget)
		if err != nil {
			return 0, fmt.Errorf("--budget: %w", err)
		}
		exact = s.Clock().Ticks(duration)
	}
	slots, _ := exact.Float64()
	if slots < 1 || slots > scenario.MaxSlots {
		return 0, fmt.Errorf("--budget %q: give 1 to 2^56 slots", e.budget)
	}
	return datapath.Tick(slots), nil
}

// measure runs a scenario as the flags say.
func (e *effortFlags) measure(ctx context.Context, s *scenario.Scenario, options emulator.Options) (*meter.Result, error) {
	precision, err := e.parsePrecision()
	if err != nil {
		return nil, err
	}
	budget, err := e.parseBudget(s)
	if err != nil {
		return nil, err
	}
	if !e.rare {
		options.Precision, options.Budget = precision, budget
		return emulator.Run(ctx, s, options)
	}
	if options.Engine.NewServer != nil {
		return nil, errors.New("--rare copies the buffer millions of times, which the kernel cannot: use --engine go")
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
