// Package verify tests a policer as a black box.
//
// [Stimulus] derives test traffic from a contract. [Judge] compares the cells that went into a device with those that
// came out, and says whether it enforces the contract and, if not, what it enforces. [Run] does both on a real clock.
//
// The judge follows the device's own decisions and keeps each bucket between two exact bounds. A cell convicts the
// device only if no arrival time within its uncertainty, and no parameter within the tolerance, would excuse it.
package verify

import (
	"errors"
	"fmt"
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

// rig is a checked setup, in nanoseconds.
type rig struct {
	Setup
	profile         *police.Profile
	peak, sustained police.GCRA // the same bucket where the contract has no SCR
	hasSustained    bool
	gap, grain      datapath.Tick // MinGap and the tolerance's time, rounded up
	live            bool
}

func newRig(s Setup) (*rig, error) {
	if s.Link.IsZero() {
		s.Link = datapath.STM1
	}
	if s.Connection == (cell.VC{}) {
		s.Connection = cell.VC{VCI: 100}
	}
	if s.Second == (cell.VC{}) {
		s.Second = cell.VC{VPI: s.Connection.VPI, VCI: max(s.Connection.VCI+1, 32)}
	}
	clock := datapath.Nanoseconds(s.Link)
	profile, err := s.Contract.Profile(clock)
	_, firstErr := cell.NewHeader(s.Layout, s.Connection, 0, 0)
	_, secondErr := cell.NewHeader(s.Layout, s.Second, 0, 0)
	for _, err := range []error{err, firstErr, secondErr, s.Tolerance.validate()} {
		if err != nil {
			return nil, err
		}
	}
	if s.Second == s.Connection && !s.OneConnection {
		return nil, fmt.Errorf("both connections are %s: give the second another VPI or VCI", s.Second)
	}
	if s.LongRun < 0 || s.LongRun > maxCells/2 {
		return nil, fmt.Errorf("the long run takes 1 to %d cells, not %d", maxCells/2, s.LongRun)
	}
	r := &rig{Setup: s, profile: profile, peak: profile.Peak()}
	if r.sustained, r.hasSustained = profile.Sustained(); !r.hasSustained {
		r.sustained = r.peak
	}
	gap, grain := clock.Ticks(s.MinGap), clock.Ticks(s.Tolerance.Time)
	if max(r.drain(), toFloat(gap), toFloat(grain)) > horizon>>10 {
		return nil, errors.New("an interval, limit, gap or tolerance above 6 days cannot be tested: use smaller ones")
	}
	r.gap, r.grain = ceiling(gap), ceiling(grain)
	if r.gap == 0 && toFloat(r.peak.Interval) >= 4 {
		r.gap = 1 // distinct times tell cells apart where a device returns no payload
	}
	return r, nil
}

// drain returns how long full buckets take to empty.
func (r *rig) drain() float64 { return toFloat(r.sustained.Limit) + toFloat(r.sustained.Interval) }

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
