package verify

import (
	"context"
	"math"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port"
)

// IdentifyOnPorts finds what a device enforces in real time, within a minute. Progress, unless nil, is told of each
// phase as it starts.
func IdentifyOnPorts(ctx context.Context, search Search, tx *port.Sender, rx *port.Receiver,
	progress func(phase string)) (found *Identity, _ error) {
	s, err := newSearcher(search)
	if err != nil {
		return nil, err
	}
	s.live = true
	ports := &portPair{tx: tx, rx: rx, layout: s.Layout, connection: s.Connection, build: s.testCell}
	err = ports.run(ctx, func(ctx context.Context) (err error) {
		silence := min(datapath.Tick(replyTimeout), 100e6+ticks(3*slowestInterval*s.slot))
		found, err = s.adapt(ctx, portChannel{ports, silence}, progress)
		return err
	})
	if err != nil {
		return nil, err
	}
	found.Warnings = append(found.Warnings, ports.warnings()...)
	return found, nil
}

// IdentifyOn is [IdentifyOnPorts] in virtual time. A slow device gets fewer cells.
func IdentifyOn(ctx context.Context, search Search, device Device, progress func(phase string)) (*Identity, error) {
	s, err := newSearcher(search)
	if err != nil {
		return nil, err
	}
	return s.adapt(ctx, &deviceChannel{searcher: s, device: device}, progress)
}

// channel takes traffic to a device.
type channel interface {
	// offer sends traffic whose times count from now, and reports whether the device was empty again by the deadline.
	offer(ctx context.Context, events []event, deadline time.Time) (drained bool, err error)
	snapshot() (exchange, error)
}

type deviceChannel struct {
	*searcher
	device Device
	cells  exchange
	now    datapath.Tick
}

func (c *deviceChannel) offer(ctx context.Context, events []event, _ time.Time) (bool, error) {
	for i := range events {
		events[i].early = c.clock.floor(c.now + events[i].early)
	}
	empty, err := c.cells.offer(ctx, c.device, events, c.testCell, nil)
	c.now = c.clock.ceiling(max(empty, events[len(events)-1].early) + ticks(c.slot))
	return true, err
}

func (c *deviceChannel) snapshot() (exchange, error) { return c.cells, nil }

type portChannel struct {
	*portPair
	silence datapath.Tick // after which the device is taken to be empty
}

func (c portChannel) offer(ctx context.Context, events []event, deadline time.Time) (_ bool, err error) {
	const together = 20_000 // cells that are due within this time go in one call
	start, lastLeft := port.Now(), datapath.Tick(0)
	for i := 0; i < len(events) && time.Now().Before(deadline); {
		if i > 0 && events[i].step == afterRest { // a host that fell behind does not catch up at the cost of a rest
			start = lastLeft - events[i-1].early
		}
		next := i + 1
		for next < min(i+maxBatch, len(events)) && events[next].step != afterRest &&
			events[next].early-events[i].early < together {
			next++
		}
		if lastLeft, err = c.send(ctx, events[i:next], start); err != nil {
			return false, err
		}
		i = next
	}
	drained := c.drain(ctx, c.silence, port.Now()+max(3*c.silence, datapath.Tick(time.Until(deadline))))
	return drained, ctx.Err()
}

// trafficTime is how long a search may send. The rest of its minute is for the fit.
const trafficTime = 45 * time.Second

// session is a search that adapts its traffic to what it has seen.
type session struct {
	*searcher
	channel  channel
	deadline time.Time
	seen     *observation
	unsteady bool // no two rounds of the survey agreed
	cutShort bool // the device still held cells at the deadline

	spent      time.Duration // on so many cells, over so much of their own time
	cells      int
	span       float64
	fastest    float64 // the least mean gap at which cells really leave
	interval   float64 // at which the device passes cells in the long run
	burst      float64 // cells that it passes ahead of that
	backlog    int     // the most cells that it held, if it queues
	overflowed bool
}

func (s *searcher) adapt(ctx context.Context, c channel, progress func(string)) (*Identity, error) {
	if progress == nil {
		progress = func(string) {}
	}
	x := &session{searcher: s, channel: c, deadline: time.Now().Add(trafficTime), fastest: s.slot}
	progress("finding the rate")
	overloads, err := x.survey(ctx)
	if err == nil && x.interval > 0 && !x.cutShort {
		progress("measuring")
		plan := x.policerPlan
		if x.backlog > 0 {
			plan = x.shaperPlan
		}
		err = x.offer(ctx, plan())
	}
	if err != nil {
		return nil, err
	}
	if x.unsteady {
		x.seen.warn("the rate that it passed changed from one overload to the next: if it is a program, it may be short of processor time")
	}
	progress("fitting")
	return s.identify(x.seen, overloads), nil
}

