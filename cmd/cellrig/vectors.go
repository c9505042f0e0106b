package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/table"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newVectorsCommand) }

// vectorBlocks gives each block its summary, its width flags, and its default tick if it takes --tick.
var vectorBlocks = map[vectors.Block]struct {
	short  string
	widths []string
	tick   string
}{
	vectors.HEC:      {"Header error control: generation, checking and correction", nil, ""},
	vectors.Police:   {"The dual GCRA with tagging", []string{"time-bits", "fraction-bits", "connections"}, "1ns"},
	vectors.Bucket:   {"The leaky bucket as a counter", []string{"level-bits"}, "1slot"},
	vectors.Pushout:  {"The pushout buffer", []string{"capacity"}, ""},
	vectors.FIFO:     {"The plain FIFO buffer", []string{"capacity"}, ""},
	vectors.Terminal: {"The PON network termination", []string{"capacity"}, ""},
	vectors.Spacer:   {"The spacer, which delays cells until they conform", []string{"time-bits", "fraction-bits"}, "1ns"},
	vectors.MAC:      {"The PON line termination", []string{"terminals", "capacity", "fraction-bits", "lag"}, ""},
	vectors.Meter:    {"The three-colour packet meter", []string{"level-bits", "fraction-bits", "connections"}, "1ns"},
}

func newVectorsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "vectors BLOCK --out DIR",
		Short: "Write reference vectors, test benches and Verilog cores",
		Long: "Write a block's reference vectors as JSON, $readmemh hex, CSV and VCD, with self-checking Verilog and\n" +
			"VHDL benches and a Verilog core that passes them. 'cellrig vectors BLOCK --help' lists the block's flags.",
		Example: "  cellrig vectors police --out vectors\n" +
			"  cellrig vectors police --trace link.erf --pcr 10000 --cdvt 250us --tick 125MHz --out vectors\n" +
			"  cellrig vectors check vectors/police.json response.csv",
		Args:                  cobra.ArbitraryArgs,
		DisableFlagsInUseLine: true,
		// The flags are the blocks', and a misspelt block must be reported before them.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("vectors needs a block: hec, police, bucket, pushout, fifo, spacer, mac, terminal or meter; " +
					"try 'cellrig vectors police --out vectors'")
			}
			block, err := vectors.ParseBlock(args[0])
			if err == nil {
				err = fmt.Errorf("write the block in lower case: cellrig vectors %s", block)
			}
			return err
		},
	}
	for _, block := range vectors.Blocks() {
		cmd.AddCommand(newVectorsBlockCommand(block))
	}
	cmd.AddCommand(newVectorsCheckCommand())
	return cmd
}

type vectorsCommand struct {
	options      rig.VectorsOptions
	seed, cells  string
	formats, vcs []string
	registers    bool

	contract contractFlags
	meter    meterFlags
	reading  traceFlags
	output   outputFlags
}

