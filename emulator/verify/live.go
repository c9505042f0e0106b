package verify

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
)

// ErrNoAnswer is in the error for a device that returns no cell.
var ErrNoAnswer = errors.New("the device returns nothing")

const (
	patience = 2 * time.Second // for a cell to come back
	rounds   = 3               // a test that was inconclusive is sent again
)

// Run tests a device in real time, sending on one port and receiving on the other. The device's clock is not ours, so
// the setup should allow some tolerance of the rate. Progress, unless nil, is told of each test as it starts, with
// the time that the tests not yet finished will take.
func Run(ctx context.Context, s Setup, tx *port.Sender, rx *port.Receiver,
	progress func(test string, left time.Duration)) (*Result, error) {
	r, plan, err := livePlan(s)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	b := &bench{rig: r, tx: tx, rx: rx, progress: progress, firstSequence: uint64(port.Now())}
	var listener sync.WaitGroup
	listener.Go(func() { cancel(b.listen(ctx)) })
	defer listener.Wait()
	defer cancel(nil)
	result, err := b.run(ctx, plan)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return result, err
}

func livePlan(s Setup) (*rig, []event, error) {
	r, err := newRig(s)
	if err != nil {
		return nil, nil, err
	}
	r.live = true
	plan, err := r.plan()
	return r, plan, err
}

// bench is a device between two ports.
type bench struct {
	*rig
	tx       *port.Sender
	rx       *port.Receiver
	progress func(test string, left time.Duration)
	// firstSequence differs from run to run, so that cells of an earlier one are not taken for ours.
	firstSequence uint64
	numbered      uint64
	sent          []Cell
	latest        []datapath.Tick // each cell of sent left between its own time and this

	mutex    sync.Mutex
	received []Cell
	heard    datapath.Tick // every cell that came before this is in received
	hostLost uint64
}

func (b *bench) run(ctx context.Context, plan []event) (*Result, error) {
	if err := b.probe(ctx); err != nil {
		return nil, err
	}
	for round, todo := 1, plan; ; round++ {
		if err := b.send(ctx, todo); err != nil {
			return nil, err
		}
		if len(b.sent) == 0 {
			return nil, errors.New("this host threw away every cell that was sent")
		}
		b.await(ctx, patience)
		b.mutex.Lock()
		after, hostLost := slices.Clone(b.received), b.hostLost
		b.mutex.Unlock()
		after = slices.DeleteFunc(b.withoutIdle(after), func(c Cell) bool {
			stamp, status := c.Stamp()
			return c.Time < b.sent[0].Time || status == cell.StampValid && stamp.Sequence < b.firstSequence
		})
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		result, err := b.judgeLive(plan, b.sent, b.latest, after, hostLost)
		if err != nil {
			return nil, err
		}
		if todo = b.again(plan, result); len(todo) == 0 || round == rounds || hostLost > 0 {
			if lost := b.tx.Counts().LostCells; lost > 0 {
				result.Warnings = append(result.Warnings, fmt.Sprintf("this host could not send %d cells", lost))
			}
			return result, nil
		}
	}
}

func (b *bench) listen(ctx context.Context) error {
	var batch []port.Timed
	for ctx.Err() == nil {
		heard := port.Now()
		var err error
		if batch, err = b.rx.Receive(batch[:0], 20*time.Millisecond); err != nil {
			return err
		}
		lost := b.rx.Counts().LostFrames
		b.mutex.Lock()
		for _, c := range batch {
			b.received, heard = append(b.received, Cell{c.At, c.Cell}), c.At
		}
		b.heard, b.hostLost = heard, lost
		flooded := len(b.received) > 2*maxCells
		b.mutex.Unlock()
		if flooded {
			return errors.New("far more cells came back than were sent: look for a loop, or other traffic on the port")
		}
		if len(batch) < 8 { // waking for each cell would disturb the sender; the kernel keeps the times
			time.Sleep(200 * time.Microsecond)
		}
	}
	return nil
}

// probe makes sure that cells come back before the long part begins.
func (b *bench) probe(ctx context.Context) error {
	const tries = 4
	for range tries {
		if err := b.tx.Send([]cell.Cell{b.number(event{}).Cell}); err != nil {
			return err
		}
		if b.await(ctx, patience/tries) {
			b.firstSequence, b.numbered = b.firstSequence+b.numbered, 0
			return nil
		}
	}
	hint := "check the cables or addresses, and that the device has connection " + b.Connection.String()
	if b.tx.Counts().Refused {
		hint = "nothing listens at the address that they were sent to"
	}
	return fmt.Errorf("%w: none of %d conforming cells came back in %s; %s", ErrNoAnswer, tries, patience, hint)
}

