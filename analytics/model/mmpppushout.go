package model

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// MMPPPushout is a pushout buffer fed by Poisson streams whose rates follow one phase, which changes in continuous
// time. Where the phase changes only between slots, use [Pushout].
type MMPPPushout struct {
	// Capacity counts the cell in service, which in continuous time cannot be pushed out.
	Capacity int
	// Slotted starts services only at slot boundaries, where the cell leaves the buffer at once.
	Slotted bool
	// Generator holds the rate of each change of phase. Its diagonal is ignored. With nil there is one phase.
	Generator [][]float64
	// High and Low hold, for each stream of class 1 and of class 2, its rate in each phase.
	High, Low [][]float64
}

// StreamLoss is exact.
type StreamLoss struct {
	Load     float64
	Loss     float64 // refused or pushed out
	FIFOLoss float64 // what it would be without pushout
}

// ClassLoss is the loss of a whole class, and of each of its streams.
type ClassLoss struct {
	StreamLoss
	Streams []StreamLoss
}

// mmppSolver holds a validated MMPPPushout.
type mmppSolver struct {
	modulated
	places          int
	slotted         bool
	shares          []float64 // of time in each phase
	high, low, both []float64 // rates by phase
}

func (p MMPPPushout) prepare() (s mmppSolver, err error) {
	phases := max(len(p.Generator), 1)
	s = mmppSolver{places: p.Capacity, slotted: p.Slotted, high: make([]float64, phases), low: make([]float64, phases)}
	if !p.Slotted {
		s.places--
	}
	err = firstError(within("the number of phases", phases, 1, 100),
		require(s.places >= 1, "capacity is %d: it must be at least 1, or 2 in continuous time", p.Capacity))
	validRates := func(rates []float64) bool {
		err = firstError(err, require(len(rates) == phases, "%d rates are given for %d phases", len(rates), phases))
		for _, rate := range rates {
			err = firstError(err, within("a rate", rate, 0, 1e4))
		}
		return err == nil
	}
	generator := [][]float64{{0}}
	for phase, row := range p.Generator {
		if generator = append(generator[:phase], slices.Clone(row)); phase < len(row) {
			generator[phase][phase] = 0
		}
		validRates(generator[phase])
	}
	for i, rates := range slices.Concat(p.High, p.Low) {
		switch {
		case !validRates(rates):
		case i < len(p.High):
			floats.Add(s.high, rates)
		default:
			floats.Add(s.low, rates)
		}
	}
	if err != nil {
		return s, err
	}
	s.shares, s.both = markov.FromRows(generator).Stationary(), floats.AddTo(make([]float64, phases), s.high, s.low)
	err = firstError(require(floats.Min(s.shares) > 0, "every phase must be reachable from every other"),
		require(floats.Max(s.both) > 0, "no stream sends any cells: give one a load above 0"))
	if err != nil {
		return s, err
	}
	s.modulated = newModulated(generator, s.both)
	size, n, events := float64(s.places), float64(phases), float64(len(s.events))
	work := float64(max(len(p.Low), 1))*size*size*events*n*(n+20)/2 + 2*size*n*n*n*events
	return s, afford(2*size*n*n*min(events, size)+size*n*events, work, "the capacity, the phases or the rates")
}

// Solve returns the losses of class 1 and class 2.
func (p MMPPPushout) Solve() (high, low ClassLoss, err error) {
	s, err := p.prepare()
	if err != nil {
		return high, low, err
	}
	q := s.solveQueue(s.both, s.places, s.slotted)
	var before []counts // the cells waiting before each event of a service
	s.serve(q.starts, s.both, func(_ int, now counts) { before = append(before, slices.Clone(now)) })
	// Class 1 sees every class 2 service as inserted, and so every one that starts in an empty system.
	inserted := make(counts, len(q.starts))
	copy(inserted, q.empty)
	for _, rates := range p.Low {
		served, pushed := s.followLow(before, rates)
		floats.Add(inserted[:len(served)], served)
		low.add(floats.Dot(s.shares, rates), floats.Dot(q.full, rates)+pushed, floats.Dot(q.full, rates))
	}
	for _, rates := range p.High {
		high.add(floats.Dot(s.shares, rates), s.highLoss(inserted, rates), floats.Dot(q.full, rates))
	}
	return high, low, nil
}

func (c *ClassLoss) add(load, lost, lostInFIFO float64) {
	if load == 0 {
		c.Streams = append(c.Streams, StreamLoss{})
		return
	}
	c.Streams = append(c.Streams, StreamLoss{load, lost / load, lostInFIFO / load})
	all := c.Load + load
	c.StreamLoss = StreamLoss{all, (c.Loss*c.Load + lost) / all, (c.FIFOLoss*c.Load + lostInFIFO) / all}
}

