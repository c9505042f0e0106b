package engine

import (
	"cmp"
	"fmt"
	"math"

	"github.com/cellrig/cellrig/datapath/marker"
)

// Meter returns the engine's packet meter. Unlike a stage, it never falls back to Go from another engine, since the
// meter is all that the job runs.
func (e Engine) Meter(profile *marker.Profile) (marker.Meter, error) {
	switch {
	case e.NewMeter != nil:
		return e.NewMeter(profile)
	case !e.IsGo():
		return nil, fmt.Errorf("%s has no packet meter: give a design from `cellrig vectors meter`", cmp.Or(e.Name, "the engine"))
	}
	return marker.NewTable(profile), nil
}

// noColor marks a packet that the meter has not answered.
const noColor = marker.Color(math.MaxUint8)

type checkedMeter struct {
	*guard
	meter   marker.Meter
	packets []marker.Packet
	colors  []marker.Color
}

func (g *guards) newMeter(profile *marker.Profile) (marker.Meter, error) {
	meter, guard, err := open(g, func() (marker.Meter, error) { return g.engine.NewMeter(profile) })
	if err != nil {
		return nil, err
	}
	return &checkedMeter{guard: guard, meter: meter}, nil
}

func (m *checkedMeter) Mark(packets []marker.Packet, colors []marker.Color) error {
	switch {
	case m.abandoned != nil:
		return m.abandoned
	case len(colors) < len(packets):
		return m.errorf("was given room for %d colours, but %d packets", len(colors), len(packets))
	}
	m.packets, m.colors = append(m.packets[:0], packets...), m.colors[:0]
	for range packets {
		m.colors = append(m.colors, noColor)
	}
	if err := m.call(func() error { return m.meter.Mark(m.packets, m.colors) }); err != nil {
		return err
	}
	for i, color := range m.colors {
		switch p := packets[i]; {
		case color == noColor:
			return m.errorf("gave no colour to the packet of flow %d at tick %d", p.Flow, p.Time)
		case color > marker.Red:
			return m.errorf("gave colour %d to the packet of flow %d at tick %d: only 0 (green), 1 (yellow) and 2 (red) exist",
				uint8(color), p.Flow, p.Time)
		}
	}
	copy(colors, m.colors)
	return nil
}

func (m *checkedMeter) Reset() error { return m.call(m.meter.Reset) }