func newVectorsBlockCommand(block vectors.Block) *cobra.Command {
	about := vectorBlocks[block]
	v := &vectorsCommand{options: rig.VectorsOptions{Block: block, Widths: vectors.DefaultWidths()}}
	cmd := &cobra.Command{
		Use:   string(block) + " --out DIR",
		Short: about.short,
		Long:  about.short + ".\nThe stimulus is the directed suite, unless --random, --scenario or --trace is given.",
		Args:  needArguments(),
		RunE:  func(cmd *cobra.Command, _ []string) error { return v.run(cmd) },
	}
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&v.options.Out, "out", "", "write the files in the folder `DIR`")
		flags.StringSliceVar(&v.formats, "formats", []string{"json", "hex", "csv", "vcd"},
			"the `LIST` of formats to write; the benches and the core come with hex")
		if about.tick != "" {
			flags.BoolVar(&v.registers, "registers", false, "print the contract as register values")
		}
	})
	v.output.add(cmd)
	topic(cmd, "The design", func(flags *pflag.FlagSet) {
		for _, name := range about.widths {
			flag := v.widthFlags()[name]
			flags.IntVar(flag.value, name, *flag.value, flag.usage)
		}
		for _, name := range vectors.Behaviours(block) {
			if usage := limitFlags[name]; usage != "" {
				flags.String(name, "", usage)
			}
		}
		if about.widths != nil {
			flags.StringVar(&v.options.Design, "design", "", "start from the limits stated in the folder `DIR` of other vectors")
		}
		switch {
		case about.tick != "":
			flags.String("tick", about.tick, "the `TIME` between counts of the design's time, or their frequency: 8ns, 1slot, 155.52MHz")
		case block == vectors.MAC:
			flags.StringVar(&v.contract.text.PCR, "pcr", "", "each terminal's peak cell `RATE`, which sets its spacing")
			flags.String("link", "pon-600", linkUsage)
		default:
			flags.String("link", "stm-1", linkUsage)
		}
	})
	if block == vectors.Meter {
		v.meter.add(cmd)
	} else if about.tick != "" {
		v.contract.add(cmd)
	}
	topic(cmd, "Stimulus", func(flags *pflag.FlagSet) {
		flags.BoolVar(&v.options.Random, "random", false, "use seeded random traffic that stays near the limits")
		flags.StringVar(&v.options.Scenario, "scenario", "", "use the sources of a scenario `FILE` or built-in example")
		flags.StringVar(&v.options.Trace, "trace", "", "use the cells of a capture `FILE`")
		flags.StringVar(&v.cells, "cells", "", "use at most this `NUMBER` of cells (default 10000, or all of a capture)")
		flags.StringVar(&v.seed, "seed", "", "the `NUMBER` that decides the traffic (default 1, or the scenario's)")
		flags.StringSliceVar(&v.vcs, "vc", nil, "take only `VPI/VCI` from the capture; may be repeated")
	})
	if v.reading.add(cmd); block == vectors.Meter {
		v.meter.hideCellFlags("scenario")
	}
	return cmd
}

// limitFlags state how a design differs from cellrig's core. They are kept in its folder.
var limitFlags = map[string]string{
	"interface":    "how the design takes cells, `ports|axis|utopia`; the last two come with a wrapper",
	"min-gap":      "the least `TICKS` from one cell to the next",
	"fixed-point":  "the binary `FORMAT` of intervals and limits, such as 16.16 (default: exact fractions)",
	"rounding":     "how they are rounded to it, `down|nearest|up` (default down)",
	"conformances": "the `LIST` of conformance definitions that the design has, such as cbr.1,vbr.3 (default: all)",
}

type widthFlag struct {
	value *int
	usage string
}

func (v *vectorsCommand) widthFlags() map[string]widthFlag {
	w := &v.options.Widths
	return map[string]widthFlag{
		"time-bits":     {&w.TimeBits, "the width of the design's time counter, in `BITS`"},
		"fraction-bits": {&w.FractionBits, "the width of an interval's denominator, in `BITS`"},
		"level-bits":    {&w.LevelBits, "the width of the bucket's level, in `BITS`"},
		"connections":   {&w.Connections, "the `NUMBER` of connections that the design holds"},
		"capacity":      {&w.Capacity, "the `NUMBER` of places in the design's buffer or permit FIFO"},
		"lag":           {&w.Lag, "the most `SLOTS` from a permit to its answer"},
		"terminals":     {&w.Terminals, "the `NUMBER` of terminals that the design serves"},
	}
}

func (v *vectorsCommand) checkFlags(cmd *cobra.Command) error {
	for name, flag := range v.widthFlags() {
		if *flag.value == 0 { // which the library would read as the default
			return fmt.Errorf("--%s is 0: give the design's size, or leave the flag out", name)
		}
	}
	for _, name := range append([]string{"vc"}, v.reading.names...) {
		if cmd.Flags().Changed(name) && v.options.Trace == "" {
			return fmt.Errorf("--%s says how to read --trace: give that too; --formats chooses the files to write", name)
		}
	}
	if v.meter.given() {
		if err := v.meter.check(); err != nil {
			return err
		}
	}
	if len(v.formats) == 0 {
		return errors.New("--formats is empty: use json, hex, csv or vcd")
	}
	return refuseEmpty(cmd, "scenario", "trace", "tick")
}

