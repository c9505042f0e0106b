package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/trace"
)

// traceFlags are the flags of every command that reads a capture.
type traceFlags struct {
	cmd      *cobra.Command
	names    []string
	progress *progress
}

// add leaves out any flag that the command has already, with a meaning of its own.
func (t *traceFlags) add(cmd *cobra.Command) {
	t.cmd = cmd
	flags := cmd.Flags()
	for _, f := range []struct {
		name, usage string
		isSwitch    bool
	}{
		{name: "format", usage: "read the capture as `NAME`: erf, pcap, pcapng, csv, legacyatm, atmhdr or sizes"},
		{name: "layout", usage: "read headers as `uni|nni` (default nni for pseudowires, UDP and CSV, otherwise uni)"},
		{name: "segment", usage: "cut packets and frames into AAL5 cells, sent at `RATE`"},
		{name: "segment-vc", usage: "the `VPI/VCI` of segmented packets (default 0/32)"},
		{name: "per-flow", usage: "segment each IP flow on a connection of its own", isSwitch: true},
		{name: "rebuild-frames", usage: "restore frames of which only first cells were kept", isSwitch: true},
		{name: "control-word", usage: "whether pseudowire frames have a control word, `yes|no`"},
		{name: "pw-label", usage: "read only the pseudowire with this MPLS `LABEL`"},
		{name: "udp-port", usage: "take datagrams of 53 bytes on this `PORT` as cells"},
		{name: "keep-going", usage: "use the good part of a cut or corrupt capture", isSwitch: true},
	} {
		switch {
		case flags.Lookup(f.name) != nil:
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

// open opens a capture, with progress on a terminal. Defer close.
func (t *traceFlags) open(path string) (*trace.Reader, error) {
	options, err := t.options()
	if err != nil {
		return nil, err
	}
	if path == "-" && term.IsTerminal(int(os.Stdin.Fd())) {
		return nil, errors.New("standard input is a terminal: pipe a capture in, or give its name")
	}
	t.progress = newProgress("reading")
	options.Progress = func(read, size int64) { t.progress.show(read, cmp.Or(size, -1)) }
	reader, err := trace.Open(path, options)
	if err != nil {
		t.progress.clear()
	}
	return reader, err
}

// close ends the progress bar and closes the capture. It may be called twice.
func (t *traceFlags) close(reader *trace.Reader) {
	t.progress.clear()
	_ = reader.Close() // nothing was written
}

// addLinkFlag is for commands that read a capture and take no contract.
func addLinkFlag(cmd *cobra.Command) {
	cmd.Flags().String("link", "stm-1", "the `LINK` that sets the length of a slot")
}

// needArguments requires one argument for each description, and names the first that is missing.
func needArguments(descriptions ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch want := len(descriptions); {
		case len(args) < want:
			return fmt.Errorf("%s needs %s; usage: %s", cmd.Name(), descriptions[len(args)], cmd.UseLine())
		case len(args) > want:
			return fmt.Errorf("unexpected argument %q; usage: %s", args[want], cmd.UseLine())
		}
		return nil
	}
}
