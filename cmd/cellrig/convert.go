package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/emulator/trace"
)

func init() { commands = append(commands, newConvertCommand) }

// captureOutputFlags say how to write a capture.
type captureOutputFlags struct {
	format, as  string
	label       uint32
	controlWord bool
}

func (o *captureOutputFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.format, "out-format", "",
		"write `NAME`: erf, pcap, pcapng or csv (default by the name's ending; pcap for -)")
	flags.StringVar(&o.as, "out-as", "cells", "write `cells|frames|pseudowire`: ERF cells, AAL5 frames or RFC 4717")
	flags.Uint32Var(&o.label, "out-label", wire.DefaultLabel, "the MPLS `LABEL` of a written pseudowire")
	flags.BoolVar(&o.controlWord, "out-control-word", false, "give a written pseudowire a control word")
}

func (o *captureOutputFlags) create(path string, layout cell.Layout, inputs ...string) (w *trace.Writer, err error) {
	options := trace.WriteOptions{Layout: layout, Label: o.label, ControlWord: o.controlWord}
	var known bool
	options.Encapsulation, known = map[string]trace.Encapsulation{
		"cells": trace.Cells, "frames": trace.Frames, "pseudowire": trace.Pseudowire,
	}[o.as]
	if !known {
		return nil, fmt.Errorf("--out-as: unknown form %q: use cells, frames or pseudowire", o.as)
	}
	if o.format != "" {
		if options.Format, err = trace.ParseFormat(o.format); err != nil {
			return nil, fmt.Errorf("--out-format: %w", err)
		}
	}
	return trace.Create(path, options, inputs...)
}

func newConvertCommand() *cobra.Command {
	var (
		input  traceFlags
		output captureOutputFlags
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Convert a capture to ERF, pcap, pcapng or CSV",
		Long: "Convert a capture of any kind to cells in ERF, pcap, pcapng or CSV, as OUT's name ends.\n" +
			"A further .gz or .zst compresses it. - is standard input or output.",
		Example: "  cellrig convert link.erf link.csv\n" +
			"  cellrig convert voice.pcap voice.erf --segment 2Mbit/s --per-flow",
		Args: needArguments("the capture to read", "the file to write"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if asJSON && args[1] == "-" {
				return errors.New("--json and the capture cannot both go to standard output: name a file")
			}
			cells, err := convert(cmd, &input, &output, args[0], args[1])
			switch {
			case err != nil || args[1] == "-":
				return err
			case asJSON:
				return printJSON(cmd.OutOrStdout(), struct {
					Format int `json:"format"`
					Cells  int `json:"cells"`
				}{1, cells})
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %d cells\n", args[1], cells)
			return nil
		},
	}
	output.add(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	addLinkFlag(cmd)
	input.add(cmd)
	return cmd
}

func convert(cmd *cobra.Command, input *traceFlags, output *captureOutputFlags, from, to string) (int, error) {
	reader, err := input.open(from)
	if err != nil {
		return 0, err
	}
	defer input.close(reader)
	writer, err := output.create(to, reader.Layout(), from)
	if err != nil {
		return 0, err
	}
	defer writer.Discard()
	cells := 0
	for records, err := range reader.Batches() {
		if err == nil {
			err = writer.Write(records)
		}
		if err != nil {
			return 0, err
		}
		cells += len(records)
	}
	input.close(reader)
	warn(cmd, append(reader.Warnings(), writer.Warnings()...)...)
	return cells, writer.Commit()
}
