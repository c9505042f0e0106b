package main

import (
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/hdl/vectors"
)

func init() { commands = append(commands, newVectorsCommand) }

// vectorBlocks gives each block its summary, its width flags, and its default tick if it takes --tick.
var vectorBlocks = map[vectors.Block]struct {
	short  string
	widths []string
	tick   string
}{
	vectors.HEC:     {"Header error control: generation, checking and correction", nil, ""},
	vectors.Police:  {"The dual GCRA with tagging", []string{"time-bits", "fraction-bits", "connections"}, "1ns"},
	vectors.Bucket:  {"The leaky bucket as a counter", []string{"level-bits"}, "1slot"},
	vectors.Pushout: {"The pushout buffer", []string{"capacity"}, ""},
	vectors.Spacer:  {"The spacer, which delays cells until they conform", []string{"time-bits", "fraction-bits"}, "1ns"},
	vectors.MAC:     {"The PON line termination", []string{"terminals", "capacity", "fraction-bits"}, ""},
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
				return errors.New("vectors needs a block: hec, police, bucket, pushout, spacer or mac; " +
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
	config            vectors.Config
	contract          contractFlags
	stimulus          stimulusFlags
	out, tick         string
	formats           []string
	registers, asJSON bool
}

func newVectorsBlockCommand(block vectors.Block) *cobra.Command {
	about := vectorBlocks[block]
	v := &vectorsCommand{config: vectors.Config{Block: block, Widths: vectors.DefaultWidths()}, tick: "1slot"}
	cmd := &cobra.Command{
		Use:   string(block) + " --out DIR",
		Short: about.short,
		Long:  about.short + ".\nThe stimulus is the directed suite, unless --random, --scenario or --trace is given.",
		Args:  needArguments(),
		RunE:  func(cmd *cobra.Command, _ []string) error { return v.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&v.out, "out", "", "write the files in the folder `DIR`")
	flags.StringSliceVar(&v.formats, "formats", []string{"json", "hex", "csv", "vcd"},
		"the `LIST` of formats to write; the benches and the core come with hex")
	flags.BoolVar(&v.asJSON, "json", false, "print the result as JSON")
	v.addWidthFlags(cmd, about.widths)
	switch {
	case about.tick != "":
		v.contract.add(cmd)
		flags.StringVar(&v.tick, "tick", about.tick,
			"the `TIME` between counts of the design's time, or their frequency: 8ns, 1slot, 155.52MHz")
		flags.BoolVar(&v.registers, "registers", false, "print the contract as register values")
	case block == vectors.MAC:
		flags.StringVar(&v.contract.text.PCR, "pcr", "", "each terminal's peak cell `RATE`, which sets its spacing")
		flags.StringVar(&v.contract.link, "link", "pon-600", "the `LINK` that sets the length of a slot")
	default:
		flags.StringVar(&v.contract.link, "link", "stm-1", "the `LINK` that sets the length of a slot")
	}
	v.stimulus.add(cmd)
	return cmd
}

type widthFlag struct {
	value *int
	usage string
}

func (v *vectorsCommand) widthFlags() map[string]widthFlag {
	w := &v.config.Widths
	return map[string]widthFlag{
		"time-bits":     {&w.TimeBits, "the width of the design's time counter, in `BITS`"},
		"fraction-bits": {&w.FractionBits, "the width of an interval's denominator, in `BITS`"},
		"level-bits":    {&w.LevelBits, "the width of the bucket's level, in `BITS`"},
		"connections":   {&w.Connections, "the `NUMBER` of connections that the design holds"},
		"capacity":      {&w.Capacity, "the `NUMBER` of places in the design's buffer or permit FIFO"},
		"terminals":     {&w.Terminals, "the `NUMBER` of terminals that the design serves"},
	}
}

func (v *vectorsCommand) addWidthFlags(cmd *cobra.Command, names []string) {
	for _, name := range names {
		flag := v.widthFlags()[name]
		cmd.Flags().IntVar(flag.value, name, *flag.value, flag.usage)
	}
}

func (v *vectorsCommand) checkFlags(cmd *cobra.Command) error {
	for name, flag := range v.widthFlags() {
		if *flag.value == 0 { // which the library would read as the default
			return fmt.Errorf("--%s is 0: give the design's size, or leave the flag out", name)
		}
	}
	switch {
	case v.out == "" && !v.registers:
		return fmt.Errorf("give a folder for the files: %s --out DIR", cmd.CommandPath())
	case v.out == "-":
		return errors.New("the vectors are several files, so they cannot go to standard output: give --out a folder")
	case v.out != "" && v.registers:
		return errors.New("--registers prints and writes nothing: leave out --out")
	case len(v.formats) == 0:
		return errors.New("--formats is empty: use json, hex, csv or vcd")
	}
	return v.stimulus.check(cmd)
}

// parseTick reads a time or a frequency.
func parseTick(text string, link datapath.Rate) (datapath.Clock, error) {
	var perSecond *big.Rat
	lower := strings.ToLower(strings.TrimSpace(text))
	if frequency, ok := strings.CutSuffix(lower, "hz"); ok {
		if rate, err := datapath.ParseRate(frequency + "cps"); err == nil {
			perSecond = rate.Rat()
		}
	} else {
		if lower == "slot" {
			lower = "1slot"
		}
		if tick, err := datapath.ParseDuration(lower); err == nil && !tick.IsZero() {
			slots := datapath.Slots(link).Ticks(tick)
			perSecond = slots.Quo(link.Rat(), slots)
		}
	}
	if perSecond == nil || perSecond.Sign() == 0 {
		return datapath.Clock{}, fmt.Errorf("--tick: %q is not a time or a frequency above zero: "+
			"write it like 8ns, 1slot or 155.52MHz", text)
	}
	return datapath.NewClock(datapath.RateOf(perSecond), link), nil
}

// setUp settles the design's clock and the contract. A scenario gives the link, and the contract if no flag does.
func (v *vectorsCommand) setUp(cmd *cobra.Command) (clock datapath.Clock, err error) {
	link, err := v.contract.linkRate()
	if err != nil {
		return clock, err
	}
	if s := v.stimulus.scenario; s != nil {
		link = s.Link
		if !cmd.Flags().Changed("tick") {
			v.tick = "1slot"
		}
	}
	if clock, err = parseTick(v.tick, link); err != nil {
		return clock, err
	}
	contract, given := v.stimulus.scenarioContract(vectorBlocks[v.config.Block].tick != "" && !v.contract.given())
	if v.contract.given() {
		if contract, err = v.contract.text.Parse(); err != nil {
			return clock, err
		}
		given = true
	}
	switch {
	case given:
		v.config.Profile, err = contract.Profile(clock)
	case cmd.Flags().Changed("tick") && !v.stimulus.recorded():
		err = errors.New("--tick converts a contract, and the built-in ones are already in ticks: give --pcr too")
	}
	return clock, err
}

type vectorsReport struct {
	Format      int                `json:"format"`
	Block       vectors.Block      `json:"block"`
	Cases       int                `json:"cases"`
	Cells       int                `json:"cells"`
	Connections []string           `json:"connections,omitempty"`
	Omitted     []vectors.Omission `json:"omitted,omitempty"`
	vectors.Written
}

func (v *vectorsCommand) run(cmd *cobra.Command) error {
	if err := v.checkFlags(cmd); err != nil {
		return err
	}
	if err := v.stimulus.loadScenario(); err != nil {
		return err
	}
	clock, err := v.setUp(cmd)
	if err != nil {
		return err
	}
	if v.registers {
		return v.printRegisters(cmd.OutOrStdout())
	}
	suite, recording, err := v.stimulus.suite(v.config, clock)
	if err != nil {
		return err
	}
	var formats []vectors.Format
	for _, name := range v.formats {
		formats = append(formats, vectors.Format(strings.ToLower(strings.TrimSpace(name))))
	}
	report := vectorsReport{Format: 1, Block: v.config.Block, Connections: recording.Connections,
		Omitted: suite.Omitted()}
	report.Cases, report.Cells = suite.Size()
	if report.Written, err = suite.Write(v.out, formats, v.stimulus.inputs()...); err != nil {
		return err
	}
	warn(cmd, append(recording.Warnings, report.warnings()...)...)
	if v.asJSON {
		return printJSON(cmd.OutOrStdout(), report)
	}
	report.print(cmd.OutOrStdout(), v.out)
	return nil
}

func (r vectorsReport) warnings() (warnings []string) {
	if n := len(r.Connections); n > 1 && (r.Block == vectors.Bucket || r.Block == vectors.Spacer) {
		warnings = append(warnings, fmt.Sprintf("%s has one connection, so the traffic's %d share it", r.Block, n))
	}
	for _, o := range r.Omitted {
		warnings = append(warnings, fmt.Sprintf("left out %s: %s", o.ID, o.Reason))
	}
	for _, name := range r.Kept {
		warnings = append(warnings, fmt.Sprintf("kept your %s, which differs from cellrig's; delete it to get that", name))
	}
	if len(r.Stale) > 0 {
		warnings = append(warnings, "not rewritten, and so perhaps of other vectors: "+strings.Join(r.Stale, ", "))
	}
	return warnings
}

func (r vectorsReport) print(w io.Writer, dir string) {
	const mostListed = 8
	fmt.Fprintf(w, "Wrote the %s vectors to %s: cases %d, cells %d.\n", r.Block, dir, r.Cases, r.Cells)
	if r.Block == vectors.Police {
		for i, name := range r.Connections[:min(len(r.Connections), mostListed)] {
			fmt.Fprintf(w, "  connection %d is %s\n", i, name)
		}
		if len(r.Connections) > mostListed {
			fmt.Fprintf(w, "  --json lists all %d connections\n", len(r.Connections))
		}
	}
	if slices.Contains(r.Files, string(r.Block)+"_tb.v") {
		fmt.Fprintf(w, "To run them on the design in %[1]s_dut.v, in that folder:\n"+
			"  iverilog -y . -y rtl -o sim %[1]s_tb.v && vvp sim\n", r.Block)
	}
}

func (v *vectorsCommand) printRegisters(w io.Writer) error {
	registers, err := vectors.Registers(v.config)
	if err != nil {
		return err
	}
	if v.asJSON {
		return printJSON(w, struct {
			Format    int                `json:"format"`
			Block     vectors.Block      `json:"block"`
			Registers []vectors.Register `json:"registers"`
		}{1, v.config.Block, registers})
	}
	fmt.Fprintf(w, "%-6s  %-27s  %10s  %10s\n", "offset", "register", "value", "hex")
	for _, r := range registers {
		fmt.Fprintf(w, "0x%02x    %-27s  %10d  0x%08x\n", r.Offset, r.Name, r.Value, r.Value)
	}
	return nil
}
