package source

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

// poisson is all Poisson sources as one process in continuous time, whose cells are each given to a source at random.
// That is the same distribution, already in random order, at a cost that does not grow with the sources.
type poisson struct {
	clock
	gaps    gaps
	owners  random.Alias[owner]
	grouped bool // some source has several connections
	scratch []Cell
}

// owner is one class of one source.
type owner struct {
	first       Label // of its first connection
	connections uint64
}

func newPoisson(set *Set, sources []int) *poisson {
	var owners []owner
	var loads []float64
	total, grouped := 0.0, false
	for _, i := range sources {
		group, low := set.groups[i], set.scenario.Sources[i].CLP
		load := group.Load * float64(group.Connections)
		total, grouped = total+load, grouped || group.Connections > 1
		for clp, share := range []float64{1 - low, low} {
			if share > 0 {
				owners = append(owners, owner{NewLabel(i, group.First, cell.CLP(clp)), uint64(group.Connections)})
				loads = append(loads, load*share)
			}
		}
	}
	return &poisson{gaps: poissonGaps(total), owners: random.NewAlias(owners, loads), grouped: grouped}
}

func (p *poisson) start(stream random.Stream) error {
	p.stream = stream
	p.restart(&p.gaps, 0)
	return nil
}

func (p *poisson) fill(dst []event, _, until datapath.Tick) ([]event, datapath.Tick, error) {
	p.scratch = p.draw(p.scratch[:0], until)
	for i := range p.scratch {
		dst = append(dst, event{At: p.scratch[i].At, Value: uint64(p.scratch[i].Label)})
	}
	return dst, until, nil
}

// draw appends the cells before until, in order.
func (p *poisson) draw(dst []Cell, until datapath.Tick) []Cell {
	for p.next < until {
		dst = slices.Grow(dst, 64)
		n, unfinished := emitCells(dst[len(dst):cap(dst)], &p.clock, &p.gaps, p.span(&p.gaps, until), p.owners, p.grouped)
		p.finish(&p.gaps, unfinished)
		dst = dst[:len(dst)+n]
	}
	return dst
}
