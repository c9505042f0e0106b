package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// defaultVectorCells is the length of random or scenario traffic.
const defaultVectorCells = 10_000

// stimulusFlags choose the traffic of `cellrig vectors`.
type stimulusFlags struct {
	random                                   bool
	scenarioName, tracePath, seed, cellsText string
	vcs                                      []string
	reading                                  traceFlags

	cells    int // zero if not given
	scenario *scenario.Scenario
	sources  []int // of the scenario; none means all
}

func (s *stimulusFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&s.random, "random", false, "use seeded random traffic that stays near the limits")
	flags.StringVar(&s.scenarioName, "scenario", "", "use the sources of a scenario `FILE` or built-in example")
	flags.StringVar(&s.tracePath, "trace", "", "use the cells of a capture `FILE`")
	flags.StringVar(&s.cellsText, "cells", "", "use at most this `NUMBER` of cells (default 10000, or all of a capture)")
	flags.StringVar(&s.seed, "seed", "", "the `NUMBER` that decides the traffic (default 1, or the scenario's)")
	flags.StringSliceVar(&s.vcs, "vc", nil, "take only `VPI/VCI` from the capture; may be repeated")
	s.reading.add(cmd)
}

func (s *stimulusFlags) recorded() bool { return s.scenarioName != "" || s.tracePath != "" }

func (s *stimulusFlags) check(cmd *cobra.Command) error {
	for _, name := range append([]string{"vc"}, s.reading.names...) {
		if cmd.Flags().Changed(name) && s.tracePath == "" {
			return fmt.Errorf("--%s says how to read --trace: give that too; --formats chooses the files to write", name)
		}
	}
	for _, name := range []string{"scenario", "trace"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty: name a file", name)
		}
	}
	switch {
	case s.random && s.recorded() || s.scenarioName != "" && s.tracePath != "":
		return errors.New("give only one of --random, --scenario and --trace")
	case s.scenarioName != "" && cmd.Flags().Changed("link"):
		return errors.New("the scenario names its own link: leave out --link")
	case s.seed != "" && !s.random && s.scenarioName == "":
		return errors.New("--seed decides the traffic of --random or --scenario: give one of them too")
	case s.cellsText == "":
		return nil
	case !s.random && !s.recorded():
		return errors.New("the directed suite has a fixed length: give --cells with --random, --scenario or --trace")
	}
	n, err := datapath.ParseNumber(s.cellsText)
	if err != nil || !n.IsInt() || n.Sign() < 1 || !n.Num().IsInt64() || n.Num().Int64() > vectors.MaxCells {
		return fmt.Errorf("--cells: %q is not a whole number from 1 to %d", s.cellsText, vectors.MaxCells)
	}
	s.cells = int(n.Num().Int64())
	return nil
}

func (s *stimulusFlags) loadScenario() (err error) {
	if s.scenarioName == "" {
		return nil
	}
	flags := scenarioFlags{seed: s.seed, reading: s.reading}
	s.scenario, err = flags.load([]string{s.scenarioName})
	return err
}

// scenarioContract returns, if it is wanted, the contract of the scenario's first police stage. The traffic is then
// that of the stage's sources.
func (s *stimulusFlags) scenarioContract(wanted bool) (police.Contract, bool) {
	if s.scenario != nil && wanted {
		for _, stage := range s.scenario.Path {
			if p, ok := stage.Mechanism.(scenario.Police); ok {
				s.sources = stage.Sources
				return p.Contract, true
			}
		}
	}
	return police.Contract{}, false
}

func (s *stimulusFlags) inputs() []string {
	if s.scenario != nil {
		return s.scenario.Inputs()
	}
	return []string{s.tracePath}
}

func (s *stimulusFlags) suite(config vectors.Config, clock datapath.Clock) (*vectors.Suite, vectors.Recording, error) {
	var suite *vectors.Suite
	var recording vectors.Recording
	var err error
	switch {
	case s.random:
		seed, badSeed := strconv.ParseUint(cmp.Or(s.seed, "1"), 10, 64)
		if badSeed != nil {
			return nil, recording, fmt.Errorf("--seed: %q is not a whole number from 0 to 2^64-1", s.seed)
		}
		suite, err = vectors.Random(config, cmp.Or(s.cells, defaultVectorCells), seed)
	case s.scenario != nil:
		recording, err = vectors.RecordScenario(s.scenario, clock, cmp.Or(s.cells, defaultVectorCells), s.sources...)
	case s.tracePath != "":
		recording, err = s.recordTrace(clock)
	default:
		suite, err = vectors.Directed(config)
	}
	if err == nil && suite == nil {
		suite, err = vectors.Traffic(config, recording.Cells)
	}
	return suite, recording, err
}

func (s *stimulusFlags) recordTrace(clock datapath.Clock) (vectors.Recording, error) {
	var only []cell.VC
	for _, text := range s.vcs {
		vc, err := trace.ParseVC(text)
		if err != nil {
			return vectors.Recording{}, fmt.Errorf("--vc: %w", err)
		}
		only = append(only, vc)
	}
	reader, err := s.reading.open(s.tracePath)
	if err != nil {
		return vectors.Recording{}, err
	}
	defer s.reading.close(reader)
	// One cell too many has a capture refused, where stopping at the limit would cut it silently.
	return vectors.RecordTrace(reader, clock, cmp.Or(s.cells, vectors.MaxCells+1), only...)
}
