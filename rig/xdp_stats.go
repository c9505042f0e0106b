package rig

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/internal/table"
)

// XDPStatsOptions are the options of [XDPStats].
type XDPStatsOptions struct {
	XDPTarget
	// Events, if set, is given the waiting verdicts as CSV.
	Events io.Writer
	// Follow stays until the context ends, as Metrics does. It writes events as they come, or else gives a notice each second.
	Follow bool
	XDPWatch
}

// XDPStats reads what a datapath has counted.
func XDPStats(ctx context.Context, options XDPStatsOptions) (result *XDPStatsResult, _ error) {
	err := options.with(func(d *bpf.Datapath) error {
		if options.Events != nil && d.Options().Events == bpf.ReportNone {
			return fmt.Errorf("%s keeps no events: attach with --events violations or --events all", options.Interface)
		}
		watcher, err := options.start(options.XDPTarget, d)
		if err != nil {
			return err
		}
		defer watcher.close()
		if err := options.watch(ctx, watcher); err != nil {
			return err
		}
		stats, err := d.Stats()
		if err != nil {
			return err
		}
		down, err := options.ask(d.Warnings)
		result = newXDPStatsResult(d.Options(), stats, len(down) == 0)
		if result.Warnings = xdpWarnings(stats); !slices.Equal(down, watcher.down) {
			result.Warnings = append(down, result.Warnings...)
		}
		if stats.LostOnExit != nil && *stats.LostOnExit > 0 && err == nil {
			var cures []string
			cures, err = options.ask(d.Check)
			result.Warnings = append(result.Warnings, cures...)
		}
		return err
	})
	return result, err
}

func (o XDPStatsOptions) watch(ctx context.Context, w *xdpWatcher) error {
	events := func(ctx context.Context) error { return writeEvents(ctx, w.datapath, o.Events) }
	switch stays := o.Follow || o.Metrics != ""; {
	case stays && o.Events != nil:
		return w.stay(ctx, events)
	case o.Follow:
		return w.stay(ctx, w.noticeRates)
	case stays:
		return w.stay(ctx, nil)
	case o.Events != nil:
		done, cancel := context.WithCancel(ctx)
		cancel()
		return events(done)
	}
	return nil
}

func xdpWarnings(s bpf.Stats) (warnings []string) {
	counted := func(count uint64, text string) {
		if count > 0 {
			warnings = append(warnings, fmt.Sprint(count, " ", text))
		}
	}
	counted(s.TableFull, "cells were dropped because the connection table is full: attach with a larger --connections")
	counted(s.Unstamped, "cells were dropped because they carry no time: send test cells, or attach with --clock kernel")
	counted(s.Stalled, "cells were dropped because a stopped processor held their connection")
	counted(s.StepsBack, "cells carried a time before that of the cell ahead of them, and were judged at their own")
	counted(s.EventsLost, "events were lost because the ring was full: read them as they come, with --events --follow")
	if s.Meter != nil {
		counted(s.Meter.Unmarked, "yellow frames had no field to carry the colour, and passed unmarked: see --color-field")
	}
	if s.LostOnExit != nil {
		counted(*s.LostOnExit, "frames were lost on their way out, though their cells count as passed")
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

// WriteTable writes the counts for a person to read.
func (r *XDPStatsResult) WriteTable(w io.Writer) error {
	var out strings.Builder
	fmt.Fprintf(&out, "%s: %s.\nFrames: %d ours, %d foreign (passed), %d malformed (dropped)\n",
		r.Interface, describeXDP(r.options), r.Frames, r.Foreign, r.Malformed)
	switch {
	case r.LostOnExit != nil:
		fmt.Fprintf(&out, "Lost on the way out: %d frames\n", *r.LostOnExit)
	case r.options.Reflect || r.options.Redirect != "":
		out.WriteString("Lost on the way out: not counted, for want of the kernel's tracepoints; count at the sink\n")
	}
	if l := r.Line; l != nil {
		fmt.Fprintf(&out, "Slots: %d, of which %d never arrived; frames out of step: %d\n", l.Slots, l.Missed, l.OutOfStep)
		fmt.Fprintf(&out, "Permits: %d for cells, %d for request blocks, %d waiting; requests refused: %d\n",
			l.CellPermits, l.BlockPermits, l.Waiting, l.Refused)
	} else if r.Meter != nil {
		r.Meter.write(&out)
	} else {
		r.writePolicer(&out)
	}
	if b := r.Buffer; b != nil {
		t := table.New("buffer", "offered", "sent", "refused", "pushed out", "held").AlignRight(0, 6)
		t.Indent = 2
		for clp := range b.Offered {
			t.Add(fmt.Sprint("CLP=", clp), b.Offered[clp], b.Sent[clp], b.Refused[clp], b.PushedOut[clp], b.Held[clp])
		}
		fmt.Fprintf(&out, "\n%s\nIdle slots: %d. Most cells held: %d.\n", t, b.IdleSlots, b.Peak)
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (r *XDPStatsResult) writePolicer(out *strings.Builder) {
	fmt.Fprintf(out, "Cells: %d, of which %d idle and %d without a contract (%s)\n", r.Cells, r.Idle, r.Unknown, r.options.Unknown)
	if r.Management > 0 {
		fmt.Fprintf(out, "Management cells on reserved VCIs: %d (passed)\n", r.Management)
	}
	if r.Removed > 0 {
		fmt.Fprintf(out, "Cells of removed connections: %d\n", r.Removed)
	}
	fmt.Fprintf(out, "Table: %d of %d connections\n", len(r.Connections), r.options.Connections)
	if r.Default != "" {
		fmt.Fprintln(out, "Default contract:", r.Default)
	}
	if len(r.Connections) == 0 {
		return
	}
	t := table.New("VPI/VCI", "cells", "passed", "tagged", "dropped", "contract").AlignRight(0, 5)
	t.Indent = 2
	var all XDPConnection
	for _, c := range r.Connections {
		if c.FollowsDefault {
			c.Contract = "default"
		}
		t.Add(fmt.Sprint(c.VPI, "/", vciLabel(c.VCI, c.VirtualPath)), c.Cells, c.Passed, c.Tagged, c.Dropped, c.Contract)
		all.Cells, all.Passed, all.Tagged, all.Dropped = all.Cells+c.Cells, all.Passed+c.Passed, all.Tagged+c.Tagged, all.Dropped+c.Dropped
	}
	if len(r.Connections) > 1 {
		t.Add("all", all.Cells, all.Passed, all.Tagged, all.Dropped, "")
	}
	fmt.Fprintf(out, "\n%s", t)
}

func vciLabel(vci uint16, isPath bool) string {
	if isPath {
		return "*"
	}
	return fmt.Sprint(vci)
}
