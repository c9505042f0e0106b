package stream

import (
	"math"
	"slices"
)

// deepest is the rarity down to which an approximate queue is solved. Rarer losses are extrapolated.
const deepest = 30

// stretch maps the levels of a buffer to those that the stand-in chains reach with the same probability.
type stretch struct {
	real, model []float64 // rising from zero; the last model level is the stand-in's capacity, and is whole
	// correction turns the stand-in's loss into the buffer's.
	correction float64
}

func unstretched(capacity int) stretch {
	ends := []float64{0, float64(capacity)}
	return stretch{ends, ends, 1}
}

func (s stretch) capacity() int { return int(s.model[len(s.model)-1]) }

func (s stretch) highest() float64 { return s.real[len(s.real)-1] }

func (s stretch) toReal(level float64) float64 { return interpolate(s.model, s.real, level) }

// then returns the stretch of a buffer that has another on top of it.
func (s stretch) then(top stretch) stretch {
	whole := stretch{slices.Clone(s.real), slices.Clone(s.model), s.correction * top.correction}
	for i := 1; i < len(top.real); i++ {
		whole.real = append(whole.real, s.highest()+top.real[i])
		whole.model = append(whole.model, float64(s.capacity())+top.model[i])
	}
	return whole
}

// comparison holds the cumulants of one class of a queue's true traffic, and of its stand-in.
type comparison struct {
	at                    scales
	real, model           cumulants
	realReach, modelReach reach
	stable                bool
}

// maxDetailed is the most streams at a queue whose own cumulants are computed, at an effort of 1. Beyond it, a group is
// represented by evenly spaced members.
const maxDetailed = 48

func compare(streams []Stream, groups []group, at scales, k class, effort float64) *comparison {
	c := &comparison{at: at, real: at.zeros(), model: at.zeros()}
	load := 0.0
	for _, g := range groups {
		load += g.load(k)
	}
	if c.stable = load > 0 && load < 0.999; !c.stable {
		return c
	}
	var links []*Link
	var bundles []cumulants
	for _, g := range groups {
		if g.load(k) == 0 {
			continue
		}
		standIn := g.one.lumped(maxCumulantPhases).cumulants(at, k).scaled(float64(g.count))
		c.model.add(1, standIn)
		stride := (len(streams)-1)/int(max(maxDetailed*effort, 6)) + 1
		for part := range slices.Chunk(g.streams, stride) {
			s, cells := streams[part[0]], 0.0
			for _, i := range part {
				if cells += float64(streams[i].count) * streams[i].chain.load(k); streams[i].chain.load(k) > s.chain.load(k) {
					s = streams[i]
				}
			}
			bundle := slices.Index(links, s.link)
			if bundle < 0 {
				bundle, links, bundles = len(links), append(links, s.link), append(bundles, at.zeros())
			}
			if g.faithful && len(s.envelope) == 0 {
				bundles[bundle].add(1, standIn)
			} else if cells > 0 {
				bundles[bundle].add(cells/s.chain.load(k), s.cumulants(at, k))
			}
		}
	}
	for i, bundle := range bundles {
		if links[i] != nil {
			bundle.limit(at, func(slots float64) float64 { return slots })
		}
		c.real.add(1, bundle)
	}
	c.realReach, c.modelReach = c.real.reach(at, 1), c.model.reach(at, 1)
	return c
}

// stretch returns the map of a buffer's levels. An overloaded buffer is usually full, and is left as it is.
func (c *comparison) stretch(capacity int) stretch {
	if !c.stable || capacity == 0 {
		return unstretched(capacity)
	}
	const maxShrink = 4 // where the tail is flat, equal probabilities say little about levels
	top := min(float64(capacity), max(c.realReach.at(deepest), 1))
	rarity := c.realReach.rarity(top)
	size := math.Round(max(c.modelReach.at(min(rarity, deepest)), top/maxShrink, 1))
	s := stretch{real: []float64{0}, model: []float64{0}}
	for i, real := range c.realReach.level {
		if model := max(c.modelReach.level[i], real/maxShrink); real > 0 && real < top && model < size {
			s.real, s.model = append(s.real, real), append(s.model, model)
		}
	}
	s.real, s.model = append(s.real, top), append(s.model, size)
	// The loss is the time spent near the top, times the speed at which the queue climbs there.
	const maxSpeedRatio = 3
	speed := interpolate(rarities, c.realReach.drift, rarity) / interpolate(rarities, c.modelReach.drift, rarity)
	if !(speed > 0) {
		speed = 1
	}
	s.correction = min(max(speed, 1.0/maxSpeedRatio), maxSpeedRatio) *
		math.Exp(c.modelReach.rarity(size)-c.realReach.rarity(float64(capacity)))
	return s
}
