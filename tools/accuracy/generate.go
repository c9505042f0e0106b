package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// kinds are the kinds of traffic that are scored apart. A seed's kind is its remainder.
var kinds = []string{"memoryless", "cbr", "onoff", "mmpp", "renewal", "greedy", "mixed", "policed", "spaced", "series",
	"request-permit", "request-polling"}

// generator writes one scenario as a lab would: rates in Mbit/s, times in microseconds, and nothing in whole slots.
type generator struct {
	*rand.Rand
	link          float64 // Mbit/s
	sources, path []string
}

// shape describes one connection, in cells a slot and cells.
type shape struct{ peak, mean, burst float64 }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) between(low, high float64) float64 { return low + (high-low)*g.Float64() }

// spanning is uniform in the logarithm.
func (g *generator) spanning(low, high float64) float64 { return low * math.Pow(high/low, g.Float64()) }

func (g *generator) rate(load float64) string { return fmt.Sprintf("%.4gMbit/s", load*g.link) }

func (g *generator) time(slots float64) string {
	const cellBits = 424
	return fmt.Sprintf("%.4gus", max(slots, 1.01)*cellBits/g.link)
}

func generate(seed uint64) scoredCase {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	kind, slots := kinds[seed%uint64(len(kinds))], "4e6"
	if g.link = pick(g, 34.368, 149.76, 149.76, 599.04); strings.HasPrefix(kind, "request") {
		g.pon(kind)
		slots = "2e6"
	} else {
		g.multiplexer(kind)
	}
	return scoredCase{name: fmt.Sprint("seed ", seed), kind: kind, text: fmt.Sprintf(
		"link: %gMbit/s\nduration: %s slots\nseed: %d\nsources:\n  - %s\npath:\n  - %s\n",
		g.link, slots, seed, strings.Join(g.sources, "\n  - "), strings.Join(g.path, "\n  - "))}
}

// addSource adds so many connections of a type, with about this load in all.
func (g *generator) addSource(sourceType string, count int, load float64, more string) shape {
	mean := load / float64(count)
	s := shape{peak: min(1, mean*g.spanning(1.8, 20)), mean: mean, burst: g.spanning(4, 120)}
	var keys string
	switch sourceType {
	case "cbr":
		keys, s.peak, s.burst = "rate: "+g.rate(mean), mean, 1
	case "poisson", "bernoulli":
		keys, s.burst = "rate: "+g.rate(mean), 8
	case "batch":
		s.burst = float64(2 + g.IntN(7))
		keys = fmt.Sprintf("sizes: {uniform: [1, %g]}, rate: %s", s.burst, g.rate(mean))
	case "onoff":
		on := s.burst / s.peak
		keys = fmt.Sprintf("on: %s, off: %s, peak: %.4g", g.time(on), g.time(on*(s.peak/mean-1)), s.peak)
	case "mmpp":
		busy, stay := g.between(0.15, 0.45), g.spanning(20, 800)
		s.peak = mean * g.between(1.3, 0.9/busy)
		s.burst = max(2, stay*s.peak)
		keys = fmt.Sprintf("loads: [%.4g, %.4g], sojourn: [%s, %s]", s.peak, (mean-busy*s.peak)/(1-busy), g.time(stay),
			g.time(stay*(1-busy)/busy))
	case "renewal":
		short := math.Floor(1 / s.peak)
		s.burst = min(s.burst, 30)
		keys = "gaps: " + pick(g, fmt.Sprintf("{%.0f: %.0f, %.0f: 1}", short, s.burst, math.Ceil((math.Round(s.burst)+1)/mean-math.Round(s.burst)*short)),
			fmt.Sprintf("{uniform: [1, %.0f]}", math.Ceil(2/mean-1)), fmt.Sprintf("{geometric: %.4g, stages: 2}", max(2, 1/mean)))
	case "greedy":
		keys = fmt.Sprintf("pcr: %s, scr: %s, mbs: %.0f", g.rate(min(s.peak, 0.999)), g.rate(mean), s.burst)
	}
	g.sources = append(g.sources, fmt.Sprintf("{name: s%d, type: %s, count: %d, %s%s}", len(g.sources), sourceType, count, keys, more))
	return s
}

