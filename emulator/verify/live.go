package verify

import (
	"cmp"
	"context"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/port"
)

// Run tests a device in real time, sending on one port and receiving on the other. The device's clock is not ours, so
// the setup should allow some tolerance of the rate. Progress, unless nil, is told of each test as it starts, with
// the time that the tests not yet finished will take.
func Run(ctx context.Context, s Setup, tx *port.Sender, rx *port.Receiver,
	progress func(test string, left time.Duration)) (result *Result, _ error) {
	const rounds = 3 // a test that was inconclusive is sent again
	r, plan, err := livePlan(s)
	if err != nil {
		return nil, err
	}
	ports := &portPair{tx: tx, rx: rx, layout: r.Layout, connection: r.Connection, build: r.testCell}
	err = ports.run(ctx, func(ctx context.Context) error {
		for round, todo := 0, plan; len(todo) > 0 && round < rounds; round++ {
			if err := r.sendTests(ctx, ports, todo, progress); err != nil {
				return err
			}
			ports.drain(ctx, datapath.Tick(replyTimeout)+ticks(r.drain()), port.Now()+horizon)
			cells, err := ports.snapshot()
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return err
			}
			if result = r.judgeLive(plan, cells); cells.hostLost > 0 {
				break
			}
			todo = retry(plan, result)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	result.Warnings = append(result.Warnings, ports.warnings()...)
	return result, nil
}

func livePlan(s Setup) (*tester, []event, error) {
	r, err := newTester(s)
	if err != nil {
		return nil, nil, err
	}
	r.live = true
	plan, err := r.plan()
	return r, plan, err
}

// sendTests offers the events after a rest. A host that falls behind catches up, which keeps the mean rate, but never
// at the cost of a rest.
func (r *tester) sendTests(ctx context.Context, ports *portPair, events []event,
	progress func(test string, left time.Duration)) (err error) {
	batch, pause, end := batchFor(toFloat(r.peak.Interval)), r.pause(), events[len(events)-1].early
	rests := func(i int) bool { return events[i].early-events[i-1].early >= pause }
	start := port.Now() + pause - events[0].early
	var lastLeft datapath.Tick
	for i := 0; i < len(events); {
		if progress != nil && (i == 0 || events[i].test != events[i-1].test) {
			progress(tests[events[i].test].name, time.Duration(end-events[i].early))
		}
		if i > 0 && rests(i) {
			start = lastLeft - events[i-1].early
		}
		next := i + 1
		for next < min(i+batch, len(events)) && !rests(next) {
			next++
		}
		if lastLeft, err = ports.send(ctx, events[i:next], start); err != nil {
			return err
		}
		i = next
	}
	return nil
}

// retry returns the part of the plan that could settle an inconclusive result, with the other tests' time cut out.
func retry(plan []event, result *Result) (todo []event) {
	if result.Verdict != Inconclusive {
		return nil
	}
	var wanted [len(tests)]bool
	for _, outcome := range result.Tests {
		for id, test := range tests {
			wanted[id] = wanted[id] || outcome.Verdict == Inconclusive &&
				(outcome.Name == test.name || outcome.Name == resolutionName && testID(id) < testDrift)
		}
	}
	var cut datapath.Tick
	for i, e := range plan {
		if wanted[e.test] || i == len(plan)-1 && todo != nil {
			e.early -= cut
			todo = append(todo, e)
		} else if i+1 < len(plan) {
			cut += plan[i+1].early - e.early
		}
	}
	return todo
}
