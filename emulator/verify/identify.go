package verify

import (
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/fit"
	"github.com/cellrig/cellrig/internal/format"
)

// Identify finds what a device enforces from the cells that went in and those that came out. The cells before are those
// of [SearchCells], a capture of them, or any traffic that overloads the device. It empties both captures.
func Identify(search Search, before, after *Capture) (*Identity, error) {
	s, err := newSearcher(search)
	if err != nil {
		return nil, err
	}
	if err := checkOffered(before); err != nil {
		return nil, err
	}
	b := newObserver(s.Layout, false)
	b.whole = before.key(0).stamped()
	o := b.observe(before, after)
	o.warnOfGuesses(true)
	if len(b.numbers) > 1 {
		o.warn("the cells are on %d connections, which were taken to share one contract", len(b.numbers))
	}
	return s.identify(o, 0), nil
}

// minRefusals is the fewest cells that must be refused, or held back, for that to be more than a stray.
const minRefusals = 20

// inquiry is the search for the device that made an observation.
type inquiry struct {
	*searcher
	*observation
	// mixedFrom is the first CLP=1 cell. The rates are fitted to those before it.
	mixedFrom int
	// Cells before trustedFrom came so fast that a drop may not be the policer's.
	trustedFrom int
	found       *Identity
	buckets     []fit.Range
}

func (s *searcher) identify(o *observation, trustedFrom int) *Identity {
	q := &inquiry{searcher: s, observation: o, trustedFrom: trustedFrom, found: &Identity{Format: 1, Kind: Unknown,
		Transfer: o.transfer, MatchedBy: o.method, HighestRate: o.highestRate()}}
	if q.mixedFrom = slices.IndexFunc(o.events, func(e event) bool { return e.clp == 1 }); q.mixedFrom < len(o.events)/50 {
		q.mixedFrom = len(o.events) // there is no part without CLP=1, so the priorities count as one
	}
	if s.Design.inexact() {
		for i := range o.events {
			o.events[i].early--
		}
	}
	q.classify()
	if o.doubt != "" {
		o.warn("%s", o.doubt)
	}
	if x := o.transfer; x.Errored+x.Misinserted+x.Reordered > 0 {
		o.warn("%d cells came out errored, %d misinserted and %d reordered", x.Errored, x.Misinserted, x.Reordered)
	}
	q.found.Uncertainty, q.found.Evidence = uncertainty(o.events), q.evidence()
	q.found.Warnings = append([]string{}, o.warnings...)
	return q.found
}

func (q *inquiry) classify() {
	if q.transfer.Delivered == 0 {
		q.found.Summary = "none of the cells came out: check that the device forwards connection " + q.offered.at(0).Header.VC(q.Layout).String()
		return
	}
	var counts Test
	for _, e := range q.events[:q.mixedFrom] {
		counts.count(e.outcome)
	}
	// A link that loses one cell in a thousand is not policing.
	few := counts.Dropped+counts.Tagged < max(minRefusals, counts.Cells/1000)
	d := q.delays()
	switch {
	case d.queues && counts.Tagged < minRefusals && !few && q.asBuffer(d):
	case counts.Dropped+counts.Tagged >= minRefusals && q.asPolicer(counts):
	case d.queues && q.asShaper(d):
		if few {
			q.found.Unexplained += counts.Dropped + counts.Tagged
			q.warn("the buffer did not overflow: it holds at least %s", format.Counted(d.most, "cell"))
		} else {
			q.warn("it also dropped %d cells and tagged %d, as no buffer or policer that cellrig knows would",
				counts.Dropped, counts.Tagged)
		}
	case few && d.held < q.transfer.Delivered/10:
		q.found.Kind, q.found.Unexplained = None, q.transfer.Dropped+q.transfer.Tagged
		q.found.Summary = "no cell was dropped, tagged or held back at up to " + format.NumberTo(q.found.HighestRate, 4) + " cells/s"
		if q.found.Unexplained > 0 {
			q.found.Summary = "only " + format.Counted(q.found.Unexplained, "cell") + " were dropped or tagged at up to " +
				format.NumberTo(q.found.HighestRate, 4) + " cells/s, and no bucket accounts for them"
		}
	default:
		q.found.Summary = "it drops, tags or delays cells as no buffer and no pair of leaky buckets would"
	}
}

