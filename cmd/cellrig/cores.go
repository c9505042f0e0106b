package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newCoresCommand) }

func newCoresCommand() *cobra.Command {
	var options rig.CoresOptions
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "cores --out DIR",
		Short: "Write all the Verilog cores, their C header and an example design",
		Long: "Write the Verilog cores to DIR/rtl, the C header of their registers to DIR/include, and an example design\n" +
			"of look-up, policer and pushout buffer to DIR/example. A file that you have changed is kept.",
		Example: "  cellrig cores --out cores\n  cellrig run cores/example/ingress.yaml --engine verilator:cores/example",
		Args:    needArguments(),
		RunE: func(*cobra.Command, []string) error {
			result, err := rig.Cores(options)
			if err != nil {
				return err
			}
			return output.show(outcome{document: result, warnings: result.Warnings, table: func(w io.Writer) error {
				_, err := fmt.Fprintf(w, "Wrote %d files to %s: the cores in rtl, the C header in include, and a design in example.\n",
					len(result.Files), result.Folder)
				return err
			}})
		},
	}
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&options.Out, "out", "", "write the files in the folder `DIR`")
	})
	output.add(cmd)
	return cmd
}
