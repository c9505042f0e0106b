package semimarkov

import "math"

// Distribution is that of a level: Shares[i] lies at i times Step. It has two points or more.
type Distribution struct {
	Step   float64
	Shares []float64
}

// emptyDistribution returns the distribution of a bucket that is always empty, with room for levels up to top and a point for each slot's
// drain, as far as a bounded size allows.
func emptyDistribution(top, interval float64) Distribution {
	const maxPoints = 1 << 13
	step := math.Ceil((top*interval+1)/maxPoints) / interval
	dist := Distribution{Step: step, Shares: make([]float64, max(2, int(math.Ceil(top/step))+1))}
	dist.Shares[0] = 1
	return dist
}

// Mean returns the mean level.
func (l Distribution) Mean() float64 { return l.MeanAbove(0) }

// MeanAbove returns the mean amount by which the level exceeds another.
func (l Distribution) MeanAbove(level float64) (mean float64) {
	for i, share := range l.Shares {
		mean += max(0, float64(i)*l.Step-level) * share
	}
	return mean
}

func (l Distribution) add(level, share float64) {
	i, part := l.place(level)
	l.Shares[i] += share * (1 - part)
	l.Shares[i+1] += share * part
}

// place splits a level between two points of the grid so as to keep its mean.
func (l Distribution) place(level float64) (below int, part float64) {
	position := min(level/l.Step, float64(len(l.Shares)-1))
	below = min(int(position), len(l.Shares)-2)
	return below, position - float64(below)
}

// raiseTo makes the share above each level the greater of its own and another distribution's.
func (l Distribution) raiseTo(other Distribution) {
	fine := Distribution{Step: l.Step, Shares: make([]float64, len(l.Shares))}
	pieces := math.Ceil(other.Step / l.Step)
	fine.Shares[0] = other.Shares[0]
	for i, share := range other.Shares[1:] {
		for piece := range int(pieces) { // spread over the stretch that the point stands for
			fine.add((float64(i+1)+(float64(piece)+0.5)/pieces-0.5)*other.Step, share/pieces)
		}
	}
	var own, others, raised float64
	for i := len(l.Shares) - 1; i > 0; i-- {
		own, others = own+l.Shares[i], others+fine.Shares[i]
		l.Shares[i], raised = max(own, others)-raised, max(own, others)
	}
	l.Shares[0] = max(0, 1-raised)
}
