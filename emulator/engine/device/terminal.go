package device

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// A terminal's action besides a store. Its outcome is firstReply plus the [mac.Reply].
const actionPermit, firstReply = 1, 3

var terminalOutcomes = []string{"stored", "refused", "pushed-out", "silent", "request", "sent", "idle"}

func init() {
	register(&Block{
		Name:     "terminal",
		Settings: []Field{{Name: "address"}, {Name: "block_size"}, {Name: "capacity"}, disciplineField, {Name: "threshold"}},
		Inputs: []Field{{Name: "time"}, {Name: "action", Names: []string{"store", "permit"}}, {Name: "id"}, {Name: "clp"},
			{Name: "permit", Hex: true}},
		Outputs: []Field{{Name: "outcome", Names: terminalOutcomes}, {Name: "leaving"}, {Name: "minislot"},
			{Name: "request", Hex: true}},
		serves: func(_ Limits, s Stage) bool { _, ok := s.Mechanism.(scenario.PON); return ok },
		attach: func(e *engine.Engine, r *Run) bool {
			address := engine.BusiestTerminal
			if r.stage.Terminal != nil {
				address = mac.Address(*r.stage.Terminal)
			}
			if e.NewTerminals[address] != nil {
				return false
			}
			if e.NewTerminals == nil {
				e.NewTerminals = map[mac.Address]engine.NewTerminal{}
			}
			e.NewTerminals[address] = func(address mac.Address, blockSize int, config buffer.Config) (engine.Terminal, error) {
				return newTerminal(r, address, blockSize, config)
			}
			return true
		},
	})
}

// terminal is an [engine.Terminal]. Permits for others are queued, and go out with the next request that must be waited for.
type terminal struct {
	*instance
	twin      *mac.Terminal[cellID]
	address   mac.Address
	held      heldCells
	overheard []permitAt
	// short means that the buffer is smaller than the scenario's, whose default is so large that it never fills.
	short bool
}

type permitAt struct {
	permit mac.Permit
	slot   datapath.Tick
}

func newTerminal(r *Run, address mac.Address, blockSize int, config buffer.Config) (_ engine.Terminal, err error) {
	limits, t := r.device.limits, &terminal{address: address}
	has := append([]buffer.Discipline{buffer.FIFO, buffer.Pushout}, limits.Disciplines...)
	if !slices.Contains(has, config.Discipline) {
		return nil, r.device.Refusal(&LimitError{"the terminal", "disciplines", config.Discipline.String(), join(has, ",")})
	}
	if holds := min(cmp.Or(limits.Capacity, maxHeld), maxHeld); config.Capacity > holds {
		config.Capacity, t.short = holds, true
	}
	if t.twin, err = mac.NewTerminal[cellID](address, blockSize, config); err != nil {
		return nil, err
	}
	if r.stage.Terminal == nil {
		r.note(fmt.Sprintf("the device is terminal %d, the busiest; --engine %s.N=ENGINE makes it terminal N", address, r.stage.Name))
	}
	t.instance, err = r.newInstance([]uint64{uint64(address), uint64(blockSize), uint64(config.Capacity),
		uint64(config.Discipline), uint64(config.Threshold)})
	return t, err
}

func (t *terminal) Reset() error {
	err := t.flush()
	t.twin.Reset()
	t.held.clear()
	return cmp.Or(err, t.instance.Reset())
}

func (t *terminal) Close() error { return cmp.Or(t.flush(), t.instance.Close()) }

func (t *terminal) Store(slot datapath.Tick, owner uint32, clp cell.CLP) (buffer.Outcome, uint32, error) {
	id, ok := t.held.add(owner)
	if !ok {
		return 0, 0, t.impossible("has neither sent nor dropped %d cells by slot %d", t.held.count, slot)
	}
	t.offer(uint64(slot), actionStore, uint64(id), uint64(clp), 0)
	outcome, lost := t.twin.Store(id, clp)
	t.expect(uint64(outcome), uint64(lost), 0, 0)
	if t.cells++; t.short && outcome != buffer.Stored {
		t.run.note(fmt.Sprintf("the design's buffer filled at %d cells, below the scenario's capacity, "+
			"so the rows differ from Go's", t.twin.Len()))
	}
	answer, err := t.wait()
	if err != nil {
		return 0, 0, err
	}
	if owner, err = t.held.lost(id, answer[0], answer[1]); err != nil {
		return 0, 0, t.impossible("in slot %d %w", slot, err)
	}
	return buffer.Outcome(answer[0]), owner, nil
}

