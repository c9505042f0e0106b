package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newInspectCommand) }

type inspectCommand struct {
	options       rig.InspectOptions
	given         police.ContractText
	burstGap, fit string
	meter         meterFlags
	reading       traceFlags
	output        outputFlags
}

func newInspectCommand() *cobra.Command {
	c := new(inspectCommand)
	cmd := &cobra.Command{
		Use:   "inspect TRACE",
		Short: "Show a capture's connections, rates and CDV, and the tightest contract each meets",
		Example: "  cellrig inspect link.erf\n" +
			"  cellrig inspect link.erf --pcr 10000 --scr 2500 --write-contracts contracts.yaml\n" +
			"  cellrig inspect video.pcapng --segment 50Mbit/s --per-flow --fit onoff\n" +
			"  cellrig inspect video.pcapng --per-flow --cir 4Mbit/s",
		Args: needArguments("a capture, or - for standard input"),
		RunE: c.run,
	}
	topic(cmd, "The tightest contract", func(flags *pflag.FlagSet) {
		flags.StringVar(&c.given.PCR, "pcr", "",
			"find the least CDVT at this peak `RATE` (default each connection's own peak)")
		flags.StringVar(&c.given.SCR, "scr", "", "find the least MBS at this sustainable `RATE`")
		flags.StringVar(&c.given.CDVT, "cdvt", "", "grant this `TIME` as CDVT even where less would do")
		flags.StringVar(&c.given.Conformance, "conformance", "",
			"the contracts' `NAME` (default cbr.1, or vbr.1 with --scr)")
		flags.BoolVar(&c.options.Profile.PerPath, "per-path", false, "take all the cells of each virtual path together")
		flags.StringVar(&c.options.Contracts, "write-contracts", "", "write the contracts to `FILE`, as YAML, .csv, .tsv, .json or .xlsx")
	})
	topic(cmd, "Bursts", func(flags *pflag.FlagSet) {
		flags.StringVar(&c.fit, "fit", "", "fit a source for scenarios to each connection, `onoff|mmpp`")
		flags.StringVar(&c.burstGap, "burst-gap", "",
			"the longest `TIME` between cells of one burst (default the mean gap)")
	})
	c.addPacketFlags(cmd)
	c.output.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&c.options.Profile.Histograms, "histograms", false, "add histograms of gaps and CDV to the JSON")
	})
	c.output.addReport()
	addLinkFlag(cmd)
	c.reading.add(cmd)
	return cmd
}

func parsePositiveRate(text string) (datapath.Rate, error) {
	rate, err := datapath.ParseRate(text)
	if err == nil && rate.IsZero() {
		err = errors.New("the rate is zero: give one above zero")
	}
	return rate, err
}

func (c *inspectCommand) parse() (err error) {
	o := &c.options
	o.Read, err = c.reading.options()
	o.Profile.PCR = parseGiven(&err, "pcr", c.given.PCR, parsePositiveRate)
	o.Profile.SCR = parseGiven(&err, "scr", c.given.SCR, parsePositiveRate)
	o.Profile.CDVT = parseGiven(&err, "cdvt", c.given.CDVT, datapath.ParseDuration)
	o.Profile.BurstGap = parseGiven(&err, "burst-gap", c.burstGap, datapath.ParseDuration)
	o.Profile.Fit = parseGiven(&err, "fit", c.fit, profile.ParseModel)
	if c.given.Conformance != "" {
		o.Profile.Conformance = new(parseGiven(&err, "conformance", c.given.Conformance, police.ParseConformance))
	}
	switch {
	case err != nil:
	case o.Profile.Histograms && !c.output.json:
		err = errors.New("histograms are printed only as JSON: add --json")
	case outfile.IsStandardOutput(o.Contracts) && c.output.json:
		err = errors.New("--json and the contracts cannot both go to standard output: name a file")
	default:
		o.Report, err = c.output.reportOptions()
	}
	return err
}

func (c *inspectCommand) run(cmd *cobra.Command, args []string) error {
	if c.meter.given() {
		return c.runPackets(cmd, args[0])
	}
	c.options.Trace = args[0]
	if err := c.parse(); err != nil {
		return err
	}
	result, err := withProgress(cmd, rig.Inspect, &c.options, &c.options.Progress)
	if result == nil {
		return err
	}
	shown := outcome{document: result, warnings: result.Warnings, reported: result.Reported, err: err}
	if !outfile.IsStandardOutput(c.options.Contracts) {
		shown.table = result.WriteTable
	}
	return c.output.show(shown)
}
