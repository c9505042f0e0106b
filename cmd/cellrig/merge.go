package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/study"
)

func init() { commands = append(commands, newMergeCommand) }

func newMergeCommand() *cobra.Command {
	var output sweepOutput
	cmd := &cobra.Command{
		Use:   "merge SHARD.json...",
		Short: "Join the shards of a sweep into the result of a single run",
		Long: `Join the shards of a sweep into the result of a single run.

It refuses shards of different sweeps, and any that is damaged, given twice or missing.
Given the JSON of a whole sweep, it turns that into a table, CSV, a report or plots.`,
		Example: "  cellrig merge part-*.json --out grid.csv --report grid.html",
		RunE: func(cmd *cobra.Command, shards []string) error {
			if len(shards) == 0 {
				return errors.New("merge needs the JSON files that 'cellrig sweep --shard I/N --out FILE.json' wrote")
			}
			if err := output.prepare(cmd, shards); err != nil {
				return err
			}
			result, err := study.Merge(shards...)
			if err != nil {
				return err
			}
			if err := output.write(cmd, result); err != nil {
				return err
			}
			return output.verdict(result)
		},
	}
	output.add(cmd)
	return cmd
}
