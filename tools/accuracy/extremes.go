package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const extremeKind = "extreme"

// extreme returns a scenario near the limits of the format: very many sources or stages, huge buffers and buckets, long
// bursts, overload. Most would take too long to emulate, so they are only predicted.
func extreme(seed uint64) scoredCase {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), link: 149.76}
	const maxPairs = 1000 // of a source and a stage: each is solved by itself, however coarsely
	entries := pick(g, 1, 1, 2, 2, 3, 5, 12, 60, 500)
	load := pick(g, 1e-4, 0.3, 0.8, 0.95, 0.9999, 1, 1.02, 3, 40)
	var first shape
	for i := range entries {
		count := max(int(g.spanning(1, 1e6/float64(entries))), int(2*load/float64(entries))+1)
		if g.IntN(2) == 0 {
			count = int(2*load/float64(entries)) + 1 + g.IntN(4)
		}
		if s := g.addExtremeSource(count, load/float64(entries*count)); i == 0 {
			first = s
		}
	}
	for range min(pick(g, 1, 1, 2, 2, 3, 6, 40), maxPairs/entries) {
		capacity := math.Round(g.spanning(1, pick(g, 100, 1e4, 16e6)))
		contract := fmt.Sprintf("pcr: %s, cdvt: %.0f slots", g.rate(min(0.999, first.mean*g.spanning(0.5, 50))), g.spanning(1, 1e6)-1)
		if sustained := first.mean * g.between(0.8, 1.5); g.IntN(2) == 0 && sustained < 0.9 {
			contract = fmt.Sprintf("pcr: %s, cdvt: %.0f slots, scr: %s, mbs: %.0f, conformance: %s", g.rate(min(0.999, sustained*g.spanning(1.1, 100))),
				g.spanning(1, 1e4)-1, g.rate(sustained), g.spanning(1, 1e5), pick(g, "vbr.1", "vbr.2", "vbr.3"))
		}
		threshold := math.Ceil(capacity * g.between(0.01, 1))
		g.path = append(g.path, pick(g, "{stage: police, "+contract+"}",
			fmt.Sprintf("{stage: space, %s, capacity: %.0f}", contract, g.spanning(1, 1e5)),
			fmt.Sprintf("{stage: queue, capacity: %.0f}", capacity),
			fmt.Sprintf("{stage: queue, discipline: pushout, capacity: %.0f}", capacity),
			fmt.Sprintf("{stage: queue, discipline: partial-sharing, capacity: %.0f, threshold: %.0f}", capacity, threshold),
			fmt.Sprintf("{stage: queue, discipline: ldoll, capacity: %.0f, threshold: %.0f}", capacity, threshold)))
	}
	return scoredCase{name: fmt.Sprint("extreme ", seed), kind: extremeKind,
		text: fmt.Sprintf("sources:\n  - %s\npath:\n  - %s\n", strings.Join(g.sources, "\n  - "), strings.Join(g.path, "\n  - "))}
}

func (g *generator) addExtremeSource(count int, mean float64) shape {
	s := shape{peak: min(0.999, mean*g.spanning(1.1, 1e4)), mean: mean, burst: g.spanning(1, pick(g, 30, 1e5))}
	on := min(max(1, s.burst/s.peak), 1e11)
	phases := pick(g, 3, 8, 40)
	var loads, rows []string
	for phase := range phases {
		row := slices.Repeat([]string{"0"}, phases)
		row[phase], row[(phase+1)%phases] = "0.999", "0.001"
		loads, rows = append(loads, fmt.Sprintf("%.3g", 2*mean*float64(phase)/float64(phases-1))), append(rows, "["+strings.Join(row, ",")+"]")
	}
	choices := []string{
		fmt.Sprintf("cbr, period: %.5g", 1/mean),
		fmt.Sprintf("cbr, period: %.0f", 1/mean),
		fmt.Sprintf("poisson, load: %.4g", mean),
		fmt.Sprintf("bernoulli, load: %.4g", mean),
		fmt.Sprintf("batch, sizes: {uniform: [1, %.0f]}, load: %.4g", g.spanning(2, 1000), mean),
		fmt.Sprintf("onoff, on: %.4g, off: %.4g, peak: %.4g", on, min(max(1, on*(s.peak/mean-1)), 1e15), s.peak),
		fmt.Sprintf("mmpp, loads: [%.4g, %.4g], sojourn: [%.4g, %.4g]", 3*mean, mean/3, on+0.1/mean, 3*on+0.1/mean),
		fmt.Sprintf("renewal, gaps: {%d: 9, %.0f: 1}", g.IntN(2), min(10/mean, 1e9)),
		fmt.Sprintf("greedy, pcr: %s, scr: %s, mbs: %.0f", g.rate(s.peak), g.rate(mean), min(s.burst, 1e4)),
	}
	if len(g.sources) < 20 && mean > 1e-3 { // a file holds only so many matrices, and a phase must send some cells
		choices = append(choices, fmt.Sprintf("mmpp, loads: [%s], matrix: [%s]", strings.Join(loads, ","), strings.Join(rows, ",")))
	}
	g.sources = append(g.sources, fmt.Sprintf("{count: %d, clp: %s, type: %s}", count, pick(g, "0", "0", "0.3", "1"), pick(g, choices...)))
	return s
}

// scoreExtreme checks that the models stay within their time and memory, and give figures that can be true.
func (c *card) scoreExtreme(of scoredCase) {
	const maxBytes = 1 << 30
	s, err := scenario.Parse("case.yaml", []byte(of.text))
	if err != nil { // past the limits of the format
		return
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := cpuTime()
	rows := compare.Predict(s).Rows
	took := cpuTime() - start
	runtime.ReadMemStats(&after)
	c.check(neverSlow, took < maxModelTime, of, took.String())
	c.check(small, after.Sys < maxBytes || after.Sys == before.Sys, of, fmt.Sprint(after.Sys>>20, " MiB")) // Sys never falls
	wrong := slices.IndexFunc(rows, func(r compare.Row) bool {
		switch r.Metric {
		case "loss", "tagged_share":
			return r.Predicted < 0 || r.Predicted > 1+1e-9 || !r.Predicted.Known() && r.Note == ""
		case "mean_delay":
			return r.Predicted < 1-1e-9 || !r.Predicted.Known() && r.Note == ""
		}
		return false
	})
	c.check(possible, wrong < 0, of, describe(rows[max(wrong, 0)]))
}
