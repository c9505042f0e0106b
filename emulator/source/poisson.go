package source

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

// poisson is all Poisson sources as one process in continuous time, whose cells are each given to a source at random.
// That is the same law, already in random order, at a cost that does not grow with the sources.
type poisson struct {
	owners   random.Alias[owner]
	gaps     *random.Gaps
	shift    uint8 // gaps are in units of 2^-shift slot
	stream   random.Stream
	order    random.Stream
	slot     datapath.Tick // of the next cell
	fraction uint64
}

type owner struct {
	label       Label // of its first connection
	connections uint64
}

func newPoisson(set *Set, sources []int) *poisson {
	var owners []owner
	var loads []float64
	total := 0.0
	for _, i := range sources {
		group, low := set.groups[i], set.scenario.Sources[i].CLP
		load := group.Load * float64(group.Connections)
		total += load
		for clp, share := range []float64{1 - low, low} {
			if share > 0 {
				owners = append(owners, owner{NewLabel(i, group.First, cell.CLP(clp)), uint64(group.Connections)})
				loads = append(loads, load*share)
			}
		}
	}
	shift := min(62, 54+math.Ilogb(total))
	return &poisson{owners: random.NewAlias(owners, loads), gaps: random.NewGaps(math.Ldexp(1/total, shift)), shift: uint8(shift)}
}

func (p *poisson) start(stream random.Stream) error {
	p.stream, p.order = stream.Branch(0), stream.Branch(1)
	// The process forgets, so a cell at the very start of slot 0, thrown away, starts it in its steady state.
	p.slot, p.fraction = 0, 0
	var discarded [1]Cell
	p.drawInto(discarded[:], 1)
	return nil
}

func (p *poisson) fill(dst []Cell, _, until datapath.Tick) ([]Cell, datapath.Tick, error) {
	first := len(dst)
	dst = p.draw(dst, until)
	for i := first; i < len(dst); i++ {
		dst[i].Since = datapath.Tick(p.order.Uint64())
	}
	return dst, until, nil
}

// draw appends the cells before until, in order.
func (p *poisson) draw(dst []Cell, until datapath.Tick) []Cell {
	for p.slot < until {
		dst = slices.Grow(dst, blockCells/4)
		dst = dst[:len(dst)+p.drawInto(dst[len(dst):cap(dst)], until)]
	}
	return dst
}

func (p *poisson) drawInto(room []Cell, until datapath.Tick) (n int) {
	stream, slot, fraction := p.stream, p.slot, p.fraction
	for ; n < len(room) && slot < until; n++ {
		draw := stream.Uint64()
		o := p.owners.Pick(draw)
		connection := uint64(uint32(draw)) * o.connections >> 32
		room[n] = Cell{At: slot, Since: slot, Born: slot, Label: o.label + Label(connection)<<connectionShift}

		draw = stream.Uint64()
		gap, ok := p.gaps.Quick(draw)
		if !ok {
			gap, stream = p.gaps.Slow(draw, stream)
		}
		fraction += gap
		slot += datapath.Tick(fraction >> (p.shift & 63))
		fraction &= 1<<(p.shift&63) - 1
	}
	p.stream, p.slot, p.fraction = stream, slot, fraction
	return n
}
