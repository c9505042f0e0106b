package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newVerifyCommand) }

type verifyCommand struct {
	options                        rig.VerifyOptions
	stimulus, minGap, vc, secondVC string

	contract contractFlags
	reading  traceFlags
	writing  captureOutputFlags
	output   outputFlags
}

func newVerifyCommand() *cobra.Command {
	v := new(verifyCommand)
	cmd := &cobra.Command{
		Use:   "verify --pcr RATE {--write-stimulus FILE | --before FILE --after FILE | --tx PORT --rx PORT}",
		Short: "Test someone else's policer as a black box",
		Long: "Test whether a device enforces a traffic contract and, if it does not, find what it enforces.\n" +
			"Reach it through files (write the stimulus, run it through the device, judge what came out) or ports.\n" +
			"The exit status is 0 for pass, 1 for fail, 2 for bad input and 3 for inconclusive.",
		Example: "  cellrig verify --pcr 10000 --cdvt 250us --write-stimulus in.csv\n" +
			"  cellrig verify --pcr 10000 --cdvt 250us --before in.csv --after out.csv\n" +
			"  cellrig verify --pcr 10000 --cdvt 250us --tx udp:9000 --rx udp:9001",
		Args: needArguments(),
		RunE: v.run,
	}
	o := &v.options
	v.contract.add(cmd)
	topic(cmd, "Reaching the device", func(flags *pflag.FlagSet) {
		flags.StringVar(&v.stimulus, "write-stimulus", "", "write the test traffic to `FILE`: .csv, .erf, .pcap or .pcapng")
		flags.StringVar(&o.Before, "before", "", "the `FILE` of cells that went into the device")
		flags.StringVar(&o.After, "after", "", "the `FILE` of cells that came out")
		flags.StringVar(&o.Tx, "tx", "", "send to the device on `PORT`: an interface, or udp:[HOST:]PORT")
		flags.StringVar(&o.Rx, "rx", "", "receive from the device on `PORT`")
	})
	topic(cmd, "The tests", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Tolerance, "tolerance", "", "allow the device an `ERROR` such as 0.5%, 1us or 0.5%,1us "+
			"(default 0 for files, "+rig.PortTolerance+" for ports)")
		flags.StringVar(&v.vc, "vc", "0/100", "the `VPI/VCI` to test")
		flags.StringVar(&v.secondVC, "second-vc", "",
			"a second `VPI/VCI` with the same contract, or none (default the next VCI)")
		flags.StringVar(&v.minGap, "min-gap", "", "the least `TIME` between cells, such as 1slot (default 1ns)")
		flags.IntVar(&o.LongRun, "long-run", 0, "`CELLS` in the drift test (default up to 50000)")
	})
	v.output.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.JUnit, "junit", "", "also write the result as JUnit XML to `FILE`")
	})
	v.output.addReport()
	v.writing.add(cmd)
	v.reading.add(cmd)
	return cmd
}

func (v *verifyCommand) parse() (err error) {
	o := &v.options
	o.Contract, o.OneConnection = v.contract.text, v.secondVC == "none"
	o.Read, err = v.reading.options()
	o.Link = o.Read.Link
	o.VC = parseGiven(&err, "vc", v.vc, trace.ParseVC)
	o.MinGap = parseGiven(&err, "min-gap", v.minGap, datapath.ParseDuration)
	if !o.OneConnection {
		o.SecondVC = parseGiven(&err, "second-vc", v.secondVC, trace.ParseVC)
	}
	switch {
	case err != nil:
	case v.output.json && (v.stimulus == "-" || o.JUnit == "-"):
		err = errors.New("--json and another output cannot both go to standard output: name a file")
	default:
		o.Report, err = v.output.reportOptions()
	}
	return err
}

func (v *verifyCommand) run(cmd *cobra.Command, _ []string) error {
	if err := v.parse(); err != nil {
		return err
	}
	if v.stimulus != "" {
		return v.writeStimulus()
	}
	result, err := withProgress(cmd, rig.Verify, &v.options, &v.options.Progress)
	if result == nil {
		return err
	}
	shown := outcome{document: result, warnings: result.Warnings, reported: result.Reported, check: result.Check, err: err}
	if v.options.JUnit != "-" {
		shown.table = result.WriteTable
	}
	v.output.check = true // the verdict is always the exit status
	return v.output.show(shown)
}

func (v *verifyCommand) writeStimulus() error {
	write, err := v.writing.options()
	if err != nil {
		return err
	}
	stimulus, err := rig.WriteStimulus(v.options, v.stimulus, write)
	if err != nil || v.stimulus == "-" {
		return err
	}
	return v.output.show(outcome{document: stimulus, table: func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%s: %d cells over %s\nRun them through the device, then repeat this command "+
			"with --before %[1]s --after FILE in place of --write-stimulus.\n",
			v.stimulus, stimulus.Cells, time.Duration(stimulus.Duration).Round(time.Millisecond))
		return err
	}})
}