// followLow moves a stream's cells forward place by place, counting the class 1 cells behind each. It returns the rate
// of their services by that count, and the rate at which they are pushed out.
func (s mmppSolver) followLow(before []counts, rates []float64) (served counts, pushed float64) {
	for place := s.places; place >= 1; place-- {
		room := s.places - place + 1
		start := make(counts, (room+1)*s.phases())
		copy(start, served)
		end, _ := s.serve(start, s.high, func(event int, now counts) {
			for phase := 0; phase < len(rates) && event > 0; phase++ {
				now[phase] += s.at(before[event-1], place-1)[phase] * rates[phase] / s.pace
			}
		})
		served, pushed = end[:room*s.phases()], pushed+floats.Sum(s.at(end, room))
	}
	return served, pushed
}

// highLoss returns the rate at which a class 1 stream loses cells. Class 1 is a queue of its own with services
// inserted, and each of them is charged with the loss that it adds.
func (s mmppSolver) highLoss(inserted counts, rates []float64) float64 {
	if floats.Dot(s.shares, s.high) > 1 {
		// A queue that never empties leaves no service to insert, and the loss per insertion would overflow.
		if alone := s.solveQueue(s.high, s.places, s.slotted); floats.Sum(alone.empty) < 1e-30 {
			return floats.Dot(alone.full, rates)
		}
	}
	phases := s.phases()
	arrivals, times := s.fromEachPhase(s.high, s.places)
	// busy is the queue until it empties; extra is its difference from a queue with one cell fewer.
	busy, extra := s.newChain(s.places), s.newChain(s.places)
	busyLoss, extraLoss := make(counts, s.places*phases), make(counts, s.places*phases)
	for from := range busyLoss {
		waiting, phase := from/phases, from%phases
		for n := range len(arrivals[phase]) / phases {
			next, lost := s.at(arrivals[phase], n), floats.Dot(s.at(times[phase], n), rates)
			if waiting+n >= s.places {
				busyLoss[from] += lost
			}
			if waiting+n == s.places {
				extraLoss[from] = lost
			}
			if waiting+n == 0 {
				busy.AddExit(from, floats.Sum(next))
			} else {
				busy.AddScaled(from, (min(waiting+n, s.places)-1)*phases, 1, next)
			}
			if waiting == 0 || waiting+n > s.places {
				extra.AddExit(from, floats.Sum(next))
			} else {
				extra.AddScaled(from, (waiting+n-1)*phases, 1, next)
			}
		}
	}
	copy(extraLoss, s.at(busy.Earnings(busyLoss), 0))
	return floats.Dot(inserted[:len(extraLoss)], extra.Earnings(extraLoss))
}

// SolveStepped returns the steady state if the phase is held through each slot, as an emulator holds it, and the loss
// that each class would have without pushout. The link is slotted, and the flows are those of the two classes.
func (p MMPPPushout) SolveStepped() (q Queue, fifoLoss [2]float64, err error) {
	p.Slotted = true
	s, err := p.prepare()
	if err != nil {
		return q, fifoLoss, err
	}
	t := traffic{streams: []stream{{0, 0}, {1, 1}}}
	steps, _ := s.fromEachPhase(s.both, 0)
	for phase, step := range steps {
		high, low := Poisson(s.high[phase]), Poisson(s.low[phase])
		t.next, t.batches = append(t.next, step), append(t.batches, []PMF{high, low})
		t.total = append(t.total, high.Plus(low))
	}
	t.measure()
	if q, _, err = t.solvePushout(p.Capacity); err != nil {
		return q, fifoLoss, err
	}
	fifo, err := t.solveFIFO(p.Capacity)
	for class, flow := range fifo.Flows {
		fifoLoss[class] = flow.Loss
	}
	return q, fifoLoss, err
}

// Estimate returns the published shortcut for the losses. Class 1 is taken alone, on a link slowed by the load of
// class 2, which gives several times too much as a rule, but no bound. Class 2 gets the rest of the total, if any.
func (p MMPPPushout) Estimate() (high, low float64, err error) {
	s, err := p.prepare()
	if err != nil {
		return 0, 0, err
	}
	highLoad, lowLoad := floats.Dot(s.shares, s.high), floats.Dot(s.shares, s.low)
	if highLoad == 0 || lowLoad >= 0.999 {
		return 0, 0, errors.New("the estimate needs class 1 cells, and a class 2 load below 1")
	}
	slowed := func(rates []float64) []float64 { return PMF(nil).accumulate(1/(1-lowLoad), rates) }
	alone := MMPPPushout{Capacity: p.Capacity, Slotted: p.Slotted, High: [][]float64{slowed(s.high)}}
	for _, row := range s.generator {
		alone.Generator = append(alone.Generator, slowed(row))
	}
	a, err := alone.prepare()
	if err != nil {
		return 0, 0, err
	}
	high = floats.Dot(a.solveQueue(a.high, a.places, a.slotted).full, s.high) / highLoad
	if rest := floats.Dot(s.solveQueue(s.both, s.places, s.slotted).full, s.both) - high*highLoad; lowLoad > 0 {
		low = max(rest, 0) / lowLoad
	}
	return high, low, nil
}
