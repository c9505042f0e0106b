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
	options                            rig.VerifyOptions
	stimulus, minGap, vc, secondVC, vp string

	contract contractFlags
	packets  packetTestFlags
	reading  traceFlags
	writing  captureOutputFlags
	output   outputFlags
}

func newVerifyCommand() *cobra.Command {
	v := new(verifyCommand)
	cmd := &cobra.Command{
		Use:   "verify --pcr RATE {--write-stimulus FILE | --before FILE --after FILE | --tx PORT --rx PORT | --engine ENGINE}",
		Short: "Test someone else's policer or shaper as a black box",
		Long: "Test whether a device enforces a traffic contract and, if it does not, find what it enforces.\n" +
			"Reach it through files (write the stimulus, run it through the device, judge what came out), ports or an engine.\n" +
			"The exit status is 0 for pass, 1 for fail, 2 for bad input and 3 for inconclusive.",
		Example: "  cellrig verify --pcr 10000 --cdvt 250us --write-stimulus in.csv\n" +
			"  cellrig verify --pcr 10000 --cdvt 250us --before in.csv --after out.csv\n" +
			"  cellrig verify --pcr 10000 --cdvt 250us --tx udp:9000 --rx udp:9001\n" +
			"  cellrig verify --pcr 10000 --cdvt 250us --engine icarus:mine\n" +
			"  cellrig verify --meter rfc2697 --cir 10Mbit/s --cbs 15000 --ebs 30000 --tx eth1 --rx eth2",
		Args: needArguments(),
		RunE: v.run,
	}
	o := &v.options
	v.contract.add(cmd)
	topic(cmd, topicContract, func(flags *pflag.FlagSet) {
		flags.BoolVar(&o.Shaper, "shaper", false, "the device delays cells to make them conform")
		flags.IntVar(&o.Capacity, "capacity", 0, "the `CELLS` that the shaper claims to hold, the one being sent included")
		flags.StringVar(&v.vp, "vp", "", "the contract is over all cells of the virtual path `VPI`")
		flags.StringVar(&o.Accept, "accept", "", "also pass a device built to another `READING`: series or tag-above-pcr")
	})
	v.addPacketFlags(cmd)
	addAccessFlags(cmd, &v.stimulus, &o.Before, &o.After, &o.Tx, &o.Rx, &o.Realtime)
	topic(cmd, topicAccess, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Design, "design", "", "with files, honour the limits stated in the folder `DIR` of vectors")
	})
	addEngineFlag(cmd, &o.Engines)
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

const topicAccess = "Reaching the device"

// addAccessFlags adds the files and ports through which verify and identify reach a device.
func addAccessFlags(cmd *cobra.Command, stimulus, before, after, tx, rx *string, realtime *bool) {
	topic(cmd, topicAccess, func(flags *pflag.FlagSet) {
		flags.StringVar(stimulus, "write-stimulus", "", "write the test traffic to `FILE`: .csv, .erf, .pcap or .pcapng")
		flags.StringVar(before, "before", "", "the `FILE` of cells that went into the device")
		flags.StringVar(after, "after", "", "the `FILE` of cells that came out")
		flags.StringVar(tx, "tx", "", "send to the device on `PORT`: an interface, or udp:[HOST:]PORT")
		flags.StringVar(rx, "rx", "", "receive from the device on `PORT`")
		flags.BoolVar(realtime, "realtime", false, "send with real-time priority, on one processor")
	})
}

func parseVPI(text string) (uint16, error) {
	vc, err := trace.ParseVC(text + "/100")
	if err != nil {
		return 0, fmt.Errorf("%q is not a VPI from 0 to 4095", text)
	}
	return vc.VPI, nil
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
	if o.VirtualPath = v.vp != ""; o.VirtualPath {
		o.VC.VPI = parseGiven(&err, "vp", v.vp, parseVPI)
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
	if v.packets.given() {
		return v.runPackets(cmd)
	}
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
		shown.table = func(w io.Writer) error { return errors.Join(result.WriteTable(w), result.Devices.WriteTable(w)) }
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
	if err != nil {
		return err
	}
	return showStimulus(&v.output, v.stimulus, stimulus)
}

func showStimulus(output *outputFlags, file string, stimulus *rig.Stimulus) error {
	if file == "-" {
		return nil
	}
	return output.show(outcome{document: stimulus, table: func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%s: %d cells over %s\nRun them through the device, then repeat this command "+
			"with --before %[1]s --after FILE in place of --write-stimulus.\n",
			file, stimulus.Cells, time.Duration(stimulus.Duration).Round(time.Millisecond))
		return err
	}})
}
