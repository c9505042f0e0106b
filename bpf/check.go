package bpf

import (
	"math"
	"time"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/internal/nic"
)

// Check returns the settings of the interfaces that would spoil a run in silence, each with the command that cures it.
// Call it in the interface's network namespace, once the contracts are set. For links that are down, see
// [Datapath.Warnings].
func (d *Datapath) Check() (warnings []string) {
	if d.index == 0 {
		return nil
	}
	o, in := d.options, nic.Inspect(d.interfaceName())
	if !o.Generic { // the stack needs no help from a driver, and keeps a tag beside its frame
		switch {
		case o.Redirect != "":
			warnings = append(nic.Inspect(o.Redirect).CheckXDPTransmit(), in.CheckVLAN()...)
		case o.Reflect && in.IsVeth():
			warnings = append(in.CheckXDPTransmit(), in.CheckVLAN()...)
		case o.Reflect:
			warnings = in.CheckVLAN()
		}
	}
	if o.Redirect != "" || o.Reflect { // otherwise the frames are for this host
		warnings = append(warnings, in.CheckPromiscuous()...)
	}
	return append(warnings, d.checkModeration(in)...)
}

// CheckModeration is the part of [Datapath.Check] that a new contract can change.
func (d *Datapath) CheckModeration() []string {
	return d.checkModeration(nic.Inspect(d.interfaceName()))
}

func (d *Datapath) checkModeration(in nic.Interface) []string {
	if (in.Moderation > 0 || in.Adaptive) && !d.options.CarriedClock {
		if cdvt, found := d.leastCDVT(); found {
			return in.CheckModeration(cdvt, "the CDVT")
		}
	}
	return nil
}

func (d *Datapath) leastCDVT() (_ time.Duration, found bool) {
	if d.objects.Maps[kernel.CellsMapTable] == nil {
		return 0, false
	}
	least := int64(math.MaxInt64)
	note := func(limit, scale int64) {
		if scale > 0 {
			least, found = min(least, limit/scale), true
		}
	}
	summary, err := d.table().summary()
	note(summary.Fallback.Peak.Limit, summary.Fallback.Peak.Scale)
	if err == nil {
		err = d.table().each(func(c *kernel.CellsConnection) {
			if c.Profile.FollowsDefault == 0 {
				note(c.Profile.Peak.Limit, c.Profile.Peak.Scale)
			}
		})
	}
	return time.Duration(least), found && err == nil
}
