package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/internal/metrics"
)

type xdpStatsFlags struct {
	asJSON, events, follow bool
	metrics                string
}

func newXDPStatsCommand(place *xdpPlace) *cobra.Command {
	var x xdpStatsFlags
	cmd := &cobra.Command{
		Use:   "stats INTERFACE",
		Short: "Show what the datapath has counted, or its verdicts",
		Args:  oneInterface,
		RunE: func(cmd *cobra.Command, args []string) error {
			if x.events && x.asJSON {
				return errors.New("events are written as CSV: leave out --json or --events")
			}
			d, err := place.open(args[0])
			if err != nil {
				return err
			}
			defer func() { _ = d.Close() }()
			return x.run(&xdpWatch{cmd: cmd, place: place, datapath: d})
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&x.asJSON, "json", false, "print one JSON document")
	flags.BoolVar(&x.events, "events", false, "print the waiting verdicts as CSV, in place of the counts")
	flags.BoolVarP(&x.follow, "follow", "f", false, "until Ctrl-C, print a line each second, or events as they come")
	flags.StringVar(&x.metrics, "metrics", "", "stay, and "+metrics.FlagUsage)
	return cmd
}

func (x *xdpStatsFlags) run(w *xdpWatch) error {
	options := w.datapath.Options()
	if x.events && options.Events == bpf.ReportNone {
		return fmt.Errorf("%s keeps no events: attach with --events violations or --events all", options.Interface)
	}
	if err := w.serve(x.metrics); err != nil {
		return err
	}
	defer w.close()
	if err := x.watch(w); err != nil {
		return err
	}
	stats, err := w.datapath.Stats()
	if err != nil {
		return err
	}
	warn(w.cmd, xdpWarnings(stats)...)
	switch {
	case x.asJSON:
		return printJSON(w.cmd.OutOrStdout(), newXDPDocument(options, stats, w.linkUp.Load()))
	case !x.events:
		return printXDPStats(w.cmd.OutOrStdout(), options, stats)
	}
	return nil
}

func (x *xdpStatsFlags) watch(w *xdpWatch) error {
	stays := x.follow || x.metrics != ""
	switch {
	case stays && x.events:
		return w.stay(w.printEvents)
	case x.follow:
		return w.stay(w.printRates)
	case stays:
		return w.stay(nil)
	case x.events:
		done, cancel := context.WithCancel(w.cmd.Context())
		cancel()
		if err := w.printEvents(done); err != nil {
			return err
		}
	}
	return w.checkLinks()
}

func xdpWarnings(s bpf.Stats) (warnings []string) {
	for _, w := range []struct {
		count uint64
		text  string
	}{
		{s.TableFull, "cells were dropped because the connection table is full: attach with a larger --connections"},
		{s.Unstamped, "cells were dropped because they carry no time: send test cells, or attach with --clock kernel"},
		{s.StepsBack, "cells carried a time before that of the cell ahead of them, and were judged at their own"},
		{s.EventsLost, "events were lost because the ring was full: read them as they come, with --events --follow"},
	} {
		if w.count > 0 {
			warnings = append(warnings, fmt.Sprint(w.count, " ", w.text))
		}
	}
	return warnings
}

// xdpTotal adds up the connections.
func xdpTotal(s bpf.Stats) (total bpf.ConnectionStats) {
	for _, c := range s.Connections {
		total.Passed, total.Tagged, total.Dropped = total.Passed+c.Passed, total.Tagged+c.Tagged, total.Dropped+c.Dropped
	}
	return total
}

func xdpCells(c bpf.ConnectionStats) uint64 { return c.Passed + c.Tagged + c.Dropped }

func xdpAllCells(s bpf.Stats) uint64 {
	return xdpCells(xdpTotal(s)) + s.Idle + s.Unknown + s.TableFull + s.Unstamped
}

func printXDPStats(w io.Writer, o bpf.Options, s bpf.Stats) error {
	fmt.Fprintf(w, "%s\nFrames: %d ours, %d foreign (passed), %d malformed (dropped)\n",
		describeXDP(o), s.Frames, s.Foreign, s.Malformed)
	if l := s.Line; l != nil {
		fmt.Fprintf(w, "Slots: %d, of which %d never arrived; frames out of step: %d\n", l.Slots, l.Missed, l.OutOfStep)
		fmt.Fprintf(w, "Permits: %d for cells, %d for request blocks, %d waiting; requests refused: %d\n",
			l.CellPermits, l.BlockPermits, l.Waiting, l.Refused)
		return nil
	}
	fmt.Fprintf(w, "Cells: %d, of which %d idle and %d without a contract (%s)\n",
		xdpAllCells(s), s.Idle, s.Unknown, o.Unknown)
	fmt.Fprintf(w, "Table: %d of %d connections\n", len(s.Connections), o.Connections)
	if s.Default != "" {
		fmt.Fprintln(w, "Default contract:", s.Default)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	printXDPConnections(table, s)
	if b := s.Buffer; b != nil {
		fmt.Fprintln(table, "\nbuffer\toffered\tsent\trefused\tpushed out\theld\t")
		for clp := range b.Offered {
			fmt.Fprintf(table, "CLP=%d\t%d\t%d\t%d\t%d\t%d\t\n",
				clp, b.Offered[clp], b.Sent[clp], b.Refused[clp], b.PushedOut[clp], b.Held[clp])
		}
		fmt.Fprintf(table, "\nIdle slots: %d. Most cells held: %d.\n", b.IdleSlots, b.Peak)
	}
	return table.Flush()
}

func printXDPConnections(table io.Writer, s bpf.Stats) {
	if len(s.Connections) == 0 {
		return
	}
	row := func(name any, c bpf.ConnectionStats, contract string) {
		fmt.Fprintf(table, "%v\t%d\t%d\t%d\t%d\t%s\n", name, xdpCells(c), c.Passed, c.Tagged, c.Dropped, contract)
	}
	fmt.Fprintln(table, "\nVPI/VCI\tcells\tpassed\ttagged\tdropped\t  contract")
	for _, c := range s.Connections {
		if c.FollowsDefault {
			c.Contract = "default"
		}
		row(c.VC, c, "  "+c.Contract)
	}
	if len(s.Connections) > 1 {
		row("all", xdpTotal(s), "")
	}
}
