package random

import (
	"math"
	"math/bits"
)

// The ziggurat of Marsaglia and Tsang covers the exponential density with layers of equal area.
const (
	layers    = 256
	tailStart = 7.69711747013105
	layerArea = 0.003949659822581557
)

var (
	edges   [layers + 1]float64 // each layer's width; the lowest is widened to stand for the tail too
	heights [layers + 1]float64 // the density at each edge
	quick   [layers]struct {
		inside uint64  // a draw below this lies under the layer above, so under the curve
		step   float64 // the width of one unit of a 53-bit draw
	}
)

func init() {
	edges[0], edges[1] = layerArea/math.Exp(-tailStart), tailStart
	for i := 1; i < layers-1; i++ {
		edges[i+1] = -math.Log(layerArea/edges[i] + math.Exp(-edges[i]))
	}
	for i := range edges {
		heights[i] = math.Exp(-edges[i])
	}
	for i := range quick {
		quick[i].inside, quick[i].step = uint64(edges[i+1]/edges[i]*(1<<64)), edges[i]/(1<<53)
	}
}

// QuickExponential turns 64 random bits into an exponential number with mean 1, 98 times in 100. Otherwise
// [Stream.SlowExponential] must finish the draw. They are apart so that this one inlines.
func QuickExponential(draw uint64) (x float64, ok bool) {
	layer := &quick[draw%layers]
	return float64(int64(draw>>11)) * layer.step, draw < layer.inside
}

// Exponential draws an exponential number with mean 1.
func (s *Stream) Exponential() float64 {
	draw := s.Uint64()
	if x, ok := QuickExponential(draw); ok {
		return x
	}
	return s.SlowExponential(draw)
}

// SlowExponential finishes a draw that [QuickExponential] could not.
func (s *Stream) SlowExponential(draw uint64) float64 {
	layer := draw % layers
	x, _ := QuickExponential(draw)
	if layer == 0 {
		return tailStart + s.Exponential()
	}
	// The curve runs below its chord and above its tangent, which settles most points without an exponential.
	rise, fromEdge := s.Float(), edges[layer]-x
	height := heights[layer] + rise*(heights[layer+1]-heights[layer])
	if rise*(edges[layer]-edges[layer+1]) < fromEdge && (height < heights[layer]*(1+fromEdge) || height < math.Exp(-x)) {
		return x
	}
	return s.Exponential()
}

// Gaps draws exponential numbers of one mean as integers, with no float on the common path.
type Gaps struct {
	layers [layers]struct{ inside, width uint64 }
	mean   float64
}

// NewGaps returns the distribution with a mean of at most 2^56.
func NewGaps(mean float64) *Gaps {
	g := &Gaps{mean: mean}
	for i := range g.layers {
		g.layers[i].inside, g.layers[i].width = quick[i].inside, uint64(edges[i]*mean)
	}
	return g
}

// Quick turns 64 random bits into a gap, 98 times in 100. Otherwise Slow must finish the draw. They are apart so that
// Quick inlines.
func (g *Gaps) Quick(draw uint64) (gap uint64, ok bool) {
	layer := &g.layers[draw%layers]
	gap, _ = bits.Mul64(draw, layer.width)
	return gap, draw < layer.inside
}

// Slow finishes a draw that Quick could not.
func (g *Gaps) Slow(draw uint64, s *Stream) uint64 { return uint64(s.SlowExponential(draw) * g.mean) }
