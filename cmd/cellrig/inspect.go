package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/internal/outfile"
)

func init() { commands = append(commands, newInspectCommand) }

type inspectCommand struct {
	input              traceFlags
	given              police.ContractText
	burstGap, fit      string
	contractsPath      string
	histograms, asJSON bool
	report             reportFlags
}

func newInspectCommand() *cobra.Command {
	c := new(inspectCommand)
	cmd := &cobra.Command{
		Use:   "inspect TRACE",
		Short: "Show a capture's connections, rates and CDV, and the tightest contract each meets",
		Example: "  cellrig inspect link.erf\n" +
			"  cellrig inspect link.erf --pcr 10000 --scr 2500 --write-contracts contracts.yaml\n" +
			"  cellrig inspect video.pcapng --segment 50Mbit/s --per-flow --fit onoff",
		Args: needArguments("a capture, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&c.given.PCR, "pcr", "",
		"find the least CDVT at this peak `RATE` (default each connection's own peak)")
	flags.StringVar(&c.given.SCR, "scr", "", "find the least MBS at this sustainable `RATE`")
	flags.StringVar(&c.given.CDVT, "cdvt", "", "grant this `TIME` as CDVT even where less would do")
	flags.StringVar(&c.given.Conformance, "conformance", "",
		"the contracts' `NAME` (default cbr.1, or vbr.1 with --scr)")
	flags.StringVar(&c.contractsPath, "write-contracts", "", "write the contracts to `FILE`, as YAML or .csv")
	flags.StringVar(&c.fit, "fit", "", "fit a source for scenarios to each connection, `onoff|mmpp`")
	flags.StringVar(&c.burstGap, "burst-gap", "",
		"the longest `TIME` between cells of one burst (default the mean gap)")
	flags.BoolVar(&c.asJSON, "json", false, "print the result as JSON")
	flags.BoolVar(&c.histograms, "histograms", false, "add histograms of gaps and CDV to the JSON")
	c.report.add(cmd)
	addLinkFlag(cmd)
	c.input.add(cmd)
	return cmd
}

// parseGiven parses a flag that was given, and keeps the first error.
func parseGiven[T any](first *error, flag, text string, parse func(string) (T, error)) (value T) {
	if text == "" || *first != nil {
		return value
	}
	value, err := parse(text)
	if err != nil {
		*first = fmt.Errorf("--%s: %w", flag, err)
	}
	return value
}

func parsePositiveRate(text string) (datapath.Rate, error) {
	rate, err := datapath.ParseRate(text)
	if err == nil && rate.IsZero() {
		err = errors.New("the rate is zero: give one above zero")
	}
	return rate, err
}

func (c *inspectCommand) options() (profile.Options, error) {
	reading, err := c.input.options()
	options := profile.Options{
		PCR:        parseGiven(&err, "pcr", c.given.PCR, parsePositiveRate),
		SCR:        parseGiven(&err, "scr", c.given.SCR, parsePositiveRate),
		CDVT:       parseGiven(&err, "cdvt", c.given.CDVT, datapath.ParseDuration),
		BurstGap:   parseGiven(&err, "burst-gap", c.burstGap, datapath.ParseDuration),
		Fit:        parseGiven(&err, "fit", c.fit, profile.ParseModel),
		Link:       reading.Link,
		Histograms: c.histograms || c.report.wanted(),
	}
	if c.given.Conformance != "" {
		options.Conformance = new(parseGiven(&err, "conformance", c.given.Conformance, police.ParseConformance))
	}
	switch {
	case err != nil:
	case c.histograms && !c.asJSON:
		err = errors.New("histograms are printed only as JSON: add --json")
	case c.contractsPath == "-" && c.asJSON:
		err = errors.New("--json and the contracts cannot both go to standard output: name a file")
	}
	return options, err
}

func (c *inspectCommand) run(cmd *cobra.Command, path string) error {
	options, err := c.options()
	if err != nil {
		return err
	}
	if err := c.report.prepare(cmd, path, c.contractsPath); err != nil {
		return err
	}
	var file *outfile.File
	if c.contractsPath != "" {
		if file, err = outfile.Create(c.contractsPath, path); err != nil {
			return err
		}
		defer file.Discard()
	}
	reader, err := c.input.open(path)
	if err != nil {
		return err
	}
	result, err := profile.Read(reader, options)
	c.input.close(reader)
	if err != nil {
		return err
	}
	warn(cmd, result.Warnings...)
	if file != nil {
		if err := c.writeContracts(file, result); err != nil {
			return err
		}
	}
	switch {
	case c.asJSON && c.histograms:
		err = printJSON(cmd.OutOrStdout(), result)
	case c.asJSON:
		err = printJSON(cmd.OutOrStdout(), withoutHistograms(*result))
	case c.contractsPath != "-":
		printProfile(cmd.OutOrStdout(), result, options)
	}
	if err != nil {
		return err
	}
	return c.report.write(cmd, func() *report.Document { return report.OfProfile(result) })
}

// withoutHistograms keeps those that were made for a report out of the JSON.
func withoutHistograms(p profile.Profile) *profile.Profile {
	p.Connections = slices.Clone(p.Connections)
	for i := range p.Connections {
		p.Connections[i].Gaps.Histogram, p.Connections[i].CDV.Histogram = nil, nil
	}
	return &p
}

func (c *inspectCommand) writeContracts(file *outfile.File, result *profile.Profile) error {
	if len(result.Connections) == 0 {
		return fmt.Errorf("%s has only idle cells, so there are no contracts to write", result.File)
	}
	write := result.Contracts().WriteYAML
	if contracts.IsCSV(c.contractsPath) {
		write = result.Contracts().WriteCSV
	}
	if err := write(file); err != nil {
		return fmt.Errorf("%s: %w", c.contractsPath, err)
	}
	return file.Commit()
}