func (x *session) offer(ctx context.Context, t *traffic) error {
	started := time.Now()
	drained, err := x.channel.offer(ctx, t.events, x.deadline)
	if err != nil {
		return err
	}
	x.spent, x.cells, x.span = x.spent+time.Since(started), x.cells+len(t.events), x.span+t.next
	cells, err := x.channel.snapshot()
	if err != nil {
		return err
	}
	b := newObserver(x.Layout, false)
	b.whole, b.oneClock = drained, true
	x.seen, x.cutShort = b.observe(&cells.sent, &cells.received), !drained
	if x.live {
		x.seen.boundSending(cells)
	}
	if x.cutShort {
		x.seen.warnings = []string{"the device still held cells when the time was up, so its buffer was not measured: use files"}
	}
	return nil
}

// cost returns the seconds that so many cells over so much time will take.
func (x *session) cost(cells int, span float64) float64 {
	switch {
	case x.live:
		return max(span, float64(cells)*x.fastest) / 1e9
	case x.Design.Clocked:
		return x.spent.Seconds() * span / x.span
	}
	return x.spent.Seconds() * float64(cells) / float64(x.cells)
}

func (x *session) secondsLeft() float64 { return time.Until(x.deadline).Seconds() }

// survey offers ever longer overloads, each at three times the rate that the last one let through. It returns the end of
// those that were far faster than that, in which the device's input may have lost cells too.
func (x *session) survey(ctx context.Context) (overloads int, _ error) {
	const (
		load, firstCells          = 3, 256
		enoughCells, maxSurveyed  = 1 << 16, 1 << 18
		enoughSeconds, maxSeconds = 2.0, 12.0
	)
	for cells, gap := firstCells, x.slot; ; {
		from, t := 0, x.newTraffic(uint64(cells))
		if x.seen != nil {
			from = len(x.seen.events)
		}
		t.burst(cells, gap, 0)
		if err := x.offer(ctx, t); err != nil || x.cutShort || len(x.seen.events) < from+2 {
			return overloads, err
		}
		previous, r := x.interval, x.seen.response(from, x.live)
		if gap == x.slot {
			x.fastest = max(x.slot, r.gap)
		}
		if x.interval, x.backlog, x.overflowed = 0, r.backlog, r.dropped; r.limited {
			x.interval, x.burst = r.interval, x.seen.largestBurst(r.interval/1.01)
		}
		if x.live && r.interval > 4*load*r.gap {
			overloads = len(x.seen.events)
		}
		filling := x.backlog > 0 && !x.overflowed && x.backlog < 1.2*largestBuffer
		settled := !filling && math.Abs(x.interval-previous) < x.interval/5
		if settled && (cells >= enoughCells || x.cost(cells, r.span) >= enoughSeconds) || cells >= maxSurveyed {
			return overloads, nil
		}
		if !filling && x.secondsLeft() < trafficTime.Seconds()/2 {
			x.unsteady = !settled && x.interval > 0
			return overloads, nil
		}
		next, each := 2*cells, r.interval/load // each is the time that a cell adds to the round
		if gap = max(x.slot, each); filling {
			next, each = min(4*cells, maxSurveyed, int(1.3*largestBuffer*float64(cells)/float64(x.backlog))), r.interval
		}
		if !r.limited {
			gap, each = x.slot, x.slot
		}
		seconds := min(maxSeconds, x.secondsLeft()/2.5)
		next = int(min(float64(next), seconds*float64(next)/x.cost(next, float64(next)*each+float64(x.backlog)*r.interval/2)))
		if 4*next < 5*cells && (filling || settled || !r.limited || next < 16) {
			return overloads, nil
		}
		cells = next
	}
}

// roundResponse is how a device met the last round of a survey.
type roundResponse struct {
	gap, span float64 // the mean gap offered; and the time until the last cell had gone in or come out
	interval  float64 // between the cells that passed in the second half of the span
	limited   bool    // it refused cells or fell behind
	dropped   bool
	backlog   int // zero unless it fell behind
}

func (o *observation) response(from int, live bool) (r roundResponse) {
	events := o.events[from:]
	start, lastIn := events[0].early, events[len(events)-1].early
	end, refused, passed := lastIn, 0, 0
	for i, e := range events {
		if e.outcome != police.Drop {
			end = max(end, o.left[from+i])
		}
		if e.outcome != police.Pass {
			refused++
		}
		r.dropped = r.dropped || e.outcome == police.Drop
	}
	for i, e := range events {
		if e.outcome == police.Pass && o.left[from+i] > start+(end-start)/2 {
			passed++
		}
	}
	r.gap, r.span = float64(lastIn-start)/float64(len(events)-1), float64(end-start)
	r.interval = r.span / 2 / float64(passed+1)
	// A queue is still there when the overload ends, which a stall of this host or a policer's burst is not.
	var lately []int
	o.occupancy(func(i, held int) {
		if i >= from+len(events)*3/4 {
			lately = append(lately, held)
		}
	})
	if usual := quantile(lately, 0.25); usual > 0 && (refused > 0 || usual > 8) && (!live || float64(usual)*r.interval > 2*hostJitter) {
		r.backlog = lately[len(lately)-1]
	}
	r.limited = refused > len(events)/100 || r.backlog > 0
	return r
}

