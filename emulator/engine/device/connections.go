package device

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/format"
)

// arrivalFields are the inputs of every block that holds a contract.
var arrivalFields = numbers("time", "connection", "clp")

// connections spreads a stage's connections over copies of a device. A copy has one contract, as a reset has room for
// one, and holds as many connections as the device says. S is Go's state for one connection.
type connections[S any] struct {
	run      *Run
	capacity int
	// settingsOf returns a contract's words, without last_connection.
	settingsOf func(Limits, *police.Profile) ([]uint64, error)

	entries   []connection[S]
	contracts map[*police.Profile]*contract
	byWords   map[string]*contract
	groups    []*group
	busy      []*group // with requests queued
	running   bool     // a cell has been offered since the last reset

	numerator, denominator uint64 // the device's ticks in one of the stage's
	steppedBack, crowded   uint64
}

type connection[S any] struct {
	contract *contract
	group    *group // nil until its first cell
	number   uint64 // in its group
	state    S
}

// contract is a profile as the device has it.
type contract struct {
	enforced *police.Profile
	settings []uint64
	open     *group // the group that takes its next connection
}

// group is the connections on one copy.
type group struct {
	*instance
	size    int
	origin  datapath.Tick // the stage's time at the device's tick 0
	latest  datapath.Tick // the stage's time of the last cell
	next    uint64        // the device's first tick for the next cell
	answers []uint64
}

func newConnections[S any](r *Run, capacity int, settingsOf func(Limits, *police.Profile) ([]uint64, error)) (*connections[S], error) {
	ratio := r.device.limits.Tick.Per(r.stage.Clock)
	if !ratio.Num().IsInt64() || !ratio.Denom().IsInt64() {
		return nil, fmt.Errorf("%s: the tick %s has too many digits", r.device.transport.Name, r.device.limits.Tick)
	}
	if ticks, _ := ratio.Float64(); !ratio.IsInt() {
		r.note(fmt.Sprintf("a tick of the traffic is %s of the design's, so its times are rounded down, "+
			"and the results may differ from an ideal design's", format.Number(ticks)))
	}
	return &connections[S]{
		run: r, capacity: capacity, settingsOf: settingsOf,
		contracts: map[*police.Profile]*contract{}, byWords: map[string]*contract{},
		numerator: ratio.Num().Uint64(), denominator: ratio.Denom().Uint64(),
	}, nil
}

func (t *connections[S]) contractOf(p *police.Profile) (*contract, error) {
	if c := t.contracts[p]; c != nil {
		return c, nil
	}
	limits, c := t.run.device.limits, new(contract)
	inTicks, err := Rescale(p, limits.Tick.Per(t.run.stage.Clock))
	var note string
	if err == nil {
		c.enforced, note, err = limits.Round(inTicks)
	}
	if err == nil {
		c.settings, err = t.settingsOf(limits, c.enforced)
	}
	if err != nil {
		return nil, t.run.device.Refusal(err)
	}
	t.run.note(note)
	c.settings = append(c.settings, uint64(min(t.capacity, max(1, limits.Connections))-1))
	words := fmt.Sprint(c.settings)
	if t.byWords[words] == nil {
		t.byWords[words] = c
	}
	t.contracts[p] = t.byWords[words]
	return t.byWords[words], nil
}

// Set gives a connection its profile. A device takes contracts only at a reset, so it cannot change one under way.
func (t *connections[S]) Set(number police.Connection, p *police.Profile) error {
	switch {
	case int(number) >= t.capacity:
		return fmt.Errorf("connection %d: %w: it holds %d", number, police.ErrTableFull, t.capacity)
	case p == nil:
		return fmt.Errorf("connection %d has no profile", number)
	}
	c, err := t.contractOf(p)
	if err != nil {
		return err
	}
	t.entries = append(t.entries, make([]connection[S], max(0, int(number)+1-len(t.entries)))...)
	e := &t.entries[number]
	if e.group != nil && e.contract != c {
		if t.running {
			return t.run.device.errorf("cannot change the contract of connection %d without a reset", number)
		}
		_ = t.Close()
	}
	e.contract = c
	return nil
}

