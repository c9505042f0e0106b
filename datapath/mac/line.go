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
	requests    uint8  // cells reported that have no permit yet
	outstanding uint8  // permits in the FIFO, going down, or with their slot coming up
	awake       bool   // on the wheel or the ready list
}

// LineTermination turns upstream slots into permits. A step allocates nothing and touches no idle terminal, unless
// it reads that terminal's request. It is not safe for concurrent use.
type LineTermination struct {
	config   Config
	accounts []account
	wheel    wheel

	fifo          []Address // a ring whose size is a power of two
	head, waiting int
	refused       uint32

	sent       []Permit // the last Lag permits
	oldest     int
	nextBlock  int
	sinceBlock int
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
		wheel:    wheel{next: make([]Address, config.Terminals)},
		fifo:     make([]Address, 1<<bits.Len(uint(config.FIFO-1))),
		sent:     make([]Permit, config.Lag),
	}
	for a := range lt.accounts {
		lt.accounts[a].spacing = config.Spacings[a]
	}
	return lt, lt.Reset()
}

// Step reads the slot that answers the permit of Lag steps ago, and gives out the next permit.
func (lt *LineTermination) Step(slot *Slot) Grant {
	lt.refused = 0
	lt.wheel.turn()
	lt.read(lt.sent[lt.oldest], slot)
	lt.visit()
	permit := lt.issue()
	lt.sent[lt.oldest] = permit
	if lt.oldest++; lt.oldest == len(lt.sent) {
		lt.oldest = 0
	}
	return Grant{Permit: permit, Waiting: uint32(lt.waiting), Refused: lt.refused}
}

func (lt *LineTermination) read(answered Permit, slot *Slot) {
	first := answered.Address()
	switch {
	case first == Nobody:
	case answered.ForCell():
		// The permit is spent whatever came up, so no fault can make the count drift.
		lt.accounts[first].outstanding--
		if queue, ok := slot.Request(); ok && !lt.config.Polling {
			lt.report(first, queue)
		}
	default:
		for i := range min(lt.config.BlockSize, lt.config.Terminals-int(first)) {
			if queue, ok := slot.Minislot(i); ok {
				lt.report(first+Address(i), queue)
			}
		}
	}
}

// report works the request counter out afresh, so one good request repairs any that were lost or wrong.
func (lt *LineTermination) report(a Address, queue int) {
	account := &lt.accounts[a]
	uncovered := max(queue-int(account.outstanding), 0)
	if lt.config.Polling {
		accepted := min(uncovered, lt.config.FIFO-lt.waiting)
		lt.refused += uint32(uncovered - accepted)
		for range accepted {
			lt.enqueue(a)
		}
		return
	}
	account.requests = uint8(uncovered)
	if !account.awake && uncovered > 0 {
		account.awake = true
		lt.wheel.append(&lt.wheel.ready, a)
	}
}

func (lt *LineTermination) visit() {
	for left := lt.config.Visits; left > 0 && lt.wheel.ready.first != Nobody && lt.waiting < lt.config.FIFO; left-- {
		a := lt.wheel.takeReady()
		switch account := &lt.accounts[a]; {
		case account.laps > 0:
			account.laps--
			lt.wheel.park(a, WheelSlots)
		case account.requests == 0:
			account.awake = false
		default:
			account.requests--
			lt.enqueue(a)
			wait := account.addSpacing()
			account.laps = (wait - 1) / WheelSlots
			lt.wheel.park(a, wait)
		}
	}
}

// addSpacing adds the spacing to a countdown that has stopped, and returns the slots until it stops again.
func (a *account) addSpacing() uint32 {
	wait := a.spacing.Whole
	if a.credit < a.spacing.Numerator {
		a.credit += a.spacing.Denominator
		wait++
	}
	a.credit -= a.spacing.Numerator
	return wait
}

func (lt *LineTermination) enqueue(a Address) {
	lt.accounts[a].outstanding++
	lt.fifo[(lt.head+lt.waiting)&(len(lt.fifo)-1)] = a
	lt.waiting++
}

func (lt *LineTermination) issue() Permit {
	lt.sinceBlock++
	switch {
	case lt.sinceBlock == lt.config.BlockPeriod || lt.waiting == 0 && !lt.config.Polling:
		first := lt.nextBlock
		if lt.nextBlock += lt.config.BlockSize; lt.nextBlock >= lt.config.Terminals {
			lt.nextBlock = 0
		}
		lt.sinceBlock = 0
		return BlockPermit(Address(first))
	case lt.waiting == 0:
		return CellPermit(Nobody)
	}
	a := lt.fifo[lt.head]
	lt.head = (lt.head + 1) & (len(lt.fifo) - 1)
	lt.waiting--
	return CellPermit(a)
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
		grants[i] = lt.Step(&slots[i])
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
	lt.head, lt.waiting, lt.oldest, lt.nextBlock, lt.sinceBlock = 0, 0, 0, 0, 0
	return nil
}

// Close does nothing; it makes a line termination a [Scheduler].
func (lt *LineTermination) Close() error { return nil }
