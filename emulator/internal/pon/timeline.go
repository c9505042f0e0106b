package pon

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/meter"
)

// recorder notes the first measured slots after each call of Timeline.
type recorder struct {
	timeline *meter.Timeline
	done     bool
}

// restart keeps two replications from being joined.
func (r *recorder) restart() { r.done = r.timeline != nil }

// schedule runs the line termination a slot at a time, because a step overwrites the grant that its slot answers.
func (r *recorder) schedule(layout *Layout, lt mac.Scheduler, slots []mac.Slot, grants []mac.Grant) error {
	const minSlots, maxSlots = 100, 500
	if r.timeline == nil {
		r.timeline = &meter.Timeline{
			Terminals: layout.MAC.Terminals, Minislots: layout.MAC.BlockSize, RoundTrip: layout.RoundTrip(),
		}
	}
	for ; len(slots) > 0 && !r.done; slots, grants = slots[1:], grants[1:] {
		r.noteRequests(layout.MAC, grants[0].Permit, &slots[0])
		if err := lt.Schedule(slots[:1], grants); err != nil {
			return err
		}
		switch permit := grants[0].Permit; {
		case !permit.ForCell():
			r.note(meter.BlockIssued, permit.Address(), 0)
		case permit.Address() != mac.Nobody:
			r.note(meter.PermitIssued, permit.Address(), 0)
		}
		r.timeline.Waiting = append(r.timeline.Waiting, grants[0].Waiting)
		r.done = len(r.timeline.Waiting) >= min(max(2*layout.MAC.Lag, minSlots), maxSlots)
	}
	return lt.Schedule(slots, grants)
}

func (r *recorder) noteRequests(config mac.Config, answered mac.Permit, slot *mac.Slot) {
	if answered.ForCell() {
		if queue, ok := slot.Request(); ok && queue > 0 && !config.Polling {
			r.note(meter.RequestRead, answered.Address(), queue)
		}
		return
	}
	for i := range config.BlockSize {
		if queue, ok := slot.Minislot(i); ok && queue > 0 {
			r.note(meter.RequestRead, answered.Address()+mac.Address(i), queue)
		}
	}
}

func (r *recorder) note(kind meter.EventKind, a mac.Address, queue int) {
	slot := datapath.Tick(len(r.timeline.Waiting))
	r.timeline.Events = append(r.timeline.Events,
		meter.TimelineEvent{Slot: slot, Kind: kind, Terminal: int(a), Queue: queue})
}

// Timeline returns the first measured slots since the last call, or nil if there were none.
func (n *Network) Timeline() *meter.Timeline {
	timeline := n.recorder.timeline
	n.recorder = recorder{}
	return timeline
}