// Reset empties every bucket.
func (t *connections[S]) Reset() error {
	var empty S
	for i := range t.entries {
		t.entries[i].state = empty
	}
	for _, g := range t.groups {
		g.fresh = true
	}
	t.running = false
	return nil
}

// Close hands back the copies.
func (t *connections[S]) Close() error {
	for _, g := range t.groups {
		_ = g.Close()
	}
	for i := range t.entries {
		t.entries[i].group = nil
	}
	for _, c := range t.byWords {
		c.open = nil
	}
	t.groups, t.busy = nil, nil
	return nil
}

// find returns a connection, or nil if it has no contract.
func (t *connections[S]) find(number police.Connection) *connection[S] {
	if int(number) >= len(t.entries) || t.entries[number].contract == nil {
		return nil
	}
	return &t.entries[number]
}

// assign gives a connection its copy of the device, and its number there.
func (t *connections[S]) assign(e *connection[S], number police.Connection) error {
	holds := max(1, t.run.device.limits.Connections)
	if c := e.contract; c.open == nil || c.open.size == holds {
		in, err := t.run.newInstance(slices.Clone(c.settings))
		if err != nil {
			return err
		}
		c.open = &group{instance: in}
		t.groups = append(t.groups, c.open)
	}
	if e.group, e.number = e.contract.open, uint64(number); t.capacity > holds {
		e.number = uint64(e.group.size)
	}
	e.group.size++
	return nil
}

var errTimeRange = errors.New("the traffic lasts more than 2^62 of the device's ticks")

// offer queues a cell, and returns its time on the device's clock.
func (t *connections[S]) offer(e *connection[S], a *police.Arrival) (datapath.Tick, error) {
	const nearZero = 1 << 16 // a first cell this early keeps the stage's own times
	if e.group == nil {
		if err := t.assign(e, a.Connection); err != nil {
			return 0, err
		}
	}
	g := e.group
	if g.cells++; g.cells == 1 {
		t.busy, t.running = append(t.busy, g), true
	}
	if g.fresh {
		if g.origin, g.latest, g.next = a.Time, a.Time, 0; a.Time >= 0 && a.Time < nearZero && t.numerator == t.denominator {
			g.origin = 0
		}
	}
	if a.Time < g.latest {
		t.steppedBack++
	}
	g.latest = max(g.latest, a.Time)
	ticks := uint64(g.latest - g.origin)
	if t.numerator != t.denominator {
		high, low := bits.Mul64(ticks, t.numerator)
		if high >= t.denominator {
			return 0, errTimeRange
		}
		ticks, _ = bits.Div64(high, low, t.denominator)
	}
	if ticks < g.next {
		ticks = g.next
		t.crowded++
	}
	if g.next = ticks + uint64(t.run.device.limits.MinGap); ticks >= 1<<62 {
		return 0, errTimeRange
	}
	g.offer(ticks, e.number, uint64(a.CLP&1))
	return datapath.Tick(ticks), nil
}

// exchange gives every copy its work before it waits for any.
func (t *connections[S]) exchange() (err error) {
	busy := t.busy
	t.busy = t.busy[:0]
	for _, g := range busy {
		g.link.send()
	}
	for _, g := range busy {
		if g.answers, err = g.exchange(); err != nil {
			return err
		}
	}
	t.run.noteSteppedBack(t.steppedBack)
	t.run.noteCrowded(t.crowded)
	t.steppedBack, t.crowded = 0, 0
	return nil
}

func (r *Run) noteSteppedBack(cells uint64) {
	r.noteCells(cells, "have a time that steps back, which a device's clock cannot do; they took the latest time before them")
}

func (r *Run) noteCrowded(cells uint64) {
	const crowded = "came closer than the design's min-gap to the one before, and were offered that much later"
	if r.device.limits.Tick.String() == "" {
		r.noteCells(cells, crowded+"; the design states no tick, so one of its ticks is one of the traffic's")
	} else {
		r.noteCells(cells, crowded)
	}
}

// answer returns the next word that the connection's copy answered.
func (e *connection[S]) answer() uint64 {
	word := e.group.answers[0]
	e.group.answers = e.group.answers[1:]
	return word
}
