package rare

import (
	"math"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

// state is one copy of the system, between two slots.
type state struct {
	buffer  buffer.Buffer[flow]
	inPhase []int // connections, by phase
}

// newState returns an empty buffer, with each connection in a phase drawn from its steady state.
func (sys *system) newState(stream *random.Stream) *state {
	empty, _ := buffer.New[flow](sys.config) // the scenario has checked it
	s := &state{buffer: *empty, inPhase: make([]int, len(sys.phases))}
	for _, g := range sys.groups {
		phases := aliasOfPositive[int](g.shares, g.first)
		for range g.connections {
			s.inPhase[*phases.Pick(stream.Uint64())]++
		}
	}
	return s
}

func (s *state) copyFrom(other *state) {
	s.buffer.CopyFrom(&other.buffer)
	s.inPhase = append(s.inPhase[:0], other.inPhase...)
}

// stepper runs slots. It holds one replication's random stream and scratch space.
type stepper struct {
	*system
	stream         random.Stream
	arrivals, lost []flow
	moves          []int
}

// step runs a slot, and leaves the flows of its lost cells in lost. If it may favour unlikely counts, it returns the
// factor for the copy's weight.
func (st *stepper) step(s *state, favour bool) (factor float64) {
	factor, st.arrivals, st.lost, st.moves = 1, st.arrivals[:0], st.lost[:0], st.moves[:0]
	for i, connections := range s.inPhase {
		if connections == 0 {
			continue
		}
		p := &st.phases[i]
		drawn := p.arrivals[connections].draw(&st.stream, favour)
		factor *= drawn.weight
		for range drawn.n {
			st.arrive(p)
		}
		if p.leavers != nil {
			drawn = p.leavers[connections].draw(&st.stream, favour)
			factor *= drawn.weight
			s.inPhase[i] -= drawn.n
			for range drawn.n {
				st.moves = append(st.moves, *p.next.Pick(st.stream.Uint64()))
			}
		}
	}
	for _, to := range st.moves {
		s.inPhase[to]++
	}
	st.serve(s)
	return factor
}

// stepCells runs a slot by its true probabilities, and leaves the phases as they are.
func (st *stepper) stepCells(s *state) {
	st.arrivals, st.lost = st.arrivals[:0], st.lost[:0]
	for i, connections := range s.inPhase {
		if p := &st.phases[i]; connections > 0 && p.load > 0 {
			for range p.arrivals[connections].draw(&st.stream, false).n {
				st.arrive(p)
			}
		}
	}
	st.serve(s)
}

// arrive puts a cell at a random place among the slot's, which leaves all orders equally likely.
func (st *stepper) arrive(p *phase) {
	last := len(st.arrivals)
	st.arrivals = append(st.arrivals, *p.owners.Pick(st.stream.Uint64()))
	index := st.stream.Below(uint64(last + 1))
	st.arrivals[last], st.arrivals[index] = st.arrivals[index], st.arrivals[last]
}

func (st *stepper) serve(s *state) {
	for _, f := range st.arrivals {
		if outcome, lost := s.buffer.Store(f, cell.CLP(f&1)); outcome != buffer.Stored {
			st.lost = append(st.lost, lost)
		}
	}
	s.buffer.Send()
}

// binning sorts states by what makes a loss likely: the cells held, the CLP=0 cells among them where the discipline
// favours those, and the present rate of the sources.
type binning struct {
	cellsPerBin    int
	contents, high int // the bins of all cells, and of CLP=0 cells
	rates          int
	rateOf         []float64 // by phase: what a connection in it adds, in bins
}

func newBinning(sys *system) binning {
	const maxRates, maxBins = 32, 40_000
	b := binning{high: 1, rateOf: make([]float64, len(sys.phases))}
	span, finest := 0.0, math.Inf(1)
	for _, g := range sys.groups {
		least, most := math.Inf(1), 0.0
		for i := range g.shares {
			least, most = min(least, sys.phases[g.first+i].load), max(most, sys.phases[g.first+i].load)
		}
		span += (most - least) * float64(g.connections)
		for i := range g.shares {
			if b.rateOf[g.first+i] = sys.phases[g.first+i].load - least; b.rateOf[g.first+i] > 0 {
				finest = min(finest, b.rateOf[g.first+i])
			}
		}
	}
	// Rates far above the link's are hardly ever reached, so they share the last bin.
	step := max(finest, min(span, 4)/maxRates)
	b.rates = min(int(span/step+0.5), maxRates) + 1
	for i := range b.rateOf {
		b.rateOf[i] /= step
	}
	favours := sys.config.Discipline == buffer.Pushout || sys.config.Discipline == buffer.LDOLL
	for b.cellsPerBin = 1; ; b.cellsPerBin += 1 + b.cellsPerBin/8 {
		if b.contents = sys.config.Capacity/b.cellsPerBin + 1; favours && sys.offered() == [2]bool{true, true} {
			b.high = b.contents
		}
		if b.size() <= maxBins {
			return b
		}
	}
}

func (b *binning) size() int { return b.contents * b.high * b.rates }

func (b *binning) of(s *state) int {
	content, high, rate := s.buffer.Len(), 0, 0.5
	if b.high > 1 {
		high = s.buffer.LenOf(0)
	}
	if b.cellsPerBin > 1 {
		content, high = content/b.cellsPerBin, high/b.cellsPerBin
	}
	if b.rates > 1 {
		for i, connections := range s.inPhase {
			rate += float64(connections) * b.rateOf[i]
		}
	}
	return (content*b.high+high)*b.rates + min(int(rate), b.rates-1)
}
