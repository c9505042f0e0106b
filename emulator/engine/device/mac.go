package device

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const slotWords = mac.SlotSize / wordSize

func init() {
	register(&Block{
		Name:     "mac",
		Settings: numbers("terminals", "block_size", "lag", "block_period", "fifo", "visits", "polling"),
		Table:    numbers("whole", "numerator", "denominator"),
		Inputs:   []Field{{Name: "upstream", Words: slotWords}},
		Outputs: []Field{{Name: "class", Names: []string{"block", "cell"}}, {Name: "address"}, {Name: "crc", Hex: true},
			{Name: "waiting"}, {Name: "refused"}},
		serves: func(_ Limits, s Stage) bool { _, ok := s.Mechanism.(scenario.PON); return ok && s.Terminal == nil },
		attach: func(e *engine.Engine, r *Run) bool {
			if e.NewScheduler != nil {
				return false
			}
			e.NewScheduler = func(config mac.Config) (mac.Scheduler, error) { return newScheduler(r, config) }
			return true
		},
	})
}

// scheduler is a [mac.Scheduler].
type scheduler struct {
	*instance
	twin *mac.LineTermination
	// shortFIFO is the design's capacity, where the scenario has a FIFO that cannot fill.
	shortFIFO uint32
}

func (l Limits) holdsLine(config mac.Config) error {
	const blockPeriodBits = 16
	if config.Polling && !l.Polling {
		return &LimitError{"request polling", "polling", "yes", "no"}
	}
	if l.SpacingBits > 0 && config.BlockPeriod >= 1<<blockPeriodBits {
		return fmt.Errorf("a request block every %d slots does not fit the design's %d bits", config.BlockPeriod, blockPeriodBits)
	}
	err := cmp.Or(
		within("terminals", config.Terminals, l.Terminals, "the PON"),
		within("lag", config.Lag, l.Lag, "a round trip of %d slots", config.Lag-1),
		within("capacity", config.FIFO, l.Capacity, "the permit FIFO"))
	for a, s := range config.Spacings {
		const what = "terminal %d's spacing of %d+%d/%d slots"
		err = cmp.Or(err,
			within("spacing-bits", bits.Len32(s.Whole), l.SpacingBits, what, a, s.Whole, s.Numerator, s.Denominator),
			within("fraction-bits", bits.Len32(s.Denominator), l.FractionBits, what, a, s.Whole, s.Numerator, s.Denominator))
		if l.Spacings > 0 && s != config.Spacings[a%l.Spacings] {
			err = cmp.Or(err, within("spacings", config.Terminals, l.Spacings, "a spacing of its own for terminal %d", a))
		}
	}
	return err
}

func newScheduler(r *Run, config mac.Config) (_ mac.Scheduler, err error) {
	limits, s := r.device.limits, new(scheduler)
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if config.FIFO == 0 && limits.Capacity > 0 && config.WithDefaults().FIFO > limits.Capacity {
		config.FIFO, s.shortFIFO = limits.Capacity, uint32(limits.Capacity)
	}
	config = config.WithDefaults()
	config.Visits = min(config.Visits, config.Terminals)
	if err := limits.holdsLine(config); err != nil {
		return nil, r.device.Refusal(err)
	}
	if s.twin, err = mac.NewLineTermination(config); err != nil {
		return nil, err
	}
	settings := []uint64{uint64(config.Terminals), uint64(config.BlockSize), uint64(config.Lag), uint64(config.BlockPeriod),
		uint64(config.FIFO), uint64(config.Visits), bit(config.Polling)}
	for _, spacing := range config.Spacings {
		settings = append(settings, uint64(spacing.Whole), uint64(spacing.Numerator), uint64(spacing.Denominator))
	}
	s.instance, err = r.newInstance(slices.Clip(settings))
	return s, err
}

func (s *scheduler) Reset() error { return cmp.Or(s.twin.Reset(), s.instance.Reset()) }

func (s *scheduler) Schedule(slots []mac.Slot, grants []mac.Grant) error {
	if err := s.twin.Schedule(slots, grants); err != nil {
		return err
	}
	filled := false
	for i := range slots {
		var words [slotWords]uint64
		for w := range words {
			words[w] = binary.BigEndian.Uint64(slots[i][wordSize*w:])
		}
		s.offer(words[:]...)
		g := grants[i]
		s.expect(bit(g.Permit.ForCell()), uint64(g.Permit.Address()), uint64(g.Permit&0xff), uint64(g.Waiting), uint64(g.Refused))
		filled = filled || s.shortFIFO > 0 && (g.Waiting+1 >= s.shortFIFO || g.Refused > 0)
	}
	if s.cells += uint64(len(slots)); filled {
		s.run.note(fmt.Sprintf("the design's FIFO of %d permits filled, where the scenario's has no limit, "+
			"so the rows may differ from Go's", s.shortFIFO))
	}
	answers, err := s.exchange()
	if err != nil {
		return err
	}
	for i := range slots {
		class, address, crc, waiting, refused := answers[0], answers[1], answers[2], answers[3], answers[4]
		if class > 1 || address > uint64(mac.Nobody) || crc > 0xff || max(waiting, refused) > mac.MaxFIFO {
			_, text := describe(s.link.block.Outputs, answers)
			return s.impossible("answered %s, which does not fit a permit", text)
		}
		grants[i] = mac.Grant{Permit: mac.Permit(class<<23 | address<<8 | crc), Waiting: uint32(waiting), Refused: uint32(refused)}
		answers = answers[s.link.outputs:]
	}
	return nil
}
