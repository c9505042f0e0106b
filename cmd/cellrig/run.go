package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
)

func init() { commands = append(commands, newRunCommand) }

type runCommand struct {
	scenario scenarioFlags
	engine   engineFlag
	effort   effortFlags
	results  resultFlags
	threads  int
}

func newRunCommand() *cobra.Command {
	r := new(runCommand)
	cmd := &cobra.Command{
		Use:   "run [SCENARIO]",
		Short: "Emulate a scenario, and set loss and jitter beside their predictions",
		Long: `Emulate a scenario, and set loss and jitter beside their predictions.

SCENARIO is a YAML file or the name of a built-in example; 'cellrig example' lists them.
Without one, a policed source and two loss classes share a pushout buffer on STM-1.
The same scenario and seed give the same figures on any engine and any number of threads.`,
		Example: `  cellrig run
  cellrig run periodic --set queue.capacity=8 --json
  cellrig run --trace link.erf --set police.pcr=1000 --set police.cdvt=10ms`,
		RunE: r.run,
	}
	cmd.Flags().IntVar(&r.threads, "threads", 0, "use at most `N` threads (default one for each core)")
	r.engine.add(cmd)
	r.effort.add(cmd)
	r.results.add(cmd)
	r.scenario.add(cmd)
	return cmd
}

func (r *runCommand) run(cmd *cobra.Command, args []string) error {
	if r.threads < 0 {
		return fmt.Errorf("--threads %d: give 1 or more, or 0 for one on each core", r.threads)
	}
	s, err := r.scenario.load(args)
	if err != nil {
		return err
	}
	if err := r.results.report.prepare(cmd, s.Inputs()...); err != nil {
		return err
	}
	engine, err := r.engine.engine()
	if err != nil {
		return err
	}
	bar := newProgress("emulating")
	result, err := r.effort.measure(cmd.Context(), s, emulator.Options{Engine: engine, Threads: r.threads,
		Details:  r.results.report.wanted(),
		Progress: func(done, total datapath.Tick) { bar.show(int64(done), int64(total)) }})
	bar.clear()
	if err != nil {
		return err
	}
	return r.results.print(cmd, compare.New(s, result))
}
