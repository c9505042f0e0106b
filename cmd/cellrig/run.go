package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newRunCommand) }

type runCommand struct {
	options  rig.RunOptions
	scenario scenarioFlags
	output   outputFlags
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
	r.scenario.add(cmd)
	addEffortFlags(cmd, &r.options.Effort, &r.options.Threads)
	addEngineFlag(cmd, &r.options.Engines)
	r.output.addForRows(cmd)
	r.scenario.reading.add(cmd)
	return cmd
}

func (r *runCommand) run(cmd *cobra.Command, args []string) (err error) {
	if r.options.Scenario, err = r.scenario.options(args); err != nil {
		return err
	}
	if r.options.Report, err = r.output.reportOptions(); err != nil {
		return err
	}
	result, err := withProgress(cmd, rig.Run, &r.options, &r.options.Progress)
	if result == nil {
		return err
	}
	return r.output.show(outcome{document: result, warnings: result.Warnings, reported: result.Reported, check: result.Check,
		unjudged: result.Judged() == 0,
		table:    func(w io.Writer) error { return result.WriteTable(w, r.output.full) }, err: err})
}
