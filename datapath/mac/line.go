package mac

import (
	"fmt"
	"math/bits"
)

// Grant is what a line termination gives out in one slot. Only the permit goes down the fibre.
type Grant struct {
	Permit  Permit
	Waiting uint32 // permits left in the FIFO
	Refused uint32 // requests that found the FIFO full, in request polling; the next poll repeats them
}

// Scheduler runs a line termination for many slots at a time. [LineTermination] is the one in Go; package bpf has one
// that runs in the kernel.
type Scheduler interface {
	// Schedule runs one step for each upstream slot and writes its grant. There must be room for them all. A step's
	// slot answers the permit of Lag steps before, so a closed loop can run up to Lag steps a call.
	Schedule(slots []Slot, grants []Grant) error
	// Reset goes back to the state before the first step.
	Reset() error
	// Close frees what the scheduler holds.
	Close() error
}

// account is what the line termination knows of one terminal.
type account struct {
	spacing     Spacing
	credit      uint32 // how far below zero the countdown stops, in 1/Denominator slot
	laps        uint32 // whole turns of the wheel still to wait
	requests    uint32 // cells reported that have no permit yet
	outstanding uint32 // permits in the FIFO, going down, or with their slot coming up
	awake       mask   // on the wheel or the ready list
}

// LineTermination turns upstream slots into permits. A step allocates nothing and touches no idle terminal, unless
// it reads that terminal's request. It is not safe for concurrent use.
type LineTermination struct {
	config   Config
	accounts []account

	fifo       []Address // a ring whose size is a power of two, above the capacity
	head, tail uint32
	refused    uint32

	sent       []Permit // the last Lag permits
	oldest     int
	nextBlock  int
	sinceBlock int

	wheel wheel
}

// NewLineTermination returns a line termination that has heard no request.
func NewLineTermination(config Config) (*LineTermination, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config = config.WithDefaults()
	lt := &LineTermination{
		config:   config,
		accounts: make([]account, config.Terminals),
		fifo:     make([]Address, 1<<bits.Len(uint(config.FIFO))),
		sent:     make([]Permit, config.Lag),
	}
	for a := range lt.accounts {
		lt.accounts[a].spacing = config.Spacings[a]
	}
	return lt, lt.Reset()
}

// Step reads the slot that answers the permit of Lag steps ago, and gives out the next permit.
func (lt *LineTermination) Step(slot *Slot) (grant Grant) {
	lt.step(slot, &grant)
	return grant
}

func (lt *LineTermination) step(slot *Slot, grant *Grant) {
	lt.refused = 0
	lt.wheel.turn()
	sent := &lt.sent[lt.oldest]
	switch a := uint32(sent.Address()); {
	case !sent.ForCell():
		lt.readBlock(a, slot)
	case a != uint32(Nobody):
		// The permit is spent whatever came up, so no fault can make the count drift.
		account := &lt.accounts[a]
		account.outstanding--
		if queue, ok := slot.Request(); ok && !lt.config.Polling {
			lt.wheel.makeReadyIf(account.report(queue), a)
		}
	}
	if lt.wheel.lastReady != ready {
		lt.visit()
	}

	lt.sinceBlock++
	field, idle := cellClass|uint16(Nobody), lt.head == lt.tail
	if lt.sinceBlock == lt.config.BlockPeriod || idle && !lt.config.Polling {
		field = lt.takeBlock()
	} else if !idle {
		field = cellClass | uint16(lt.fifo[int(lt.head)&(len(lt.fifo)-1)])
		lt.head++
	}
	*sent = seal(field)
	if lt.oldest++; lt.oldest == len(lt.sent) {
		lt.oldest = 0
	}
	grant.Permit, grant.Waiting, grant.Refused = *sent, lt.tail-lt.head, lt.refused
}

