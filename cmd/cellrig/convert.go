package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newConvertCommand) }

type convertCommand struct {
	reading traceFlags
	writing captureOutputFlags
	output  outputFlags
}

func newConvertCommand() *cobra.Command {
	c := new(convertCommand)
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert a capture to ERF, pcap, pcapng or CSV",
		Long: "Convert a capture of any kind to cells in ERF, pcap, pcapng or CSV, as OUT's name ends.\n" +
			"A further .gz or .zst compresses it. - is standard input or output.",
		Example: "  cellrig convert link.erf link.csv\n" +
			"  cellrig convert voice.pcap voice.erf --segment 2Mbit/s --per-flow",
		Args: needArguments("the capture to read", "the file to write"),
		RunE: c.run,
	}
	c.writing.add(cmd)
	c.output.add(cmd)
	addLinkFlag(cmd)
	c.reading.add(cmd)
	return cmd
}

func (c *convertCommand) run(cmd *cobra.Command, args []string) (err error) {
	options := rig.ConvertOptions{From: args[0], To: args[1]}
	if c.output.json && outfile.IsStandardOutput(options.To) {
		return errors.New("--json and the capture cannot both go to standard output: name a file")
	}
	if options.Read, err = c.reading.options(); err != nil {
		return err
	}
	if options.Write, err = c.writing.options(); err != nil {
		return err
	}
	result, err := withProgress(cmd, rig.Convert, &options, &options.Progress)
	if err != nil {
		return err
	}
	return c.output.show(outcome{document: result, warnings: result.Warnings, table: func(w io.Writer) (err error) {
		if !outfile.IsStandardOutput(options.To) {
			_, err = fmt.Fprintf(w, "%s: %d cells\n", options.To, result.Cells)
		}
		return err
	}})
}
