package rare

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

// Splitting pays for every slot of every copy, which is too dear where a loss waits for many slow sources to be busy at
// once. There the sources' phases are drawn by importance sampling instead: a window of slots is built around one slot
// whose phases are tilted towards a high rate, and its losses are weighted by the likelihood ratio. The cells and the
// buffer follow their true probabilities.

const (
	// slowSources is the warm-up from which a queue's sources count as slow: ten stays of 200 slots.
	slowSources = 2000
	tilts       = 6
)

// tilting is a mixture of exponential tilts of the phases' steady state. The first is no tilt, which bounds the weights.
type tilting struct {
	*system
	tilts        []tilt
	before, span datapath.Tick // slots of history, and of the window
	// lead is how far before the window the tilted slot may be. A buffer that an overload left full goes on losing cells
	// after it, and those would have huge weights if only the window's own rates counted.
	lead datapath.Tick
	// forward and backward move one connection, by phase. Backward is the chain in reversed time.
	forward, backward []phaseMove
}

// tilt multiplies the probability of a state by exp(theta × rate - logMean).
type tilt struct {
	theta, logMean, rate float64
	phases               []random.Alias[int] // by group
}

type phaseMove struct {
	leaves bool
	stay   random.Geometric
	to     random.Alias[int]
}

// change is a connection that is in another phase from a slot on.
type change struct {
	slot     datapath.Tick
	from, to int
}

func (sys *system) tiltBy(theta float64) tilt {
	t := tilt{theta: theta}
	for _, g := range sys.groups {
		logs := make([]float64, len(g.shares))
		for i, share := range g.shares {
			logs[i] = math.Log(share/floats.Sum(g.shares)) + theta*sys.rateOf(g.first+i)
		}
		logMean := floats.LogSumExp(logs)
		for i := range logs {
			logs[i] = math.Exp(logs[i] - logMean)
			t.rate += float64(g.connections) * logs[i] * sys.rateOf(g.first+i)
		}
		t.logMean, t.phases = t.logMean+float64(g.connections)*logMean, append(t.phases, aliasOfPositive[int](logs, g.first))
	}
	return t
}

// tiltTo returns the tilt under which the mean rate is the given one, or as near as the sources can get.
func (sys *system) tiltTo(rate float64) tilt {
	const steps, perOctave, least = 1 << 10, 32, 1e-3
	at := func(i int) tilt { return sys.tiltBy(least * math.Exp2(float64(i)/perOctave)) }
	return at(sort.Search(steps, func(i int) bool { return at(i).rate >= rate }))
}

// newTilting returns nil unless slow sources can together overload the link.
func (st *study) newTilting() *tilting {
	const (
		highestRate = 1.5  // far enough past the link's for losses to be common
		nearPeak    = 0.95 // of the way from the mean rate, since the peak itself takes an infinite tilt
	)
	t := &tilting{system: st.system, tilts: []tilt{st.tiltBy(0)}, before: st.warmup, span: st.warmup / 5, lead: st.warmup / 10}
	mean, peak := t.tilts[0].rate, st.tiltTo(math.Inf(1)).rate
	if st.warmup < slowSources || peak <= 1 || mean >= 1 {
		return nil
	}
	top := min(highestRate/st.classShare(), mean+nearPeak*(peak-mean))
	for i := 1.0; i < tilts; i++ {
		t.tilts = append(t.tilts, st.tiltTo(mean+(top-mean)*math.Sqrt(i/(tilts-1))))
	}
	for _, g := range st.groups {
		for i := range g.shares {
			back := make([]float64, len(g.shares))
			for j := range back {
				back[j] = g.shares[j] * g.next[j][i] / g.shares[i]
			}
			t.forward, t.backward = append(t.forward, newPhaseMove(g.next[i], i, g.first)),
				append(t.backward, newPhaseMove(back, i, g.first))
		}
	}
	return t
}

// classShare is the share of the cells that the best-served class has. It alone may have to overload the link.
func (sys *system) classShare() float64 {
	clp0 := 0.0
	for f := 0; f < len(sys.loads); f += 2 {
		clp0 += sys.loads[f]
	}
	if clp0 == 0 || sys.config.Discipline == buffer.FIFO {
		return 1
	}
	return clp0 / floats.Sum(sys.loads)
}

func newPhaseMove(next []float64, own, first int) (m phaseMove) {
	others := slices.Clone(next)
	others[own] = 0
	if leaving := floats.Sum(others); leaving > 0 {
		m = phaseMove{leaves: true, stay: random.GeometricOf(min(1, leaving)), to: aliasOfPositive[int](others, first)}
	}
	return m
}

// try runs pilots, and reports whether tilting finds the losses of every class and misses none that matter.
func (t *tilting) try(ctx context.Context, st *study) (round datapath.Tick, ok bool, err error) {
	const (
		firstWindows = 16 // for each replication
		negligible   = 0.02
	)
	for slots := firstWindows * t.span; st.spent()+replications*slots < st.options.Budget/8; slots *= 2 {
		if err := st.each(ctx, func(r *replication) { t.run(r, slots) }); err != nil {
			return 0, false, err
		}
		if loss := st.rarestLoss(); loss > 0 {
			unseen := 0.0
			for _, r := range st.replications {
				unseen += r.unseen / r.rootSlots / replications
			}
			return st.spent(), unseen < negligible*loss, nil
		}
	}
	return 0, false, nil
}