// delays is what the departures say of a queue.
type delays struct {
	release
	queues     bool
	held, most int      // cells that waited; and the most that were in the device
	grid       fit.Grid // on which all cells leave; its step is zero if there is none
	slotted    bool     // one cell leaves at each tick of the grid
	spacing    datapath.Tick
	idle       datapath.Tick
}

func (q *inquiry) delays() (d delays) {
	const rounding = 2
	if q.transfer.Delay.CDV <= rounding {
		return d
	}
	timing := q.timing(0.99)
	if q.live {
		timing = q.timing(0.9)
		timing.jitter += hostJitter
	}
	d.spacing, d.idle = quantile(timing.spacings, 0.5), 2*quantile(timing.spacings, 0.95)+timing.jitter
	d.jitter = timing.jitter + timing.jitter/8
	if grid, ok := q.gridOfDepartures(); ok {
		step, usual := grid.Step.Value, float64(d.spacing)
		d.grid, d.idle = grid, max(d.idle, ticks(2*step))
		d.slotted = (len(timing.spacings) == 0 || math.Abs(usual-step) <= rounding && timing.spacings[0] > rounding) &&
			step > q.slot+rounding
		if d.jitter = ticks(step); usual < 2*step+rounding {
			d.jitter, d.step = 0, ticks(step)
		}
	}
	d.minWait = max(2*d.jitter, d.step)
	q.occupancy(func(i, held int) {
		if e := &q.events[i]; e.outcome != police.Drop && q.left[i]-e.late > d.minWait+rounding {
			d.held, d.most = d.held+1, max(d.most, held+1)
		}
	})
	d.queues = d.held >= minRefusals || d.slotted
	return d
}

func (q *inquiry) gridOfDepartures() (fit.Grid, bool) {
	if q.live { // a slot's wait then counts as jitter
		return fit.Grid{}, false
	}
	return q.departureGrid(0)
}

// waitsAfterLosses reports whether the cells that follow a loss had to wait, as they do in a full buffer.
func (q *inquiry) waitsAfterLosses(d delays) bool {
	waited := 0
	q.deliveredPairs(func(previous, i int) {
		switch {
		case i == previous+1 || i >= q.mixedFrom || q.events[i].early-q.events[i-1].early > d.idle:
		case q.left[i]-q.events[i].late > d.minWait/2:
			waited++
		default:
			waited--
		}
	})
	return waited > 0
}

func (q *inquiry) asBuffer(d delays) bool {
	if !d.slotted && !q.waitsAfterLosses(d) {
		return false
	}
	r := &replayer{observation: q.observation, departures: q.sortedDepartures(), idle: d.idle}
	f := r.fullness(q.mixedFrom)
	model, ok := r.findCapacity(f, q.mixedFrom)
	if !ok || !q.fitDepartures(d) {
		return false
	}
	// The least delay has been taken out, and with it any time for which the cell being sent keeps its place.
	delay, service := q.transfer.Delay, q.buckets[0].Centre.Interval
	sending := !d.slotted && math.Abs(delay.Least-service) < service/10
	mayBeSending := sending || delay.Relative && !d.slotted || delay.Least > service
	if sending {
		r.sending = ticks(delay.Least)
	}
	if q.mixedFrom < len(q.events) {
		model = r.findDiscipline(model, f, q.mixedFrom)
	} else {
		q.warn("no CLP=1 cells followed the others, so priorities were not tried")
	}
	cells := func(held int) *Range {
		n := &Range{float64(held), float64(held), float64(held)}
		if sending {
			n.Value++
		}
		if mayBeSending {
			n.High++
		}
		if q.live {
			n.Low, n.High = max(0, n.Low-1), max(n.High, n.Value+1)
		}
		return n
	}
	q.found.Discipline, q.found.Victim = new(model.Discipline.String()), model.victim
	if q.found.Estimates.Capacity = cells(model.Capacity); model.Discipline == buffer.PartialSharing {
		q.found.Estimates.Threshold = cells(model.Threshold)
	}
	q.describeShaper(d)
	return true
}

