package rare

import (
	"cmp"
	"context"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

const (
	leastPilot   = 400_000 // slots
	slotsPerBin  = 1500
	maxPilots    = 60
	pilotsToKeep = 3 // that reached a class's loss, before its windows are trusted
	// stride is how much rarer a state each pilot aims at. Beyond that it sees only lucky jumps of tiny weight, and
	// windows set by those would split the next honest copy without end.
	stride = 100
	// leastShare is the effort that a bin gets even if no loss was seen to come from it, relative to the most.
	leastShare = 1.0 / 64
)

// knowledge is what the pilots have learnt of each bin.
type knowledge struct {
	visits, timeByVisits []float64 // their ratio is the share of the time spent in the bin
	credit               [2][]float64
	offered              [2]bool
	scored               [2]int  // pilots that reached the loss, by class
	reach                float64 // the share of the time below which nothing is known yet
	lossRate             [2]float64
}

func (k *knowledge) time(bin int) float64 {
	if k.visits[bin] == 0 {
		return 0
	}
	return k.timeByVisits[bin] / k.visits[bin]
}

// tune sets the windows by pilot runs. It returns a good length for a round of measuring.
func (st *study) tune(ctx context.Context) (round datapath.Tick, err error) {
	size := st.bins.size()
	k := &knowledge{reach: 0.1, offered: st.offered(), visits: make([]float64, size), timeByVisits: make([]float64, size),
		credit: [2][]float64{make([]float64, size), make([]float64, size)}}
	// With every bin usual, the first pilot is a plain run.
	st.windows = windows{weight: make([]float64, size), usual: slices.Repeat([]bool{true}, size)}
	if err := st.each(ctx, func(r *replication) { r.settle(st.warmup) }); err != nil {
		return 0, err
	}
	known, idle := 0, 0
	for pilot := 0; pilot < maxPilots && idle < pilotsToKeep && (pilot == 0 || st.spent() < st.options.Budget/2); pilot++ {
		round = max(leastPilot, slotsPerBin*datapath.Tick(known), replications*st.warmup)
		if err := st.each(ctx, func(r *replication) {
			r.tallies = tallies{scores: make([]float64, len(st.loads)), bins: make([]binTally, size)}
			r.run(&st.windows, round/replications, round/2) // an excursion cut short only makes the tuning rougher
		}); err != nil {
			return 0, err
		}
		found := k.learn(st.replications)
		if known, idle = known+found, idle+1; found > 0 || k.glimpsed() {
			idle = 0
		}
		st.windows.set(k)
		if st.options.Progress != nil {
			st.options.Progress(st.spent(), 4*st.spent())
		}
		if k.enough() {
			break
		}
	}
	st.reached = [2]bool{k.scored[0] > 0, k.scored[1] > 0}
	return 2 * round, nil
}

func (k *knowledge) enough() bool {
	return (!k.offered[0] || k.scored[0] >= pilotsToKeep) && (!k.offered[1] || k.scored[1] >= pilotsToKeep)
}

// glimpsed reports whether some class can lose cells, but more rarely than the pilots have reached.
func (k *knowledge) glimpsed() bool {
	return k.lossRate[0] > 0 && k.scored[0] == 0 || k.lossRate[1] > 0 && k.scored[1] == 0
}

// learn adds a pilot's tallies, and returns how many bins it was the first to visit.
func (k *knowledge) learn(replications []*replication) (found int) {
	var slots float64
	var scores [2]float64
	for _, r := range replications {
		slots += r.rootSlots + 1
		for f, score := range r.scores {
			scores[f&1] += score
		}
	}
	for bin := range k.visits {
		var all binTally
		for _, r := range replications {
			t := &r.bins[bin]
			all.visits, all.weight = all.visits+t.visits, all.weight+t.weight
			all.credit = [2]float64{all.credit[0] + t.credit[0], all.credit[1] + t.credit[1]}
		}
		if k.visits[bin] == 0 && all.visits > 0 {
			found++
		}
		k.visits[bin] += all.visits
		k.timeByVisits[bin] += all.visits * all.weight / slots
		for class, score := range scores {
			if score/slots >= k.reach { // later pilots are better tuned, so they count for more
				k.credit[class][bin] = k.credit[class][bin]/2 + all.credit[class]/score
			}
		}
	}
	for class, score := range scores {
		if k.lossRate[class] = max(score/slots, k.lossRate[class]/2); score/slots >= k.reach {
			k.scored[class]++
		}
	}
	k.reach /= stride
	return found
}

// set gives each bin a number of copies in proportion to the time that the runs which end in a loss spend there.
func (w *windows) set(k *knowledge) {
	bins := make([]int, len(k.visits))
	for bin := range bins {
		bins[bin], w.usual[bin] = bin, false
	}
	slices.SortStableFunc(bins, func(a, b int) int { return cmp.Compare(k.time(b), k.time(a)) })
	var reference, covered float64
	for _, bin := range bins {
		if covered >= 0.5 || k.time(bin) == 0 {
			break
		}
		w.usual[bin], reference, covered = true, k.time(bin), covered+k.time(bin)
	}
	most := [2]float64{slices.Max(k.credit[0]), slices.Max(k.credit[1])}
	for bin := range w.weight {
		share := 0.0
		for class, rate := range k.lossRate {
			switch {
			case !k.offered[class]:
			case k.scored[class] == 0: // still searching, so every bin counts
				share = 1
			default: // a bin far rarer than the loss itself cannot matter
				share = max(share, k.credit[class][bin]/most[class], leastShare*min(1, 100*max(k.time(bin), k.reach)/rate))
			}
		}
		w.weight[bin] = min(1, max(k.time(bin), k.reach)/(reference*share))
	}
}
