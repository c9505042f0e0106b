package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newPoliceCommand) }

type policeCommand struct {
	options  rig.PoliceOptions
	contract contractFlags
	meter    meterFlags
	reading  traceFlags
	writing  captureOutputFlags
	output   outputFlags
}

func newPoliceCommand() *cobra.Command {
	p := new(policeCommand)
	cmd := &cobra.Command{
		Use:   "police TRACE",
		Short: "Judge a capture against a contract",
		Long: "Judge every cell of a capture, each connection with buckets of its own. Give one contract for all\n" +
			"with --pcr, or one for each with --contracts; with both, the flags cover those that the file lacks.\n" +
			"With --meter it colours the packets of an Ethernet or IP capture, or of a table with time_ns and length.",
		Example: "  cellrig police link.erf --pcr 10000 --cdvt 250us\n" +
			"  cellrig police link.erf --contracts contracts.yaml -w passed.pcap --check\n" +
			"  cellrig police call.pcap --meter rfc2697 --cir 64kbit/s --cbs 1500 --ebs 3000 --per-flow",
		Args: needArguments("a capture, or - for standard input"),
		RunE: p.run,
	}
	o := &p.options
	p.contract.add(cmd)
	topic(cmd, topicContract, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Contracts, "contracts", "", "a YAML, CSV or .xlsx `FILE` with a contract for each connection")
		flags.StringVar(&o.Unknown, "unknown", "drop", "the verdict on connections with no contract, `drop|pass`")
	})
	p.meter.add(cmd)
	addEngineFlag(cmd, &o.Engines)
	p.output.add(cmd)
	p.output.addCheck("any cell breaks its contract")
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Verdicts, "verdicts", "", "write each cell's verdict to a CSV `FILE`")
		flags.StringVarP(&o.Survivors, "write", "w", "", "write the surviving cells to `FILE`: .erf, .pcap, .pcapng or .csv")
	})
	p.writing.add(cmd)
	p.reading.add(cmd)
	return cmd
}

func (p *policeCommand) run(cmd *cobra.Command, args []string) (err error) {
	o := &p.options
	o.Trace, o.Contract = args[0], p.contract.text
	piped := outfile.IsStandardOutput(o.Survivors) || outfile.IsStandardOutput(o.Verdicts)
	if piped && p.output.json {
		return errors.New("--json and a file cannot both go to standard output: name the file")
	}
	if o.Read, err = p.reading.options(); err != nil {
		return err
	}
	if o.Write, err = p.writing.options(); err != nil {
		return err
	}
	if p.meter.given() {
		return p.runPackets(cmd, piped)
	}
	result, err := withProgress(cmd, rig.Police, o, &o.Progress)
	if result == nil {
		return err
	}
	table := result.WriteTable
	if piped {
		table = func(io.Writer) error { return result.WriteTable(cmd.ErrOrStderr()) }
	}
	return p.output.show(outcome{document: result, warnings: result.Warnings, table: table, check: result.Check, err: err})
}
