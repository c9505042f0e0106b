package report

import (
	"bufio"
	"cmp"
	"fmt"
	"io"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/internal/format"
)

// LiveTable writes what happened on the ports as text. The short form lists only a few of many connections.
func LiveTable(to io.Writer, r *live.Result, full bool) error {
	w := bufio.NewWriter(to)
	if r.Interrupted {
		fmt.Fprintf(w, "Stopped after %.3f s.\n", r.Wall.Seconds())
	}
	if r.DUT != nil {
		for _, fact := range dutFacts(r.DUT) {
			fmt.Fprintln(w, fact)
		}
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
		printReceived(w, in.Connections, full)
	}
	if r.Lateness != nil {
		printLateness(w, r.Lateness)
	}
	return w.Flush()
}

func printLateness(w io.Writer, late *live.Lateness) {
	var total, sum uint64
	for _, bucket := range late.Buckets {
		total += bucket.Cells
	}
	t := connectionTable("late by up to", "cells", "so far", "")
	for _, bucket := range late.Buckets {
		if sum += bucket.Cells; sum > 0 {
			share := fmt.Sprintf("%.3f%%", 100*float64(sum)/float64(total))
			t.Add(format.Time(bucket.UpTo), bucket.Cells, share, "")
		}
	}
	fmt.Fprintf(w, "\nLateness: mean %s, most %s.\n", format.Time(late.Mean), format.Time(late.Max))
	fmt.Fprint(w, t)
}

func printReceived(w io.Writer, connections []live.Connection, full bool) {
	const maxListed = 16
	if len(connections) == 0 {
		return
	}
	t := connectionTable("VPI/VCI", "cells", "cells/s", "CLP=1", "tagged", "missing", "min delay", "mean", "max", "")
	var all live.Connection
	var tests live.TestCells
	for i, c := range connections {
		own := cmp.Or(c.Test, new(live.TestCells))
		all.Cells, all.CLP1 = all.Cells+c.Cells, all.CLP1+c.CLP1
		tests.Tagged, tests.Missing = tests.Tagged+own.Tagged, tests.Missing+own.Missing
		tests.Reordered, tests.Duplicated = tests.Reordered+own.Reordered, tests.Duplicated+own.Duplicated
		if tests.Damaged += own.Damaged; c.Test != nil {
			all.Test = &tests
		}
		if full || i < maxListed {
			t.AddRow(receivedRow(cell.VC{VPI: c.VPI, VCI: c.VCI}.String(), c)...)
		}
	}
	left := len(connections) - len(t.Rows)
	if len(connections) > 1 {
		t.AddRow(receivedRow("all", all)...)
		t.Rows[len(t.Rows)-1].Cells[2] = "" // the rates cover different times
	}
	fmt.Fprintln(w)
	fmt.Fprint(w, t)
	if left > 0 {
		fmt.Fprintf(w, "%d more connections: see --full or --json\n", left)
	}
}

func receivedRow(name string, c live.Connection) []string {
	row := []string{name, fmt.Sprint(c.Cells), format.Number(c.Rate), fmt.Sprint(c.CLP1), "-", "-", "-", "-", "-", ""}
	t := c.Test
	if t == nil {
		return row
	}
	row[4], row[5] = fmt.Sprint(t.Tagged), fmt.Sprint(t.Missing)
	for i, delay := range []float64{float64(t.MinDelay), t.MeanDelay, float64(t.MaxDelay)} {
		if t.Cells > 0 {
			row[6+i] = format.Time(delay) // negative if the sender's clock is ahead
		}
	}
	if t.Reordered+t.Duplicated+t.Damaged > 0 {
		row[9] = fmt.Sprintf("%d reordered, %d duplicated, %d damaged", t.Reordered, t.Duplicated, t.Damaged)
	}
	return row
}
