package stream

import (
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// Policer holds each connection to a peak bucket, and perhaps to a sustained one.
type Policer struct {
	Peak      model.GCRA
	Sustained *model.GCRA
	// SustainedCLP0 keeps CLP=1 cells out of the sustained bucket, and Tags passes the cells that fail only that one.
	SustainedCLP0, Tags bool
	// TagsAll sets CLP=1 in every cell that passes.
	TagsAll bool
	// Effort scales the time that a solution may take. Zero means 1: some tenths of a second.
	Effort float64
}

// Policing is what a policer does to a stream. The figures are shares of the offered cells.
type Policing struct {
	Exact        bool // of Loss and Tagged
	Loss, Tagged float64
	LossByCLP    [2]float64 // an approximation
	Out          Stream
}

// Smeared reports whether a queue has put jitter on cells that were evenly spaced. What a bucket does to them then
// depends on how the delays of successive cells are related, which the stream does not tell.
func (s Stream) Smeared() bool { return s.paced && s.jittered }

// Tolerates reports whether so many slots of jitter make little difference to what the policer does to a stream. They can
// do no more than to shorten both limits by as much.
func (p Policer) Tolerates(s Stream, jitter int64) bool {
	const negligible, factor = 1e-7, 2
	shortened := func(g model.GCRA) model.GCRA {
		return model.GCRA{Interval: g.Interval, Limit: new(big.Rat).Sub(g.Limit, big.NewRat(jitter, 1))}
	}
	tight := p
	if tight.Peak = shortened(p.Peak); tight.Peak.Limit.Sign() < 0 {
		return false
	}
	if p.Sustained != nil {
		tight.Sustained = new(shortened(*p.Sustained))
	}
	least, most := p.Solve(s), tight.Solve(s)
	return most.Loss <= factor*least.Loss+negligible && most.Tagged <= factor*least.Tagged+negligible
}

// harmless is a loss so small that the stream keeps its exact distribution.
const harmless = 1e-30

// Solve takes the buckets one after the other, at any rate. Where the chain of both levels is small, it is exact.
func (p Policer) Solve(s Stream) Policing {
	out, lost, exact := police(s, newBucket(p.Peak), both, false, effort(p.Effort))
	solved := Policing{Exact: exact, LossByCLP: lost}
	clp := s.CLP()
	switch {
	case p.TagsAll:
		solved.Tagged, out = (1-clp)*(1-lost[high]), out.allTagged()
	case p.Sustained != nil:
		sees := both
		if p.SustainedCLP0 {
			sees = high
		}
		var failed [2]float64
		out, failed, exact = police(out, newBucket(*p.Sustained), sees, p.Tags, effort(p.Effort))
		if solved.Exact = solved.Exact && exact; p.Tags {
			solved.Tagged = (1 - clp) * (1 - lost[high]) * failed[high]
		} else {
			for k := range failed {
				solved.LossByCLP[k] += (1 - lost[k]) * failed[k]
			}
		}
	}
	solved.Loss, solved.Out = (1-clp)*solved.LossByCLP[high]+clp*solved.LossByCLP[low], out
	p.solveJointly(s, &solved)
	return solved
}

// solveJointly tries the exact chain of the phase and both levels, which also is the exact distribution of what passes.
func (p Policer) solveJointly(s Stream, solved *Policing) {
	if s.exact == nil || p.TagsAll || solved.Out.exact != nil && solved.Exact || effort(p.Effort) < 1 ||
		s.pattern != nil && s.pattern.period != float64(len(s.exact.Batch)) { // with a fractional period the phase matters
		return
	}
	joint, err := model.Policed{Source: *s.exact, Peak: p.Peak, Sustained: p.Sustained, SustainedCLP0: p.SustainedCLP0,
		Tags: p.Tags}.Solve()
	if err != nil {
		return
	}
	if solved.Out.exact = &joint.Output; s.pattern == nil { // a run cuts a cycle short, which no interval shows
		solved.Exact, solved.Loss, solved.Tagged = true, joint.Loss, joint.Tagged
	}
}

func (s Stream) allTagged() Stream {
	before := s
	s.exact, s.fit, s.chain.clp = nil, nil, slices.Repeat([]float64{1}, s.chain.phases())
	if s.pattern != nil {
		s.pattern = &pattern{s.pattern.period, slices.Clone(s.pattern.cells)}
		for i := range s.pattern.cells {
			s.pattern.cells[i].clp = 1
		}
	}
	s.detail = func(at scales, _ class) cumulants { return before.cumulants(at, both) }
	return s
}

// police solves one bucket, which sees all cells or only those of CLP=0. It returns the share of each class that fails.
func police(s Stream, b bucket, sees class, tags bool, effort float64) (out Stream, failed [2]float64, exact bool) {
	if s.chain.load(sees) == 0 || s.conforms(b.Bucket) {
		return s, failed, s.exact != nil
	}
	if s.pattern != nil && (sees == both || s.pattern.classesFixed()) {
		out, failed = policePattern(s, b, sees, tags)
	} else {
		seen := s
		if sees == high {
			seen.chain = s.chain.only(high)
			if s.fit != nil {
				seen.fit = new(s.fit.only(high))
			}
		}
		trimmed, _ := b.trimmed(seen)
		var l lattice
		l, exact = newLattice(trimmed, seen, effort)
		steady := l.solve()
		if failed[high] = steady.loss(); failed[high] < 1e-100 {
			failed[high] = 0
		}
		if sees == both {
			failed[low] = failed[high]
		}
		out = steady.passed(s, sees, tags)
	}
	if sees == both && !tags {
		out.envelope = append(slices.Clip(out.envelope), b.Bucket)
	}
	return out, failed, exact
}

func policePattern(s Stream, b bucket, sees class, tags bool) (Stream, [2]float64) {
	run := s.pattern.run(b, sees, tags)
	if run.refused == [2]float64{} {
		return s, run.refused
	}
	c := s.chain.thinned([2]float64{1 - run.refused[high], 1 - run.refused[low]})
	if tags {
		c = s.chain
		c.clp = slices.Repeat([]float64{s.CLP() + (1-s.CLP())*run.refused[high]}, c.phases())
	}
	if len(run.out.cells) == 0 { // less than a cell passes in the periods that were kept
		return Bursts(1/c.load(both), []float64{0}, s.CLP(), s.count), run.refused
	}
	return s.withPattern(run.out, c), run.refused
}

// passed returns the stream that leaves a policer's bucket.
func (s settled) passed(in Stream, sees class, tags bool) Stream {
	loss := s.loss()
	if loss < harmless {
		return in
	}
	out := in
	out.exact, out.pattern, out.fit = nil, nil, nil
	out.chain = s.standIn(in.within(s.source.phases()), sees, tags)
	taken := in.chain.load(sees) * (1 - loss)
	in, out.depth = in.shallow()
	coarse, ok := s.coarsened()
	if !ok {
		out.detail = nil
		return out
	}
	out.detail = func(at scales, k class) cumulants {
		scaledInput := func() cumulants { return in.cumulants(at, k).scaled(ratio(out.chain.load(k), in.chain.load(k))) }
		var table cumulants
		switch {
		case tags && k == both || !tags && sees == high && k == low:
			return in.cumulants(at, k)
		case tags && k == low:
			table = coarse().cumulants(at, func(m move) int { return m.offered - m.taken }, 1, in.chain.load(sees)*loss)
			table.add(1, in.cumulants(at, low))
			return table
		case loss < 1e-4: // only the envelope is then worth knowing
			return scaledInput()
		case sees == both:
			table = coarse().cumulants(at, func(m move) int { return m.taken }, k.share(in.CLP()), taken)
		default:
			if table = coarse().cumulants(at, func(m move) int { return m.taken }, 1, taken); k == both {
				table.add(1, in.cumulants(at, low))
			}
		}
		if in.detail != nil { // the lattice saw only its chain
			table.lower(scaledInput())
		}
		return table
	}
	return out
}

// lower takes the lesser of two estimates of the same traffic.
func (c cumulants) lower(other cumulants) {
	for i, row := range c {
		for k := range row {
			row[k] = min(row[k], other[i][k])
		}
	}
}

// standIn returns the chain of the cells that pass. A phase that overloads the bucket has two parts: all its cells pass
// until the bucket is full, and then only the bucket's rate does. Other phases lose their cells evenly.
func (s settled) standIn(in chain, sees class, tags bool) chain {
	if in.phases() != s.source.phases() {
		in = in.lumped(1)
	}
	out := chain{batch: slices.Clone(in.batch), clp: slices.Clone(in.clp), shares: slices.Clone(in.shares)}
	for _, row := range in.next {
		out.next = append(out.next, slices.Clone(row))
	}
	var passing []float64
	for phase := range in.phases() {
		passing = append(passing, 1-s.loss())
		if in.phases() == s.source.phases() && s.slots*in.leaving(phase) < 0.1 { // a step is within one phase
			passing[phase] = 1 - ratio(s.refused[phase], s.offered[phase])
		}
	}
	// The shares are by the phase at the start of a step, so they are scaled to lose just as much in all.
	lost := 0.0
	for phase, share := range in.shares {
		lost += share * in.rate(phase, sees) * (1 - passing[phase])
	}
	for phase := range in.phases() {
		failing := min((1-passing[phase])*ratio(s.loss()*in.load(sees), lost), 1)
		passing[phase] = 1 - failing
		allowed := 1 / (s.cellInterval() * in.rate(phase, sees))
		full, leaving := failing/(1-allowed), in.leaving(phase)
		if filling := leaving * full / (1 - full); allowed < 1 && full > 1e-6 && full < 1 && filling > 0 && filling < 1-leaving {
			row := append(slices.Clone(out.next[phase]), out.next[phase][phase])
			for i := range out.next {
				out.next[i] = append(out.next[i], 0)
			}
			out.next[phase][phase], out.next[phase][len(row)-1], row[phase] = row[phase]-filling, filling, 0
			out.next, out.batch, out.clp = append(out.next, row), append(out.batch, in.batch[phase]), append(out.clp, in.clp[phase])
			out.shares, passing = append(out.shares, in.shares[phase]*full), append(passing, allowed)
			out.shares[phase], passing[phase] = in.shares[phase]*(1-full), 1
		}
	}
	if tags {
		for phase, clp := range out.clp {
			out.clp[phase] = 1 - (1-clp)*passing[phase]
		}
		return out
	}
	return out.thinnedBy(func(phase int) [2]float64 {
		if sees == high {
			return [2]float64{passing[phase], 1}
		}
		return [2]float64{passing[phase], passing[phase]}
	})
}
