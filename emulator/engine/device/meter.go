package device

import (
	"cmp"
	"fmt"
	"math/big"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/engine"
)

// PacketMeter is the [Stage.Mechanism] of a packet meter with any profile.
type PacketMeter struct{}

func init() {
	colors := []string{"green", "yellow", "red"}
	register(&Block{
		Name: "meter",
		Settings: append([]Field{{Name: "algorithm", Names: []string{"rfc2697", "rfc2698", "rfc4115", "mef"}}},
			numbers("coupling", "color_aware", "stepped", "scale", "committed_rate", "committed_rate_fraction",
				"committed_size", "second_rate", "second_rate_fraction", "second_size")...),
		Inputs:  append(numbers("time", "flow", "length"), Field{Name: "color_in", Names: colors}),
		Outputs: []Field{{Name: "color", Names: colors}},
		serves:  func(_ Limits, s Stage) bool { _, ok := s.Mechanism.(PacketMeter); return ok },
		attach: func(e *engine.Engine, r *Run) bool {
			if e.NewMeter != nil {
				return false
			}
			e.NewMeter = func(p *marker.Profile) (marker.Meter, error) { return newPacketMeter(r, p) }
			e.Capabilities.MonotonicTime, e.Capabilities.Connections = true, max(1, r.device.limits.Connections)
			return true
		},
	})
}

// MeterSettings returns a profile, in the design's ticks, as the settings of the block meter.
func (l Limits) MeterSettings(p *marker.Profile) ([]uint64, error) {
	c, r := p.Contract(), p.Rule()
	err := within("fraction-bits", bits.Len64(uint64(r.Scale)), l.FractionBits,
		"the denominator %d of the rates, in bytes a tick,", r.Scale)
	words := []uint64{uint64(c.Algorithm), bit(c.Coupling), bit(c.ColorAware), uint64(c.Refill), uint64(r.Scale)}
	for _, b := range []marker.Bucket{r.Committed, r.Second} {
		rate, size := uint64(b.Rate/r.Scale), uint64(b.Size/r.Scale)
		err = cmp.Or(err, within("level-bits", bits.Len64(max(rate, size)), l.LevelBits,
			"a size of %d bytes at %d bytes a tick", size, rate))
		words = append(words, rate, uint64(b.Rate%r.Scale), size)
	}
	return words, err
}

// packetMeter is a [marker.Meter].
type packetMeter struct {
	*instance
	profile        *marker.Profile // in the device's ticks
	ratio          *big.Rat        // those in one of the stage's
	states         []marker.State
	origin, latest datapath.Tick // of the stage
	next           uint64        // the device's first tick for the next packet
}

func newPacketMeter(r *Run, p *marker.Profile) (_ marker.Meter, err error) {
	limits, clock := r.device.limits, r.stage.Clock
	m := &packetMeter{ratio: limits.Tick.Per(clock)}
	if !m.ratio.Num().IsInt64() || !m.ratio.Denom().IsInt64() {
		return nil, fmt.Errorf("%s: the tick %s has too many digits", r.device.transport.Name, limits.Tick)
	}
	ticks := datapath.RateOf(new(big.Rat).Mul(clock.TicksPerSecond().Rat(), m.ratio))
	var settings []uint64
	if m.profile, err = p.Contract().Profile(datapath.NewClock(ticks, ticks)); err == nil {
		settings, err = limits.MeterSettings(m.profile)
	}
	if err != nil {
		return nil, r.device.Refusal(err)
	}
	m.instance, err = r.newInstance(settings)
	return m, err
}

func (m *packetMeter) Reset() error {
	clear(m.states)
	return m.instance.Reset()
}

// deviceTime returns a packet's time on the device's clock, which starts near the first packet and never steps back.
func (m *packetMeter) deviceTime(at datapath.Tick) (uint64, error) {
	if m.fresh {
		period := datapath.Tick(m.profile.Rule().Scale) // of the grid of a stepped refill
		m.origin, m.latest, m.next = at-(at%period+period)%period, at, 0
	}
	if at < m.latest {
		m.run.noteSteppedBack(1)
	}
	m.latest = max(m.latest, at)
	high, low := bits.Mul64(uint64(m.latest-m.origin), m.ratio.Num().Uint64())
	if high >= m.ratio.Denom().Uint64() {
		return 0, errTimeRange
	}
	ticks, _ := bits.Div64(high, low, m.ratio.Denom().Uint64())
	if ticks < m.next {
		ticks = m.next
		m.run.noteCrowded(1)
	}
	if m.next = ticks + uint64(m.run.device.limits.MinGap); ticks >= 1<<62 {
		return 0, errTimeRange
	}
	return ticks, nil
}

func (m *packetMeter) Mark(packets []marker.Packet, colors []marker.Color) error {
	if len(colors) < len(packets) {
		return fmt.Errorf("room for %d colours, but %d packets", len(colors), len(packets))
	}
	limits := m.run.device.limits
	for _, p := range packets {
		if int(p.Flow) >= max(1, limits.Connections) || limits.LevelBits > 0 && bits.Len32(p.Length) > limits.LevelBits {
			return m.run.device.Refusal(cmp.Or(
				within("connections", int(p.Flow)+1, max(1, limits.Connections), "a meter for each flow"),
				within("level-bits", bits.Len32(p.Length), limits.LevelBits, "a packet of %d bytes", p.Length)))
		}
		at, err := m.deviceTime(p.Time)
		if err != nil {
			return err
		}
		m.states = append(m.states, make([]marker.State, max(0, int(p.Flow)+1-len(m.states)))...)
		m.offer(at, uint64(p.Flow), uint64(p.Length), uint64(p.Color))
		m.expect(uint64(m.states[p.Flow].Mark(m.profile, datapath.Tick(at), p.Length, p.Color)))
	}
	m.cells += uint64(len(packets))
	answers, err := m.exchange()
	if err != nil {
		return err
	}
	for i, color := range answers {
		if colors[i] = marker.Color(color); color > uint64(marker.Red) {
			return m.impossible("gave colour %d to the packet of flow %d at time %d: only 0 (green), 1 (yellow) and 2 (red) exist",
				color, packets[i].Flow, packets[i].Time)
		}
	}
	return nil
}
