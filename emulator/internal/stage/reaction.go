package stage

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// withStudies adds to a policer the measurements that its stage calls for.
func (s setup) withStudies(p *policer) filter {
	spec := s.Mechanism.(scenario.Police)
	watched := s.withReactionTimer(p, spec.Profile)
	if spec.Search == nil {
		return watched
	}
	bank := &trialBank{filter: watched, trials: spec.Search.Trials, acts: p.acts,
		states: make([][]police.BucketState, s.sources.Connections())}
	for _, trial := range bank.trials {
		bank.losses = append(bank.losses, p.tally.Share(s.subject(), trial.Metric()))
	}
	return bank
}

// reactionTimer measures how long constant-rate connections that are too fast go unpunished. That happens once after
// each start, while the buckets first fill, so it counts during warm-up too.
type reactionTimer struct {
	*policer
	timed       []*reactionResults // by connection; nil if it is not timed
	connections []reaction
	count, left int // connections timed, and those still without a discard
}

type reactionResults struct{ slots, cells *meter.Histogram }

type reaction struct {
	first  datapath.Tick
	passed int64
	done   bool
}

func (s setup) withReactionTimer(p *policer, profile *police.Profile) filter {
	slowest := profile.Peak().Interval
	if sustained, ok := profile.Sustained(); ok {
		slowest = sustained.Interval
	}
	r := &reactionTimer{policer: p}
	for _, i := range s.Sources {
		source, g := s.scenario.Sources[i], s.sources.Group(i)
		if t, ok := source.Traffic.(scenario.CBR); !ok || t.Period.Cmp(slowest) >= 0 {
			continue
		}
		if r.timed == nil {
			r.timed, r.connections = make([]*reactionResults, s.sources.Connections()),
				make([]reaction, s.sources.Connections())
		}
		results := &reactionResults{p.tally.Histogram(source.Name, "first_reaction"),
			p.tally.Histogram(source.Name, "first_burst")}
		for c := range g.Connections {
			r.timed[g.First+c] = results
		}
		r.count += g.Connections
	}
	if r.count == 0 {
		return p
	}
	return r
}

func (r *reactionTimer) start(stream random.Stream) error {
	clear(r.connections)
	r.left = r.count
	return r.policer.start(stream)
}

func (r *reactionTimer) apply(cells []Cell) ([]Cell, int, error) {
	kept, judged, err := r.policer.apply(cells)
	for i := 0; i < judged && r.left > 0; i++ {
		a := &r.arrivals[i]
		results, c := r.timed[a.Connection], &r.connections[a.Connection]
		if results == nil || c.done {
			continue
		}
		if c.passed == 0 {
			c.first = a.Time
		}
		if c.done = r.verdicts[i] == police.Drop; c.done {
			results.slots.Add(int64(a.Time-c.first), 1)
			results.cells.Add(c.passed, 1)
			r.left--
		}
		c.passed++
	}
	return kept, judged, err
}

// trialBank runs buckets with other limits beside a policer, and counts what each would discard.
type trialBank struct {
	filter
	trials []scenario.Trial
	acts   []uint8
	states [][]police.BucketState // by connection, once it has sent, then by trial
	losses []*tally.Share
}

func (b *trialBank) start(stream random.Stream) error {
	for _, states := range b.states {
		clear(states)
	}
	return b.filter.start(stream)
}

func (b *trialBank) apply(cells []Cell) ([]Cell, int, error) {
	for _, c := range cells {
		if b.acts != nil && b.acts[c.Label.Source()] == 0 {
			continue
		}
		states := &b.states[c.Label.Connection()]
		if *states == nil {
			*states = make([]police.BucketState, len(b.trials))
		}
		for i, loss := range b.losses {
			if verdict := (*states)[i].Judge(b.trials[i].Bucket, c.At); c.Label.Measured() {
				loss.Trials, loss.Events = loss.Trials+1, loss.Events+uint64(verdict/police.Drop)
			}
		}
	}
	return b.filter.apply(cells)
}
