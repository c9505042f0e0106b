package random

import "math"

// The ziggurat of Marsaglia and Tsang covers the exponential density with layers of equal area.
const (
	layers    = 1024
	tailStart = 9.256164544265545 // solved so that the top layer has the same area
	layerArea = 0.00097967899066202
)

var (
	edges   [layers + 1]float64 // each layer's width; the lowest is widened to stand for the tail too
	heights [layers + 1]float64 // the density at each edge
)

// Ziggurat is what the quick test needs of each layer. Assembly reads it.
var Ziggurat [layers]struct {
	Inside uint64  // a draw below this lies under the layer above, so under the curve
	Step   float64 // the width of one unit of a 53-bit draw
}

func init() {
	edges[0], edges[1] = layerArea/math.Exp(-tailStart), tailStart
	for i := 1; i < layers-1; i++ {
		edges[i+1] = -math.Log(layerArea/edges[i] + math.Exp(-edges[i]))
	}
	for i := range edges {
		heights[i] = math.Exp(-edges[i])
	}
	for i := range Ziggurat {
		Ziggurat[i].Inside, Ziggurat[i].Step = uint64(edges[i+1]/edges[i]*(1<<64)), edges[i]/(1<<53)
	}
}

// QuickExponential turns 64 random bits into an exponential number with mean 1, 993 times in 1,000. Otherwise
// [Stream.SlowExponential] must finish the draw. They are apart so that this one inlines.
func QuickExponential(draw uint64) (x float64, ok bool) {
	layer := &Ziggurat[draw%layers]
	return float64(int64(draw>>11)) * layer.Step, draw < layer.Inside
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
