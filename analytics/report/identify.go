package report

import (
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// OfIdentity reports what a device was found to enforce, and plots the evidence.
func OfIdentity(found *verify.Identity) *Document {
	d := &Document{page: webpage.Page{Title: "Device identification", Warnings: found.Warnings, Tone: table.Good,
		Subtitle: fmt.Sprintf("%s offered, at up to %s cells/s", format.Counted(found.Transfer.Offered, "cell"),
			format.Number(found.HighestRate)),
		Verdict: map[verify.Kind]string{verify.Policer: "A policer", verify.Shaper: "A shaper", verify.None: "No limit",
			verify.Unknown: "Unknown"}[found.Kind] + ": " + found.Summary + "."}}
	if found.Kind == verify.Unknown {
		d.page.Tone = table.Unsure
	}
	d.add(identifiedSection(found))
	d.add(webpage.Section{Title: "Evidence", Charts: []*chart.Chart{
		passedRateChart(found), passedEnvelopeChart(found.Evidence.Envelope), lossByOccupancyChart(found.Evidence.Losses)}})
	if found.Transfer.Delay != nil {
		d.add(delaySection(found.Transfer.Delay))
	}
	if found.Scenario != "" {
		d.page.Listings = []webpage.Listing{{Title: "The device in a scenario", Text: found.Scenario}}
	}
	return d
}

func identifiedSection(found *verify.Identity) webpage.Section {
	s, t := webpage.Section{Title: "What the device enforces"}, table.New("parameter", "estimate", "range")
	for _, p := range found.Estimates.Parameters() {
		t.AddRow(p.Name, p.Value, p.Range)
	}
	if len(t.Rows) == 0 {
		return s
	}
	s.Tables = []table.Table{*t}
	if found.Unexplained > 0 {
		s.Notes = append(s.Notes, "The estimates leave "+format.Counted(found.Unexplained, "decision")+" unexplained.")
	}
	if found.Queue != nil {
		s.Notes = append(s.Notes, "Queue: "+found.Queue.String()+".")
	}
	if len(found.Verify) > 0 {
		s.Notes = append(s.Notes, "To test it against that: cellrig verify "+strings.Join(found.Verify, " "))
	}
	return s
}

func passedRateChart(found *verify.Identity) *chart.Chart {
	measured, fitted := chart.Series{Name: "the device"}, chart.Series{Name: "the estimates", Style: chart.Line, Colour: chart.Black}
	for _, t := range found.Evidence.Throughput {
		measured.Points = append(measured.Points, chart.Point{X: t.Offered, Y: t.Passed})
		allowed := t.Offered
		for _, rate := range []*verify.Range{found.Estimates.PCR, found.Estimates.SCR} {
			if rate != nil {
				allowed = min(allowed, rate.Value)
			}
		}
		fitted.Points = append(fitted.Points, chart.Point{X: t.Offered, Y: allowed})
	}
	return &chart.Chart{Name: "throughput", Title: "Throughput", Series: []chart.Series{fitted, measured},
		X: chart.Axis{Label: "offered, cells/s", Log: true}, Y: chart.Axis{Label: "passed untagged, cells/s", Log: true},
		Caption: "It levels off at the lowest rate that the device enforces. The gaps between cells are irregular, so a " +
			"policer with little tolerance passes less than its rate until it is well overloaded."}
}

func passedEnvelopeChart(envelope []verify.EnvelopePoint) *chart.Chart {
	measured, fitted := chart.Series{Name: "the device"}, chart.Series{Name: "the estimates", Style: chart.Line, Colour: chart.Black}
	for _, p := range envelope {
		measured.Points = append(measured.Points, chart.Point{X: p.Time / 1e3, Y: float64(p.Cells)})
		fitted.Points = append(fitted.Points, chart.Point{X: p.Fitted / 1e3, Y: float64(p.Cells)})
	}
	return &chart.Chart{Name: "envelope", Title: "The most cells that passed in a given time", Series: []chart.Series{fitted, measured},
		X: chart.Axis{Label: "time, us", Log: true}, Y: chart.Axis{Label: "cells", Log: true},
		Caption: "The curve starts at the highest rate offered, and bends where each bucket's burst is spent."}
}

func lossByOccupancyChart(losses []verify.LossPoint) *chart.Chart {
	series := []chart.Series{{Name: "CLP=0"}, {Name: "CLP=1", Colour: chart.Vermilion}}
	for _, p := range losses {
		series[p.CLP].Points = append(series[p.CLP].Points, chart.Point{X: float64(p.Held), Y: p.Lost})
	}
	return &chart.Chart{Name: "losses", Title: "Loss by the cells found in the buffer", Series: series,
		X: chart.Axis{Label: "cells held that came out later", Whole: true, Zero: true}, Y: chart.Axis{Label: "share lost", Zero: true},
		Caption: "A FIFO loses both classes only when it is full. Partial sharing loses every CLP=1 cell from its " +
			"threshold on, and pushout loses some of them below the capacity."}
}
