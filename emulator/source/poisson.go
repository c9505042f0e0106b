package source

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// poisson is all Poisson sources as one process in continuous time, whose cells are each given to a source at random.
// That is the same distribution, already in random order, at a cost that does not grow with the sources.
type poisson struct {
	owners  random.Alias[Label] // each source's first connection, with a CLP
	members []uint64            // the connections, by source; nil if each has one
	gaps    *random.Gaps
	shift   uint8 // gaps are in units of 2^-shift slot
	// Separate streams draw the gaps, the sources and their connections.
	stream, ownerStream, memberStream random.Stream
	slot                              datapath.Tick // of the next cell
	fraction                          uint64
	scratch                           []Cell
}

func newPoisson(set *Set, sources []int) *poisson {
	var owners []Label
	members := make([]uint64, len(set.groups))
	var loads []float64
	total := 0.0
	for _, i := range sources {
		group, low := set.groups[i], set.scenario.Sources[i].CLP
		load := group.Load * float64(group.Connections)
		total, members[i] = total+load, uint64(group.Connections)
		for clp, share := range []float64{1 - low, low} {
			if share > 0 {
				owners = append(owners, NewLabel(i, group.First, cell.CLP(clp)))
				loads = append(loads, load*share)
			}
		}
	}
	if slices.Max(members) == 1 {
		members = nil
	}
	meanGap, shift := fixedPointGap(total)
	return &poisson{owners: random.NewAlias(owners, loads), members: members, gaps: random.NewGaps(meanGap), shift: shift}
}

// fixedPointGap returns the mean gap of a load in units of 2^-shift slot. The unit is about 2^-48 of that gap, so that
// rounding does not show.
func fixedPointGap(load float64) (mean float64, shift uint8) {
	shift = uint8(max(0, 48+math.Ilogb(load)))
	return math.Ldexp(1/max(load, 1.0/scenario.MaxSlots), int(shift)), shift
}

// fixedPointSpan converts slots to that unit, cut short where a sum of gaps could overflow.
func fixedPointSpan(slots datapath.Tick, shift uint8) uint64 {
	return uint64(min(slots, 1<<((62-shift)&63))) << (shift & 63)
}

func (p *poisson) start(stream random.Stream) error {
	p.stream, p.ownerStream, p.memberStream = stream.Branch(0), stream.Branch(1), stream.Branch(2)
	// Poisson arrivals are memoryless: draw the first gap from t=0.
	p.slot, p.fraction = 0, 0
	var discarded [1]Cell
	p.drawTimes(discarded[:], 1)
	return nil
}

func (p *poisson) fill(dst []event, _, until datapath.Tick) ([]event, datapath.Tick, error) {
	p.scratch = p.draw(p.scratch[:0], until)
	for i := range p.scratch {
		dst = append(dst, event{At: p.scratch[i].At, Value: uint64(p.scratch[i].Label)})
	}
	return dst, until, nil
}

// draw appends the cells before until, in order. Times and owners are drawn in separate loops without calls, each of
// which fits the processor's registers.
func (p *poisson) draw(dst []Cell, until datapath.Tick) []Cell {
	first := len(dst)
	for p.slot < until {
		dst = slices.Grow(dst, 96)
		dst = dst[:len(dst)+p.drawTimes(dst[len(dst):cap(dst)], until)]
	}
	if p.ownerStream = drawOwners(dst[first:], p.owners, p.ownerStream); p.members != nil {
		p.memberStream = drawMembers(dst[first:], p.members, p.memberStream)
	}
	return dst
}

// drawTimes also stops at the first gap that takes more than one random number.
func (p *poisson) drawTimes(room []Cell, until datapath.Tick) (n int) {
	stream, gaps, shift := p.stream, p.gaps, p.shift&63
	// Counting from the next cell's slot keeps the sum from overflowing.
	origin, now, end := p.slot, p.fraction, fixedPointSpan(until-p.slot, shift)
	var draw uint64
	quick := true
	for n < len(room) && now < end {
		slot, c := origin+datapath.Tick(now>>shift), &room[n]
		c.At, c.Since, c.Born = slot, slot, slot
		n++
		var gap uint64
		stream, draw = stream.Next()
		if gap, quick = gaps.Quick(draw); !quick {
			break
		}
		now += gap
	}
	if p.stream = stream; !quick {
		now += gaps.Slow(draw, &p.stream)
	}
	p.slot, p.fraction = origin+datapath.Tick(now>>shift), now&(1<<shift-1)
	return n
}

//go:noinline
func drawOwners(cells []Cell, owners random.Alias[Label], stream random.Stream) random.Stream {
	for i := range cells {
		var draw uint64
		stream, draw = stream.Next()
		cells[i].Label = *owners.Pick(draw)
	}
	return stream
}

//go:noinline
func drawMembers(cells []Cell, members []uint64, stream random.Stream) random.Stream {
	for i := range cells {
		var draw uint64
		stream, draw = stream.Next()
		member, _ := bits.Mul64(draw, members[cells[i].Label.Source()])
		cells[i].Label += Label(member) << connectionShift
	}
	return stream
}
