package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newBoardCommand) }

func newBoardCommand() *cobra.Command {
	var options rig.BoardOptions
	var baud string
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "board DIR",
		Short: "Put a design behind a UART, ready to build for an iCE40 board",
		Long: "Write a UART bridge round the design in a folder of vectors, with pins and a Makefile, to DIR/board.\n" +
			"The bitstream that they build runs in the loop with --engine serial:DEVICE.",
		Example: "  cellrig vectors pushout --out mine\n  cellrig board mine\n  make -C mine/board bitstream program\n" +
			"  cellrig run pushout --set duration=1e5slots --engine serial:/dev/ttyUSB1",
		Args: needArguments("a folder that 'cellrig vectors BLOCK --out DIR' wrote"),
		RunE: func(_ *cobra.Command, args []string) (err error) {
			if options.Design, options.Baud = args[0], parseGiven(&err, "baud", baud, device.ParseBaud); err != nil {
				return err
			}
			result, err := rig.Board(options)
			if err != nil {
				return err
			}
			return output.show(outcome{document: result, warnings: result.Warnings, table: func(w io.Writer) error {
				_, err := fmt.Fprintf(w, "Wrote the bridge for %s_dut to %s, for the board %s.\n"+
					"In that folder, 'make' builds %[1]s.bin and 'make program' loads it.\n"+
					"Then give --engine serial:DEVICE,baud=%[4]d.\n", result.Block, result.Folder, result.Board, result.Baud)
				return err
			}})
		},
	}
	topic(cmd, "The board", func(flags *pflag.FlagSet) {
		flags.StringVar(&options.Board, "board", "hx8k", "the pins and the FPGA of `hx8k|icebreaker`")
		flags.StringVar(&baud, "baud", fmt.Sprint(device.DefaultBaud), "the UART's speed, in `BAUD`")
		flags.StringVar(&options.Block, "block", "", "the `BLOCK` to take, if the folder has several designs")
	})
	output.add(cmd)
	return cmd
}
