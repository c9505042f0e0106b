package device

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	register(&Block{
		Name: "spacer", Settings: slices.Concat(contractFields, numbers("last_connection")),
		Inputs: arrivalFields, Outputs: numbers("release"),
		serves: func(_ Limits, s Stage) bool { _, ok := s.Mechanism.(scenario.Space); return ok },
		attach: func(e *engine.Engine, r *Run) bool {
			if e.NewSpacer != nil {
				return false
			}
			e.NewSpacer = func(capacity int) (engine.Spacer, error) {
				table, err := newConnections[police.Spacer](r, capacity, Limits.ContractSettings)
				return &spacer{connections: table}, err
			}
			return true
		},
	})
}

// spacer is an [engine.Spacer].
type spacer struct {
	*connections[police.Spacer]
	times []datapath.Tick // of the cells, on the device's clock
}

func (s *spacer) Release(cells []police.Arrival, releases []datapath.Tick) error {
	device := s.run.device
	s.times = s.times[:0]
	for i := range cells {
		c := s.find(cells[i].Connection)
		if c == nil {
			return fmt.Errorf("connection %d has no profile", cells[i].Connection)
		}
		at, err := s.offer(c, &cells[i])
		if err != nil {
			return err
		}
		release := c.state.Release(c.contract.enforced, at, cells[i].CLP)
		if need := bits.Len64(uint64(release-at)) + 1; need > device.limits.TimeBits && device.limits.TimeBits > 0 {
			return device.Refusal(within("time-bits", need, device.limits.TimeBits, "a delay of %d ticks", release-at))
		}
		c.group.expect(uint64(release))
		s.times = append(s.times, at)
	}
	if err := s.exchange(); err != nil {
		return err
	}
	for i := range cells {
		c := s.find(cells[i].Connection)
		release := c.answer()
		// The cell leaves in the first of the stage's ticks that starts no earlier.
		high, low := bits.Mul64(release, s.denominator)
		if release < uint64(s.times[i]) || high >= s.numerator/4+bit(low < 1<<62) {
			return c.group.impossible("released a cell at time %d that arrived at time %d", release, s.times[i])
		}
		ticks, rest := bits.Div64(high, low, s.numerator)
		releases[i] = max(cells[i].Time, c.group.origin+datapath.Tick(ticks+bit(rest > 0)))
	}
	return nil
}
