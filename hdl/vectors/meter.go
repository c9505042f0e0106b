package vectors

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/engine/device"
)

type meterGenerator struct{}

func (meterGenerator) layout(w Widths) layout {
	flag := func(name string) column { return column{Name: name, Bits: 1, digits: 1} }
	bytes := func(name string) column { return column{Name: name, Bits: w.LevelBits, digits: 16} }
	part := func(name string) column { return column{Name: name, Bits: w.FractionBits, digits: 12} }
	color := func(name string) column {
		return column{Name: name, Bits: 2, digits: 1, Names: []string{"green", "yellow", "red"}}
	}
	flowBits := indexBits(w.Connections)
	return layout{
		Parameters: []parameter{{"LEVEL_BITS", w.LevelBits}, {"FRACTION_BITS", w.FractionBits}, {"FLOW_BITS", flowBits}},
		Settings: []column{
			{Name: "algorithm", Bits: 2, digits: 1}, flag("coupling"), flag("color_aware"), flag("stepped"), part("scale"),
			bytes("committed_rate"), part("committed_rate_fraction"), bytes("committed_size"),
			bytes("second_rate"), part("second_rate_fraction"), bytes("second_size"),
		},
		Inputs:  []column{timeColumn, {Name: "flow", Bits: flowBits, digits: 4}, bytes("length"), color("color_in")},
		Outputs: []column{color("color")},
		modules: []string{"rtl/cellrig_meter.v", "rtl/cellrig_tokens.v", "rtl/cellrig_ram.v"},
	}.withOffsets()
}

func meterSettings(p *marker.Profile, w Widths) ([]uint64, error) {
	return device.Limits{FractionBits: w.FractionBits, LevelBits: w.LevelBits}.MeterSettings(p)
}

// meterRun offers packets to the Go meter and records their colours.
type meterRun struct {
	*testCase
	profile *marker.Profile
	states  []marker.State
	longest int64 // that the length port holds
	flow    marker.Flow
	now     datapath.Tick
}

func runMeter(c *testCase, p *marker.Profile, w Widths, script func(*meterRun)) (err error) {
	if c.settings, err = meterSettings(p, w); err != nil {
		return err
	}
	script(&meterRun{testCase: c, profile: p, states: make([]marker.State, w.Connections),
		longest: min(int64(1)<<w.LevelBits-1, math.MaxUint32)})
	return nil
}

func (r *meterRun) sendAt(at datapath.Tick, length int64, in marker.Color) marker.Color {
	length = min(length, r.longest)
	color := r.states[r.flow].Mark(r.profile, at, uint32(length), in)
	r.add(uint64(at), uint64(r.flow), uint64(length), uint64(in), uint64(color))
	return color
}

func (r *meterRun) send(length int64, in marker.Color) marker.Color {
	return r.sendAt(r.now, max(1, length), in)
}

func (r *meterRun) wait(ticks datapath.Tick) { r.now += min(ticks, latest-r.now) }

// levels returns the whole bytes in the current flow's buckets.
func (r *meterRun) levels() (committed, second int64) {
	whole := func(level *big.Rat) int64 { return new(big.Int).Quo(level.Num(), level.Denom()).Int64() }
	c, s := r.states[r.flow].Levels(r.profile, r.now)
	return whole(c), whole(s)
}

// ticksFor returns how long the slower bucket takes to gain a share of its size.
func (r *meterRun) ticksFor(share float64) datapath.Tick {
	rule, ticks := r.profile.Rule(), 0.0
	for _, b := range []marker.Bucket{rule.Committed, rule.Second} {
		if b.Rate > 0 {
			ticks = max(ticks, share*float64(max(b.Size, rule.Scale))/float64(b.Rate))
		}
	}
	return datapath.Tick(min(math.Ceil(ticks), float64(latest)))
}

// empty shows each level to the byte: it takes a bucket down to one packet, offers a byte more than is left, and then
// just what is left.
func (r *meterRun) empty() {
	const usualLength, maxPackets = 1500, 16
	for _, usable := range []func(committed, second int64) int64{
		func(committed, second int64) int64 {
			if r.profile.Rule().Peak {
				return min(committed, second)
			}
			return committed
		},
		func(_, second int64) int64 { return second },
	} {
		left := usable(r.levels())
		for length, n := max(usualLength, left/maxPackets), 0; left > length && n < maxPackets; n++ {
			r.send(min(length, left-usualLength/2), marker.Green)
			left = usable(r.levels())
		}
		r.send(left+1, marker.Green)
		if left = usable(r.levels()); left > 0 {
			r.send(left, marker.Green)
		}
	}
}

func (meterGenerator) directed(s *Suite) error {
	for _, d := range meterCases(s.config.Widths) {
		c, profile := &testCase{id: d.id, catches: d.catches}, d.profile
		if s.config.Meter != nil {
			if profile = s.config.Meter; !d.anyProfile {
				continue
			}
		}
		misfit := runMeter(c, profile, s.config.Widths, d.script)
		if misfit != nil && s.config.Meter != nil {
			return misfit
		}
		if err := s.keep(c, misfit); err != nil {
			return err
		}
	}
	return nil
}