func (g *generator) multiplexer(kind string) {
	anyType := func() string {
		return pick(g, "cbr", "poisson", "onoff", "onoff", "mmpp", "renewal", "greedy", "batch")
	}
	var types []string
	switch kind {
	case "memoryless":
		types = []string{pick(g, "poisson", "bernoulli", "batch"), pick(g, "poisson", "bernoulli", "batch")}
	case "cbr":
		types = []string{"cbr", pick(g, "cbr", "cbr", "poisson"), "cbr"}[:1+g.IntN(3)]
	case "mixed", "series":
		for range 3 + g.IntN(4) {
			types = append(types, anyType())
		}
	case "policed", "spaced":
		types = []string{pick(g, "onoff", "onoff", "mmpp", "poisson", "renewal", "greedy"), anyType()}
	default:
		types = []string{kind, pick(g, kind, "poisson", "cbr")}[:1+g.IntN(2)]
	}
	discipline := pick(g, "fifo", "fifo", "pushout", "partial-sharing", "ldoll")
	load, weights, total := g.between(0.55, 0.93), make([]float64, len(types)), 0.0
	for i := range weights {
		weights[i] = g.between(1, 3)
		total += weights[i]
	}
	var first shape
	maxCapacity := 24.0
	for i, sourceType := range types {
		count, clp := int(g.spanning(2, 150)), ""
		if discipline != "fifo" && i == len(types)-1 {
			clp = ", clp: " + pick(g, "0.25", "1", "1")
			if i == 0 {
				clp = ", clp: 0.4"
			}
		}
		if s := g.addSource(sourceType, count, load*weights[i]/total, clp); i == 0 {
			first = s
		}
		if sourceType != "cbr" && sourceType != "poisson" && sourceType != "bernoulli" {
			maxCapacity = 600
		}
	}
	switch kind {
	case "policed":
		g.path = append(g.path, "{stage: police, sources: [s0], "+g.contract(first, "vbr.1", "vbr.2", "vbr.3")+"}")
	case "spaced":
		g.path = append(g.path, fmt.Sprintf("{stage: space, sources: [s0], pcr: %s, cdvt: %s, capacity: %.0f}",
			g.rate(min(0.99, first.mean*g.between(1.25, 3.5))), pick(g, "0", g.time(2), g.time(40)), g.spanning(12, 400)))
	case "series":
		g.path = append(g.path, fmt.Sprintf("{stage: queue, name: first, sources: [s0, s1], capacity: %.0f}", g.spanning(8, 200)))
	}
	capacity, threshold := math.Round(g.spanning(max(6, maxCapacity/40), maxCapacity)), ""
	if discipline == "partial-sharing" || discipline == "ldoll" {
		threshold = fmt.Sprintf(", threshold: %.0f", capacity*g.between(0.4, 0.85))
	}
	g.path = append(g.path, fmt.Sprintf("{stage: queue, discipline: %s, capacity: %g%s}", discipline, capacity, threshold))
}

// contract is about as tight as the traffic.
func (g *generator) contract(s shape, conformances ...string) string {
	peak, sustained := min(0.999, s.peak*g.between(0.9, 2)), s.mean*g.between(1.05, 1.7)
	keys := fmt.Sprintf("pcr: %s, cdvt: %s", g.rate(peak), g.time(g.spanning(15, 400)))
	if sustained < 0.99*peak && g.IntN(4) > 0 {
		keys += fmt.Sprintf(", scr: %s, mbs: %.0f, conformance: %s", g.rate(sustained), max(2, s.burst*g.spanning(0.7, 4)),
			pick(g, conformances...))
	}
	return keys
}

func (g *generator) pon(mac string) {
	g.link = pick(g, 147.2, 567.9)
	terminals, load := int(g.spanning(8, 81)), g.between(0.2, 0.8)
	types := pick(g, []string{"poisson"}, []string{"cbr"}, []string{"onoff"}, []string{"cbr", "onoff"}, []string{"cbr", "poisson"})
	for _, sourceType := range types {
		g.addSource(sourceType, terminals, load/float64(len(types)), "")
	}
	keys := fmt.Sprintf("mac: %s, terminals: %d, minislots: %d, round_trip: %dus", mac, terminals, 8+g.IntN(2), pick(g, 0, 50, 100, 200))
	if mac == "request-polling" {
		keys += fmt.Sprint(", poll_period: ", 7+g.IntN(10))
	}
	g.path = append(g.path, "{stage: pon, "+keys+"}")
}
