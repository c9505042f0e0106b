package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/emulator/trace"
)

// traceFlags are the flags of every command that reads a capture.
type traceFlags struct {
	cmd   *cobra.Command
	names []string
}

// add leaves out any flag that the command has already, with a meaning of its own.
func (t *traceFlags) add(cmd *cobra.Command) {
	t.cmd = cmd
	topic(cmd, topicReading, t.addTo)
}

func (t *traceFlags) addTo(flags *pflag.FlagSet) {
	for _, f := range []struct {
		name, usage string
		isSwitch    bool
	}{
		{name: "format", usage: "read the capture as `NAME`: erf, pcap, pcapng, csv, legacyatm, atmhdr or sizes"},
		{name: "layout", usage: "read headers as `uni|nni` (default nni for pseudowires, UDP and CSV, otherwise uni)"},
		{name: "segment", usage: "cut packets and frames into AAL5 cells, sent at `RATE`"},
		{name: "segment-vc", usage: "the `VPI/VCI` of segmented packets and one-to-one pseudowires (default 0/32)"},
		{name: "segment-as", usage: "segment as `NAME`: routed, bridged, pppoa or pppoe, then -llc or -vcmux (default routed-llc)"},
		{name: "per-flow", usage: "give each IP flow a connection, or a packet meter, of its own", isSwitch: true},
		{name: "rebuild-frames", usage: "restore frames of which only first cells were kept", isSwitch: true},
		{name: "control-word", usage: "whether pseudowire frames have a control word, `yes|no`"},
		{name: "pw-mode", usage: "read pseudowires as `n-to-one|one-to-one` (default by their frames)"},
		{name: "pw-label", usage: "read only the pseudowire with this MPLS `LABEL`"},
		{name: "udp-port", usage: "take datagrams of 53 bytes on this `PORT` as cells"},
		{name: "keep-going", usage: "use the good part of a cut or corrupt capture", isSwitch: true},
	} {
		switch {
		case t.cmd.Flags().Lookup(f.name) != nil:
			continue
		case f.isSwitch:
			flags.Bool(f.name, false, f.usage)
		default:
			flags.String(f.name, "", f.usage)
		}
		t.names = append(t.names, f.name)
	}
}

// options also takes the command's --link, if it has one.
func (t *traceFlags) options() (options trace.Options, err error) {
	flags := t.cmd.Flags()
	for _, name := range t.names {
		if flag := flags.Lookup(name); flag.Changed {
			if err := options.Set(strings.ReplaceAll(name, "-", "_"), flag.Value.String()); err != nil {
				return options, fmt.Errorf("--%s: %w", name, err)
			}
		}
	}
	if link := flags.Lookup("link"); link != nil && link.Changed {
		if options.Link, err = datapath.ParseLink(link.Value.String()); err != nil {
			return options, fmt.Errorf("--link: %w", err)
		}
	}
	return options, nil
}

// given returns the names of the flags that the user gave.
func (t *traceFlags) given() []string {
	return slices.DeleteFunc(slices.Clone(t.names), func(name string) bool { return !t.cmd.Flags().Changed(name) })
}

// addLinkFlag is for commands that read a capture and take no contract.
func addLinkFlag(cmd *cobra.Command) {
	topic(cmd, topicReading, func(flags *pflag.FlagSet) { flags.String("link", "stm-1", linkUsage) })
}

// captureOutputFlags say how to write a capture.
type captureOutputFlags struct {
	format, as  string
	label       uint32
	controlWord bool
}

func (o *captureOutputFlags) add(cmd *cobra.Command) {
	topic(cmd, topicWriting, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.format, "out-format", "",
			"write `NAME`: erf, pcap, pcapng or csv (default by the name's ending; pcap for -)")
		flags.StringVar(&o.as, "out-as", "cells", "write `cells|frames|pseudowire`: ERF cells, AAL5 frames or RFC 4717")
		flags.Uint32Var(&o.label, "out-label", wire.DefaultLabel, "the MPLS `LABEL` of a written pseudowire")
		flags.BoolVar(&o.controlWord, "out-control-word", false, "give a written pseudowire a control word")
	})
}

func (o *captureOutputFlags) options() (options trace.WriteOptions, err error) {
	options = trace.WriteOptions{Label: o.label, ControlWord: o.controlWord}
	var known bool
	options.Encapsulation, known = map[string]trace.Encapsulation{
		"cells": trace.Cells, "frames": trace.Frames, "pseudowire": trace.Pseudowire,
	}[o.as]
	if !known {
		return options, fmt.Errorf("--out-as: unknown form %q: use cells, frames or pseudowire", o.as)
	}
	options.Format = parseGiven(&err, "out-format", o.format, trace.ParseFormat)
	return options, err
}