func (meterGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	w := s.config.Widths
	return s.randomCases(cells, 200, func(c *testCase, cells int) error {
		profile := s.config.Meter
		if profile == nil {
			profile = randomMeter(rng, w)
		}
		return runMeter(c, profile, w, func(r *meterRun) {
			flows := []int{0, rng.IntN(w.Connections), w.Connections - 1}
			for range cells {
				r.flow = marker.Flow(flows[rng.IntN(len(flows))])
				switch {
				case chance(rng, 50):
					r.wait(datapath.Tick(anyMagnitude(rng, 1<<40)))
				case chance(rng, 2):
					r.wait(r.ticksFor(rng.Float64() / 2))
				}
				committed, second := r.levels()
				lengths := []int64{committed, committed + 1, second, second + 1, anyMagnitude(rng, committed+second+1)}
				r.send(lengths[rng.IntN(len(lengths))], marker.Color(rng.IntN(6)%4%3))
			}
		})
	})
}

func randomMeter(rng *rand.Rand, w Widths) *marker.Profile {
	sizeBits := min(w.LevelBits, 24)
	scale := anyMagnitude(rng, 1<<min(w.FractionBits, 34)-1)
	rate := func(size int64) int64 { return anyMagnitude(rng, size*scale) }
	c := marker.Contract{Algorithm: marker.Algorithm(rng.IntN(4)), Refill: marker.Refill(rng.IntN(2)),
		ColorAware: chance(rng, 2), CBS: anyMagnitude(rng, 1<<sizeBits-1)}
	c.Coupling = c.Algorithm == marker.MEF && chance(rng, 2)
	size := anyMagnitude(rng, 1<<sizeBits-1)
	committed, second := rate(c.CBS), rate(size)
	switch c.Algorithm {
	case marker.RFC2697:
		second = 0
	case marker.RFC2698:
		second = max(second, committed)
	}
	return meterOf(c, fraction(committed, scale), fraction(second, scale), size)
}

// meterOf completes a built-in contract, with rates in bytes a tick. They are this package's own values, so a wrong
// one is a bug.
func meterOf(c marker.Contract, committedRate, secondRate string, secondSize int64) *marker.Profile {
	const secondsPerTick = 8 // so that bits a second are bytes a tick
	rate := func(text string) datapath.BitRate {
		value, _ := new(big.Rat).SetString(text)
		return datapath.BitRateOf(value)
	}
	if c.CIR = rate(committedRate); c.Algorithm == marker.RFC2698 {
		c.PIR, c.PBS = rate(secondRate), secondSize
	} else {
		c.EIR, c.EBS = rate(secondRate), secondSize
	}
	p, err := c.Profile(datapath.NewClock(datapath.NewRate(1, secondsPerTick), datapath.STM1))
	if err != nil {
		panic(err)
	}
	return p
}

func (meterGenerator) traffic(*Suite, []Cell) error {
	return errors.New("the meter takes packets, not cells: give a packet capture, or CSV with time_ns and length")
}

// PacketTraffic returns one case of the block meter whose stimulus is the given packets. Their times are 0 or later.
func PacketTraffic(config Config, packets []marker.Packet) (*Suite, error) {
	switch {
	case config.Block != Meter:
		return nil, fmt.Errorf("%s takes cells, not packets", config.Block)
	case config.Meter == nil:
		return nil, errors.New("meter needs a profile to colour recorded traffic by: give at least meter, cir and cbs")
	case len(packets) == 0:
		return nil, errors.New("the traffic has no packets")
	case len(packets) > MaxCells:
		return nil, fmt.Errorf("the traffic has more than %d packets: use a part of it", MaxCells)
	}
	return newSuite(config, func(_ generator, s *Suite) error {
		w := s.config.Widths
		for i, p := range packets {
			switch {
			case p.Time < 0:
				return fmt.Errorf("packet %d has a time below 0, which a hardware counter cannot hold", i)
			case int(p.Flow) >= w.Connections:
				return fmt.Errorf("the traffic has more than the design's %d flows: raise connections", w.Connections)
			case bits.Len32(p.Length) > w.LevelBits:
				return fmt.Errorf("packet %d has %d bytes, which needs level-bits %d, and the design has %d",
					i, p.Length, bits.Len32(p.Length), w.LevelBits)
			}
		}
		c := &testCase{id: trafficID, catches: trafficCatches}
		s.cases = append(s.cases, c)
		return runMeter(c, config.Meter, w, func(r *meterRun) {
			for _, p := range packets {
				r.flow = p.Flow
				r.sendAt(p.Time, int64(p.Length), p.Color)
			}
		})
	})
}
