package enginetest

import (
	"cmp"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/engine"
)

// testMeter gives each algorithm and kind of refill packets that are often as long as a level, or a byte longer.
func testMeter(t *testing.T, e engine.Engine) {
	rng := rand.New(rand.NewPCG(1, 1))
	between := func(low, high float64) int64 { return int64(low * math.Pow(high/low, rng.Float64())) }
	rate := func() datapath.BitRate { return datapath.BitsPerSecond(1000 * between(8, 400e6)) }
	for i := range 16 {
		c := marker.Contract{Algorithm: marker.Algorithm(i % 4), Refill: marker.Refill(i / 4 % 2), ColorAware: i >= 8,
			CIR: rate(), CBS: between(64, 1e6), EIR: rate(), EBS: between(64, 1e6)}
		switch c.Algorithm {
		case marker.RFC2697:
			c.EIR = datapath.BitRate{}
		case marker.RFC2698:
			c.PIR, c.PBS = datapath.BitRateOf(new(big.Rat).Add(c.CIR.Rat(), c.EIR.Rat())), c.EBS
			c.EIR, c.EBS = datapath.BitRate{}, 0
		default:
			c.Coupling = c.Algorithm == marker.MEF
		}
		profile, err := c.Profile(datapath.Nanoseconds(datapath.STM1))
		must(t, err)
		meter, err := e.Meter(profile)
		must(t, err)
		for round := range 2 {
			now, states := datapath.Tick(round)*1.7e18, map[marker.Flow]*marker.State{}
			if !e.Capabilities.MonotonicTime && round == 0 {
				now = -1e9
			}
			for call := range 4 {
				var packets []marker.Packet
				var want []marker.Color
				for range 1 + rng.IntN(100) {
					gap := datapath.Tick(between(0.5, 8e9*float64(c.CBS)/c.CIR.Float()+2))
					if odd := rng.IntN(30); odd == 0 {
						gap = datapath.Tick(between(1, 1e16))
					} else if odd == 1 && !e.Capabilities.MonotonicTime {
						gap = -gap
					}
					now += gap
					flow := marker.Flow(rng.IntN(2) * min(1000*call, cmp.Or(e.Capabilities.Connections, math.MaxInt)-1) * rng.IntN(2))
					if states[flow] == nil {
						states[flow] = new(marker.State)
					}
					level, second := states[flow].Levels(profile, now)
					if rng.IntN(2) == 0 {
						level = second
					}
					whole := uint32(new(big.Int).Quo(level.Num(), level.Denom()).Int64())
					p := marker.Packet{Time: now, Flow: flow, Color: marker.Color(rng.IntN(6) % 4 % 3),
						Length: []uint32{whole, whole + 1, whole / 2, 1500}[rng.IntN(4)]}
					packets, want = append(packets, p), append(want, states[flow].Mark(profile, now, p.Length, p.Color))
				}
				got := make([]marker.Color, len(packets))
				must(t, meter.Mark(packets, got))
				requireEqual(t, got, want)
			}
			must(t, meter.Reset())
		}
		must(t, meter.Close())
	}
}
