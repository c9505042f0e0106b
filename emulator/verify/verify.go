// Package verify tests a policer or a shaper as a black box.
//
// [Stimulus] derives test traffic from a contract. [Judge] compares the cells that went into a device with those that
// came out, and says whether it enforces the contract and, if not, what it enforces. [Run] does both on a real clock,
// and [RunOn] on a [Device] in virtual time. [Identify] and its kin need no contract.
//
// The judge follows the device's own decisions and keeps each bucket between two exact bounds. A cell fails the
// device only if no arrival time within its uncertainty, and no parameter within the tolerance, would excuse it.
package verify

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Cell is a cell and when it was seen, in nanoseconds on any clock.
type Cell struct {
	Time datapath.Tick
	cell.Cell
}

// Setup is the contract that a device claims to enforce, and how to test it. Only the contract is required.
type Setup struct {
	Contract  police.Contract
	Tolerance Tolerance
	Link      datapath.Rate // gives the length of times written in slots; STM-1 if zero
	Layout    cell.Layout

	// Connection carries the tests; 0/100 if zero. Second carries conforming cells while the first is overloaded;
	// it is the next VCI if zero. OneConnection leaves that test out.
	Connection, Second cell.VC
	OneConnection      bool

	MinGap  datapath.Duration // the least time between two cells; 1 ns if zero
	LongRun int               // cells in the drift test; chosen from the contract if zero

	// VirtualPath makes the contract one over all the cells of a VPI. The tests then use four VCIs from Connection's,
	// and Second is the next VPI if zero.
	VirtualPath bool
	// Accept is another reading of the contract, by which the device may also pass. No contract has two.
	Accept Reading
	// Shaper says that the device delays cells to make them conform. Capacity is the cells that it claims to hold, the
	// one being sent included, or zero if it makes no claim. A shaper is tested on one connection.
	Shaper   bool
	Capacity int
	Design   Design
}

// Tolerance is how far a device may be from the contract. The zero value allows nothing.
type Tolerance struct {
	Rate *big.Rat          // the share by which each rate may be off; nil is zero
	Time datapath.Duration // how coarse its clock may be, and how far off each limit
}

// ParseTolerance reads a share of the rate (0.5%, 100ppm), a time (1us, 1slot), or one of each with a comma between.
func ParseTolerance(text string) (Tolerance, error) {
	const forms = "write a share of the rate (0.5%, 100ppm), a time (1us, 1slot) or one of each (0.5%,1us)"
	var t Tolerance
	var hasTime bool
	parts := strings.Split(text, ",")
	for _, part := range parts {
		part = strings.TrimSpace(part)
		number, whole := strings.TrimSuffix(part, "%"), int64(100)
		if number == part {
			number, whole = strings.TrimSuffix(part, "ppm"), 1e6
		}
		var err error
		_, bare := datapath.ParseNumber(part)
		switch {
		case bare == nil && len(parts) > 1: // 0,5% is not "0 and 5%"
			err = errors.New("no unit")
		case number != part && t.Rate == nil:
			if t.Rate, err = datapath.ParseNumber(number); err == nil {
				t.Rate.Quo(t.Rate, big.NewRat(whole, 1))
			}
		case !hasTime:
			t.Time, err = datapath.ParseDuration(part)
			hasTime = true
		default:
			err = errors.New("given twice")
		}
		if err != nil {
			return Tolerance{}, fmt.Errorf("%q is not a tolerance: %s", text, forms)
		}
	}
	return t, t.validate()
}

func (t Tolerance) validate() error {
	if t.rate().Sign() < 0 || t.rate().Cmp(big.NewRat(1, 2)) > 0 {
		return errors.New("the tolerance of the rate must be from 0% to 50%")
	}
	return nil
}

func (t Tolerance) rate() *big.Rat {
	if t.Rate == nil {
		return new(big.Rat)
	}
	return t.Rate
}

func (t Tolerance) isZero() bool { return t.rate().Sign() == 0 && t.Time.IsZero() }

// String returns the tolerance in a form that ParseTolerance reads.
func (t Tolerance) String() string {
	if t.rate().Sign() == 0 {
		return t.Time.String()
	}
	text := fmt.Sprintf("%g%%", toFloat(mul(t.Rate, big.NewRat(100, 1))))
	if !t.Time.IsZero() {
		text += "," + t.Time.String()
	}
	return text
}

// horizon bounds every span of time, about 18 years, so that times, limits and intervals add without overflow.
const horizon = 1 << 59

