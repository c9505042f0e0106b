package rig

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/metrics"
	"github.com/cellrig/cellrig/internal/walltime"
)

// XDPWatch is the options of a job that stays with a datapath until its context ends.
type XDPWatch struct {
	// Metrics is an address on which to serve Prometheus metrics.
	Metrics string
	// Notice, if set, is told what happens meanwhile, and Warn of each link that goes down.
	Notice, Warn func(string)
}

// xdpWatcher follows a datapath's links.
type xdpWatcher struct {
	XDPWatch
	target   XDPTarget
	datapath *bpf.Datapath
	server   *metrics.Server
	down     []string // the warnings last given
	linkUp   atomic.Bool
}

func (o XDPWatch) start(target XDPTarget, d *bpf.Datapath) (_ *xdpWatcher, err error) {
	w := &xdpWatcher{XDPWatch: o, target: target, datapath: d}
	if w.Notice == nil {
		w.Notice = func(string) {}
	}
	if w.Warn == nil {
		w.Warn = func(string) {}
	}
	if o.Metrics != "" {
		w.server, err = metrics.Serve(o.Metrics, xdpCollector{w})
	}
	return w, err
}

func (w *xdpWatcher) close() {
	if w.server != nil {
		_ = w.server.Close()
	}
}

// checkLinks tells of each change in the state of the links.
func (w *xdpWatcher) checkLinks() error {
	down, err := w.target.ask(w.datapath.Warnings)
	if err != nil {
		return err
	}
	if w.linkUp.Store(len(down) == 0); slices.Equal(down, w.down) {
		return nil
	}
	if w.down = down; len(down) == 0 {
		w.Notice("The link is up again.")
	}
	for _, warning := range down {
		w.Warn(warning)
	}
	return nil
}

// stay watches the links, and runs work if there is any, until ctx ends or the datapath is detached.
func (w *xdpWatcher) stay(ctx context.Context, work func(context.Context) error) error {
	if err := w.checkLinks(); err != nil {
		return err
	}
	if w.server != nil {
		w.Notice(fmt.Sprintf("Metrics are at %s until Ctrl-C, which leaves the datapath attached.", w.server.URL()))
	}
	group, ctx := errgroup.WithContext(ctx)
	if work != nil {
		group.Go(func() error { return work(ctx) })
	}
	group.Go(func() error {
		return walltime.Every(ctx, time.Second/4, func() error {
			if !w.datapath.Attached() {
				return fmt.Errorf("cellrig is no longer attached to %s: it was detached, or the interface was removed", w.target.Interface)
			}
			return w.checkLinks()
		})
	})
	return group.Wait()
}

// noticeRates gives a notice each second.
func (w *xdpWatcher) noticeRates(ctx context.Context) error {
	before, err := w.datapath.Stats()
	if err != nil {
		return err
	}
	return walltime.Every(ctx, time.Second, func() error {
		now, err := w.datapath.Stats()
		if err != nil {
			return err
		}
		was, is := xdpTotal(before), xdpTotal(now)
		line := fmt.Sprintf("%d passed, %d tagged, %d dropped",
			growth(was.Passed, is.Passed), growth(was.Tagged, is.Tagged), growth(was.Dropped, is.Dropped))
		if now.Line != nil {
			line = fmt.Sprintf("%d slots", growth(before.Line.Slots, now.Line.Slots))
		}
		if now.Meter != nil {
			was, is := before.Meter.Packets, now.Meter.Packets
			line = fmt.Sprintf("%d green, %d yellow, %d red", growth(was[0], is[0]), growth(was[1], is[1]), growth(was[2], is[2]))
		}
		w.Notice(fmt.Sprintf("%s  %d frames, %s", time.Now().Format(time.TimeOnly), growth(before.Frames, now.Frames), line))
		before = now
		return nil
	})
}

// growth allows for a count that fell, because it was zeroed or a connection was removed.
func growth(was, is uint64) uint64 { return is - min(was, is) }

// writeEvents writes the columns of `police --verdicts` until ctx is done.
func writeEvents(ctx context.Context, d *bpf.Datapath, to io.Writer) error {
	out := bufio.NewWriter(to)
	fmt.Fprintln(out, "index,time_ns,vpi,vci,clp,verdict")
	index, layout := 1, cell.NNI
	if d.Options().UNI {
		layout = cell.UNI
	}
	if err := d.ReadEvents(ctx, func(events []bpf.Event) error {
		for _, e := range events {
			vc := e.Header.VC(layout)
			fmt.Fprintf(out, "%d,%d,%d,%d,%d,%s\n", index, e.Time, vc.VPI, vc.VCI, e.Header.CLP(), e.Verdict)
			index++
		}
		return out.Flush()
	}); err != nil {
		return err
	}
	return out.Flush()
}
