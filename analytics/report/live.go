package report

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// OfLive reports on a run in real time. The comparison is nil if it had no path, as a generator or a sink has none.
func OfLive(r *live.Result, c *compare.Comparison) *Document {
	facts, hostLost := liveFacts(r)
	var d *Document
	if c != nil {
		d = OfRun(c)
		if r.DUT != nil {
			facts = append(dutFacts(r.DUT), append(facts, "The counts in the diagram are those of the path in Go.")...)
		}
	} else {
		d = &Document{page: webpage.Page{Title: "Live run", Warnings: r.Warnings,
			Subtitle: format.Time(float64(r.Wall)) + " without a path, so nothing is predicted", Verdict: "No cell was sent or received."}}
		if len(facts) > 0 {
			d.page.Verdict, facts = facts[0], facts[1:]
		}
		if r.Scenario != nil {
			d.page.Listings = scenarioListings(r.Scenario)
		}
	}
	if d.page.Reasons = append(d.page.Reasons, facts...); r.Interrupted {
		d.page.Reasons = append(d.page.Reasons, "The run was stopped after "+format.Time(float64(r.Wall))+".")
	}
	if hostLost && d.page.Tone != table.Bad {
		d.page.Tone = table.Unsure
	}
	if r.Lateness != nil {
		d.add(webpage.Section{Title: "The line", Charts: []*chart.Chart{latenessChart(r.Lateness, r.DUT != nil)}})
	}
	if r.Received != nil && len(r.Received.Connections) > 0 {
		d.add(receivedSection(r.Received.Connections))
	}
	return d
}

func liveFacts(r *live.Result) (facts []string, hostLost bool) {
	if in := r.Received; in != nil {
		cells := format.Counted(in.Cells, "cell")
		if r.DUT == nil {
			cells += " on " + format.Counted(len(in.Connections), "connection")
		}
		facts = append(facts, fmt.Sprintf("Received %s; this host lost %s.", cells, format.Counted(in.LostFrames, "frame")))
		hostLost = in.LostFrames > 0
	}
	if out := r.Sent; out != nil {
		facts = append(facts, fmt.Sprintf("Sent %s; this host lost %s.", format.Counted(out.Cells, "cell"), format.Counted(out.LostCells, "cell")))
		hostLost = hostLost || out.LostCells > 0
	}
	if p := r.Pace; p != nil {
		facts = append(facts, fmt.Sprintf("The line let out %s in %s, which is %.4f%% of the planned pace.",
			format.Counted(p.Cells, "cell"), format.Time(1e9*p.Seconds), 100*p.Speed))
	}
	return facts, hostLost
}

func latenessChart(late *live.Lateness, reachesDevice bool) *chart.Chart {
	effect := "Lateness changes no verdict and no delay of the path."
	if reachesDevice {
		effect = "A figure that lateness could have moved off its prediction is inconclusive."
	}
	var total, sum uint64
	for _, bucket := range late.Buckets {
		total += bucket.Cells
	}
	tail := chart.Series{Style: chart.Line, Colour: chart.Blue}
	for _, bucket := range late.Buckets {
		sum += bucket.Cells
		tail.Points = append(tail.Points, chart.Point{X: float64(bucket.UpTo) / 1e3, Y: float64(total-sum) / float64(total)})
	}
	return &chart.Chart{Name: "lateness", Title: "Lateness of the line",
		X: chart.Axis{Label: "lateness, µs", Log: true}, Y: chart.Axis{Label: "share of cells later still", Log: true},
		Series: []chart.Series{tail, {Colour: chart.Blue, Points: tail.Points}},
		Caption: fmt.Sprintf("How long after their time this host let cells out: %s on average, %s at most. %s",
			format.Time(late.Mean), format.Time(float64(late.Max)), effect)}
}

func receivedSection(connections []live.Connection) webpage.Section {
	rates := &chart.Chart{Name: "received-rates", Title: "Rate received", Sideways: true,
		X: chart.Axis{Label: "VPI/VCI"}, Y: chart.Axis{Label: "rate, cells/s", Zero: true},
		Series: []chart.Series{{Style: chart.Bars, Colour: chart.Sky}}}
	delays := &chart.Chart{Name: "received-delays", Title: "Delay of test cells", Sideways: true,
		Y: chart.Axis{Label: "delay, µs"}, Series: []chart.Series{{Name: "mean, from least to greatest"}},
		Caption: "From the time that each cell carries, so any difference between two machines' clocks is included."}
	t := table.Table{Head: []string{"VPI/VCI", "cells", "cells/s", "CLP=1", "tagged", "missing", "reordered",
		"duplicated", "damaged", "least delay", "mean delay", "greatest delay"}}
	for i, c := range connections[:min(len(connections), maxTableRows)] {
		name, test := cell.VC{VPI: c.VPI, VCI: c.VCI}.String(), c.Test
		cells := []string{name, format.Count(c.Cells), format.Number(c.Rate), format.Count(c.CLP1)}
		if i < maxConnections {
			rates.X.Categories = append(rates.X.Categories, name)
			rates.Series[0].Points = append(rates.Series[0].Points, chart.Point{X: float64(i), Y: c.Rate})
		}
		if test != nil {
			for _, n := range []uint64{test.Tagged, test.Missing, test.Reordered, test.Duplicated, test.Damaged} {
				cells = append(cells, format.Count(n))
			}
		}
		if test != nil && test.Cells > 0 {
			least, greatest := float64(test.MinDelay), float64(test.MaxDelay)
			if cells = append(cells, format.Time(least), format.Time(test.MeanDelay), format.Time(greatest)); i < maxConnections {
				delays.Series[0].Points = append(delays.Series[0].Points,
					chart.Point{X: float64(i), Y: test.MeanDelay / 1e3, Low: least / 1e3, High: greatest / 1e3})
			}
		}
		t.Rows = append(t.Rows, table.Row{Cells: append(cells, slices.Repeat([]string{"-"}, len(t.Head)-len(cells))...)})
	}
	delays.X = rates.X
	return webpage.Section{Title: "Cells received", Charts: []*chart.Chart{rates, delays}, Tables: []table.Table{t},
		Notes: connectionsLeftOut(len(connections), "first")}
}
