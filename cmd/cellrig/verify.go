package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/outfile"
)

func init() { commands = append(commands, newVerifyCommand) }

// portTolerance allows for the difference between a device's oscillator and ours.
const portTolerance = "200ppm"

type verifyFlags struct {
	contract contractFlags
	input    traceFlags
	output   captureOutputFlags
	report   reportFlags

	stimulus, before, after, tx, rx string
	tolerance, minGap, vc, secondVC string
	longRun                         int
	junit                           string
	asJSON                          bool
}

func newVerifyCommand() *cobra.Command {
	var v verifyFlags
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
		RunE: func(cmd *cobra.Command, _ []string) error { return v.run(cmd) },
	}
	v.contract.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&v.stimulus, "write-stimulus", "", "write the test traffic to `FILE`: .csv, .erf, .pcap or .pcapng")
	flags.StringVar(&v.before, "before", "", "the `FILE` of cells that went into the device")
	flags.StringVar(&v.after, "after", "", "the `FILE` of cells that came out")
	flags.StringVar(&v.tx, "tx", "", "send to the device on `PORT`: an interface, or udp:[HOST:]PORT")
	flags.StringVar(&v.rx, "rx", "", "receive from the device on `PORT`")
	flags.StringVar(&v.tolerance, "tolerance", "", "allow the device an `ERROR` such as 0.5%, 1us or 0.5%,1us "+
		"(default 0 for files, "+portTolerance+" for ports)")
	flags.StringVar(&v.vc, "vc", "0/100", "the `VPI/VCI` to test")
	flags.StringVar(&v.secondVC, "second-vc", "",
		"a second `VPI/VCI` with the same contract, or none (default the next VCI)")
	flags.StringVar(&v.minGap, "min-gap", "", "the least `TIME` between cells, such as 1slot (default 1ns)")
	flags.IntVar(&v.longRun, "long-run", 0, "`CELLS` in the drift test (default up to 50000)")
	flags.StringVar(&v.junit, "junit", "", "also write the result as JUnit XML to `FILE`")
	flags.BoolVar(&v.asJSON, "json", false, "print the result as JSON")
	v.report.add(cmd)
	v.output.add(cmd)
	v.input.add(cmd)
	return cmd
}

func (v *verifyFlags) checkWay() error {
	files, ports := v.before != "" || v.after != "", v.tx != "" || v.rx != ""
	switch writes := v.stimulus != ""; {
	case files && ports || writes == (files || ports):
		return errors.New("choose one way to reach the device: " +
			"--write-stimulus FILE and later --before FILE --after FILE, or --tx PORT --rx PORT")
	case files && (v.before == "" || v.after == ""):
		return errors.New("--before and --after go together: give the cells that went in and those that came out")
	case ports && (v.tx == "" || v.rx == ""):
		return errors.New("--tx and --rx go together: give the port that sends to the device and the one that receives")
	case v.before == "-" && v.after == "-":
		return errors.New("--before and --after cannot both be standard input: name a file")
	case writes && v.junit != "":
		return errors.New("--write-stimulus judges nothing: give --junit with --before and --after")
	case writes && v.report.wanted():
		return errors.New("--write-stimulus judges nothing: give --report and --plots with --before and --after")
	case v.asJSON && (v.stimulus == "-" || v.junit == "-"):
		return errors.New("--json and another output cannot both go to standard output: name a file")
	}
	return nil
}

func (v *verifyFlags) setup() (s verify.Setup, err error) {
	s = verify.Setup{Layout: cell.NNI, LongRun: v.longRun, OneConnection: v.secondVC == "none"}
	if s.Contract, err = v.contract.text.Parse(); err != nil {
		return s, err
	}
	if s.Link, err = v.contract.linkRate(); err != nil {
		return s, err
	}
	if s.Connection, err = trace.ParseVC(v.vc); err != nil {
		return s, fmt.Errorf("--vc: %w", err)
	}
	if v.secondVC != "" && !s.OneConnection {
		if s.Second, err = trace.ParseVC(v.secondVC); err != nil {
			return s, fmt.Errorf("--second-vc: %w", err)
		}
	}
	if v.minGap != "" {
		if s.MinGap, err = datapath.ParseDuration(v.minGap); err != nil {
			return s, fmt.Errorf("--min-gap: %w", err)
		}
	}
	if v.tolerance == "" && v.tx != "" {
		v.tolerance = portTolerance
	}
	if v.tolerance != "" {
		if s.Tolerance, err = verify.ParseTolerance(v.tolerance); err != nil {
			return s, fmt.Errorf("--tolerance: %w", err)
		}
	}
	return s, nil
}

func (v *verifyFlags) run(cmd *cobra.Command) error {
	setup, err := v.setup()
	if err != nil {
		return err
	}
	if err := v.checkWay(); err != nil {
		return err
	}
	if err := v.report.prepare(cmd, v.before, v.after, v.junit); err != nil {
		return err
	}
	if v.stimulus != "" {
		return v.writeStimulus(cmd, setup)
	}
	var junit *outfile.File
	if v.junit != "" { // before a long run, not after it
		if junit, err = outfile.Create(v.junit, v.before, v.after); err != nil {
			return err
		}
		defer junit.Discard()
	}
	judge := v.judgeFiles
	if v.tx != "" {
		judge = v.judgePorts
	}
	result, err := judge(cmd, setup)
	if err != nil {
		return err
	}
	if err := compare.PredictResponses(setup, result); err != nil {
		return err
	}
	return v.print(cmd, result, junit)
}

func (v *verifyFlags) print(cmd *cobra.Command, result *verify.Result, junit *outfile.File) (err error) {
	warn(cmd, result.Warnings...)
	switch {
	case v.asJSON:
		err = printJSON(cmd.OutOrStdout(), result)
	case v.junit != "-":
		err = result.WriteTable(cmd.OutOrStdout())
	}
	if err == nil && junit != nil {
		if err = result.WriteJUnit(junit); err == nil {
			err = junit.Commit()
		}
	}
	if err == nil {
		err = v.report.write(cmd, func() *report.Document { return report.OfVerification(result) })
	}
	if err != nil {
		return err
	}
	if result.Verdict == verify.Fail {
		return checkFailed("the device failed: %s", result.Diagnosis[0].Message)
	}
	for _, test := range result.Tests {
		if test.Verdict == verify.Inconclusive {
			return &exitError{exitUndecided, fmt.Sprintf("inconclusive: %s: %s", test.Name, test.Reason)}
		}
	}
	return nil
}
