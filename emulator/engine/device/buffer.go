package device

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The actions, and the outcomes that follow those of a store.
const (
	actionStore, actionSend   = 0, 1
	outcomeSent, outcomeEmpty = 3, 4
)

var disciplineField = Field{Name: "discipline", Names: []string{"fifo", "pushout", "partial-sharing", "ldoll"}}

// Discipline returns that of the stage's buffers, if it is a queue or a switch.
func (s Stage) Discipline() (_ buffer.Discipline, ok bool) {
	switch m := s.Mechanism.(type) {
	case scenario.Queue:
		return m.Buffer.Discipline, true
	case scenario.Switch:
		return m.Buffer.Discipline, true
	}
	return 0, false
}

func init() {
	for rank, own := range []buffer.Discipline{buffer.FIFO, buffer.Pushout} {
		register(&Block{
			Name: own.String(), rank: rank,
			Settings: []Field{{Name: "capacity"}, disciplineField, {Name: "threshold"}},
			Inputs:   []Field{{Name: "time"}, {Name: "action", Names: []string{"store", "send"}}, {Name: "id"}, {Name: "clp"}},
			Outputs: []Field{
				{Name: "outcome", Names: []string{"stored", "refused", "pushed-out", "sent", "empty"}}, {Name: "leaving"}},
			serves: func(l Limits, s Stage) bool {
				wanted, ok := s.Discipline()
				return ok && (s.Named || wanted == own || wanted == buffer.FIFO || slices.Contains(l.Disciplines, wanted))
			},
			attach: func(e *engine.Engine, r *Run) bool {
				if e.NewServer != nil {
					return false
				}
				e.NewServer = func(config buffer.Config) (buffer.Server, error) { return newServer(r, config, own) }
				e.Capabilities.OwnChecks = true
				return true
			},
		})
	}
}

// server is a [buffer.Server].
type server struct {
	*instance
	twin     *buffer.Buffer[cellID]
	held     heldCells
	clpMask  cell.CLP
	silent   bool
	patience int // empty slots after which the rest of an idle gap is skipped

	slot, idle datapath.Tick
	commands   []command
	collected  int         // commands whose answers have become departures
	wrong      error       // the first impossible answer
	order      []heldEntry // for a device with silent losses: the cells in order of arrival
}

type command struct {
	slot datapath.Tick
	id   cellID // 0 for a send
}

type heldEntry struct {
	id         cellID
	generation uint8
}

func newServer(r *Run, config buffer.Config, own buffer.Discipline) (buffer.Server, error) {
	limits := r.device.limits
	twin, err := buffer.New[cellID](config)
	if err != nil {
		return nil, err
	}
	if config.Capacity > maxHeld {
		return nil, fmt.Errorf("a device's buffer holds at most %d cells, not %d: use --engine go", maxHeld, config.Capacity)
	}
	if err := within("capacity", config.Capacity, limits.Capacity, "the buffer"); err != nil {
		return nil, r.device.Refusal(err)
	}
	s := &server{twin: twin, clpMask: 1, silent: limits.SilentLosses, patience: config.Capacity + 1}
	switch wanted := config.Discipline; {
	case wanted == own || slices.Contains(limits.Disciplines, wanted):
	case wanted == buffer.FIFO: // which is a pushout buffer that sees only CLP=0
		s.clpMask, config.Discipline = 0, own
	default:
		r.note(fmt.Sprintf("the stage is %s and the device is %s, so expect mismatches", wanted, own))
	}
	if s.silent && config.Discipline == buffer.LDOLL {
		return nil, r.device.errorf("has silent losses, which cannot be told from LDOLL's overtaking")
	}
	s.instance, err = r.newInstance([]uint64{uint64(config.Capacity), uint64(config.Discipline), uint64(config.Threshold)})
	return s, err
}

func (s *server) Reset() error {
	s.twin.Reset()
	s.held.clear()
	s.slot, s.idle, s.order = 0, 0, s.order[:0]
	return s.instance.Reset()
}