func (b *bench) number(e event) Cell {
	b.numbered++
	return b.testCell(e, b.firstSequence+b.numbered-1)
}

// await reports whether the cell sent last, or any probe, came back in time. The time is the listener's, so that a
// stalled host does not mistake unread cells for dropped ones.
func (b *bench) await(ctx context.Context, limit time.Duration) bool {
	seen := 0
	for deadline := port.Now() + datapath.Tick(limit); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		b.mutex.Lock()
		fresh, expired := b.received[seen:], b.heard > deadline
		b.mutex.Unlock()
		seen += len(fresh)
		if slices.ContainsFunc(fresh, func(c Cell) bool {
			stamp, status := c.Stamp()
			if b.sent == nil { // a device that spoils payloads is for the judge to report
				return status != cell.StampAbsent || c.Header.VC(b.Layout) == b.Connection
			}
			return status == cell.StampValid && stamp.Sequence == b.firstSequence+b.numbered-1
		}) {
			return true
		}
		if expired {
			break
		}
	}
	return false
}

// send offers the events after a rest. A host that falls behind catches up, which keeps the mean rate, but never at
// the cost of a rest.
func (b *bench) send(ctx context.Context, events []event) error {
	// Cells sent in one call share their uncertainty, so they go singly unless the rate demands more.
	batch := int(max(1, min(32, 20e3/toFloat(b.peak.Interval))))
	pause, end := b.pause(), events[len(events)-1].early
	b.sent, b.latest = slices.Grow(b.sent, len(events)), slices.Grow(b.latest, len(events))
	rests := func(i int) bool { return events[i].early-events[i-1].early >= pause }
	start := port.Now() + pause - events[0].early
	var cells []port.Timed
	var departures []port.Departure
	for i := 0; i < len(events); i += len(cells) {
		if b.progress != nil && (i == 0 || events[i].test != events[i-1].test) {
			b.progress(tests[events[i].test].name, time.Duration(end-events[i].early))
		}
		if i > 0 && rests(i) {
			start = departures[len(departures)-1].Latest - events[i-1].early
		}
		cells = cells[:0]
		for k := i; k < min(i+batch, len(events)) && (k == i || !rests(k)); k++ {
			e := events[k]
			e.early += start
			cells = append(cells, port.Timed{At: e.early, Cell: b.number(e).Cell})
		}
		var err error
		if departures, err = b.tx.SendAt(ctx, cells, departures[:0]); err != nil {
			return err
		}
		for k, d := range departures {
			if !d.Lost {
				b.sent, b.latest = append(b.sent, Cell{d.Earliest, cells[k].Cell}), append(b.latest, d.Latest)
			}
		}
	}
	return nil
}

// again returns the part of the plan that could settle an inconclusive result, with the other tests' time cut out.
func (b *bench) again(plan []event, result *Result) (todo []event) {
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

// judgeLive judges cells that left between their own times and the latest ones.
func (r *rig) judgeLive(plan []event, sent []Cell, latest []datapath.Tick, after []Cell, hostLost uint64) (
	*Result, error) {
	t, err := r.newTrial(sent)
	if err != nil {
		return nil, err
	}
	t.recognise(plan)
	t.exact = false
	for i := range t.events {
		t.events[i].late = latest[i] - sent[0].Time
	}
	t.observe(after)
	if hostLost > 0 {
		t.doubt = fmt.Sprintf("this host lost %d frames as it received them, which look like drops", hostLost)
	}
	// A cell may wait in this host after the call that sent it has returned, but it has met the policer by the time it
	// comes back. Most of the least delay is the same for every cell, and is no uncertainty.
	least := datapath.Tick(math.MaxInt64)
	for i, j := range t.partner {
		if j != unmatched {
			least = min(least, after[j].Time-sent[i].Time)
		}
	}
	fixed := max(0, least-least/10-20_000)
	for i, j := range t.partner {
		if e := &t.events[i]; j != unmatched {
			e.late = max(e.late, after[j].Time-fixed-sent[0].Time)
		}
	}
	return t.judge(), nil
}
