package stage

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const (
	maxBlockScales = 21 // blocks of up to 2^20 cells
	levelBits      = 3  // 8 levels to the octave, so a level is at most 12% wide
	maxBlockSlots  = 1 << 40
)

// trafficProbe gathers a [meter.Traffic] in front of a stage. It sees arrivals only.
type trafficProbe struct {
	perConnection bool
	acts          []bool // by source
	sources       []int  // of the stage
	all           blockCounter
	clp0          *blockCounter    // nil until the first CLP=1 cell, before which it would equal all
	buckets       []envelopeBucket // with a level for each connection, or one for a queue
}

type blockCounter struct {
	chains  []blockChains // by source; nil unless it is a trace or a port
	streams []blockStream // by source, or by connection
}

type blockChains []meter.BlockChain

// blockStream is where one stream stands in its open blocks.
type blockStream struct {
	cells, clp1 uint64
	first       openBlock   // holds the stream's first cell, where every scale starts
	open        []openBlock // by scale
}

type openBlock struct {
	start    datapath.Tick
	clp1     uint64
	previous int // the level of the block before, or -1
}

type envelopeBucket struct {
	interval float64
	peak     float64 // the highest level, in slots
	levels   []bucketLevel
}

type bucketLevel struct {
	slots float64
	last  datapath.Tick
}

// isCaptured reports whether only its cells can tell what a source sends.
func isCaptured(source scenario.Source) bool {
	switch source.Traffic.(type) {
	case scenario.Trace, scenario.Port:
		return true
	}
	return false
}

// newTrafficProbe returns nil if the stage has no trace or port, or no model that could use the probe's figures.
func (s setup) newTrafficProbe() *trafficProbe {
	intervals, perConnection := envelopeIntervals(s.Mechanism)
	captured := func(i int) bool { return isCaptured(s.scenario.Sources[i]) }
	if intervals == nil || !slices.ContainsFunc(s.Sources, captured) {
		return nil
	}
	sources := len(s.scenario.Sources)
	p := &trafficProbe{perConnection: perConnection, sources: s.Sources, acts: make([]bool, sources),
		all: blockCounter{chains: make([]blockChains, sources)}}
	for _, i := range s.Sources {
		if p.acts[i] = captured(i) || !perConnection; captured(i) {
			p.all.chains[i] = blockChains{}
		}
	}
	streams, levels := sources, 1
	if perConnection {
		streams, levels = s.sources.Connections(), s.sources.Connections()
	}
	p.all.streams = make([]blockStream, streams)
	slices.Sort(intervals)
	for _, interval := range slices.Compact(intervals) {
		p.buckets = append(p.buckets, envelopeBucket{interval: interval, levels: make([]bucketLevel, levels)})
	}
	return p
}

// envelopeIntervals returns the points of the envelope from which a mechanism's delay or loss can be bounded.
func envelopeIntervals(mechanism any) (intervals []float64, perConnection bool) {
	switch m := mechanism.(type) {
	case scenario.Queue:
		if m.Buffer.Discipline == buffer.LDOLL { // cells overtake, so the bound is a busy period, which needs spare rate
			return []float64{1, 1 + 1.0/256, 1 + 1.0/64, 1 + 1.0/16, 1.25, 2}, false
		}
		return []float64{1}, false
	case scenario.FrameQueue, scenario.PON:
		return []float64{1}, false
	case scenario.Police:
		for _, bucket := range bucketsOf(m.Profile) {
			intervals = append(intervals, toFloat(bucket.Interval))
		}
	case scenario.Space:
		for _, bucket := range bucketsOf(m.Profile) {
			intervals = append(intervals, toFloat(bucket.Interval), math.Ceil(toFloat(bucket.Interval)))
		}
		intervals = append(intervals, m.BacklogInterval())
	}
	return intervals, true
}

func bucketsOf(profile *police.Profile) []police.GCRA {
	if sustained, ok := profile.Sustained(); ok {
		return []police.GCRA{profile.Peak(), sustained}
	}
	return []police.GCRA{profile.Peak()}
}

// restart says that time has gone back to slot 0.
func (p *trafficProbe) restart() {
	if clear(p.all.streams); p.clp0 != nil {
		clear(p.clp0.streams)
	}
	for _, b := range p.buckets {
		clear(b.levels)
	}
}

