package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/rig"
)

// packetTestFlags are what verify and identify have for a packet meter.
type packetTestFlags struct {
	meterFlags
	maxFrame int
}

func (p *packetTestFlags) add(cmd *cobra.Command, own func(*pflag.FlagSet)) {
	p.cmd = cmd
	p.addOwn(topicMeter, own)
	p.meterFlags.add(cmd)
	p.addOwn(topicMeter, func(flags *pflag.FlagSet) {
		flags.IntVar(&p.maxFrame, "max-frame", 1518, "the longest test frame with its FCS, from 64 to 9000 `BYTES`")
	})
	cmd.Flag("link").Usage += "; for packets, the fastest rate to send at"
}

// complete adds the flags that every command has to the ways to reach the device. For packets, --link is a rate in bits.
func (p *packetTestFlags) complete(d *rig.PacketDevice, reading *traceFlags, output *outputFlags) (err error) {
	if p.maxFrame == 0 {
		return errors.New("--max-frame is 0: give 64 to 9000 bytes")
	}
	d.MaxFrame, d.Link = p.maxFrame, typed(p.cmd, "link")
	p.cmd.Flag("link").Changed = false
	if d.Read, err = reading.options(); err == nil {
		d.Report, err = output.reportOptions()
	}
	return err
}

func writePackets[O any](output *outputFlags, file string, options O,
	write func(O, string, trace.Format) (*rig.PacketStimulus, error)) (err error) {
	piped, format := outfile.IsStandardOutput(file), parseGiven(&err, "out-format", typed(output.cmd, "out-format"), trace.ParseFormat)
	if err != nil {
		return err
	} else if piped && output.json {
		return errors.New("--json and another output cannot both go to standard output: name a file")
	}
	stimulus, err := write(options, file, format)
	if err != nil || piped {
		return err
	}
	return output.show(outcome{document: stimulus, table: func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%s: %d packets over %s\nRun them through the device, then repeat this command "+
			"with --before %[1]s --after FILE in place of --write-stimulus.\n",
			file, stimulus.Packets, time.Duration(stimulus.Duration).Round(time.Millisecond))
		return err
	}})
}

func (v *verifyCommand) addPacketFlags(cmd *cobra.Command) {
	v.packets.add(cmd, func(*pflag.FlagSet) {})
	v.packets.addOwn(topicMeter, func(flags *pflag.FlagSet) {
		flags.Bool("step-back", false, "add a time before the last to a stimulus in CSV")
	})
}

func (v *verifyCommand) runPackets(cmd *cobra.Command) error {
	if err := v.packets.check("shaper", "capacity", "accept", "design", "min-gap", "long-run"); err != nil {
		return err
	}
	o := &v.options
	options := rig.VerifyPacketsOptions{Meter: v.packets.text, Tolerance: o.Tolerance, JUnit: o.JUnit,
		StepBack:     typed(cmd, "step-back") == "true",
		PacketDevice: rig.PacketDevice{Before: o.Before, After: o.After, Tx: o.Tx, Rx: o.Rx, Realtime: o.Realtime, Engines: o.Engines}}
	switch err := v.packets.complete(&options.PacketDevice, &v.reading, &v.output); {
	case err != nil:
		return err
	case v.stimulus != "":
		return writePackets(&v.output, v.stimulus, options, rig.WritePacketStimulus)
	case v.output.json && outfile.IsStandardOutput(o.JUnit):
		return errors.New("--json and another output cannot both go to standard output: name a file")
	}
	result, err := withProgress(cmd, rig.VerifyPackets, &options, &options.Progress)
	if result == nil {
		return err
	}
	shown := outcome{document: result, warnings: result.Warnings, reported: result.Reported, check: result.Check, err: err}
	if !outfile.IsStandardOutput(o.JUnit) {
		shown.table = result.WriteTable
	}
	v.output.check = true // the verdict is always the exit status
	return v.output.show(shown)
}

func (c *identifyCommand) addPacketFlags(cmd *cobra.Command) {
	c.packets.add(cmd, func(flags *pflag.FlagSet) {
		flags.Bool("packets", false, "look for a packet meter; the flags of a profile only set up an engine")
		flags.String("max-burst", "4MB", "the deepest bucket to look for, in `BYTES`")
	})
}

func (c *identifyCommand) runPackets(cmd *cobra.Command) error {
	if err := c.packets.check("capacity", "discipline", "threshold"); err != nil {
		return err
	}
	o := &c.options
	options := rig.IdentifyPacketsOptions{Meter: c.packets.text, MaxBurst: typed(cmd, "max-burst"),
		PacketDevice: rig.PacketDevice{Before: o.Before, After: o.After, Tx: o.Tx, Rx: o.Rx, Realtime: o.Realtime, Engines: o.Engines}}
	if err := c.packets.complete(&options.PacketDevice, &c.reading, &c.output); err != nil {
		return err
	}
	if c.stimulus != "" {
		return writePackets(&c.output, c.stimulus, options, rig.WritePacketSurvey)
	}
	result, err := withProgress(cmd, rig.IdentifyPackets, &options, &options.Progress)
	if result == nil {
		return err
	}
	c.output.check = true
	return c.output.show(outcome{document: result, table: result.WriteTable, warnings: result.Warnings,
		reported: result.Reported, check: result.Check, err: err})
}
