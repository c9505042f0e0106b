package stage

import (
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// LossClusters estimates, for each stage, how many cells are lost together once any is. A run that loses few cells or
// none cannot tell that itself. window is the slots of one replication.
func LossClusters(s *scenario.Scenario, sources *source.Set, window float64) []float64 {
	clusters := make([]float64, len(s.Path))
	for i, spec := range s.Path {
		stage := setup{Stage: spec, index: i, scenario: s, sources: sources}
		switch m := spec.Mechanism.(type) {
		case scenario.Police:
			clusters[i] = stage.bucketCluster(m.Profile, 0)
		case scenario.Space:
			clusters[i] = stage.bucketCluster(m.Profile, float64(m.Capacity))
		default:
			clusters[i] = stage.multiplexCluster(window)
		}
	}
	return clusters
}

// overshoot is the mean loss of a diffusion that has reached its upper wall, until it has fallen back.
func overshoot(load, variance, service, capacity float64) float64 {
	if variance == 0 {
		return 0
	}
	return min(variance/(2*math.Abs(service-load)), capacity)
}

// burstCells is the mean burst of one random connection: half its index of dispersion, as for an on/off source.
func burstCells(g source.Group) float64 {
	if g.Load == 0 {
		return 0
	}
	return g.Variance / (2 * g.Load)
}

func (s setup) bucketCluster(profile *police.Profile, held float64) float64 {
	cells := 1.0
	for _, bucket := range bucketsOf(profile) {
		depth := held + 1 + toFloat(new(big.Rat).Quo(bucket.Limit, bucket.Interval))
		for _, i := range s.Sources {
			g := s.sources.Group(i)
			cells = max(cells, burstCells(g), overshoot(g.Load, g.Variance, 1/toFloat(bucket.Interval), depth))
		}
	}
	return cells
}

func (s setup) multiplexCluster(window float64) float64 {
	o := s.offered()
	cells := max(1, overshoot(o.load, o.variance, 1, kinds[s.Kind].needs(s).UsualDelay))
	for _, i := range s.Sources {
		g := s.sources.Group(i)
		if cells = max(cells, burstCells(g), g.Burst); o.variance == 0 && g.RandomPhase {
			// Phases that lose cells lose them again in every period of the replication.
			cells = max(cells, g.Burst*window/toFloat(g.Period))
		}
	}
	return cells
}

func toFloat(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}