func (p *trafficProbe) observe(cells []Cell) {
	for i := range cells {
		c := &cells[i]
		source := c.Label.Source()
		if !p.acts[source] {
			continue
		}
		stream, level := source, 0
		if p.perConnection {
			stream, level = c.Label.Connection(), c.Label.Connection()
		}
		for j := range p.buckets {
			p.buckets[j].add(level, c.At)
		}
		if p.all.chains[source] == nil {
			continue
		}
		clp := uint64(c.Label.CLP())
		if clp == 1 && p.clp0 == nil {
			p.clp0 = p.all.clone()
		} else if clp == 0 && p.clp0 != nil {
			p.clp0.streams[stream].add(&p.clp0.chains[source], c.At, 0)
		}
		p.all.streams[stream].add(&p.all.chains[source], c.At, clp)
	}
}

func (b *envelopeBucket) add(index int, at datapath.Tick) {
	l := &b.levels[index]
	l.slots, l.last = max(0, l.slots-float64(at-l.last))+b.interval, at
	if l.slots > b.peak {
		b.peak = l.slots
	}
}

// add closes the blocks that end with this cell: two for each cell, on average.
func (s *blockStream) add(chains *blockChains, at datapath.Tick, clp1 uint64) {
	s.clp1 += clp1
	before := s.cells
	if s.cells++; before == 0 {
		s.first = openBlock{start: at, clp1: s.clp1, previous: -1}
		return
	}
	for scale := range min(bits.TrailingZeros64(before)+1, maxBlockScales) {
		if scale == len(s.open) {
			s.open = append(s.open, s.first)
		}
		if scale == len(*chains) {
			*chains = append(*chains, meter.BlockChain{Cells: 1 << scale})
		}
		block, chain := &s.open[scale], &(*chains)[scale]
		slots := uint64(min(at-block.start, maxBlockSlots))
		index := levelOf(slots)
		level := grown(&chain.Levels, index)
		level.Blocks, level.Slots, level.CLP1 = level.Blocks+1, level.Slots+slots, level.CLP1+s.clp1-block.clp1
		if block.previous >= 0 {
			*grown(&chain.Levels[block.previous].Next, index)++
		}
		*block = openBlock{start: at, clp1: s.clp1, previous: index}
	}
}

// levelOf gives each short length a level of its own, and longer ones 2^levelBits to the octave.
func levelOf(slots uint64) int {
	shift := max(0, bits.Len64(slots)-levelBits-1)
	return shift<<levelBits + int(slots>>shift)
}

// grown returns an element of a slice, which it lengthens if need be.
func grown[T any](s *[]T, index int) *T {
	if index >= len(*s) {
		*s = append(*s, make([]T, index+1-len(*s))...)
	}
	return &(*s)[index]
}

// snapshot copies all that the probe has seen since it was made. A nil probe gives nil.
func (p *trafficProbe) snapshot() *meter.Traffic {
	if p == nil {
		return nil
	}
	t := &meter.Traffic{Blocks: p.all.byFlow(p.sources)}
	if p.clp0 != nil {
		t.BlocksCLP0 = p.clp0.byFlow(p.sources)
	}
	for _, b := range p.buckets {
		t.Envelope = append(t.Envelope, meter.TokenBucket{Interval: b.interval, Burst: b.peak / b.interval})
	}
	return t
}

func (b *blockCounter) byFlow(sources []int) (flows [][]meter.BlockChain) {
	for _, i := range sources {
		flows = append(flows, b.chains[i].clone())
	}
	return flows
}

func (b *blockCounter) clone() *blockCounter {
	twin := &blockCounter{streams: slices.Clone(b.streams)}
	for i := range twin.streams {
		twin.streams[i].open = slices.Clone(twin.streams[i].open)
	}
	for _, chains := range b.chains {
		twin.chains = append(twin.chains, chains.clone())
	}
	return twin
}

func (c blockChains) clone() blockChains {
	twin := slices.Clone(c)
	for i := range twin {
		levels := slices.Clone(twin[i].Levels)
		for j := range levels {
			levels[j].Next = slices.Clone(levels[j].Next)
		}
		twin[i].Levels = levels
	}
	return twin
}
