package stream

import (
	"cmp"
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// pattern is the cells of one period. Its phase is uniform.
type pattern struct {
	period float64
	cells  []patternCell // by rising time, within the period
}

type patternCell struct {
	time, clp float64
}

// maxCyclePhases is the longest cycle that is worth treating as phases.
const maxCyclePhases = 64

// Constant returns so many connections that each send a cell every period, from a random phase.
func Constant(period *big.Rat, clp float64, count int) Stream {
	slots, _ := period.Float64()
	s := Bursts(slots, []float64{0}, clp, count)
	if period.Num().Cmp(big.NewInt(maxCyclePhases)) > 0 {
		return s
	}
	phases, cells := int(period.Num().Int64()), int(period.Denom().Int64())
	s.exact = &model.Source{CLP: clp}
	for phase := range phases {
		next := make([]float64, phases)
		next[(phase+1)%phases] = 1
		sends := (phase+1)*cells/phases - phase*cells/phases
		s.exact.Batch, s.exact.Next = append(s.exact.Batch, addBetween(nil, float64(sends), 1)), append(s.exact.Next, next)
	}
	return s
}

// Bursts returns so many connections that each send cells at these rising times of every period, from a random phase.
func Bursts(period float64, times []float64, clp float64, count int) Stream {
	p := pattern{period: period}
	for _, time := range times {
		p.cells = append(p.cells, patternCell{time, clp})
	}
	return Stream{count: count, paced: true}.withPattern(p, p.standIn())
}

// withPattern describes the stream by a pattern, with the loads of a chain.
func (s Stream) withPattern(p pattern, c chain) Stream {
	s.exact, s.pattern, s.chain = nil, &p, c
	s.detail = func(at scales, k class) cumulants { return p.cumulants(at, k).scaled(ratio(c.load(k), p.load(k))) }
	return s
}

func (p pattern) load(k class) (load float64) {
	for _, c := range p.cells {
		load += k.share(c.clp) / p.period
	}
	return load
}

// standIn takes the longest gap as an OFF period. What is left of a fixed period at a random time is half of it, and
// so the geometric periods are half as long.
func (p pattern) standIn() chain {
	cells, load, clp := float64(len(p.cells)), p.load(both), ratio(p.load(low), p.load(both))
	if len(p.cells) < 2 {
		return memoryless(addBetween(nil, load, 1), clp)
	}
	longest := p.cells[0].time + p.period - p.cells[len(p.cells)-1].time
	for i, c := range p.cells[1:] {
		longest = max(longest, c.time-p.cells[i].time)
	}
	on := max((p.period-longest)*cells/(cells-1), 1)
	off := p.period - on
	if off < 2 {
		return memoryless(addBetween(nil, load, 1), clp)
	}
	shorter := min(2, on)
	return onOff(on/shorter, off/shorter, cells/on, clp)
}

// cumulants are exact up to two periods. Longer windows are too far apart to follow the ripple, and get its peak.
func (p pattern) cumulants(at scales, k class) cumulants {
	const maxCells = 1024 // more are taken in lumps
	var times []float64
	share := 0.0
	for _, c := range p.cells {
		if k.share(c.clp) > 0 {
			times, share = append(times, c.time), share+k.share(c.clp)
		}
	}
	table, cells := at.zeros(), float64(len(times))
	if len(times) == 0 {
		return table
	}
	var lumps []float64
	for lump := range slices.Chunk(times, (len(times)-1)/maxCells+1) {
		lumps = append(lumps, lump[0])
	}
	ripple := make([]float64, len(at.thetas))
	for i, t := range at.times {
		var counts model.PMF
		if t <= 2*p.period {
			counts = windowCounts(lumps, p.period, math.Mod(t, p.period))
		}
		for j, theta := range at.thetas {
			tilt := math.Log1p(share / cells * math.Expm1(theta))
			mean := tilt * cells * t / p.period
			if table[i][j] = mean + ripple[j]; counts != nil {
				table[i][j] = tilt*cells*math.Floor(t/p.period) + logMGF(counts, 1, tilt*cells/float64(len(lumps)))
				ripple[j] = max(ripple[j], table[i][j]-mean)
			}
		}
	}
	return table
}

// windowCounts returns the distribution of the cells in a window shorter than the period, by sliding it once round.
func windowCounts(times []float64, period, window float64) model.PMF {
	n := len(times)
	time := func(i int) float64 { return times[i%n] + float64(i/n)*period }
	dist := make(model.PMF, n+1)
	first, end, start := 1, 1, times[0] // the window holds the cells first..end-1
	for time(end) <= start+window {
		end++
	}
	for first <= n {
		leaves, enters := time(first), time(end)-window
		next := max(min(leaves, enters), start)
		dist[min(end-first, n)] += (next - start) / period
		if start = next; enters <= leaves {
			end++
		} else {
			first++
		}
	}
	return dist[:dist.Quantile(0)+1]
}

// patternRun is the steady state of a pattern at a bucket.
type patternRun struct {
	refused [2]float64 // the share of each class
	waits   []float64  // of the cells that it took
	// out has the last periods, with the cells that it took at the times when they conformed, and those it tagged.
	out pattern
}

// run follows the bucket's recurrence until it has settled. An overloaded bucket starts full, since it may fill slowly.
func (p pattern) run(b bucket, sees class, tags bool) (r patternRun) {
	const cellsRun, cellsKept, rounding = 4096, 256, 1e-9
	periods, kept := max(2, cellsRun/len(p.cells)), max(1, cellsKept/len(p.cells))
	if b.holds() {
		kept = 1
	}
	r.out.period = float64(kept) * p.period
	var due float64 // the theoretical arrival time
	if p.load(sees)*b.Interval > 1+rounding {
		due = b.Limit
	}
	var offered [2]float64
	for n := range 2 * periods {
		for _, c := range p.cells {
			now := math.Floor(float64(n)*p.period + c.time + rounding)
			refused, wait := sees.share(c.clp) > 0 && due-now > b.Limit+rounding*(1+now*1e-6), 0.0
			if !refused && sees.share(c.clp) > 0 {
				due, wait = max(due, now)+b.Interval, b.wait(due-now)
			}
			if n >= periods {
				for k := range offered {
					if offered[k] += class(k).share(c.clp); refused {
						r.refused[k] += class(k).share(c.clp)
					}
				}
				if !refused {
					r.waits = append(r.waits, wait)
				}
			}
			if refused {
				c.clp = 1
			}
			if n >= 2*periods-kept && (!refused || tags) {
				r.out.cells = append(r.out.cells, patternCell{math.Mod(now+wait, r.out.period), c.clp})
			}
		}
	}
	slices.SortStableFunc(r.out.cells, func(a, b patternCell) int { return cmp.Compare(a.time, b.time) })
	r.refused = [2]float64{ratio(r.refused[high], offered[high]), ratio(r.refused[low], offered[low])}
	return r
}

// classesFixed reports whether no cell's CLP is left to chance.
func (p pattern) classesFixed() bool {
	return !slices.ContainsFunc(p.cells, func(c patternCell) bool { return c.clp > 0 && c.clp < 1 })
}
