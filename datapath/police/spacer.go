package police

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Spacer shapes one connection to a profile: it delays cells where a policer would drop or tag them.
// The zero value has seen no cell.
type Spacer struct {
	state State
	last  uint64 // the latest release, in offset binary
}

// Release returns the first tick, from the arrival on, at which the cell conforms without overtaking the one before,
// and books it.
func (s *Spacer) Release(p *Profile, arrival datapath.Tick, clp cell.CLP) datapath.Tick {
	release := max(arrival, s.state.Earliest(p, clp), datapath.Tick(s.last^1<<63))
	s.state.Judge(p, release, clp)
	s.last = offsetBinary(release)
	return release
}
