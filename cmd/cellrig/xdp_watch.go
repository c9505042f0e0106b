package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/metrics"
)

// xdpWatch keeps an eye on a datapath for the commands that stay.
type xdpWatch struct {
	cmd      *cobra.Command
	place    *xdpPlace
	datapath *bpf.Datapath
	server   *metrics.Server
	warnings []string
	linkUp   atomic.Bool
}

func (w *xdpWatch) serve(address string) (err error) {
	if address != "" {
		w.server, err = metrics.Serve(address, xdpCollector{w})
	}
	return err
}

func (w *xdpWatch) close() {
	if w.server != nil {
		_ = w.server.Close()
	}
}

// checkLinks tells of each change in the state of the links.
func (w *xdpWatch) checkLinks() error {
	warnings, err := w.place.warnings(w.datapath)
	if err != nil {
		return err
	}
	w.linkUp.Store(len(warnings) == 0)
	if slices.Equal(warnings, w.warnings) {
		return nil
	}
	if w.warnings = warnings; len(warnings) == 0 {
		fmt.Fprintln(w.cmd.ErrOrStderr(), "The link is up again.")
	}
	warn(w.cmd, warnings...)
	return nil
}

// stay watches the links, and runs work if there is any, until an interrupt or until the datapath is detached.
func (w *xdpWatch) stay(work func(context.Context) error) error {
	ctx, stop := signal.NotifyContext(w.cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := w.checkLinks(); err != nil {
		return err
	}
	if w.server != nil {
		fmt.Fprintf(w.cmd.ErrOrStderr(), "Metrics are at %s until Ctrl-C, which leaves the datapath attached.\n",
			w.server.URL())
	}
	group, ctx := errgroup.WithContext(ctx)
	if work != nil {
		group.Go(func() error { return work(ctx) })
	}
	group.Go(func() error {
		return every(ctx, time.Second/4, func() error {
			if !w.datapath.Attached() {
				return fmt.Errorf("cellrig is no longer attached to %s: it was detached, or the interface was removed",
					w.datapath.Options().Interface)
			}
			return w.checkLinks()
		})
	})
	return group.Wait()
}

// every calls f until it fails or ctx is done.
func every(ctx context.Context, period time.Duration, f func() error) error {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			if err := f(); err != nil {
				return err
			}
		}
	}
}

// printRates writes a line each second to standard error.
func (w *xdpWatch) printRates(ctx context.Context) error {
	before, err := w.datapath.Stats()
	if err != nil {
		return err
	}
	return every(ctx, time.Second, func() error {
		now, err := w.datapath.Stats()
		if err != nil {
			return err
		}
		was, is := xdpTotal(before), xdpTotal(now)
		line := fmt.Sprintf("%d passed, %d tagged, %d dropped",
			is.Passed-was.Passed, is.Tagged-was.Tagged, is.Dropped-was.Dropped)
		if now.Line != nil {
			line = fmt.Sprintf("%d slots", now.Line.Slots-before.Line.Slots)
		}
		fmt.Fprintf(w.cmd.ErrOrStderr(), "%s  %d frames, %s\n",
			time.Now().Format(time.TimeOnly), now.Frames-before.Frames, line)
		before = now
		return nil
	})
}

// printEvents writes the columns of `police --verdicts` until ctx is done.
func (w *xdpWatch) printEvents(ctx context.Context) error {
	out := bufio.NewWriter(w.cmd.OutOrStdout())
	fmt.Fprintln(out, "index,time_ns,vpi,vci,clp,verdict")
	index := 1
	if err := w.datapath.ReadEvents(ctx, func(events []bpf.Event) error {
		for _, e := range events {
			vc := e.Header.VC(cell.NNI)
			fmt.Fprintf(out, "%d,%d,%d,%d,%d,%s\n", index, e.Time, vc.VPI, vc.VCI, e.Header.CLP(), e.Verdict)
			index++
		}
		return out.Flush()
	}); err != nil {
		return err
	}
	return out.Flush()
}
