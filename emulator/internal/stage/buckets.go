package stage

import (
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const (
	sampledCells  = 100
	cellsLeadUp   = 40   // of those, before the one that was dropped or tagged
	recentHistory = 4096 // cells of all connections, among which the lead-up is found
)

// bucketRecorder stands round an engine's policer and notes a stretch of its verdicts. The levels come from a copy of
// each connection's state, since an engine does not show its own.
type bucketRecorder struct {
	police.Policer
	setup   setup
	tally   *tally.Tally
	profile *police.Profile
	states  []police.State // by connection

	notes     []bucketNote
	following bool // notes holds only the connection that broke its contract
	done      bool
}

type bucketNote struct {
	police.Arrival
	found   police.State
	verdict police.Verdict
}

func (s setup) newBucketRecorder(engine police.Policer, t *tally.Tally) *bucketRecorder {
	return &bucketRecorder{Policer: engine, setup: s, tally: t, profile: s.Mechanism.(scenario.Police).Profile,
		states: make([]police.State, s.sources.Connections())}
}

// recordedPolicer is a policer that has a sample.
type recordedPolicer struct {
	filter
	sampler
}

// Reset keeps two replications from being joined.
func (r *bucketRecorder) Reset() error {
	clear(r.states)
	if r.done = r.following; !r.following {
		r.notes = r.notes[:0]
	}
	return r.Policer.Reset()
}

func (r *bucketRecorder) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	if err := r.Policer.Judge(cells, verdicts); err != nil {
		return err
	}
	for i, c := range cells {
		state := &r.states[c.Connection]
		if r.tally.Measuring && !r.done {
			r.note(bucketNote{c, *state, verdicts[i]})
		}
		state.Judge(r.profile, c.Time, c.CLP)
	}
	return nil
}

func (r *bucketRecorder) note(n bucketNote) {
	switch {
	case r.following && n.Connection != r.notes[0].Connection:
		return
	case r.following:
	case n.verdict != police.Pass:
		r.keepOnly(n.Connection, cellsLeadUp)
		r.following = true
	case len(r.notes) == 2*recentHistory:
		r.notes = append(r.notes[:0], r.notes[recentHistory:]...)
	}
	r.notes = append(r.notes, n)
	r.done = r.following && len(r.notes) == sampledCells
}

// keepOnly keeps the last notes of one connection.
func (r *bucketRecorder) keepOnly(connection police.Connection, most int) {
	r.notes = slices.DeleteFunc(r.notes, func(n bucketNote) bool { return n.Connection != connection })
	r.notes = r.notes[max(0, len(r.notes)-most):]
}

func (r *bucketRecorder) sample() any {
	defer func() { r.notes, r.following, r.done = r.notes[:0], false, false }()
	if len(r.notes) == 0 {
		return nil
	}
	connection := r.notes[len(r.notes)-1].Connection
	r.keepOnly(connection, sampledCells)
	slots := func(level *big.Rat) float64 {
		value, _ := level.Float64()
		return value
	}
	b := &meter.Buckets{Limits: []float64{slots(r.profile.Peak().Limit)}}
	if sustained, ok := r.profile.Sustained(); ok {
		b.Limits = append(b.Limits, slots(sustained.Limit))
	}
	for _, i := range r.setup.Sources {
		if g := r.setup.sources.Group(i); g.First <= int(connection) && int(connection) < g.First+g.Connections {
			b.Source, b.Connection = r.setup.scenario.Sources[i].Name, int(connection)-g.First
		}
	}
	for _, n := range r.notes {
		levels := func() [2]float64 {
			peak, sustained := n.found.Levels(r.profile, n.Time)
			return [2]float64{slots(peak), slots(sustained)}
		}
		before := levels()
		n.found.Judge(r.profile, n.Time, n.CLP)
		b.Cells = append(b.Cells, meter.JudgedCell{Slot: n.Time, Verdict: n.verdict, Before: before, After: levels()})
	}
	return b
}
