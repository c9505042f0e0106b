package rare

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const (
	maxSources     = 256
	maxModulated   = 1000 // connections of one on/off or MMPP source
	maxCellsInSlot = 50   // on average, from one source
)

// flow is a source's place in the stage, times two, plus the CLP.
type flow uint16

// system is one queue and its sources, as tables. Connections of one source are alike, so a state need only say how
// many are in each phase.
type system struct {
	config buffer.Config
	loads  []float64 // by flow
	phases []phase   // of all sources
	groups []group
	bins   binning
}

// group is the connections of one source, or all Poisson sources together.
type group struct {
	first, connections int
	shares             []float64 // of the time in each of its phases
	next               [][]float64
}

type phase struct {
	load     float64 // of one connection, or of all where the group stands for them as one
	owners   random.Alias[flow]
	arrivals []count // by the number of connections in the phase
	leavers  []count // likewise; nil if the phase is never left
	next     random.Alias[int]
}

// newSystem's error completes a sentence that starts with the stage.
func newSystem(s *scenario.Scenario, index int) (*system, error) {
	stage := s.Path[index]
	queue, isQueue := stage.Mechanism.(scenario.Queue)
	if !isQueue {
		return nil, errors.New("is not a fifo, pushout, partial-sharing or ldoll queue")
	}
	if len(stage.Sources) > maxSources {
		return nil, fmt.Errorf("has more than %d sources", maxSources)
	}
	sys := &system{config: queue.Buffer, loads: make([]float64, 2*len(stage.Sources))}
	merged := make([]float64, len(sys.loads))
	for place, i := range stage.Sources {
		source := s.Sources[i]
		for _, earlier := range s.Path[:index] {
			if slices.Contains(earlier.Sources, i) {
				return nil, fmt.Errorf("gets the cells of %q through stage %q", source.Name, earlier.Name)
			}
		}
		load, own := source.Traffic.MeanLoad()*float64(source.Count), make([]float64, len(sys.loads))
		own[2*place], own[2*place+1] = load*(1-source.CLP), load*source.CLP
		copy(sys.loads[2*place:], own[2*place:2*place+2])
		if _, isPoisson := source.Traffic.(scenario.Poisson); isPoisson && source.Framing == nil {
			copy(merged[2*place:], own[2*place:2*place+2])
		} else if err := sys.addSource(source, own); err != nil {
			return nil, err
		}
	}
	if total := floats.Sum(merged); total > 0 {
		sys.addGroup(1, merged, []float64{total}, [][]float64{{1}}, []float64{1}, poisson)
	}
	sys.bins = newBinning(sys)
	return sys, nil
}

func (sys *system) addSource(source scenario.Source, owners []float64) error {
	n := source.Count
	_, memoryless := source.Traffic.(scenario.Bernoulli)
	switch {
	case source.Framing != nil:
		return fmt.Errorf("has the source %q, which sends frames", source.Name)
	case n > maxModulated && !memoryless, floats.Sum(owners) > maxCellsInSlot:
		return fmt.Errorf("has the source %q, with over %d connections or %d cells a slot", source.Name, maxModulated,
			maxCellsInSlot)
	}
	switch t := source.Traffic.(type) {
	case scenario.Bernoulli:
		sys.addGroup(1, owners, []float64{t.Load}, [][]float64{{1}}, []float64{1},
			func(groups int, p float64) count { return binomial(groups*n, p) })
		sys.phases[len(sys.phases)-1].load *= float64(n)
	case scenario.OnOff:
		sys.addGroup(n, owners, []float64{t.Peak, 0}, [][]float64{{1 - 1/t.On, 1 / t.On}, {1 / t.Off, 1 - 1/t.Off}},
			[]float64{t.On, t.Off}, binomial)
	case scenario.MMPP:
		sys.addGroup(n, owners, t.Loads, t.Next, t.Shares, poisson)
	default:
		return fmt.Errorf("has the %s source %q", source.Type, source.Name)
	}
	return nil
}

func (sys *system) addGroup(connections int, owners, loads []float64, next [][]float64, shares []float64,
	arrivals func(connections int, load float64) count) {
	first := len(sys.phases)
	sys.groups = append(sys.groups, group{first, connections, shares, next})
	for i, load := range loads {
		p := phase{load: load, owners: aliasOfPositive[flow](owners, 0)}
		others := slices.Clone(next[i])
		others[i] = 0
		leaving := floats.Sum(others)
		if leaving > 0 {
			p.next = aliasOfPositive[int](others, first)
		}
		for n := range connections + 1 {
			if p.arrivals = append(p.arrivals, arrivals(n, load)); leaving > 0 {
				p.leavers = append(p.leavers, binomial(n, leaving))
			}
		}
		sys.phases = append(sys.phases, p)
	}
}

// aliasOfPositive picks an index, plus an offset, by its weight.
func aliasOfPositive[T flow | int](weights []float64, offset int) random.Alias[T] {
	var values []T
	var positive []float64
	for i, weight := range weights {
		if weight > 0 {
			values, positive = append(values, T(offset+i)), append(positive, weight)
		}
	}
	return random.NewAlias(values, positive)
}

func (sys *system) rateOf(phase int) float64 { return sys.phases[phase].load }

// offered says which classes have cells.
func (sys *system) offered() (classes [2]bool) {
	for f, load := range sys.loads {
		classes[f&1] = classes[f&1] || load > 0
	}
	return classes
}
