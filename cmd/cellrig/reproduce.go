package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newReproduceCommand) }

type reproduceCommand struct {
	options rig.ReproduceOptions
	output  outputFlags
}

func newReproduceCommand() *cobra.Command {
	r := &reproduceCommand{options: rig.ReproduceOptions{Seed: new(uint64)}}
	cmd := &cobra.Command{
		Use:   "reproduce [PAPER]",
		Short: "Recompute published tables, and emulate what is frequent enough to see",
		Long: `Recompute published tables, and emulate what is frequent enough to see.

Each printed figure stands beside the model's value, and a misprint has its reason.
Without PAPER, it takes every paper that prints tables; --list names them all.`,
		Example: `  cellrig reproduce bruneel
  cellrig reproduce rijnsoever --slots 1e8
  cellrig reproduce --slots 0 --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: r.run,
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			papers, _ := study.Papers() // running the command reports the error
			for _, paper := range papers {
				names = append(names, paper.Name)
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
	topic(cmd, "Emulation", func(flags *pflag.FlagSet) {
		flags.StringVar(&r.options.Slots, "slots", "4e6",
			"emulate each system for `N` slots; more reach rarer events, and 0 emulates nothing")
		flags.Uint64Var(r.options.Seed, "seed", 1, "seed the emulator with this `NUMBER`")
		flags.IntVar(&r.options.Threads, "threads", 0, "use at most `N` threads (default one for each core)")
	})
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) { flags.BoolVar(&r.options.List, "list", false, "list the papers") })
	r.output.add(cmd)
	r.output.addCheck("a figure is unexplained, or the emulator differs")
	return cmd
}

func (r *reproduceCommand) run(cmd *cobra.Command, args []string) error {
	if err := refuseEmpty(cmd, "slots"); err != nil {
		return err
	}
	if len(args) > 0 {
		if r.options.Paper = args[0]; args[0] == "" {
			return errors.New("the paper's name is empty: --list names them")
		}
	}
	result, err := withProgress(cmd, rig.Reproduce, &r.options, &r.options.Progress)
	if err != nil {
		return err
	}
	return r.output.show(outcome{document: result, table: result.WriteTable, check: result.Check})
}
