package verify

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// exchange is the cells that a device was sent and those that came back, all on one clock.
type exchange struct {
	sent, received Capture
	latest         []datapath.Tick // each cell of sent left between its own time and this
	hostLost       uint64          // frames that this host lost as it received them
}

// judgeLive leaves the exchange as it was.
func (r *tester) judgeLive(plan []event, x exchange) *Result {
	t := r.newTrial(plan, &x.sent, &x.received)
	t.boundSending(x)
	if !r.Shaper {
		t.boundArrivals()
	}
	return t.judge()
}

func (o *observation) boundSending(x exchange) {
	for i := range o.events {
		o.events[i].late = max(o.events[i].late, x.latest[o.skipped+i]-o.offered.at(0).Time)
	}
	if x.hostLost > 0 {
		o.doubt = fmt.Sprintf("this host lost %d frames as it received them, which look like drops", x.hostLost)
	}
}

// arrivalBounds returns the latest time at which each cell can have met the policer. A cell may wait in this host after
// the call that sent it has returned, but it has met the policer by the time it comes back. Most of the least delay is
// the same for every cell, and is no uncertainty.
//
// Nor is the wait in a queue behind the policer, which follows from its service time. Given that time, only the rest of
// a cell's delay is put down to this host.
func (o *observation) arrivalBounds(service, jitter datapath.Tick) []datapath.Tick {
	var varying datapath.Tick
	if d := o.transfer.Delay; d != nil {
		varying = min(ticks(d.Least), ticks(d.Least/10)+hostJitter)
	}
	bounds := make([]datapath.Tick, len(o.events))
	var free, previous datapath.Tick
	for i := range o.events {
		e := &o.events[i]
		if bounds[i] = e.late; e.outcome == police.Drop {
			continue
		}
		bounds[i] = max(e.late, o.left[i]+varying)
		if wait := free - e.early; service > 0 && wait > 0 {
			bounds[i] = min(bounds[i], max(e.late+jitter, bounds[i]-wait, previous))
		}
		free, previous = o.left[i]+service, bounds[i]
	}
	return bounds
}

func (o *observation) setLate(bounds []datapath.Tick) {
	for i := range o.events {
		o.events[i].late = bounds[i]
	}
}

// queueBehind returns the service time of a queue behind the policer, or zero, and the jitter beside it.
func (o *observation) queueBehind() (service, jitter datapath.Tick) {
	timing := o.timing(0.75)
	if service = timing.serviceTime(o.transfer.Dropped > 0); service < hostJitter || service < 2*timing.jitter {
		return 0, 0
	}
	return service, timing.jitter
}

// boundArrivals allows for this host's delays, and not for those of a queue behind the policer. A stall of the host can
// hide in a cell's wait in that queue, so violations that depend on the queue count only if they recur, and if another
// policer accounts for them.
func (t *trial) boundArrivals() {
	const recurring = 3
	loose := t.arrivalBounds(0, 0)
	service, jitter := t.queueBehind()
	if service == 0 {
		t.setLate(loose)
		return
	}
	tight := t.arrivalBounds(service, jitter)
	t.result.Queue = &Queue{Rate: 1e9 / float64(service), GreatestWait: t.transfer.Delay.CDV}
	violations := func(bounds []datapath.Tick) (events []event, rules policer, stretches [][2]int) {
		probe := *t
		probe.observation = &observation{events: slices.Clone(t.events)}
		for i := range probe.events {
			probe.events[i].late = bounds[i] + t.timeTolerance
		}
		rules = probe.chooseReading()
		return probe.events, rules, t.violatedStretches(probe.events, &rules)
	}
	events, rules, stretches := violations(tight)
	if _, _, certain := violations(loose); len(stretches) > 0 && len(certain) == 0 &&
		(len(stretches) < recurring || t.transfer.Dropped > 0 && !t.anotherPolicerFits(events, rules)) {
		for _, stretch := range stretches {
			copy(tight[stretch[0]:stretch[1]], loose[stretch[0]:])
			id := t.events[stretch[0]].test
			if next := slices.IndexFunc(t.events[stretch[1]:], func(e event) bool { return e.test != id }); next < 0 ||
				!slices.ContainsFunc(t.events[stretch[1]+next:], func(e event) bool { return e.test == id }) {
				t.undecided[id] = "a decision was wrong, unless this host stalled while the cell would have been queued"
			}
		}
	}
	t.setLate(tight)
}

func (t *trial) anotherPolicerFits(events []event, rules policer) bool {
	found := t.estimate(events, rules)
	if found != nil && len(t.deviations(found)) > 0 {
		return true
	}
	_, findings := t.matchingFaults(events, rules)
	return len(findings) > 0
}

// violatedStretches returns the ranges of events, each from one rest to the next, that hold a violation.
func (t *trial) violatedStretches(events []event, rules *policer) (stretches [][2]int) {
	start, violated, pause := 0, false, t.pause()
	end := func(i int) {
		if violated {
			stretches = append(stretches, [2]int{start, i})
		}
		start, violated = i, false
	}
	rules.follow(events, func(i int, allowed verdicts, _ *buckets) bool {
		if i > 0 && events[i].early-events[i-1].early >= pause {
			end(i)
		}
		violated = violated || !allowed.has(events[i].outcome)
		return true
	})
	end(len(events))
	return stretches
}
