package stage

import (
	"errors"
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

// bucketRecorder wraps a Policer and samples its verdicts for plots. It keeps recent cells with a checkpoint of the
// buckets, and works out levels only for the connection that it samples. It stops after a sample with a violation.
type bucketRecorder struct {
	police.Policer
	setup   setup
	tally   *tally.Tally
	profile *police.Profile
	table   *police.Table // the policer itself, or a shadow of an engine that does not show its state
	shadow  []police.Verdict

	older, newer history
	notes        []bucketNote // of one connection
	state        police.State // of that connection, after them
	violated     bool
	done         bool
}

// history is a stretch of measured cells, and the buckets before it.
type history struct {
	states []police.State // by connection
	cells  []police.Arrival
}

type bucketNote struct {
	police.Arrival
	found   police.State
	verdict police.Verdict
}

func (s setup) newBucketRecorder(engine police.Policer, t *tally.Tally) (_ *bucketRecorder, err error) {
	r := &bucketRecorder{Policer: engine, setup: s, tally: t, profile: s.Mechanism.(scenario.Police).Profile}
	if r.table, _ = engine.(*police.Table); r.table == nil {
		if r.table, err = police.NewTable(s.sources.Connections(), police.Pass); err == nil {
			err = s.setProfiles(r.table)
		}
	}
	return r, err
}

// recordedPolicer is a policer that has a sample.
type recordedPolicer struct {
	filter
	sampler
}

// Reset keeps two replications from being joined.
func (r *bucketRecorder) Reset() error {
	r.done = r.violated
	r.forget()
	return errors.Join(r.table.Reset(), r.Policer.Reset())
}

func (r *bucketRecorder) forget() {
	r.older.cells, r.newer.cells = r.older.cells[:0], r.newer.cells[:0]
}

func (r *bucketRecorder) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	searching := r.tally.Measuring && !r.violated
	if n := len(r.newer.cells); searching && (n == 0 || n >= max(recentHistory, 8*len(r.newer.states))) {
		r.checkpoint()
	}
	if err := r.Policer.Judge(cells, verdicts); err != nil || r.done {
		return err
	}
	if r.Policer != r.table && !r.violated {
		r.shadow = sized(r.shadow, len(cells))
		_ = r.table.Judge(cells, r.shadow) // there is room
	}
	if searching {
		passed := 0
		for passed < len(cells) && verdicts[passed] == police.Pass {
			passed++
		}
		if r.newer.cells = append(r.newer.cells, cells[:passed]...); passed == len(cells) {
			return nil
		}
		r.replay(cells[passed].Connection, cellsLeadUp)
		r.note(cells[passed], verdicts[passed])
		r.violated, cells, verdicts = true, cells[passed+1:], verdicts[passed+1:]
	}
	for i := 0; i < len(cells) && r.tally.Measuring && !r.done; i++ {
		if cells[i].Connection == r.notes[0].Connection {
			r.note(cells[i], verdicts[i])
			r.done = len(r.notes) == sampledCells
		}
	}
	return nil
}

func (r *bucketRecorder) checkpoint() {
	r.older, r.newer = r.newer, history{r.older.states[:0], r.older.cells[:0]}
	for c := range police.Connection(r.setup.sources.Connections()) {
		r.newer.states = append(r.newer.states, r.table.State(c))
	}
}

// replay notes the last cells of one connection among the recent history, all of which passed.
func (r *bucketRecorder) replay(connection police.Connection, limit int) {
	first := r.older
	if len(first.cells) == 0 {
		first = r.newer
	}
	r.notes, r.state = r.notes[:0], first.states[connection]
	cells := slices.Concat(r.older.cells, r.newer.cells)
	for i, c := range cells {
		if c.Connection != connection {
			continue
		}
		if r.note(c, police.Pass); i < len(cells)-recentHistory {
			r.notes = r.notes[:0]
		}
	}
	r.notes = r.notes[max(0, len(r.notes)-limit):]
}

func (r *bucketRecorder) note(c police.Arrival, verdict police.Verdict) {
	r.notes = append(r.notes, bucketNote{c, r.state, verdict})
	r.state.Judge(r.profile, c.Time, c.CLP)
}

func (r *bucketRecorder) sample() any {
	defer func() {
		r.forget()
		r.notes, r.done = nil, r.violated
	}()
	for _, cells := range [][]police.Arrival{r.newer.cells, r.older.cells} {
		if !r.violated && len(r.notes) == 0 && len(cells) > 0 {
			r.replay(cells[len(cells)-1].Connection, sampledCells)
		}
	}
	if len(r.notes) == 0 {
		return nil
	}
	connection := r.notes[0].Connection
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