func parseCells(text string) (int, error) {
	n, err := datapath.ParseNumber(text)
	if err != nil || !n.IsInt() || n.Sign() < 1 || !n.Num().IsInt64() || n.Num().Int64() > vectors.MaxCells {
		return 0, fmt.Errorf("%q is not a whole number from 1 to %d", text, vectors.MaxCells)
	}
	return int(n.Num().Int64()), nil
}

func (v *vectorsCommand) parse(cmd *cobra.Command) (err error) {
	if err := v.checkFlags(cmd); err != nil {
		return err
	}
	o := &v.options
	for name, flag := range v.widthFlags() {
		if !cmd.Flags().Changed(name) {
			*flag.value = 0 // which leaves it to the design's file
		}
	}
	o.Limits = map[string]string{}
	for name := range limitFlags {
		if cmd.Flags().Changed(name) {
			o.Limits[name] = typed(cmd, name)
		}
	}
	o.Read, err = v.reading.options()
	o.Link, o.Tick, o.Contract = o.Read.Link, typed(cmd, "tick"), v.contract.text
	o.Meter = v.meter.text
	o.Cells = parseGiven(&err, "cells", v.cells, parseCells)
	o.Seed = parseGiven(&err, "seed", v.seed, parseSeed)
	for _, text := range v.vcs {
		o.VCs = append(o.VCs, parseGiven(&err, "vc", text, trace.ParseVC))
	}
	for _, name := range v.formats {
		o.Formats = append(o.Formats, vectors.Format(strings.ToLower(strings.TrimSpace(name))))
	}
	return err
}

func (v *vectorsCommand) run(cmd *cobra.Command) error {
	if err := v.parse(cmd); err != nil {
		return err
	}
	if v.registers {
		return v.printRegisters()
	}
	result, err := withProgress(cmd, rig.Vectors, &v.options, &v.options.Progress)
	if err != nil {
		return err
	}
	return v.output.show(outcome{document: result, warnings: result.Warnings, table: func(w io.Writer) error {
		printVectors(w, result, v.options.Out)
		return nil
	}})
}

func printVectors(w io.Writer, r *rig.VectorsResult, dir string) {
	const maxListed = 8
	unit, numbered := "cells", "connection"
	if r.Block == vectors.Meter {
		unit, numbered = "packets", "flow"
	}
	fmt.Fprintf(w, "Wrote the %s vectors to %s: cases %d, %s %d.\n", r.Block, dir, r.Cases, unit, r.Cells)
	if r.Design != "" {
		fmt.Fprintf(w, "They follow the limits in %s.\n", r.Design)
	}
	if r.Block == vectors.Police || r.Block == vectors.Meter && len(r.Connections) > 1 {
		for i, name := range r.Connections[:min(len(r.Connections), maxListed)] {
			fmt.Fprintf(w, "  %s %d is %s\n", numbered, i, name)
		}
		if len(r.Connections) > maxListed {
			fmt.Fprintf(w, "  --json lists all %d %ss\n", len(r.Connections), numbered)
		}
	}
	if r.Command != "" {
		fmt.Fprintf(w, "To run them on the design in %s_dut.v, in that folder:\n  %s\n", r.Block, r.Command)
	}
}

func (v *vectorsCommand) printRegisters() error {
	result, err := rig.Registers(v.options)
	if err != nil {
		return err
	}
	list := table.New("offset", "register", "value", "hex").AlignRight(2, 4)
	for _, r := range result.Registers {
		list.Add(fmt.Sprintf("0x%02x", r.Offset), r.Name, r.Value, fmt.Sprintf("0x%08x", r.Value))
	}
	return v.output.show(outcome{document: result, warnings: result.Warnings, table: list.Write})
}
