package stage

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
)

// goOnly is embedded by the mechanisms that no other engine has. It tells the user who asked for one.
type goOnly struct{ notice []string }

func (s setup) goOnly() goOnly {
	if s.engine.IsGo() {
		return goOnly{}
	}
	return goOnly{[]string{fmt.Sprintf("stage %q runs in Go: the chosen engine does not have this mechanism", s.Name)}}
}

func (g goOnly) warnings() []string { return g.notice }

func (goOnly) close() error { return nil }

// slotted is a mechanism that is run one slot at a time.
type slotted interface {
	empty() bool
	// slot takes a slot's arrivals, and appends the cells sent in it.
	slot(out, in []Cell, now datapath.Tick) []Cell
}

// slotClock is the first slot that has not run.
type slotClock datapath.Tick

// run runs the slots before until, and skips those in which nothing can happen.
func (c *slotClock) run(m slotted, out, in []Cell, until datapath.Tick) []Cell {
	for now := datapath.Tick(*c); now < until; now++ {
		if m.empty() {
			if len(in) == 0 {
				break
			}
			now = in[0].At
		}
		n := 0
		for n < len(in) && in[n].At == now {
			n++
		}
		out, in = m.slot(out, in[:n], now), in[n:]
	}
	*c = slotClock(until)
	return out
}