func (q *inquiry) asShaper(d delays) bool {
	if !q.fitDepartures(d) {
		return false
	}
	q.describeShaper(d)
	return true
}

// fitDepartures finds the buckets that the departures follow.
func (q *inquiry) fitDepartures(d delays) bool {
	if step := d.grid.Step; d.slotted {
		q.adopt(&fit.Solution{Ranges: []fit.Range{{Acted: true, Least: fit.Bucket{Interval: step.Low},
			Most: fit.Bucket{Interval: step.High}, Centre: fit.Bucket{Interval: step.Value}}}})
		return true
	}
	var best *fit.Solution
	// A shaper in software also wakes late, and by more than the jitter of an idle one.
	for _, lateness := range []datapath.Tick{0, 4 * d.jitter, 32 * d.jitter} {
		if d.lateness = lateness; q.live {
			d.lateness += d.jitter
		}
		decisions := q.asPoliced(0, q.mixedFrom, d.release)
		found := discover(decisions, func(_ int, e *event) fit.Role { return roleIf(e.outcome == police.Drop) })
		if found != nil && (best == nil || len(found.Ranges) <= len(best.Ranges)) {
			best = found
		}
		if d.jitter == 0 || found != nil && found.Step == nil && found.Unexplained <= len(decisions)/1000 {
			break
		}
	}
	if best == nil {
		return false
	}
	for k := range best.Ranges { // lateness moves only the upper bound
		r := &best.Ranges[k]
		r.Centre.Limit = min(r.Centre.Limit, r.Least.Limit+float64(d.jitter+d.step))
	}
	if best.Step = nil; d.grid.Step.Value > 0 {
		best.Step = &d.grid.Step
	}
	q.adopt(best)
	return true
}

func roleIf(refused bool) fit.Role {
	if refused {
		return fit.Refused
	}
	return fit.Accepted
}

// discover returns nil unless buckets account for most of the refusals.
func discover(events []event, role func(i int, e *event) fit.Role) *fit.Solution {
	samples, refusals := make([]fit.Sample, 0, len(events)), 0
	for i := range events {
		e := &events[i]
		r := role(i, e)
		if r == fit.Refused {
			refusals++
		}
		if r != fit.Bypassed {
			samples = append(samples, fit.Sample{Early: e.early, Late: e.late, Weight: 1, Roles: [2]fit.Role{r}, First: len(samples) == 0})
		}
	}
	if refusals < minRefusals {
		return nil
	}
	found := fit.Discover(samples)
	if found == nil || !found.Ranges[0].Acted || 4*found.Unexplained > refusals {
		return nil
	}
	return found
}

func (q *inquiry) asPolicer(counts Test) bool {
	events := q.events[:q.mixedFrom]
	if q.live || q.transfer.Delay.CDV > 0 {
		service, jitter := q.queueBehind()
		if service > 0 {
			q.found.Queue = &Queue{Rate: 1e9 / float64(service), GreatestWait: q.transfer.Delay.CDV}
		}
		if q.live {
			q.setLate(q.arrivalBounds(service, jitter))
		}
	}
	drops := discover(events, func(i int, e *event) fit.Role {
		if e.outcome == police.Drop && i < q.trustedFrom {
			return fit.Bypassed
		}
		return roleIf(e.outcome == police.Drop)
	})
	tags := discover(events, func(_ int, e *event) fit.Role {
		switch {
		case e.outcome != police.Drop:
			return roleIf(e.outcome == police.Tag)
		case drops == nil && counts.Dropped < counts.Cells/100: // lost on the way, before the policer or after it
			return fit.Unknown
		}
		return fit.Bypassed
	})
	switch {
	case drops == nil && tags == nil:
		q.found.Queue = nil
		return false
	case tags == nil:
		drops.Unexplained += counts.Tagged
		q.found.Action = Drops
		q.adopt(drops)
	case drops == nil:
		tags.Unexplained += counts.Dropped
		q.found.Action = Tags
		q.adopt(tags)
	default:
		if len(drops.Ranges)+len(tags.Ranges) > 2 {
			q.warn("it has more than two buckets: these are the fastest that drops and the slowest that tags")
		}
		drops.Ranges = []fit.Range{drops.Ranges[0], tags.Ranges[len(tags.Ranges)-1]}
		drops.Unexplained += tags.Unexplained
		if drops.Step == nil || tags.Step != nil && (tags.Step.Seen || !drops.Step.Seen && tags.Step.Value > drops.Step.Value) {
			drops.Step = tags.Step
		}
		q.found.Action = DropsAndTags
		q.adopt(drops)
	}
	q.describePolicer(q.conformance())
	return true
}

