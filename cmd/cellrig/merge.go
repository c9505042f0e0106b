package main

import (
	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newMergeCommand) }

func newMergeCommand() *cobra.Command {
	var output sweepOutputFlags
	cmd := &cobra.Command{
		Use:   "merge SHARD.json...",
		Short: "Join the shards of a sweep into the result of a single run",
		Long: `Join the shards of a sweep into the result of a single run.

It refuses shards of different sweeps, and any that is damaged, given twice or missing.
Given the JSON of a whole sweep, it turns that into a table, CSV, a report or plots.`,
		Example: "  cellrig merge part-*.json --out grid.csv --report grid.html",
		RunE: func(_ *cobra.Command, shards []string) error {
			options, err := output.options()
			if err != nil {
				return err
			}
			return output.showSweep(rig.Merge(options, shards...))
		},
	}
	output.add(cmd)
	return cmd
}
