package stream

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model"
)

// maxTiltedSteps bounds the steps over which a lattice's cumulants are followed. Longer windows grow as the last did.
const maxTiltedSteps = 400

// coarsened returns a lattice that is small enough for its cumulants, if there is one. It is solved when first needed.
func (s settled) coarsened() (solve func() settled, ok bool) {
	const maxNodes, maxCells, finest, maxPhases, maxMoves = 128, 512, 4, 12, 1e5
	coarse := s.lattice
	coarse.Limit = min(coarse.Limit, float64(model.PMF(byNode(s.shares, s.source.phases())).Quantile(1e-12)+1)*s.spacing())
	cells := coarse.Limit/coarse.Interval + 1
	coarse = coarse.withResolution(min(max(math.Floor(maxNodes/cells), 1), finest) / math.Ceil(cells/maxCells))
	for phases := min(maxPhases, s.source.phases()); s.lot == 1; phases = max(2, phases*2/3) {
		coarse.source = s.source.lumped(phases)
		_, work := coarse.cost()
		if float64(coarse.nodes()*phases*phases)*coarse.widest() <= maxMoves*s.effort && work <= usualWork*s.effort {
			coarse.counts = nil
			return sync.OnceValue(func() settled { return coarse.counted().solve() }), true
		}
		if phases <= 2 {
			break
		}
	}
	return nil, false
}

// shallow returns the stream without the detail of earlier stages if there are several, since each later stage would
// work through all of them. It also returns the depth of a stream that is derived from it.
func (s Stream) shallow() (Stream, int) {
	const maxDepth = 2
	if s.depth >= maxDepth {
		s.detail, s.depth = nil, 0
	}
	return s, s.depth + 1
}

// cumulants returns those of a count in each step, which has a known mean rate, and of which each cell is kept with some
// probability.
func (s settled) cumulants(at scales, count func(move) int, keep, rate float64) cumulants {
	cells, steps := s.Limit/s.Interval+1, newTilted(s, count)
	table := at.zeros()
	if steps.mean == 0 {
		return table
	}
	// Every other θ is enough, and below 1/100 of a bucket the curve is a parabola. What is interpolated is the
	// effective bandwidth, the cumulant over θ.
	thetas, bandwidths := []float64{0}, make([][]float64, len(at.times))
	for i, t := range at.times {
		bandwidths[i] = []float64{keep * steps.mean * t / s.slots}
	}
	for k := (len(at.thetas) - 1) % 2; k < len(at.thetas); k += 2 {
		theta := at.thetas[k]
		tilt := math.Log1p(keep * math.Expm1(theta))
		if len(thetas) > 1 && tilt*float64(steps.most) > 200 {
			break
		}
		if theta*cells < 0.01 && k+2 < len(at.thetas) {
			continue
		}
		thetas = append(thetas, theta)
		for i, value := range steps.cumulants(at.times, tilt) {
			bandwidths[i] = append(bandwidths[i], value/theta)
		}
	}
	for i, row := range table {
		last := len(thetas) - 1
		slope := (bandwidths[i][last]*thetas[last] - bandwidths[i][last-1]*thetas[last-1]) / (thetas[last] - thetas[last-1])
		for k, theta := range at.thetas {
			if row[k] = theta * interpolate(thetas, bandwidths[i], theta); theta > thetas[last] {
				row[k] = bandwidths[i][last]*thetas[last] + slope*(theta-thetas[last])
			}
		}
	}
	return table.scaled(rate * s.slots / steps.mean)
}

// tilted is a lattice's steps, each with a count.
type tilted struct {
	start []float64
	slots float64
	steps []tiltedStep
	most  int
	mean  float64 // count of a step
}

type tiltedStep struct {
	from, to, count int32
	probability     float64
}

func newTilted(s settled, count func(move) int) tilted {
	const unlikely = 1e-10
	t := tilted{start: s.shares, slots: s.slots}
	var list []move
	for state, share := range s.shares {
		list = s.moves(list[:0], state)
		first := len(t.steps)
		for _, m := range list {
			if m.probability < unlikely && m.offered > 1 {
				continue
			}
			step := tiltedStep{int32(state), int32(m.to), int32(count(m)), m.probability}
			recent := t.steps[max(first, len(t.steps)-2):]
			if i := slices.IndexFunc(recent, func(o tiltedStep) bool { return o.to == step.to && o.count == step.count }); i >= 0 {
				recent[i].probability += step.probability
			} else {
				t.steps = append(t.steps, step)
			}
			t.most, t.mean = max(t.most, count(m)), t.mean+share*m.probability*float64(count(m))
		}
	}
	return t
}

// cumulants returns log E exp(tilt count) for windows of rising lengths. A window that ends within one of the first
// steps has each cell of that step with the probability of its share.
func (t tilted) cumulants(times []float64, tilt float64) (values []float64) {
	const rippled = 8
	powers := func(base float64) []float64 {
		list := []float64{1}
		for range t.most {
			list = append(list, list[len(list)-1]*base)
		}
		return list
	}
	now, next, weights := slices.Clone(t.start), make([]float64, len(t.start)), powers(math.Exp(tilt))
	var sum, growth float64
	for step := 0; len(values) < len(times); step++ {
		clear(next)
		for _, s := range t.steps {
			next[s.to] += now[s.from] * s.probability * weights[s.count]
		}
		grown := rescale(next, floats.Sum(next))
		steady := step > rippled && math.Abs(grown-growth) < 1e-7*grown || step == maxTiltedSteps
		growth = grown
		for len(values) < len(times) && (steady || times[len(values)] < float64(step+1)*t.slots) {
			part := times[len(values)]/t.slots - float64(step)
			value := part * growth
			if step < rippled {
				total, partial := 0.0, powers(1+part*math.Expm1(tilt))
				for _, s := range t.steps {
					total += now[s.from] * s.probability * partial[s.count]
				}
				value = math.Log(total)
			}
			values = append(values, sum+value)
		}
		now, next, sum = next, now, sum+growth
	}
	return values
}