func (s *server) Serve(dst []buffer.Departure, arrivals []buffer.Arrival, until datapath.Tick) ([]buffer.Departure, error) {
	for len(arrivals) > 0 || s.slot < until {
		for s.commands, s.collected = s.commands[:0], 0; len(s.commands) < maxBatch && (len(arrivals) > 0 || s.slot < until); {
			next := until
			if len(arrivals) > 0 {
				if next = arrivals[0].Slot; next < s.slot || next >= until {
					return dst, fmt.Errorf("a cell arrives in slot %d, outside slots %d to %d", next, s.slot, until-1)
				}
			}
			switch {
			case next == s.slot:
				if err := s.store(arrivals[0]); err != nil {
					return dst, err
				}
				arrivals = arrivals[1:]
			case int(s.idle) >= s.patience:
				s.slot = next
			default:
				s.send()
			}
			if len(s.link.answers) > 2*s.collected {
				dst = s.collect(dst)
			}
		}
		for s.link.advance() {
			dst = s.collect(dst)
		}
		if _, err := s.exchange(); err != nil {
			return dst, err
		}
		if s.wrong != nil {
			return dst, s.impossible("%w", s.wrong)
		}
	}
	return dst, nil
}

func (s *server) store(a buffer.Arrival) error {
	id, ok := s.held.add(a.ID)
	if !ok {
		return s.impossible("has neither sent nor dropped %d cells by slot %d", s.held.count-len(s.commands), s.slot)
	}
	s.offer(uint64(s.slot), actionStore, uint64(id), uint64(a.CLP&s.clpMask))
	outcome, lost := s.twin.Store(id, a.CLP)
	if s.silent {
		s.held.cells[lost].expected, outcome, lost = outcome, buffer.Stored, 0
	}
	s.expect(uint64(outcome), uint64(lost))
	s.commands, s.idle = append(s.commands, command{s.slot, id}), 0
	s.cells++
	return nil
}

func (s *server) send() {
	s.offer(uint64(s.slot), actionSend, 0, 0)
	if id, ok := s.twin.Send(); ok {
		s.expect(outcomeSent, uint64(id))
	} else {
		s.expect(outcomeEmpty, 0)
		s.idle++
	}
	s.commands = append(s.commands, command{slot: s.slot})
	s.slot++
}

// collect turns the answers so far into departures, while the device works on later requests.
func (s *server) collect(dst []buffer.Departure) []buffer.Departure {
	answers, commands := s.link.answers[2*s.collected:], s.commands[s.collected:]
	s.collected = len(s.link.answers) / 2
	for i := 0; i < len(answers)/2 && s.wrong == nil; i++ {
		switch c, outcome, leaving := commands[i], answers[2*i], answers[2*i+1]; {
		case c.id != 0:
			if s.silent {
				s.order = append(s.order, heldEntry{c.id, s.held.cells[c.id].generation})
			}
			if outcome == uint64(buffer.Stored) {
				s.held.cells[c.id].stored = true
			} else if owner, err := s.held.lost(c.id, outcome, leaving); err != nil {
				s.wrong = fmt.Errorf("in slot %d %w", c.slot, err)
			} else {
				dst = append(dst, buffer.Departure{Slot: c.slot, ID: owner, Outcome: buffer.Outcome(outcome)})
			}
		case outcome == outcomeEmpty:
			dst = s.inferLosses(dst, 0, c.slot)
		case outcome != outcomeSent:
			s.wrong = fmt.Errorf("answered the send of slot %d with outcome %d: only 3 (sent) and 4 (empty) fit", c.slot, outcome)
		case !s.held.holds(leaving) && s.silent:
			s.wrong = fmt.Errorf("in slot %d sent cell %d, which it did not hold, or had passed over", c.slot, leaving)
		case !s.held.holds(leaving):
			s.wrong = fmt.Errorf("in slot %d sent cell %d, which it did not hold", c.slot, leaving)
		default:
			if s.silent {
				dst = s.inferLosses(dst, cellID(leaving), c.slot)
			}
			dst = append(dst, buffer.Departure{Slot: c.slot, ID: s.held.remove(cellID(leaving))})
		}
	}
	return dst
}

// inferLosses counts as lost the cells that a device with silent losses has passed over to send this one, or all if it
// is empty. The cause is the one that Go had, and otherwise overflow.
func (s *server) inferLosses(dst []buffer.Departure, sent cellID, slot datapath.Tick) []buffer.Departure {
	for ; len(s.order) > 0; s.order = s.order[1:] {
		switch e, c := s.order[0], s.held.cells[s.order[0].id]; {
		case c.generation != e.generation:
		case e.id == sent:
			return dst
		default:
			dst = append(dst, buffer.Departure{Slot: slot, ID: s.held.remove(e.id), Outcome: max(c.expected, buffer.Refused)})
		}
	}
	return dst
}
