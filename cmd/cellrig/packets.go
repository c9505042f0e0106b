package main

import (
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/rig"
)

// runPackets is police with a packet meter. The command has already read its other flags.
func (p *policeCommand) runPackets(cmd *cobra.Command, piped bool) error {
	if err := p.meter.check("link"); err != nil {
		return err
	}
	o := &p.options
	options := rig.PolicePacketsOptions{Trace: o.Trace, Read: o.Read, Meter: p.meter.text, Engines: o.Engines,
		Survivors: o.Survivors, Format: o.Write.Format, Verdicts: o.Verdicts}
	result, err := withProgress(cmd, rig.PolicePackets, &options, &options.Progress)
	if result == nil {
		return err
	}
	table := result.WriteTable
	if piped {
		table = func(io.Writer) error { return result.WriteTable(cmd.ErrOrStderr()) }
	}
	return p.output.show(outcome{document: result, warnings: result.Warnings, table: table, check: result.Check, err: err})
}

func (c *inspectCommand) addPacketFlags(cmd *cobra.Command) {
	c.meter.cmd = cmd
	c.meter.addOwn(topicMeter, func(flags *pflag.FlagSet) {
		flags.Bool("packets", false, "show the packets of an Ethernet or IP capture, or of a table, and not cells")
	})
	c.meter.add(cmd, "meter", "cir", "pir", "refill", "count", "overhead")
	cmd.Flag("cir").Usage = "find the least CBS at this `RATE`, such as 10Mbit/s"
	cmd.Flag("pir").Usage = "find the least PBS at this `RATE`"
}

func (c *inspectCommand) runPackets(cmd *cobra.Command, path string) (err error) {
	if err := c.meter.check("link", "fit", "burst-gap", "histograms", "report", "plots", "plot-format"); err != nil {
		return err
	}
	options := rig.InspectPacketsOptions{Trace: path, Meter: c.meter.text}
	if options.Read, err = c.reading.options(); err != nil {
		return err
	}
	result, err := withProgress(cmd, rig.InspectPackets, &options, &options.Progress)
	if err != nil {
		return err
	}
	return c.output.show(outcome{document: result, warnings: result.Warnings, table: result.WriteTable})
}
