package model

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// Source sends a batch of cells in each slot. The batch's distribution may depend on a phase, which is a Markov chain that steps
// once a slot. Sources are independent of each other.
type Source struct {
	Batch  []PMF       // the cells in a slot, for each phase
	Next   [][]float64 // the probability of each next phase, for each phase; nil if there is only one
	CLP    float64     // the probability that a cell has CLP=1, drawn cell by cell
	Tagged []PMF       // if not nil, further cells in a slot, for each phase, which all have CLP=1
}

// Batches returns a source whose slots are independent, such as Batches(Poisson(0.4)).
func Batches(batch PMF) Source { return Source{Batch: []PMF{batch}} }

// maxPhases bounds the joint phases of all sources.
const maxPhases = 1000

// OnOff returns count sources taken together. Each has geometric ON and OFF periods with the given means, of at least
// one slot, and sends a cell in an ON slot with probability peak.
func OnOff(count int, on, off, peak float64) (Source, error) {
	err := firstError(within("the number of on/off sources", count, 1, maxPhases-1),
		within("the mean ON period", on, 1, 1e15), within("the mean OFF period", off, 1, 1e15),
		positive("peak", peak, 1))
	if err != nil {
		return Source{}, err
	}
	var s Source
	for active := range count + 1 {
		next := make([]float64, count+1)
		copy(next, Binomial(active, 1-1/on).Plus(Binomial(count-active, 1/off)))
		s.Batch, s.Next = append(s.Batch, Binomial(active, peak)), append(s.Next, next)
	}
	return s, nil
}

func (s Source) validate() error {
	if len(s.Batch) == 0 || len(s.Next) != len(s.Batch) && (s.Next != nil || len(s.Batch) > 1) {
		return errors.New("a source needs one batch distribution and one row of next phases for each phase")
	}
	if s.Tagged != nil && len(s.Tagged) != len(s.Batch) {
		return errors.New("a source with tagged cells needs a distribution of them for each phase")
	}
	for _, batch := range slices.Concat(s.Batch, s.Tagged) {
		if err := batch.validate("a batch"); err != nil {
			return err
		}
	}
	for _, row := range s.Next {
		err := firstError(PMF(row).validate("the next phase"),
			require(len(row) == len(s.Next), "a source's matrix of next phases must be square"))
		if err != nil {
			return err
		}
	}
	return within("a source's share of CLP=1 cells", s.CLP, 0, 1)
}

// stream is a source's cells, or its tagged cells.
type stream struct {
	source   int
	lowShare float64 // of CLP=1
}

func (s stream) share(clp int) float64 { return [2]float64{1 - s.lowShare, s.lowShare}[clp] }

// traffic is several sources under their joint phase.
type traffic struct {
	next    [][]float64
	streams []stream
	batches [][]PMF // by joint phase, then stream
	total   []PMF   // by joint phase
	load    float64
	widest  int // the largest total batch
}

func combine(sources []Source) (traffic, error) {
	next := markov.Identity(1)
	t := traffic{batches: [][]PMF{nil}, total: []PMF{certain(0)}}
	for index, s := range sources {
		if err := s.validate(); err != nil {
			return t, err
		}
		err := require(len(t.total)*len(s.Batch) <= maxPhases,
			"%w: the sources have more than %d joint phases; use fewer bursty sources", ErrTooLarge, maxPhases)
		if err != nil {
			return t, err
		}
		var batches [][]PMF
		var total []PMF
		for phase, before := range t.batches {
			for own, batch := range s.Batch {
				if len(s.Batch) > 1 {
					before = slices.Clip(before)
				}
				after := append(before, batch)
				if s.Tagged != nil {
					after, batch = append(after, s.Tagged[own]), batch.Plus(s.Tagged[own])
				}
				batches, total = append(batches, after), append(total, t.total[phase].Plus(batch))
			}
		}
		t.batches, t.total, t.streams = batches, total, append(t.streams, stream{index, s.CLP})
		if s.Tagged != nil {
			t.streams = append(t.streams, stream{index, 1})
		}
		if len(s.Batch) > 1 {
			var joint mat.Dense
			joint.Kronecker(next, dense(s.Next))
			next = &joint
		}
	}
	t.next = markov.Rows(next)
	t.measure()
	return t, require(t.load > 0, "no source sends any cells: give one a load above 0")
}

func (t *traffic) measure() {
	for phase, share := range markov.FromRows(t.next).Stationary() {
		t.load += share * t.total[phase].Mean()
		t.widest = max(t.widest, len(t.total[phase])-1)
	}
}

func dense(rows [][]float64) *mat.Dense {
	m := mat.NewDense(len(rows), len(rows[0]), nil)
	for i, row := range rows {
		m.SetRow(i, row)
	}
	return m
}

// backlog returns, for each phase, the probability that a slot has that phase and starts with n cells held.
func (t traffic) backlog(capacity int) ([]PMF, error) {
	phases := len(t.next)
	down, up := 2*phases-1, max(t.widest, 1)*phases-1
	numbers, work := markov.Cost(float64(capacity)*float64(phases), float64(down), float64(up))
	if err := afford(numbers, work, "the capacity, the load or the number of bursty sources"); err != nil {
		return nil, err
	}
	chain := markov.New(capacity*phases, down)
	for held := range capacity {
		for phase, batch := range t.total {
			chain.Reserve(held*phases+phase, (held+max(len(batch)-1, 1))*phases)
			for n, p := range batch.capped(capacity - held) {
				if p > 0 {
					chain.AddScaled(held*phases+phase, max(held+n-1, 0)*phases, p, t.next[phase])
				}
			}
		}
	}
	return byPhase(chain.Stationary(), phases), nil
}

// byPhase splits a vector indexed by level*phases+phase.
func byPhase(x []float64, phases int) []PMF {
	dists := make([]PMF, phases)
	for i, weight := range x {
		dists[i%phases] = append(dists[i%phases], weight)
	}
	return dists
}

// bySource takes together the flows of each source's streams, which are given by CLP.
func (t traffic) bySource(flows [][2]Flow) [][2]Flow {
	sources := make([][2]Flow, t.streams[len(t.streams)-1].source+1)
	for i, s := range t.streams {
		for clp, flow := range flows[i] {
			sources[s.source][clp] = merge([]Flow{sources[s.source][clp], flow})
		}
	}
	return sources
}
