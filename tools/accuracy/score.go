package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/table"
)

// target is a check on rows, and the least share of them that must pass it.
type target struct {
	name  string
	share float64
}

var (
	predicted   = target{"predicted", 0.98}
	lossClose   = target{"loss within x2", 0.85}
	lossNear    = target{"loss within x10", 0.98}
	lossSafe    = target{"loss never 10 times too low", 1}
	noLoss      = target{"no loss seen, none expected", 0.98}
	delayClose  = target{"mean delay within 20%", 0.9}
	cdvClose    = target{"CDV within 30%", 0.85}
	noneDiffers = target{"no row differs", 1}

	traceLossClose = target{"trace loss of 1e-2 or more within x2", 0.8}
	traceLossNear  = target{"trace loss of 1e-3 or more within x10", 0.95}
	traceLossSafe  = target{"trace loss never 5 times too low", 1}
	traceDelay     = target{"trace mean delay within x2", 0.95}
	traceBound     = target{"trace max delay has a close bound", 1}

	quick     = target{"models in under 2 s", 0.95}
	neverSlow = target{"models in under 10 s", 1}
	small     = target{"models in under 1 GB", 1}
	possible  = target{"a possible figure, or a reason", 1}
)

const maxModelTime = 10 * time.Second

type tally struct{ passed, checked int }

func (t tally) String() string { return fmt.Sprintf("%d/%d", t.passed, t.checked) }

// card counts the checks of each target, in all and by kind of traffic.
type card struct {
	log     io.Writer // for each miss
	targets []target
	tallies map[[2]string]tally // by target and kind; no kind means all
}

func (c *card) check(t target, passed bool, of scoredCase, what string) {
	if !slices.Contains(c.targets, t) {
		c.targets = append(c.targets, t)
	}
	for _, kind := range []string{"", of.kind} {
		n := c.tallies[[2]string{t.name, kind}]
		if n.checked++; passed {
			n.passed++
		}
		c.tallies[[2]string{t.name, kind}] = n
	}
	if !passed {
		fmt.Fprintf(c.log, "%s (%s): %s: not %s\n", of.name, of.kind, what, t.name)
	}
}

func describe(r compare.Row) string {
	return fmt.Sprintf("%s/%s/%s measured %.4g, predicted %.4g", r.Stage, r.Source, r.Metric, r.Measured, r.Predicted)
}

// factor is infinite if either figure is zero or missing.
func factor(r compare.Row) float64 {
	if !(r.Measured > 0 && r.Predicted > 0) {
		return math.Inf(1)
	}
	return float64(max(r.Measured/r.Predicted, r.Predicted/r.Measured))
}

// scoreDescribed scores each source's loss, mean delay and CDV at each stage.
func (c *card) scoreDescribed(of scoredCase, rows []compare.Row) {
	const (
		resolved    = 3    // the most that the ends of a loss's interval may differ by
		maxUnseen   = 1000 // lost cells that may be expected where none was seen: one long overflow
		wholeDelays = 2    // slots by which a quantile may be off in any case
	)
	var offered compare.Number
	for _, r := range rows {
		if r.Metric == "offered" {
			offered = r.Measured
		}
		if r.Source == scenario.All || r.Stage == scenario.EndToEnd || strings.HasPrefix(r.Source, "terminal ") ||
			!r.Measured.Known() || !slices.Contains([]string{"loss", "mean_delay", "cdv"}, r.Metric) {
			continue
		}
		check := func(t target, passed bool) { c.check(t, passed, of, describe(r)) }
		check(predicted, r.Predicted.Known())
		check(noneDiffers, r.Verdict != compare.Differs)
		switch {
		case r.Metric == "mean_delay":
			check(delayClose, factor(r) <= 1.2)
		case r.Metric == "cdv":
			check(cdvClose, factor(r) <= 1.3 || math.Abs(float64(r.Measured-r.Predicted)) <= wholeDelays)
		case r.Measured == 0:
			check(noLoss, !(r.Predicted*offered >= maxUnseen))
		case r.High < resolved*r.Low:
			check(lossClose, factor(r) <= 2)
			check(lossNear, factor(r) <= 10)
			check(lossSafe, 10*r.Predicted >= r.Measured)
		}
	}
}

func (c *card) scoreTrace(of scoredCase, rows []compare.Row) {
	for _, r := range rows {
		check := func(t target, passed bool) { c.check(t, passed, of, describe(r)) }
		switch {
		case r.Metric == "mean_delay":
			check(traceDelay, factor(r) <= 2)
		case r.Metric == "max_delay":
			check(traceBound, r.Kind == model.Bound && r.Measured <= r.Predicted && r.Predicted <= 1.25*r.Measured+2)
		case r.Metric == "loss" && r.Measured >= 1e-3:
			check(traceLossNear, factor(r) <= 10)
			check(traceLossSafe, 5*r.Predicted >= r.Measured)
			if r.Measured >= 1e-2 {
				check(traceLossClose, factor(r) <= 2)
			}
		}
	}
}

// write prints the counts by kind and each target's result, and reports whether all were met.
func (c *card) write(w io.Writer) (met bool) {
	columns := []target{lossClose, lossNear, delayClose, cdvClose}
	byKind := table.New("traffic")
	for _, t := range columns {
		byKind.Head = append(byKind.Head, t.name)
	}
	for _, kind := range append([]string{labKind}, kinds...) {
		cells := []any{kind}
		for _, t := range columns {
			cells = append(cells, c.tallies[[2]string{t.name, kind}])
		}
		byKind.Add(cells...)
	}
	totals, met := table.New(), len(c.targets) > 0
	for _, t := range c.targets {
		n, result := c.tallies[[2]string{t.name, ""}], "met"
		if float64(n.passed) < t.share*float64(n.checked) {
			result, met = "MISSED", false
		}
		totals.Add(result, t.name, n, fmt.Sprintf("target %.0f%%", 100*t.share))
	}
	fmt.Fprint(w, "\n", byKind, "\n", totals)
	return met
}
