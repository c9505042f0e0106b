package stage

import (
	"errors"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() {
	kinds["tandem"] = kind{mechanism: scenario.Tandem{}, needs: tandemNeeds, build: newTandem}
}

// without returns the setup of a stage that leaves some sources alone.
func (s setup) without(sources ...int) setup {
	s.Sources = slices.DeleteFunc(slices.Clone(s.Sources), func(i int) bool { return slices.Contains(sources, i) })
	return s
}

func tandemNeeds(s setup) Needs {
	spec := s.Mechanism.(scenario.Tandem)
	first := s.without(spec.SecondOnly...).offered().settling(float64(spec.FirstCapacity), 1)
	second := s.without(spec.FirstOnly...).offered().settling(float64(spec.Capacity), 1)
	return Needs{Settling: first + second, Multiplexes: true,
		UsualDelay: min(first, float64(spec.FirstCapacity)) + float64(spec.Capacity)}
}

type role uint8

const (
	bothQueues role = iota
	firstOnly
	secondOnly
)

type tandem struct {
	goOnly
	scenario.Tandem
	roles         []role // by source
	first, second *buffer.Buffer[Cell]
	router        router
	// The cell on its way between the queues, if there is one, and whether its waits count.
	between           Cell
	crossing, counted bool
	entering          []Cell
	stream            random.Stream
	clock             slotClock
	tally             *tally.Tally
	firstWaits        *meter.Histogram
	secondWaits       []secondWaits
}

// secondWaits is measured on the cells with one first wait, or with any if that is negative.
type secondWaits struct {
	given   int
	waits   *meter.Histogram
	loss    *tally.Share
	atLeast []*tally.Share
}

func newTandem(s setup, t *tally.Tally) (_ mechanism, err error) {
	m := &tandem{goOnly: s.goOnly(), Tandem: s.Mechanism.(scenario.Tandem), tally: t,
		roles: make([]role, len(s.scenario.Sources))}
	for _, i := range m.FirstOnly {
		m.roles[i] = firstOnly
	}
	for _, i := range m.SecondOnly {
		m.roles[i] = secondOnly
	}
	name := s.scenario.Sources[m.Watched].Name
	m.firstWaits = t.Histogram(name, "first_wait")
	for _, given := range m.Conditions() {
		w := secondWaits{given: given, waits: t.Histogram(name, m.Metric("second_wait", given)),
			loss: t.Share(name, m.Metric("second_loss", given))}
		for _, x := range m.AtLeast {
			w.atLeast = append(w.atLeast, t.Share(name, m.TailMetric(x, given)))
		}
		m.secondWaits = append(m.secondWaits, w)
	}
	var errs [3]error
	m.first, errs[0] = buffer.New[Cell](buffer.Config{Capacity: m.FirstCapacity})
	m.second, errs[1] = buffer.New[Cell](buffer.Config{Capacity: m.Capacity})
	m.router, errs[2] = newRouter(s, m.Tandem)
	return m, errors.Join(errs[:]...)
}

func (m *tandem) start(stream random.Stream) error {
	m.first.Reset()
	m.second.Reset()
	m.stream, m.clock, m.crossing, m.router.armed = stream, 0, false, false
	return nil
}

func (m *tandem) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	return m.clock.run(m, out, in, until), nil
}

func (m *tandem) empty() bool { return m.first.Len()+m.second.Len() == 0 && !m.crossing }

func (m *tandem) slot(out, in []Cell, now datapath.Tick) []Cell {
	m.entering = m.entering[:0]
	for _, c := range in {
		if m.roles[c.Label.Source()] == secondOnly {
			m.entering = append(m.entering, c)
		} else {
			m.store(m.first, c)
		}
	}
	ahead := 0
	if m.crossing {
		ahead = int(m.stream.Below(uint64(len(m.entering) + 1)))
		m.store(m.second, m.entering[:ahead]...)
		if m.counted {
			m.measure(int(m.between.At-m.between.Since)-1, m.second.Len())
		}
		m.store(m.second, m.between)
	}
	m.store(m.second, m.entering[ahead:]...)
	if c, ok := m.second.Send(); ok {
		c.At = now + 1
		out = append(out, c)
	}
	if m.between, m.crossing = m.first.Send(); m.crossing {
		m.between.At = now + 1
		if m.route(); !m.crossing {
			out = append(out, m.between)
		}
	}
	return out
}