// adopt turns buckets into estimates.
func (q *inquiry) adopt(found *fit.Solution) {
	for k := range found.Ranges {
		if r := &found.Ranges[k]; !r.RateIsBounded() { // it is full again at each tick of its clock
			r.Least.Interval, r.Centre = min(q.slot, r.Most.Interval), r.Strictest()
			q.warn("the decisions put no ceiling on a rate: it passes %s cells/s, and may be set to more", roughRate(r.Most.Rate()))
		}
	}
	peak, e := found.Ranges[0], &q.found.Estimates
	q.buckets, q.found.Unexplained = found.Ranges, found.Unexplained
	e.PCR, e.CDVT, e.Clump, e.Step = rateOf(peak), limitOf(peak), clumpOf(peak), stepOf(found.Step)
	if len(found.Ranges) == 2 {
		e.SCR, e.MBS = rateOf(found.Ranges[1]), burstOf(peak, found.Ranges[1])
	}
	if tick := q.Design.Tick; e.Step == nil && tick != nil && toFloat(tick) > 1 {
		e.Step = &Range{toFloat(tick), toFloat(tick), toFloat(tick)}
	}
}

// conformance returns the definition that the device breaks least with CLP=1 cells. A lone bucket that they do not meet
// is the sustained one of a contract whose peak rate is the link's.
func (q *inquiry) conformance() police.Conformance {
	candidates := []police.Conformance{police.CBR1, police.VBR2}
	switch dual := len(q.buckets) == 2; {
	case q.found.Action == DropsAndTags:
		candidates = []police.Conformance{police.VBR3}
	case q.found.Action == Tags && dual:
		return police.VBR1
	case q.found.Action == Tags:
		candidates = []police.Conformance{police.UBR2, police.VBR3}
	case dual:
		candidates = []police.Conformance{police.VBR1, police.VBR2}
	}
	rangeOf := func(r fit.Range) gcraRange {
		exact := func(b fit.Bucket) police.GCRA {
			return police.GCRA{Interval: new(big.Rat).SetFloat64(b.Interval), Limit: new(big.Rat).SetFloat64(min(b.Limit, horizon))}
		}
		return roundedRange(exact(r.Least), exact(r.Most))
	}
	events := q.events
	if step := q.found.Estimates.Step; step != nil {
		events = slices.Clone(events)
		for i := range events {
			events[i].late += ticks(step.High)
		}
	}
	best, fewest := candidates[0], math.MaxInt
	for _, c := range candidates {
		peak, sustained := rangeOf(q.buckets[0]), rangeOf(q.buckets[len(q.buckets)-1])
		if len(q.buckets) == 1 && c.HasSustained() {
			peak = rangeOf(fit.Range{Least: fit.Bucket{Limit: horizon}, Most: fit.Bucket{Limit: horizon}})
		}
		rules, violations := newPolicer(c, peak, sustained), 0
		if c == police.UBR2 {
			tagAbovePCR(&rules)
			rules.mayTagAny = false
		}
		rules.follow(events, func(i int, allowed verdicts, _ *buckets) bool {
			if i >= q.mixedFrom && !allowed.has(events[i].outcome) {
				violations++
			}
			return true
		})
		if violations < fewest {
			best, fewest = c, violations
		}
	}
	if mixed := len(events) - q.mixedFrom; fewest > max(minRefusals, mixed/50) {
		q.warn("it treats CLP=1 cells as no conformance definition does; %s is the nearest", best)
	}
	return best
}
