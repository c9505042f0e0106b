package engine

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
)

type checkedScheduler struct {
	*guard
	scheduler mac.Scheduler
	terminals int
	slots     []mac.Slot
	grants    []mac.Grant
	now       datapath.Tick
}

func (g *guards) newScheduler(config mac.Config) (mac.Scheduler, error) {
	if err := g.fits(config.Terminals, g.engine.Capabilities.Terminals, "terminals"); err != nil {
		return nil, err
	}
	scheduler, guard, err := open(g, func() (mac.Scheduler, error) { return g.engine.NewScheduler(config) })
	if err != nil {
		return nil, err
	}
	return &checkedScheduler{guard: guard, scheduler: scheduler, terminals: config.Terminals}, nil
}

func (s *checkedScheduler) Schedule(slots []mac.Slot, grants []mac.Grant) error {
	switch {
	case s.abandoned != nil:
		return s.abandoned
	case len(grants) < len(slots):
		return s.errorf("was given room for %d grants, but %d slots", len(grants), len(slots))
	}
	s.slots, s.grants = append(s.slots[:0], slots...), slices.Grow(s.grants[:0], len(slots))[:len(slots)]
	clear(s.grants) // the zero permit is not valid, so a missing answer is caught
	if err := s.call(func() error { return s.scheduler.Schedule(s.slots, s.grants) }); err != nil {
		return err
	}
	for _, grant := range s.grants {
		switch permit := grant.Permit; {
		case !permit.Valid():
			return s.errorf("gave the permit %#06x in slot %d, whose CRC is wrong", uint32(permit), s.now)
		case permit.Address() != mac.Nobody && int(permit.Address()) >= s.terminals:
			return s.errorf("gave the permit %q in slot %d, but the terminals are 0 to %d", permit, s.now, s.terminals-1)
		case grant.Waiting > mac.MaxFIFO || grant.Refused > mac.MaxFIFO:
			return s.errorf("counted %d waiting and %d refused permits in slot %d, more than any FIFO holds",
				grant.Waiting, grant.Refused, s.now)
		}
		s.now++
	}
	copy(grants, s.grants)
	return nil
}

func (s *checkedScheduler) Reset() error {
	s.now = 0
	return s.call(s.scheduler.Reset)
}
