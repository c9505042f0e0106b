package profile

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

const (
	// ShapedConnections is how many of the busiest connections get a [Shape] of their own.
	ShapedConnections = 12

	envelopePoints = 12
	maxRateWindows = 72
	// cellsPerRateWindow keeps a short capture from being drawn as single cells.
	cellsPerRateWindow = 4
)

// Shape is how a stream's cells are spread in time. It is empty if no time passes between them.
type Shape struct {
	// Envelope runs from about the mean rate to the peak rate.
	Envelope     []EnvelopePoint `json:"envelope,omitempty"`
	RateOverTime *RateSeries     `json:"rate_over_time,omitempty"`
}

// EnvelopePoint is the smallest token bucket of a rate that the stream fits. Burst is convex in Rate, so the straight
// line between two points is safe too.
type EnvelopePoint struct {
	Rate float64 `json:"rate"` // cells a second
	// Burst is the bucket's depth in cells, which is also the buffer that loses nothing in front of a link of that rate.
	Burst float64 `json:"burst_cells"`
	// Wait is the longest that a cell would wait in that buffer.
	Wait float64 `json:"wait_ns"`
}

// RateSeries is the mean rate in windows of equal length, in cells a second.
type RateSeries struct {
	Start  float64   `json:"start_ns"` // after the capture's first cell
	Window float64   `json:"window_ns"`
	Rates  []float64 `json:"rates"`
}

// shapeMeter measures a [Shape] in the second pass. A cell whose time steps back counts at the time of the one before.
type shapeMeter struct {
	ticksPerSecond float64
	first, last    datapath.Tick
	span           float64
	buckets        []shapeBucket // by rising rate
	filled         int           // the buckets from here on hold just the last cell
	counts         []float64
	windowsPerTick float64
}

type shapeBucket struct{ rate, perTick, level, peak float64 }

// newShapeMeter takes what the first pass found. It returns nil if no time passes between the cells.
func newShapeMeter(s *survey, c *summary) *shapeMeter {
	if c.span() <= 0 {
		return nil
	}
	m := &shapeMeter{ticksPerSecond: s.clock.TicksPerSecond().Float(), first: c.earliest, last: c.earliest,
		span: float64(c.span()), counts: make([]float64, max(1, min(c.cells/cellsPerRateWindow, maxRateWindows)))}
	m.windowsPerTick = float64(len(m.counts)) / m.span
	mean := float64(c.cells-1) / m.span * m.ticksPerSecond
	peak := max(s.options.Link.Float(), 2*mean)
	if c.leastGap > 0 {
		peak = min(peak, m.ticksPerSecond/float64(c.leastGap))
	}
	for i := range envelopePoints {
		const nearMean = 1.6 // crowds the rates where the burst changes most, and links are chosen
		rate := roundedUp(mean * math.Pow(peak/mean, math.Pow(float64(i)/(envelopePoints-1), nearMean)))
		if i == 0 || rate > m.buckets[len(m.buckets)-1].rate {
			m.buckets = append(m.buckets, shapeBucket{rate: rate, perTick: rate / m.ticksPerSecond, peak: 1})
		}
	}
	m.filled = len(m.buckets)
	return m
}

// roundedUp keeps three significant digits.
func roundedUp(rate float64) float64 {
	const noise = 1e-9
	digits := 2 - math.Floor(math.Log10(rate))
	if scale := math.Pow(10, math.Abs(digits)); digits < 0 {
		return math.Ceil(rate/scale-noise) * scale
	}
	return math.Ceil(rate*math.Pow(10, digits)-noise) / math.Pow(10, digits)
}

func (m *shapeMeter) add(at datapath.Tick) {
	gap := float64(max(0, at-m.last))
	m.last = max(m.last, at)
	m.counts[min(int(float64(m.last-m.first)*m.windowsPerTick), len(m.counts)-1)]++
	for i := range m.buckets {
		b := &m.buckets[i]
		if i >= m.filled {
			b.level = 1
		}
		if b.level -= gap * b.perTick; b.level <= 0 { // so are all faster ones
			m.filled = i
			return
		}
		if b.level++; b.level > b.peak {
			b.peak = b.level
		}
	}
	m.filled = len(m.buckets)
}

// shape returns the result, given the time of the capture's first cell. A nil meter gives an empty shape.
func (m *shapeMeter) shape(origin datapath.Tick) (s Shape) {
	if m == nil {
		return s
	}
	for _, b := range m.buckets {
		s.Envelope = append(s.Envelope, EnvelopePoint{Rate: b.rate, Burst: b.peak, Wait: (b.peak - 1) / b.rate * 1e9})
		if b.peak == 1 { // and so at any higher rate
			break
		}
	}
	seconds := m.span / float64(len(m.counts)) / m.ticksPerSecond
	s.RateOverTime = &RateSeries{Start: float64(m.first-origin) / m.ticksPerSecond * 1e9, Window: seconds * 1e9}
	for _, count := range m.counts {
		s.RateOverTime.Rates = append(s.RateOverTime.Rates, count/seconds)
	}
	return s
}

// shapes measures all connections together, and the busiest ones alone.
type shapes struct {
	all         *shapeMeter
	connections []*shapeMeter // nil for most, and for the only one, which is all
	origin      datapath.Tick
}

func (s *survey) newShapes() *shapes {
	m := &shapes{connections: make([]*shapeMeter, len(s.summaries))}
	if len(s.summaries) == 0 {
		return m
	}
	all, busiest := s.summaries[0], make([]int, len(s.summaries))
	for i := 1; i < len(busiest); i++ {
		c := &s.summaries[i]
		all.earliest, all.latest, all.cells = min(all.earliest, c.earliest), max(all.latest, c.latest), all.cells+c.cells
		all.leastGap, busiest[i] = 0, i // cells of different connections can be as close as the link allows
	}
	m.all, m.origin = newShapeMeter(s, &all), all.earliest
	if len(busiest) > 1 {
		slices.SortStableFunc(busiest, func(a, b int) int { return cmp.Compare(s.summaries[b].cells, s.summaries[a].cells) })
		for _, i := range busiest[:min(len(busiest), ShapedConnections)] {
			m.connections[i] = newShapeMeter(s, &s.summaries[i])
		}
	}
	return m
}

func (m *shapes) add(connection int, at datapath.Tick) {
	if m.all != nil {
		m.all.add(at)
	}
	if own := m.connections[connection]; own != nil {
		own.add(at)
	}
}

func (m *shapes) of(connection int) Shape {
	if len(m.connections) == 1 {
		return m.all.shape(m.origin)
	}
	return m.connections[connection].shape(m.origin)
}
