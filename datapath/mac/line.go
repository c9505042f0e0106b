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
	requests    int32  // cells reported that have no permit yet; below zero counts as zero
	outstanding int32  // permits in the FIFO, going down, or with their slot coming up
	awake       mask   // on the wheel or the ready list
}

// LineTermination turns upstream slots into permits. A step allocates nothing and touches no idle terminal, unless
// it reads that terminal's request. It is not safe for concurrent use.
type LineTermination struct {
	config Config

	fifo       []Address // a ring whose size is a power of two, above the capacity
	head, tail uint32

	sent       []Permit // the last Lag permits
	oldest     int
	nextBlock  int
	sinceBlock int

	wheel    wheel
	accounts [MaxTerminals]account
}

// NewLineTermination returns a line termination that has heard no request.
func NewLineTermination(config Config) (*LineTermination, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config = config.WithDefaults()
	lt := &LineTermination{
		config: config, fifo: make([]Address, 1<<bits.Len(uint(config.FIFO))), sent: make([]Permit, config.Lag),
	}
	for a, spacing := range config.Spacings {
		lt.accounts[a].spacing = spacing
	}
	return lt, lt.Reset()
}

// Step reads the slot that answers the permit of Lag steps ago, and gives out the next permit.
func (lt *LineTermination) Step(slot *Slot) Grant {
	var grant [1]Grant
	_ = lt.Schedule([]Slot{*slot}, grant[:]) // there is room
	return grant[0]
}

// Schedule implements [Scheduler].
func (lt *LineTermination) Schedule(slots []Slot, grants []Grant) error {
	if len(grants) < len(slots) {
		return fmt.Errorf("room for %d grants, but %d slots", len(grants), len(slots))
	}
	for len(slots) > 0 {
		n := min(len(slots), len(lt.sent)-lt.oldest)
		if sent := lt.sent[lt.oldest:][:n]; lt.config.Polling {
			lt.poll(sent, slots, grants)
		} else {
			permit(lt, sent, slots[:n], grants[:n])
		}
		if lt.oldest += n; lt.oldest == len(lt.sent) {
			lt.oldest = 0
		}
		slots, grants = slots[n:], grants[n:]
	}
	return nil
}

// permitPortably runs a step of request/permit for each permit sent, and puts the new one in its place.
func (lt *LineTermination) permitPortably(sent []Permit, slots []Slot, grants []Grant) {
	slots, grants = slots[:len(sent)], grants[:len(sent)]
	for i, answered := range sent {
		last := lt.wheel.turn()
		switch a := uint32(answered.Address()); {
		case !answered.ForCell():
			last = lt.readBlock(a, &slots[i], last)
		case a < MaxTerminals:
			// The permit is spent whatever came up, so no fault can make the count drift.
			account := &lt.accounts[a]
			account.outstanding--
			if queue, ok := slots[i].Request(); ok {
				last = lt.wheel.linkIf(account.report(queue), last, a)
			}
		}
		if last != ready {
			lt.visit(last)
		}
		var permit Permit
		if lt.sinceBlock++; lt.sinceBlock == lt.config.BlockPeriod || lt.head == lt.tail {
			permit = lt.nextBlockPermit()
		} else {
			permit = lt.nextCellPermit()
		}
		sent[i], grants[i] = permit, Grant{Permit: permit, Waiting: lt.tail - lt.head}
	}
}

func (lt *LineTermination) readBlock(first uint32, slot *Slot, last uint32) uint32 {
	for i := range min(lt.minislotsFrom(first), MaxBlockSize) {
		if queue, ok := slot.Minislot(i); ok {
			a := (first + uint32(i)) % MaxTerminals
			last = lt.wheel.linkIf(lt.accounts[a].report(queue), last, a)
		}
	}
	return last
}

func (lt *LineTermination) minislotsFrom(first uint32) int {
	return min(lt.config.BlockSize, lt.config.Terminals-int(first))
}

// report works the request counter out afresh, so one good request repairs any that were lost or wrong.
func (a *account) report(queue int) (wakes mask) {
	a.requests = int32(queue) - a.outstanding
	wakes = mask(-a.requests>>31) &^ a.awake
	a.awake |= wakes
	return wakes
}

// visit serves the ready list, which ends at a terminal.
func (lt *LineTermination) visit(last uint32) {
	w := &lt.wheel
	a := uint32(w.next[ready]) % MaxTerminals
	for left := lt.config.Visits; left > 0 && int(lt.tail-lt.head) != lt.config.FIFO; left-- {
		switch account := &lt.accounts[a%MaxTerminals]; {
		case account.laps > 0:
			account.laps--
			w.park(a, WheelSlots)
		case account.requests <= 0:
			account.awake = 0
		default:
			account.requests--
			lt.enqueue(a)
			w.park(a, account.addSpacing())
		}
		if a == last {
			w.lastReady = ready
			return
		}
		a = uint32(w.next[a%nodes])
	}
	w.next[ready], w.lastReady = uint16(a), last
}

// addSpacing adds the spacing to a countdown that has stopped, and returns the slots until it stops again.
func (a *account) addSpacing() (wait uint32) {
	borrow := uint32(below(a.credit, a.spacing.Numerator))
	wait = a.spacing.Whole + borrow&1
	a.credit += a.spacing.Denominator&borrow - a.spacing.Numerator
	a.laps = (wait - 1) / WheelSlots
	return wait
}

func (lt *LineTermination) enqueue(a uint32) {
	lt.accounts[a%MaxTerminals].outstanding++
	lt.fifo[int(lt.tail)&(len(lt.fifo)-1)] = Address(a)
	lt.tail++
}

func (lt *LineTermination) nextCellPermit() Permit {
	a := lt.fifo[int(lt.head)&(len(lt.fifo)-1)]
	lt.head++
	return CellPermit(a)
}

func (lt *LineTermination) nextBlockPermit() Permit {
	first := lt.nextBlock
	if lt.nextBlock += lt.config.BlockSize; lt.nextBlock >= lt.config.Terminals {
		lt.nextBlock = 0
	}
	lt.sinceBlock = 0
	return BlockPermit(Address(first))
}

// Counters returns a terminal's request counter and its number of permits outstanding.
func (lt *LineTermination) Counters(a Address) (requests, outstanding int) {
	return int(max(lt.accounts[a].requests, 0)), int(lt.accounts[a].outstanding)
}

// Reset implements [Scheduler]. It never fails.
func (lt *LineTermination) Reset() error {
	for a := range lt.config.Terminals {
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