// largestBurst returns the size of the least bucket with this interval that holds what passed.
func (o *observation) largestBurst(interval float64) (size float64) {
	var level float64
	var last datapath.Tick
	for i, e := range o.events {
		if e.outcome == police.Pass {
			level = max(0, level-float64(max(0, o.left[i]-last))/interval) + 1
			size, last = max(size, level), o.left[i]
		}
	}
	return size
}

// repeat adds episodes, at least one, until they number so many or have used their share of the time and the cells.
func (x *session) repeat(t *traffic, share float64, episodes int, add func(i int)) {
	const seconds, maxCells = 14, 240_000
	from, start := len(t.events), t.next
	for i := 0; i < episodes; i++ {
		add(i)
		cells := len(t.events) - from
		if float64(cells) > share*maxCells || x.cost(cells, t.next-start)*float64(i+2)/float64(i+1) > share*min(seconds, x.secondsLeft()/1.5) {
			return
		}
	}
}

// refill returns the time that a bucket takes to forget so many cells, or as much of it as there is time for.
func (x *session) refill(cells float64) float64 {
	const longestSeconds = 3
	rest := 1.3 * cells * x.interval
	if x.live {
		rest += 2e6
	}
	return rest / max(1, x.cost(0, rest)/longestSeconds)
}

func (x *session) policerPlan() *traffic {
	t := x.newTraffic(2)
	overload := func(load, passing float64) {
		passing = min(passing, passing/x.cost(int(load*passing), passing*x.interval)) // at most a second of it
		t.burst(int(min(3*x.burst+load*passing, 60_000)), max(x.slot, x.interval/load), 0)
	}
	t.rest(x.refill(x.burst))
	x.repeat(t, 0.4, 400, func(i int) {
		highest := 6.0
		if i%4 == 3 { // a peak bucket with no tolerance passes its whole rate only far above it
			highest = 32
		}
		overload(t.logUniform(1.6, highest), t.logUniform(20, 600))
		t.rest(x.refill(x.burst))
	})
	x.repeat(t, 0.4, 3000, func(int) { // these find a sustained bucket empty, and so press on the peak one
		cells := t.logUniform(4, min(200, 4*x.burst+16))
		t.burst(int(cells), x.slot+t.logUniform(x.slot/50, x.interval), 0)
		t.rest(x.refill(min(cells, x.burst)))
	})
	x.repeat(t, 0.15, 4, func(i int) {
		load := []float64{3, 16}[i%2]
		gap := max(x.slot, x.interval/load)
		overload(load, 100)
		t.burst(int(30*load), gap, 1)
		t.rest(x.refill(min(x.burst, 100)))
		t.burst(int(min(x.burst, 100)+10*load), gap, 1)
		t.burst(int(10*load), gap, 0)
	})
	return t
}

func (x *session) shaperPlan() *traffic {
	t := x.newTraffic(3)
	gap, held := max(x.slot, x.interval/8), float64(x.backlog)
	excess := max(0.02, 1-max(gap, x.fastest)/x.interval) // the share of the cells that stay
	fill := int(min(1.3*(held+x.burst)/excess+20, 400_000))
	empty := 1.2*(held+x.burst+2)*x.interval + x.refill(0)
	t.rest(x.refill(x.burst))
	x.repeat(t, 0.3, 300, func(int) {
		cells := x.burst + t.logUniform(4, 100)
		t.burst(int(cells), x.slot+t.logUniform(x.slot/50, x.interval/2), 0)
		t.rest(x.refill(min(cells, held+x.burst+2)))
	})
	if !x.overflowed {
		return t
	}
	if x.cost(fill, empty) < x.secondsLeft()/8 { // the survey has measured the capacity once
		x.repeat(t, 0.3, 9, func(int) {
			t.burst(fill, gap, 0)
			t.rest(empty)
		})
	}
	x.repeat(t, 0.4, 12, func(i int) {
		t.burst(fill, gap, 1)
		t.burst([]int{max(1, x.backlog/3), 0, x.backlog / 2}[i%3], gap, 0)
		t.rest(empty)
	})
	return t
}