// TerminalOutputs answers a permit with a Go terminal, and returns the block's outputs.
func TerminalOutputs[ID ~uint16 | ~uint64](t *mac.Terminal[ID], address mac.Address, permit mac.Permit) [4]uint64 {
	var slot mac.Slot
	id, reply := t.Answer(permit, &slot)
	outputs := [4]uint64{firstReply + uint64(reply), uint64(id), 0, uint64(binary.BigEndian.Uint32(slot[:]) &^ 0xff)}
	if reply == mac.SentRequest {
		outputs[2] = uint64(address - permit.Address())
		outputs[3] = uint64(binary.BigEndian.Uint32(slot[mac.MinislotSize*outputs[2]:]))
	}
	return outputs
}

func (t *terminal) offerPermit(slot datapath.Tick, permit mac.Permit) {
	t.offer(uint64(slot), actionPermit, 0, 0, uint64(permit))
	outputs := TerminalOutputs(t.twin, t.address, permit)
	t.expect(outputs[:]...)
}

func (t *terminal) Overhear(slot datapath.Tick, permit mac.Permit) error {
	t.offerPermit(slot, permit)
	if t.overheard = append(t.overheard, permitAt{permit, slot}); len(t.overheard) < maxBatch {
		return nil
	}
	return t.flush()
}

func (t *terminal) flush() error {
	if len(t.overheard) == 0 || t.link.err != nil || t.stopped {
		return nil //nolint:nilerr // the call that met the error has returned it
	}
	_, err := t.wait()
	return err
}

// wait returns the answer that follows those to the permits overheard.
func (t *terminal) wait() ([]uint64, error) {
	answers, err := t.exchange()
	if err != nil {
		return nil, err
	}
	for _, p := range t.overheard {
		if answers[0] != firstReply+uint64(mac.Silent) {
			return nil, t.impossible("answered the permit %q of slot %d as terminal %d, and would collide with its owner",
				p.permit, p.slot, t.address)
		}
		answers = answers[t.link.outputs:]
	}
	t.overheard = t.overheard[:0]
	return answers, nil
}

func (t *terminal) Answer(now datapath.Tick, permit mac.Permit, slot *mac.Slot) (owner uint32, _ mac.Reply, _ error) {
	t.offerPermit(now, permit)
	answer, err := t.wait()
	if err != nil {
		return 0, 0, err
	}
	reply, leaving, minislot, request := mac.Reply(answer[0]-firstReply), answer[1], answer[2], answer[3]
	switch {
	case answer[0] == firstReply+uint64(mac.Silent):
		return 0, mac.Silent, nil
	case answer[0]-firstReply > uint64(mac.SentIdle) || request>>32 != 0 || !permit.Valid() ||
		permit.ForCell() == (reply == mac.SentRequest):
		_, text := describe(t.link.block.Outputs, answer)
		return 0, 0, t.impossible("answered the permit %q of slot %d with %s", permit, now, text)
	case reply == mac.SentRequest && minislot != uint64(t.address-permit.Address()):
		return 0, 0, t.impossible("answered the permit %q of slot %d in minislot %d, which is not terminal %d's",
			permit, now, minislot, t.address)
	case reply == mac.SentRequest:
		binary.BigEndian.PutUint32(slot[mac.MinislotSize*minislot:], uint32(request))
		return 0, reply, nil
	case reply == mac.SentCell && !t.held.holds(leaving):
		return 0, 0, t.impossible("in slot %d sent cell %d, which it did not hold", now, leaving)
	}
	binary.BigEndian.PutUint32(slot[:], uint32(request))
	if reply == mac.SentCell {
		return t.held.remove(cellID(leaving)), reply, nil
	}
	idle := cell.IdleCell()
	idle.Encode(slot.Cell())
	return 0, reply, nil
}
