package pon

import (
	"math/big"

	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// Layout is a PON with a scenario's connections assigned to its terminals.
type Layout struct {
	scenario.PON
	TerminalOf []mac.Address // by connection; those of other sources have any value
	Demands    []Demand      // by terminal
}

// Demand is the sum of one terminal's connections, in cells and slots.
type Demand struct {
	Connections    int
	Load, Variance float64
	// Peak sums the peak rates that are known. If one is not, the terminal is Unspaced.
	Peak     big.Rat
	Unspaced bool
	Rounded  bool // its spacing had to be shortened to fit the counter
}

// NewLayout deals the connections of the given sources to the terminals in turn, and works out the spacings.
func NewLayout(p scenario.PON, s *scenario.Scenario, sources []int, set *source.Set) *Layout {
	l := &Layout{PON: p, TerminalOf: make([]mac.Address, set.Connections()), Demands: make([]Demand, p.MAC.Terminals)}
	assigned := map[scenario.TerminalRange]int{}
	for _, i := range sources {
		access, group := s.Sources[i].Access, set.Group(i)
		among := scenario.TerminalRange{Last: p.MAC.Terminals - 1}
		if access.Terminals != nil {
			among = *access.Terminals
		}
		size := among.Last - among.First + 1
		for first := range min(group.Connections, size) {
			a, count := among.First+(assigned[among]+first)%size, 0
			for c := first; c < group.Connections; c += size {
				l.TerminalOf[group.First+c] = mac.Address(a)
				count++
			}
			l.Demands[a].add(count, group, access.Peak)
		}
		assigned[among] += group.Connections
	}
	if !p.MAC.Polling {
		for a := range l.Demands {
			l.MAC.Spacings = append(l.MAC.Spacings, l.Demands[a].spacing())
		}
	}
	return l
}

func (d *Demand) add(count int, group source.Group, peak *big.Rat) {
	d.Connections += count
	d.Load += float64(count) * group.Load
	d.Variance += float64(count) * group.Variance
	if peak == nil {
		d.Unspaced = true
		return
	}
	d.Peak.Add(&d.Peak, new(big.Rat).Mul(peak, big.NewRat(int64(count), 1)))
}

func (d *Demand) spacing() mac.Spacing {
	if d.Unspaced || d.Connections == 0 || d.Peak.Cmp(big.NewRat(1, 1)) >= 0 {
		return mac.Spacing{Whole: 1, Denominator: 1}
	}
	slots := new(big.Rat).Inv(&d.Peak)
	if exact, err := mac.NewSpacing(slots); err == nil {
		return exact
	}
	// Rounding down keeps the terminal's full rate.
	d.Rounded = true
	units := new(big.Int).Mul(slots.Num(), big.NewInt(mac.MaxDenominator))
	if units.Quo(units, slots.Denom()).Cmp(big.NewInt(mac.MaxSpacing*mac.MaxDenominator)) > 0 {
		return mac.Spacing{Whole: mac.MaxSpacing, Denominator: 1}
	}
	whole, part := units.Int64()/mac.MaxDenominator, units.Int64()%mac.MaxDenominator
	return mac.Spacing{Whole: uint32(whole), Numerator: uint32(part), Denominator: mac.MaxDenominator}
}

// Room returns the share of the slots that can carry cells.
func (l *Layout) Room() float64 {
	if l.MAC.BlockPeriod == 0 {
		return 1
	}
	return 1 - 1/float64(l.MAC.BlockPeriod)
}

// Load returns the cells a slot that all terminals are offered.
func (l *Layout) Load() (load float64) {
	for a := range l.Demands {
		load += l.Demands[a].Load
	}
	return load
}

// Spacing returns the least mean number of slots between a terminal's permits.
func (l *Layout) Spacing(a int) float64 {
	if l.MAC.Polling {
		return 1
	}
	s := l.MAC.Spacings[a]
	return float64(s.Whole) + float64(s.Numerator)/float64(s.Denominator)
}

// Cycle estimates the slots between two request blocks for one terminal. It is exact for request polling.
func (l *Layout) Cycle() float64 {
	gap := 1 / max(1-l.Load(), 0.01)
	if period := float64(l.MAC.BlockPeriod); l.MAC.Polling || period > 0 && period < gap {
		gap = period
	}
	return gap * float64(l.Blocks())
}

// Heard returns the share of a terminal's turns in request blocks that the faults leave intact.
func (l *Layout) Heard() float64 {
	f := l.Faults
	return (1 - f.LosePermit) * (1 - f.CorruptPermit) * (1 - f.LoseRequest) * (1 - f.CorruptRequest)
}

// Ceiling returns the most cells a slot that one terminal can report in a queue length of seven bits.
func (l *Layout) Ceiling() float64 {
	if l.MAC.Polling {
		return mac.MaxQueueField / max(l.Cycle(), float64(l.MAC.Lag))
	}
	return mac.MaxQueueField / float64(l.MAC.Lag)
}
