package report_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

func run(t *testing.T, text []byte, details bool) *compare.Comparison {
	t.Helper()
	s, err := scenario.Parse("test.yaml", text, scenario.Setting{Key: "duration", Value: "2e5"})
	if err != nil {
		t.Fatal(err)
	}
	result, err := emulator.Run(t.Context(), s, emulator.Options{Details: details})
	if err != nil {
		t.Fatal(err)
	}
	return compare.New(s, result)
}

func example(name string) []byte {
	text, _ := examples.Text(name)
	return text
}

// textOfSVG fails unless the plot is well-formed XML.
func textOfSVG(t *testing.T, d *report.Document, name string) string {
	t.Helper()
	var file bytes.Buffer
	if err := d.WritePlot(&file, name, report.SVG); err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(file.Bytes(), []byte("NaN")) || bytes.Contains(file.Bytes(), []byte("Inf")) {
		t.Errorf("%s has a coordinate that is no number", name)
	}
	var text strings.Builder
	for decoder := xml.NewDecoder(&file); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return text.String()
		} else if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		}
	}
}

func TestEveryExampleHasPlotsAndKeepsItsFigures(t *testing.T) {
	wanted := map[string][]string{
		examples.Default:     {"police-peak-bucket", "queue-loss-by-capacity", "queue-delay-tail", "queue-cdv", "queue-occupancy"},
		"pon-request-permit": {"pon-terminal-delay", "pon-cdv", "pon-timeline", "pon-permit-fifo"},
	}
	for _, name := range examples.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			detailed := run(t, example(name), true)
			with, _ := json.Marshal(detailed.Rows)
			without, _ := json.Marshal(run(t, example(name), false).Rows)
			if len(with) == 0 || !bytes.Equal(with, without) {
				t.Error("measuring the details changed the rows")
			}
			d := report.OfRun(detailed)
			plots := d.Plots()
			if len(plots) == 0 || slices.ContainsFunc(wanted[name], func(p string) bool { return !slices.Contains(plots, p) }) {
				t.Errorf("plots %q, want %q among them", plots, wanted[name])
			}
			for _, plot := range plots {
				if text := textOfSVG(t, d, plot); strings.Contains(text, "delay, slots") != strings.Contains(text, "delay, µs") {
					t.Errorf("%s does not give delays in both units", plot)
				}
			}
		})
	}
}

// In a FIFO each delivered cell is held for exactly its delay, and no other cell is held at all.
func TestOccupancyObeysLittlesLaw(t *testing.T) {
	c := run(t, []byte("sources: [{name: a, type: onoff, count: 4, on: 5, off: 20}]\npath: [{stage: queue, capacity: 9}]"), true)
	stage := c.Result.Stages[0]
	want := stage.All.Delay.Mean().Value * float64(stage.All.Delivered) / float64(c.Slots)
	if got := stage.Occupancy.Mean().Value; math.Abs(got/want-1) > 0.01 || stage.Occupancy.Histogram().Max() != 9 {
		t.Errorf("mean occupancy %g and most %d, want %g and 9", got, stage.Occupancy.Histogram().Max(), want)
	}
}

func TestBucketLevelsExplainTheVerdicts(t *testing.T) {
	const interval = 8 // slots, of the example's peak rate
	sample := run(t, example(examples.Default), true).Result.Stages[0].Sample.(*meter.Buckets)
	if !sample.Acted() {
		t.Fatal("the sample shows no dropped cell")
	}
	for i, c := range sample.Cells {
		want := meter.JudgedCell{Slot: c.Slot, Verdict: police.Drop, Before: c.Before}
		if i > 0 {
			last := sample.Cells[i-1]
			want.Before[0] = max(0, last.After[0]-float64(c.Slot-last.Slot))
		}
		if want.After = want.Before; want.Before[0] <= sample.Limits[0] {
			want.Verdict, want.After[0] = police.Pass, want.Before[0]+interval
		}
		if c != want {
			t.Fatalf("cell %d is %+v, want %+v", i, c, want)
		}
	}
}

const markup = `<img id=planted src=x>&"</svg>`

var markedUp = []byte(`title: '` + markup + `'
sources: [{name: '<b id=planted>&', type: poisson, load: 0.8}, {name: ` + strings.Repeat("long", 15) + `, type: cbr, period: 9}]
path:
  - {stage: police, name: '../<i>', pcr: 300000, cdvt: 10us, scr: 200000, mbs: 9, conformance: vbr.3}
  - {stage: queue, discipline: pushout, capacity: 6}`)

func TestPlotFiles(t *testing.T) {
	d := report.OfRun(run(t, markedUp, true))
	if text := textOfSVG(t, d, "queue-delay-tail"); !strings.Contains(text, "<b id=planted>&") {
		t.Errorf("the source's name is not among the text of the plot: %q", text)
	}
	if plots := d.Plots(); !slices.Contains(plots, "i-sustained-bucket") || strings.ContainsAny(strings.Join(plots, ""), "./<") {
		t.Errorf("plots %q are no safe names for files", plots)
	}
	var file bytes.Buffer
	if err := d.WritePlot(&file, "queue-cdv", report.PNG); err != nil {
		t.Fatal(err)
	}
	if picture, err := png.Decode(&file); err != nil || picture.Bounds().Dx() < 1000 {
		t.Errorf("the PNG is unreadable or small: %v", err)
	}
	if d.WritePlot(io.Discard, "none", report.SVG) == nil || d.WritePlot(io.Discard, "queue-cdv", "gif") == nil {
		t.Error("an unknown plot or format was written")
	}
}

func TestALinkPrintsAsItWasTyped(t *testing.T) {
	c := run(t, []byte("link: 34Mbit/s\nsources: [{type: poisson, load: 0.5}]\npath: [{stage: queue, capacity: 8}]"), false)
	var text strings.Builder
	if err := report.Table(&text, c, false); err != nil || !strings.HasPrefix(text.String(), "34 Mbit/s, ") {
		t.Errorf("%v:\n%s", err, &text)
	}
}
