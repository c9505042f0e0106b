package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/datapath/marker"
)

const topicMeter = "Packet meter"

// cellFlags are those of any command that have a meaning only for ATM cells.
var cellFlags = []string{
	"pcr", "cdvt", "scr", "mbs", "pcr0", "conformance", "contracts", "unknown", "write-contracts", "vc", "vp", "second-vc",
	"splash", "leak", "limit", "layout", "segment", "segment-vc", "segment-as", "rebuild-frames", "control-word",
	"pw-mode", "pw-label", "udp-port", "out-as", "out-label", "out-control-word",
}

// meterFlags are the flags of every command that takes a packet meter's profile.
type meterFlags struct {
	cmd   *cobra.Command
	text  marker.ContractText
	names []string
}

// add adds the flags of these names, or else all of them.
func (m *meterFlags) add(cmd *cobra.Command, only ...string) {
	m.cmd = cmd
	t, all := &m.text, pflag.NewFlagSet(topicMeter, pflag.ContinueOnError)
	all.SortFlags = false
	all.StringVar(&t.Meter, "meter", "", "the packet meter's `NAME`: rfc2697, rfc2698, rfc4115 or mef")
	all.StringVar(&t.CIR, "cir", "", "committed information `RATE`, with its unit: 8000bit/s, 10Mbit/s")
	all.StringVar(&t.CBS, "cbs", "", "committed burst size in `BYTES`")
	all.StringVar(&t.EIR, "eir", "", "excess information `RATE`, for rfc4115 and mef (default 0)")
	all.StringVar(&t.EBS, "ebs", "", "excess burst size in `BYTES` (default 0)")
	all.StringVar(&t.PIR, "pir", "", "peak information `RATE`, for rfc2698")
	all.StringVar(&t.PBS, "pbs", "", "peak burst size in `BYTES`, for rfc2698")
	all.BoolVar(&t.ColorAware, "color-aware", false, "take account of the colour that a packet comes with")
	all.BoolVar(&t.Coupling, "coupling", false, "let unused committed tokens fill the excess bucket, for mef")
	all.StringVar(&t.Refill, "refill", "", "count fractions of a byte, or whole bytes: `continuous|stepped` (default continuous)")
	all.StringVar(&t.Count, "count", "", "which bytes of a frame count: `ip|frame|fcs|wire` (default ip, or fcs for mef)")
	all.IntVar(&t.Overhead, "overhead", 0, "add so many `BYTES` to each frame; may be negative")
	all.StringVar(&t.ColorField, "color-field", "", "where a frame carries its colour: `dscp|dei` (default dscp, or dei for mef)")
	m.addOwn(topicMeter, func(flags *pflag.FlagSet) {
		all.VisitAll(func(flag *pflag.Flag) {
			if len(only) == 0 || slices.Contains(only, flag.Name) {
				flags.AddFlag(flag)
			}
		})
	})
}

// addOwn adds flags of the command's own that are only for packets.
func (m *meterFlags) addOwn(title string, add func(*pflag.FlagSet)) {
	topic(m.cmd, title, func(flags *pflag.FlagSet) {
		add(flags)
		flags.VisitAll(func(flag *pflag.Flag) { m.names = append(m.names, flag.Name) })
	})
}

// hideCellFlags is for a command that takes only packets, and shares flags with those that take cells.
func (m *meterFlags) hideCellFlags(more ...string) {
	for _, name := range slices.Concat(cellFlags, more) {
		if flag := m.cmd.Flag(name); flag != nil {
			flag.Hidden = true
		}
	}
}

func (m *meterFlags) firstGiven(names []string) string {
	if i := slices.IndexFunc(names, func(name string) bool { return m.cmd.Flags().Changed(name) }); i >= 0 {
		return names[i]
	}
	return ""
}

// given reports whether the user typed any flag that is only for packets.
func (m *meterFlags) given() bool { return m.firstGiven(m.names) != "" }

// check refuses an empty flag, and any flag for cells, of which the command may name more.
func (m *meterFlags) check(forCells ...string) error {
	if name := m.firstGiven(slices.Concat(cellFlags, forCells)); name != "" {
		return fmt.Errorf("--%s is for ATM cells, and --%s for a packet meter: give the flags of one or the other",
			name, m.firstGiven(m.names))
	}
	return refuseEmpty(m.cmd, m.names...)
}
