package stage

import (
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/pon"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() { kinds["pon"] = kind{mechanism: scenario.PON{}, needs: ponNeeds, build: newPON} }

func (s setup) ponLayout() *pon.Layout {
	return pon.NewLayout(s.Mechanism.(scenario.PON), s.scenario, s.Sources, s.sources)
}

// ponNeeds allows for the shared link, the slowest terminal behind its spacing, and the request loop.
func ponNeeds(s setup) Needs {
	layout, all := s.ponLayout(), s.offered()
	capacity, loop := float64(layout.Buffer.Capacity), layout.Cycle()+2*float64(layout.MAC.Lag)
	if heard := layout.Heard(); heard > 0 {
		loop /= heard
	}
	var active, terminal, spacing, silence float64
	for a := range layout.Demands {
		if d := &layout.Demands[a]; d.Connections > 0 {
			own := offer{load: d.Load, variance: d.Variance, memory: all.memory}
			terminal = max(terminal, own.settling(capacity, min(1/layout.Spacing(a), layout.Ceiling())))
			active, spacing = active+1, max(spacing, layout.Spacing(a))
		}
	}
	for _, outage := range layout.Faults.Silences {
		silence = max(silence, float64(outage.For))
	}
	needs := Needs{
		Settling:    max(all.settling(active*capacity, layout.Room()), terminal) + 4*(loop+spacing) + 2*silence,
		UsualDelay:  4*loop + 2*spacing + silence,
		Multiplexes: true,
	}
	needs.Window, needs.Warnings = 16*needs.Settling, aboutStage(s.Name, layout.Warnings())
	return needs
}

func aboutStage(name string, warnings []string) []string {
	for i, warning := range warnings {
		warnings[i] = fmt.Sprintf("stage %q: %s", name, warning)
	}
	return warnings
}

func newPON(s setup, t *tally.Tally) (mechanism, error) {
	layout := s.ponLayout()
	scheduler, err := s.engine.Scheduler(layout.MAC)
	if err != nil {
		return nil, err
	}
	network, err := pon.New(layout, scheduler, t)
	if err != nil {
		return nil, err
	}
	if err := network.Replace(s.engine.NewTerminals); err != nil {
		return nil, errors.Join(err, network.Close())
	}
	return ponStage{name: s.Name, network: network}, nil
}

type ponStage struct {
	name    string
	network *pon.Network
}

func (p ponStage) start(stream random.Stream) error { return p.network.Start(stream) }

func (p ponStage) close() error { return p.network.Close() }

func (p ponStage) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	return p.network.Advance(out, in, until)
}

func (p ponStage) held(visit func(source.Label)) { p.network.Held(visit) }

func (p ponStage) sample() any {
	if timeline := p.network.Timeline(); timeline != nil {
		return timeline
	}
	return nil
}

func (p ponStage) warnings() []string { return aboutStage(p.name, p.network.Warnings()) }
