package stream

import (
	"math"
	"slices"
)

// This file has what a stage needs that treats several connections as one, as a PON does with those of a terminal.

// IsConstant reports whether each connection sends single cells at a fixed period.
func (s Stream) IsConstant() bool { return s.pattern != nil && len(s.pattern.cells) == 1 }

// Variation returns the variance of the streams' total rate between phases, and the slots over which it stays correlated.
func Variation(streams []Stream) (variance, memory float64) {
	for _, s := range streams {
		own, lasts := s.within(maxCumulantPhases).variation()
		own *= float64(s.count)
		variance, memory = variance+own, memory+own*lasts
	}
	return variance, ratio(memory, variance)
}

// Merged returns all connections of the streams as one.
func Merged(streams []Stream) Stream {
	const phases = 8
	if len(streams) == 1 && streams[0].count == 1 {
		return streams[0]
	}
	var g group
	for i := range streams {
		g.streams = append(g.streams, i)
	}
	if g.variance, g.memory = Variation(streams); g.memory > 0 {
		g.build(streams, phases)
	} else {
		g.build(streams, 1)
	}
	return Stream{count: 1, chain: g.chain}
}

// Windows knows how many cells some streams together send in a window of time.
type Windows struct {
	at    scales
	table cumulants
}

// NewWindows suits windows of up to so many slots, and counts of about so many cells.
func NewWindows(streams []Stream, cells, slots float64) Windows {
	w := Windows{at: newScales(cells, 2*slots)}
	w.table = w.at.zeros()
	for _, s := range streams {
		w.table.add(float64(s.count), s.cumulants(w.at, both))
	}
	return w
}

// Rarity returns -log of Chernoff's bound on a window holding so many cells or more.
func (w Windows) Rarity(slots, cells float64) (rarity float64) {
	i, _ := slices.BinarySearch(w.at.times, slots)
	i = min(max(i, 1), len(w.at.times)-1)
	part := (slots - w.at.times[i-1]) / (w.at.times[i] - w.at.times[i-1])
	for k, theta := range w.at.thetas {
		rarity = math.Max(rarity, theta*cells-(1-part)*w.table[i-1][k]-part*w.table[i][k])
	}
	return rarity
}

// Phase is a state in which a stream keeps one rate.
type Phase struct {
	Share          float64 // of the time
	Rate, Variance float64 // of the cells in a slot
}

// Phases returns those of one connection, of which there are at most so many.
func (s Stream) Phases(most int) (phases []Phase) {
	c := s.within(most)
	for i, batch := range c.batch {
		phases = append(phases, Phase{c.shares[i], batch.Mean(), batch.Variance()})
	}
	return phases
}
