package stage

import (
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// toleranceProbe wraps a policer and measures the least CDVT, in whole slots, with which every cell would
// meet its PCR. That is the highest level of a bucket that has no limit.
type toleranceProbe struct {
	filter
	bucket police.Bucket
	levels []police.BucketState // by connection
	needed []*uint64            // by source; nil for those that bypass the stage
	all    *uint64
}

// withToleranceProbe adds the probe to a policer that follows a PON. Elsewhere it would only slow the policer down.
func (s setup) withToleranceProbe(policer filter, t *tally.Tally) filter {
	isPON := func(earlier scenario.Stage) bool { return earlier.Kind == "pon" }
	if !slices.ContainsFunc(s.scenario.Path[:s.index], isPON) {
		return policer
	}
	const metric = "cdvt_needed"
	bucket, _ := s.Mechanism.(scenario.Police).Profile.Peak().Bucket() // a profile's buckets are in range
	bucket.Limit = 1<<61 - 1
	g := &toleranceProbe{
		filter: policer, bucket: bucket, levels: make([]police.BucketState, s.sources.Connections()),
		needed: make([]*uint64, len(s.scenario.Sources)), all: new(uint64),
	}
	for _, i := range s.Sources {
		g.needed[i] = t.Peak(s.scenario.Sources[i].Name, metric)
	}
	if len(s.Sources) > 1 {
		g.all = t.Peak(scenario.All, metric)
	}
	return g
}

func (g *toleranceProbe) start(stream random.Stream) error {
	clear(g.levels)
	return g.filter.start(stream)
}

func (g *toleranceProbe) apply(cells []Cell) ([]Cell, int, error) {
	for i := range cells {
		c := &cells[i]
		needed, state := g.needed[c.Label.Source()], &g.levels[c.Label.Connection()]
		if needed == nil {
			continue
		}
		state.Judge(g.bucket, c.At)
		if early := state.Level - g.bucket.Splash; c.Label.Measured() && early > int64(*needed)*g.bucket.Leak {
			*needed = uint64((early + g.bucket.Leak - 1) / g.bucket.Leak)
			*g.all = max(*g.all, *needed)
		}
	}
	return g.filter.apply(cells)
}