// rarestLoss returns the cells a slot lost by the class that loses least, or zero if most replications saw no such loss.
func (st *study) rarestLoss() float64 {
	rarest := math.Inf(1)
	for class, offered := range st.offered() {
		hit, lost := 0, 0.0
		for _, r := range st.replications {
			if lost += r.byClass[class] / r.rootSlots / replications; r.byClass[class] > 0 {
				hit++
			}
		}
		if offered && hit < replications/2 {
			return 0
		} else if offered {
			rarest = min(rarest, lost)
		}
	}
	return rarest
}

// unseenLoss estimates the cells a slot that chance clusters overflow at a steady rate, where that is too rare for any
// window to show. It takes the cells as Poisson, and only decides whether tilting may be used.
func (t *tilting) unseenLoss(rate float64) float64 {
	const visible = 1e-6
	capacity := float64(t.config.Capacity)
	if t.config.Discipline == buffer.PartialSharing {
		capacity = float64(t.config.Threshold)
	}
	if rate <= 0 || rate >= 1 {
		return 0
	}
	decay := 2 * (1 - rate) / math.Cbrt(rate) // near the root of rate (exp(x) - 1) = x
	if loss := (1 - rate) * math.Exp(-decay*capacity); loss < visible {
		return loss
	}
	return 0
}

// run measures windows until so many more slots are spent.
func (t *tilting) run(r *replication, slots datapath.Tick) {
	for end := r.spent + slots; r.spent < end; {
		t.window(r)
	}
}

// window adds one window's weighted losses to a replication. The tilted slot is anywhere in it or its lead with
// equal chance, so the likelihood ratio of the whole history is one over the tilt's mean over those slots.
func (t *tilting) window(r *replication) {
	s := r.root
	s.buffer.Reset()
	changes := t.history(s.inPhase, &r.stream)
	start, ratio, unseen := t.survey(s.inPhase, changes)
	r.unseen += ratio * unseen
	for slot := start; slot < t.span; slot++ {
		for ; len(changes) > 0 && changes[0].slot <= slot; changes = changes[1:] {
			s.inPhase[changes[0].from]--
			s.inPhase[changes[0].to]++
		}
		if r.stepCells(s); slot < 0 {
			continue
		}
		for _, f := range r.lost {
			r.scores[f] += ratio
			r.byClass[f&1] += ratio
		}
	}
	r.spent, r.rootSlots = r.spent+t.span-start, r.rootSlots+float64(t.span)
}

// history draws the phases from slot -before to the window's end. It sets inPhase to the first of them.
func (t *tilting) history(inPhase []int, stream *random.Stream) (changes []change) {
	clear(inPhase)
	tilt, anchor := &t.tilts[stream.Below(tilts)], datapath.Tick(stream.Below(uint64(t.lead+t.span)))-t.lead
	for i, g := range t.groups {
		for range g.connections {
			drawn := *tilt.phases[i].Pick(stream.Uint64())
			for phase, slot := drawn, anchor; t.forward[phase].leaves; {
				if slot += datapath.Tick(stream.Trials(t.forward[phase].stay)); slot >= t.span {
					break
				}
				next := *t.forward[phase].to.Pick(stream.Uint64())
				changes, phase = append(changes, change{slot, phase, next}), next
			}
			phase := drawn
			for slot := anchor + 1; t.backward[phase].leaves; {
				if slot -= datapath.Tick(stream.Trials(t.backward[phase].stay)); slot <= -t.before {
					break
				}
				earlier := *t.backward[phase].to.Pick(stream.Uint64())
				changes, phase = append(changes, change{slot, earlier, phase}), earlier
			}
			inPhase[phase]++
		}
	}
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.slot, b.slot) })
	return changes
}

// survey returns a history's likelihood ratio, its unseen loss, and the latest slot from which the buffer can be run
// empty: one after which the link has so much to spare that it would have emptied a full buffer too, before the window.
func (t *tilting) survey(inPhase []int, changes []change) (start datapath.Tick, ratio, unseen float64) {
	const deviations = 8 // of the cells that arrive meanwhile
	rate := 0.0
	for phase, connections := range inPhase {
		rate += float64(connections) * t.rateOf(phase)
	}
	start = -t.before
	from, density := start, 0.0
	for _, c := range append(changes[:len(changes):len(changes)], change{slot: t.span}) {
		unseen += float64(max(0, c.slot-max(from, 0))) * t.unseenLoss(rate)
		if inside := c.slot - max(from, -t.lead); inside > 0 {
			for _, tilt := range t.tilts {
				density += float64(inside) * math.Exp(tilt.theta*rate-tilt.logMean)
			}
		}
		if spare := 1 - rate; spare > 0 {
			// A stretch of n slots is enough if spare n ≥ capacity + deviations √n.
			root := (deviations + math.Sqrt(deviations*deviations+4*spare*float64(t.config.Capacity))) / (2 * spare)
			if end := min(c.slot, 0); root*root < float64(end-from) {
				start = end - datapath.Tick(root*root) - 1
			}
		}
		from, rate = c.slot, rate+t.rateOf(c.to)-t.rateOf(c.from)
	}
	return start, tilts * float64(t.lead+t.span) / density, unseen
}