func (lt *LineTermination) readBlock(first uint32, slot *Slot) {
	accounts := lt.accounts[first:min(int(first)+lt.config.BlockSize, len(lt.accounts))]
	for i := range accounts {
		switch queue, ok := slot.Minislot(i); {
		case !ok:
		case lt.config.Polling:
			lt.enqueuePolled(first+uint32(i), queue)
		default:
			lt.wheel.makeReadyIf(accounts[i].report(queue), first+uint32(i))
		}
	}
}

func (a *account) uncovered(queue int) uint32 { return uint32(max(queue-int(a.outstanding), 0)) }

// report works the request counter out afresh, so one good request repairs any that were lost or wrong.
func (a *account) report(queue int) (wakes mask) {
	a.requests = a.uncovered(queue)
	wakes = below(0, a.requests) &^ a.awake
	a.awake |= wakes
	return wakes
}

func (lt *LineTermination) enqueuePolled(a uint32, queue int) {
	account := &lt.accounts[a]
	wanted := account.uncovered(queue)
	accepted := min(wanted, uint32(lt.config.FIFO)-(lt.tail-lt.head))
	lt.refused += wanted - accepted
	account.outstanding += accepted
	for range accepted {
		lt.fifo[int(lt.tail)&(len(lt.fifo)-1)] = Address(a)
		lt.tail++
	}
}

// visit serves the ready list, which is not empty.
func (lt *LineTermination) visit() {
	w := &lt.wheel
	a, full := uint32(w.next[ready]), lt.head+uint32(lt.config.FIFO)
	for left := lt.config.Visits; left > 0 && lt.tail != full; left-- {
		if account := &lt.accounts[a]; account.laps > 0 {
			account.laps--
			w.parkIf(^mask(0), a, WheelSlots)
		} else {
			served := below(0, account.requests)
			one := uint32(served) & 1
			account.awake = served
			account.requests -= one
			account.outstanding += one
			lt.fifo[int(lt.tail)&(len(lt.fifo)-1)] = Address(a)
			lt.tail += one
			w.parkIf(served, a, account.addSpacingIf(served))
		}
		if a == w.lastReady {
			w.lastReady = ready
			return
		}
		a = uint32(w.next[a%nodes])
	}
	w.next[ready] = uint16(a)
}

// addSpacingIf adds the spacing to a countdown that has stopped, and returns the slots until it stops again.
func (a *account) addSpacingIf(wanted mask) (wait uint32) {
	borrow := uint32(below(a.credit, a.spacing.Numerator))
	wait = a.spacing.Whole + borrow&1
	a.credit += (a.spacing.Denominator&borrow - a.spacing.Numerator) & uint32(wanted)
	a.laps = (wait - 1) / WheelSlots & uint32(wanted)
	return wait
}

func (lt *LineTermination) takeBlock() (first uint16) {
	first, lt.sinceBlock = uint16(lt.nextBlock), 0
	if lt.nextBlock += lt.config.BlockSize; lt.nextBlock >= lt.config.Terminals {
		lt.nextBlock = 0
	}
	return first
}

// Counters returns a terminal's request counter and its number of permits outstanding.
func (lt *LineTermination) Counters(a Address) (requests, outstanding int) {
	return int(lt.accounts[a].requests), int(lt.accounts[a].outstanding)
}

// Schedule implements [Scheduler].
func (lt *LineTermination) Schedule(slots []Slot, grants []Grant) error {
	if len(grants) < len(slots) {
		return fmt.Errorf("room for %d grants, but %d slots", len(grants), len(slots))
	}
	for i := range slots {
		lt.step(&slots[i], &grants[i])
	}
	return nil
}

// Reset implements [Scheduler]. It never fails.
func (lt *LineTermination) Reset() error {
	for a := range lt.accounts {
		lt.accounts[a] = account{spacing: lt.accounts[a].spacing}
	}
	for i := range lt.sent {
		lt.sent[i] = CellPermit(Nobody)
	}
	lt.wheel.reset()
	lt.head, lt.tail, lt.oldest, lt.nextBlock, lt.sinceBlock = 0, 0, 0, 0, 0
	return nil
}

// Close does nothing; it makes a line termination a [Scheduler].
func (lt *LineTermination) Close() error { return nil }