func (m *tandem) store(queue *buffer.Buffer[Cell], cells ...Cell) {
	for _, c := range cells {
		if outcome, _ := queue.Store(c, 0); outcome != buffer.Stored {
			m.tally.Drop(c.Label, tally.Overflow)
		}
	}
}

func (m *tandem) route() {
	c := &m.between
	watched, asWatched := c.Label.Source() == m.Watched && c.Label.Measured(), true
	if watched {
		m.firstWaits.Add(int64(c.At-c.Since)-1, 1)
	}
	if m.Routing == scenario.ByConnection {
		m.crossing = m.roles[c.Label.Source()] == bothQueues
	} else {
		m.crossing, asWatched = m.router.step(&m.stream)
	}
	m.counted = watched && asWatched
}

// measure counts a watched cell. One that finds the second queue full counts as a wait of its capacity.
func (m *tandem) measure(firstWait, secondWait int) {
	count := func(share *tally.Share, event bool) {
		if share.Trials++; event {
			share.Events++
		}
	}
	for _, w := range m.secondWaits {
		if w.given < 0 || w.given == firstWait {
			w.waits.Add(int64(secondWait), 1)
			count(w.loss, secondWait == m.Capacity)
			for i, x := range m.AtLeast {
				count(w.atLeast[i], secondWait >= x)
			}
		}
	}
}

func (m *tandem) held(visit func(source.Label)) {
	if m.crossing {
		visit(m.between.Label)
	}
	for _, queue := range []*buffer.Buffer[Cell]{m.first, m.second} {
		for c := range queue.All() {
			visit(c.Label)
		}
	}
}

// router forwards cells at random. Markov routing steps once a cell: it arms, and then fires, which stands for a cell
// of the watched source and always forwards. Bernoulli routing forwards with fixed probability.
type router struct {
	markov             bool
	arm, fire, forward random.Probability
	armed              bool
}

func newRouter(s setup, spec scenario.Tandem) (router, error) {
	others := s.without(spec.SecondOnly...).without(spec.Watched)
	all, joining := others.offered(), others.without(spec.FirstOnly...).offered().load
	g := s.sources.Group(spec.Watched)
	load, variance := g.Load*float64(g.Connections), g.Variance*float64(g.Connections)
	if spec.Routing != scenario.MarkovRouting {
		return router{forward: random.ProbabilityOf((load + joining) / (load + all.load))}, nil
	}
	// The two states match the mean and variance of the cells sent from one watched cell to the next.
	mean := 1 + all.load/load
	scatter := all.variance/load + all.load*all.load*variance/(load*load*load)
	spread := math.Sqrt(2*(scatter+mean) - mean*mean)
	if !(mean-spread >= 2) {
		return router{}, errors.New("no two-state routing fits the spacing of the watched cells: use " +
			"routing: bernoulli, or a watched source like {type: renewal, gaps: {geometric: 10, stages: 2}}")
	}
	return router{markov: true, arm: random.ProbabilityOf(2 / (mean + spread)), fire: random.ProbabilityOf(2 / (mean - spread)),
		forward: random.ProbabilityOf(joining / all.load)}, nil
}

// step returns whether a cell goes on, and whether it does so as a watched cell would.
func (r *router) step(stream *random.Stream) (forwards, asWatched bool) {
	switch {
	case !r.markov:
	case !r.armed:
		r.armed = stream.Bernoulli(r.arm) == 1
	case stream.Bernoulli(r.fire) == 1:
		r.armed = false
		return true, true
	}
	return stream.Bernoulli(r.forward) == 1, !r.markov
}
