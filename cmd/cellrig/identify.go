package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newIdentifyCommand) }

type identifyCommand struct {
	options                  rig.IdentifyOptions
	stimulus, vc, discipline string

	packets packetTestFlags
	reading traceFlags
	writing captureOutputFlags
	output  outputFlags
}

func newIdentifyCommand() *cobra.Command {
	c := new(identifyCommand)
	cmd := &cobra.Command{
		Use:   "identify {--write-stimulus FILE | --before FILE --after FILE | --tx PORT --rx PORT | --engine ENGINE}",
		Short: "Find what an unknown device enforces",
		Long: "Find whether a device polices or shapes, with its rates, bursts, clock and buffer. No contract is needed.\n" +
			"Reach it through files (write the stimulus, run it through the device, give what came out), ports or an engine.\n" +
			"The exit status is 0 if it was identified, 2 for bad input and 3 if it fits nothing that cellrig knows.",
		Example: "  cellrig identify --write-stimulus in.erf\n" +
			"  cellrig identify --before in.erf --after out.erf --report device.html\n" +
			"  cellrig identify --tx udp:9000 --rx udp:9001\n" +
			"  cellrig identify --packets --tx eth1 --rx eth2",
		Args: needArguments(),
		RunE: c.run,
	}
	o := &c.options
	addAccessFlags(cmd, &c.stimulus, &o.Before, &o.After, &o.Tx, &o.Rx, &o.Realtime)
	topic(cmd, topicAccess, func(flags *pflag.FlagSet) {
		flags.String("link", "stm-1", "the `LINK` whose rate is the highest that is tried; the lowest is a five-thousandth of it")
		flags.StringVar(&c.vc, "vc", "0/100", "the `VPI/VCI` to try")
	})
	addEngineFlag(cmd, &o.Engines)
	topic(cmd, "Setting up an engine (the search is not told)", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Contract.PCR, "pcr", "", "peak cell `RATE` (default the link's)")
		flags.StringVar(&o.Contract.CDVT, "cdvt", "", "cell delay variation tolerance, a `TIME`")
		flags.StringVar(&o.Contract.SCR, "scr", "", "sustainable cell `RATE`")
		flags.StringVar(&o.Contract.MBS, "mbs", "", "maximum burst size in `CELLS`")
		flags.StringVar(&o.Contract.Conformance, "conformance", "", "the conformance definition's `NAME`")
		flags.IntVar(&o.Buffer.Capacity, "capacity", 0, "a buffer's capacity in `CELLS` (default the most that it has)")
		flags.StringVar(&c.discipline, "discipline", "", "its `DISCIPLINE`: fifo, pushout or partial-sharing")
		flags.IntVar(&o.Buffer.Threshold, "threshold", 0, "the threshold of partial sharing, in `CELLS`")
	})
	c.addPacketFlags(cmd)
	c.output.add(cmd)
	c.output.addReport()
	c.writing.add(cmd)
	c.reading.add(cmd)
	return cmd
}

func (c *identifyCommand) parse() (err error) {
	o := &c.options
	o.Read, err = c.reading.options()
	o.Link = o.Read.Link
	o.VC = parseGiven(&err, "vc", c.vc, trace.ParseVC)
	o.Buffer.Discipline = parseGiven(&err, "discipline", c.discipline, buffer.ParseDiscipline)
	switch {
	case err != nil:
	case c.output.json && c.stimulus == "-":
		err = errors.New("--json and the stimulus cannot both go to standard output: name a file")
	default:
		o.Report, err = c.output.reportOptions()
	}
	return err
}

func (c *identifyCommand) run(cmd *cobra.Command, _ []string) error {
	if c.packets.given() {
		return c.runPackets(cmd)
	}
	if err := c.parse(); err != nil {
		return err
	}
	if c.stimulus != "" {
		return c.writeStimulus()
	}
	result, err := withProgress(cmd, rig.Identify, &c.options, &c.options.Progress)
	if result == nil {
		return err
	}
	c.output.check = true
	return c.output.show(outcome{document: result, table: result.WriteTable, warnings: result.Warnings,
		reported: result.Reported, check: result.Check, err: err})
}

func (c *identifyCommand) writeStimulus() error {
	write, err := c.writing.options()
	if err != nil {
		return err
	}
	stimulus, err := rig.WriteIdentifyStimulus(c.options, c.stimulus, write)
	if err != nil {
		return err
	}
	return showStimulus(&c.output, c.stimulus, stimulus)
}
