package main

import (
	"encoding/json"
	"errors"
	"math"
	"os/exec"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/live"
)

func init() { topics["ring"] = benchRing }

// fullLink fills every slot from 64 connections, which conform and meet in a queue that has room for them all.
const fullLink = `
link: stm-4
duration: 10s
replications: 1
warmup: 0
sources: [{type: cbr, count: 64, period: 64}]
path:
  - {stage: police, conformance: vbr.3, pcr: 30000, cdvt: 10us, scr: 25000, mbs: 32}
  - {stage: queue, discipline: pushout, capacity: 64}`

type ringRun struct {
	Slots float64
	Rows  []struct {
		Stage, Metric string
		Measured      float64
	}
	Live live.Result
}

func (b *bench) runRing(flags ...string) (r ringRun, err error) {
	cmd := exec.Command(b.cellrig, append([]string{"live", "-", "--json"}, flags...)...)
	cmd.Stdin = strings.NewReader(fullLink)
	u, err := runWatched(cmd)
	if err != nil {
		return r, err
	}
	return r, json.Unmarshal(u.output, &r)
}

// carried returns the percentage of the first stage's cells that the last delivered.
func (r ringRun) carried() float64 {
	var offered, delivered float64
	for _, row := range r.Rows {
		switch row.Stage + " " + row.Metric {
		case "police offered":
			offered = row.Measured
		case "queue delivered":
			delivered = row.Measured
		}
	}
	return 100 * min(delivered, float64(r.Live.Pace.Cells)) / offered
}

// figuresOf prints several figures of the same runs.
func figuresOf[R any](b *bench, rounds int, run func() (R, error), figures ...figureOf[R]) (err error) {
	runs := make([]R, min(rounds, b.rounds))
	for i := range runs {
		if runs[i], err = run(); err != nil {
			return err
		}
	}
	for _, f := range figures {
		i := -1
		err = errors.Join(err, b.figure(f.work, f.unit, rounds, func() (float64, error) {
			i++
			return f.read(runs[i]), nil
		}, f.goal))
	}
	return err
}

type figureOf[R any] struct {
	work, unit string
	read       func(R) float64
	goal       target
}

func rateError(r *live.Result) float64 { return 100 * math.Abs(r.Pace.Speed-1) }

func benchRing(b *bench) error {
	const paced = "Ring, STM-4 at load 1 for 10 s: "
	err := figuresOf(b, 3, func() (ringRun, error) { return b.runRing() }, []figureOf[ringRun]{
		{paced + "cells carried", "%", ringRun.carried, target{atLeast: 100}},
		{paced + "error of the mean rate", "%", func(r ringRun) float64 { return rateError(&r.Live) }, target{atMost: 0.01}},
		{paced + "mean lateness", "us", func(r ringRun) float64 { return r.Live.Lateness.Mean / 1e3 }, target{}},
		{paced + "greatest lateness", "us", func(r ringRun) float64 { return float64(r.Live.Lateness.Max) / 1e3 }, target{}},
	}...)
	if err != nil {
		return err
	}
	return b.figure("Ring, free-running", "x STM-4", 5, func() (float64, error) {
		r, err := b.runRing("--unpaced", "--duration", "30s")
		if err != nil {
			return 0, err
		}
		return float64(r.Live.Pace.Cells) / r.Live.Pace.Seconds / datapath.STM4.Float(), nil
	}, target{})
}
