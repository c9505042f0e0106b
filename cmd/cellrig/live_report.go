package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/internal/version"
)

// showProgress prints a line each second until stop is called.
func (l *liveCommand) showProgress(cmd *cobra.Command, options live.Options) (stop func()) {
	if !l.progress && !term.IsTerminal(int(os.Stderr.Fd())) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var printing sync.WaitGroup
	started := time.Now()
	printing.Go(func() {
		_ = every(ctx, time.Second, func() error {
			_, err := fmt.Fprintf(cmd.ErrOrStderr(), "%4.0f s  %s\n", time.Since(started).Seconds(), progressLine(options))
			return err
		})
	})
	return func() {
		cancel()
		printing.Wait()
	}
}

func progressLine(options live.Options) string {
	p := options.Monitor.Progress()
	var parts []string
	if options.In != nil {
		parts = append(parts, fmt.Sprintf("received %d (host lost %d frames)", p.Received.Cells, p.Received.LostFrames))
	}
	if p.Offered > 0 || options.In == nil && options.Out == nil {
		parts = append(parts, fmt.Sprintf("offered %d, delivered %d", p.Offered, p.Delivered))
	}
	if options.Out != nil {
		parts = append(parts, fmt.Sprintf("sent %d (host lost %d)", p.Sent.Cells, p.Sent.LostCells))
	}
	if p.MaxLateness > 0 {
		parts = append(parts, "at most "+roughTime(float64(p.MaxLateness))+" late")
	}
	return strings.Join(parts, ", ")
}

func (l *liveCommand) print(cmd *cobra.Command, r *live.Result) error {
	if r.Measured != nil && len(r.Measured.Stages) > 0 {
		r.Measured.Warnings, r.Measured.Wall = append(r.Measured.Warnings, r.Warnings...), r.Wall
		c := compare.New(r.Scenario, r.Measured)
		document := struct {
			*compare.Comparison
			Live *live.Result `json:"live"`
		}{c, r}
		return l.results.printWith(cmd, c, document, func(w io.Writer) {
			fmt.Fprintln(w)
			l.printLive(w, r)
		}, func() *report.Document { return report.OfLive(r, c) })
	}
	if r.Measured != nil {
		r.Warnings = append(r.Measured.Warnings, r.Warnings...)
	}
	if err := l.printWithoutPath(cmd, r); err != nil {
		return err
	}
	return l.results.report.write(cmd, func() *report.Document { return report.OfLive(r, nil) })
}

func (l *liveCommand) printWithoutPath(cmd *cobra.Command, r *live.Result) error {
	warn(cmd, r.Warnings...)
	if !l.results.json {
		l.printLive(cmd.OutOrStdout(), r)
		return nil
	}
	return printJSON(cmd.OutOrStdout(), struct {
		Format      int           `json:"format"`
		Version     string        `json:"version"`
		WallSeconds float64       `json:"wall_seconds"`
		Rows        []compare.Row `json:"rows"`
		Warnings    []string      `json:"warnings,omitempty"`
		Live        *live.Result  `json:"live"`
	}{compare.Format, version.String(), r.Wall.Seconds(), []compare.Row{}, r.Warnings, r})
}

func (l *liveCommand) printLive(w io.Writer, r *live.Result) {
	if r.Interrupted {
		fmt.Fprintf(w, "Stopped after %.3f s.\n", r.Wall.Seconds())
	}
	if p := r.Pace; p != nil {
		fmt.Fprintf(w, "Line: %d cells in %.6f s, planned for %.6f s: %.6g times the pace.\n",
			p.Cells, p.Seconds, p.PlannedSeconds, p.Speed)
	}
	if s := r.Sent; s != nil {
		fmt.Fprintf(w, "Sent: %d cells in %d frames. Lost by this host: %d cells.\n", s.Cells, s.Frames, s.LostCells)
	}
	if in := r.Received; in != nil {
		fmt.Fprintf(w, "Received: %d cells in %d frames. Lost by this host: %d frames.\n", in.Cells, in.Frames, in.LostFrames)
		if in.Idle+in.AfterEnd+in.Foreign > 0 {
			fmt.Fprintf(w, "Left out: %d idle cells, %d cells past the end, %d foreign frames.\n",
				in.Idle, in.AfterEnd, in.Foreign)
		}
		printReceived(w, in.Connections, l.results.full)
	}
	if r.Lateness != nil {
		printLateness(w, r.Lateness)
	}
}

func printLateness(w io.Writer, late *live.Lateness) {
	var total, sum uint64
	for _, bucket := range late.Buckets {
		total += bucket.Cells
	}
	rows := [][]string{{"late by up to", "cells", "so far", ""}}
	for _, bucket := range late.Buckets {
		if sum += bucket.Cells; sum > 0 {
			share := fmt.Sprintf("%.3f%%", 100*float64(sum)/float64(total))
			rows = append(rows, []string{roughTime(float64(bucket.UpTo)), fmt.Sprint(bucket.Cells), share, ""})
		}
	}
	fmt.Fprintf(w, "\nLateness: mean %s, most %s.\n", roughTime(late.Mean), roughTime(float64(late.Max)))
	printConnectionTable(w, rows)
}

func printReceived(w io.Writer, connections []live.Connection, full bool) {
	const mostListed = 16
	if len(connections) == 0 {
		return
	}
	rows := [][]string{{"VPI/VCI", "cells", "cells/s", "CLP=1", "tagged", "missing", "min delay", "mean", "max", ""}}
	var all live.Connection
	var tests live.TestCells
	for i, c := range connections {
		t := cmp.Or(c.Test, new(live.TestCells))
		all.Cells, all.CLP1 = all.Cells+c.Cells, all.CLP1+c.CLP1
		tests.Tagged, tests.Missing = tests.Tagged+t.Tagged, tests.Missing+t.Missing
		tests.Reordered, tests.Duplicated = tests.Reordered+t.Reordered, tests.Duplicated+t.Duplicated
		if tests.Damaged += t.Damaged; c.Test != nil {
			all.Test = &tests
		}
		if full || i < mostListed {
			rows = append(rows, receivedRow(cell.VC{VPI: c.VPI, VCI: c.VCI}.String(), c))
		}
	}
	left := len(connections) + 1 - len(rows)
	if len(connections) > 1 {
		rows = append(rows, receivedRow("all", all))
		rows[len(rows)-1][2] = "" // the rates cover different times
	}
	fmt.Fprintln(w)
	printConnectionTable(w, rows)
	if left > 0 {
		fmt.Fprintf(w, "%d more connections: see --full or --json\n", left)
	}
}

func receivedRow(name string, c live.Connection) []string {
	row := []string{name, fmt.Sprint(c.Cells), roughNumber(c.Rate), fmt.Sprint(c.CLP1), "-", "-", "-", "-", "-", ""}
	t := c.Test
	if t == nil {
		return row
	}
	row[4], row[5] = fmt.Sprint(t.Tagged), fmt.Sprint(t.Missing)
	for i, delay := range []float64{float64(t.MinDelay), t.MeanDelay, float64(t.MaxDelay)} {
		if t.Cells > 0 && delay < 0 { // the sender's clock is ahead
			row[6+i] = "-" + roughTime(-delay)
		} else if t.Cells > 0 {
			row[6+i] = roughTime(delay)
		}
	}
	if t.Reordered+t.Duplicated+t.Damaged > 0 {
		row[9] = fmt.Sprintf("%d reordered, %d duplicated, %d damaged", t.Reordered, t.Duplicated, t.Damaged)
	}
	return row
}