// tester is a checked setup, in nanoseconds.
type tester struct {
	Setup
	profile            *police.Profile
	peak, sustained    police.GCRA // the same bucket where the contract has no SCR
	hasSustained       bool
	gap, timeTolerance datapath.Tick // MinGap and the tolerance's time, rounded up
	clock              designClock
	gapTicks           uint64 // MinGap on that clock
	live               bool
	withoutCDVT        bool // the sustained limit is BT alone
}

func newTester(s Setup) (*tester, error) {
	if s.Link.IsZero() {
		s.Link = datapath.STM1
	}
	if s.Connection == (cell.VC{}) {
		s.Connection = cell.VC{VCI: 100}
	}
	if s.Second == (cell.VC{}) && s.VirtualPath {
		s.Second = cell.VC{VPI: s.Connection.VPI + 1, VCI: s.Connection.VCI}
	}
	if s.OneConnection = s.OneConnection || s.Shaper; s.OneConnection {
		s.Second = s.Connection
	}
	if s.Second == (cell.VC{}) {
		s.Second = cell.VC{VPI: s.Connection.VPI, VCI: max(s.Connection.VCI+1, 32)}
	}
	clock := datapath.Nanoseconds(s.Link)
	profile, err := s.Contract.Profile(clock)
	_, firstErr := cell.NewHeader(s.Layout, s.Connection, 0, 0)
	_, secondErr := cell.NewHeader(s.Layout, s.Second, 0, 0)
	for _, err := range []error{err, firstErr, secondErr, s.Tolerance.validate(), s.validate()} {
		if err != nil {
			return nil, err
		}
	}
	if !s.OneConnection && (s.Second == s.Connection || s.VirtualPath && s.Second.VPI == s.Connection.VPI) {
		return nil, fmt.Errorf("both connections are %s: give the second another VPI or VCI", s.Second)
	}
	if s.LongRun < 0 || s.LongRun > maxCells/2 {
		return nil, fmt.Errorf("the long run takes 1 to %d cells, not %d", maxCells/2, s.LongRun)
	}
	if s.Design.Profile != nil {
		profile = s.Design.Profile
	}
	r := &tester{Setup: s, profile: profile, peak: profile.Peak()}
	if r.sustained, r.hasSustained = profile.Sustained(); !r.hasSustained {
		r.sustained = r.peak
	}
	gap, timeTolerance := clock.Ticks(s.MinGap), clock.Ticks(s.Tolerance.Time)
	if max(r.drain(), toFloat(gap), toFloat(timeTolerance)) > horizon>>10 {
		return nil, errors.New("an interval, limit, gap or tolerance above 6 days cannot be tested: use smaller ones")
	}
	r.gap, r.timeTolerance = ceiling(gap), ceiling(timeTolerance)
	if r.gap == 0 && toFloat(r.peak.Interval) >= 4 {
		r.gap = 1 // distinct times tell cells apart where a device returns no payload
	}
	if r.clock, err = s.Design.clock(); err != nil {
		return nil, err
	}
	r.gapTicks = max(r.clock.ticksIn(gap), uint64(min(r.gap, 1)))
	r.gap = r.clock.start(r.gapTicks)
	return r, nil
}

func (s *Setup) validate() error {
	switch {
	case s.Capacity < 0 || s.Capacity > maxCells/16:
		return fmt.Errorf("a capacity of 1 to %d cells can be tested, not %d", maxCells/16, s.Capacity)
	case s.Capacity > 0 && !s.Shaper:
		return errors.New("only a shaper has a capacity to test")
	case s.Shaper && s.Accept != "":
		return errors.New("the other readings say what a policer does with excess cells, and a shaper has none")
	case s.VirtualPath && max(s.Connection.VCI, s.Second.VCI) > math.MaxUint16-pathChannels:
		return fmt.Errorf("a virtual path is tested on %d VCIs from the one given: choose a lower one", pathChannels)
	case s.Accept != "":
		return s.Accept.validate(s.Contract)
	}
	return nil
}

// drain returns how long full buckets take to empty.
func (r *tester) drain() float64 { return toFloat(r.sustained.Limit) + toFloat(r.sustained.Interval) }

func toFloat(v *big.Rat) float64 {
	f, _ := v.Float64()
	return f
}

func add(a, b *big.Rat) *big.Rat { return new(big.Rat).Add(a, b) }
func sub(a, b *big.Rat) *big.Rat { return new(big.Rat).Sub(a, b) }
func mul(a, b *big.Rat) *big.Rat { return new(big.Rat).Mul(a, b) }

func ceiling(v *big.Rat) datapath.Tick {
	negated := new(big.Int).Neg(v.Num())
	return datapath.Tick(-negated.Div(negated, v.Denom()).Int64())
}
