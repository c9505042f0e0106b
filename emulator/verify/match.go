package verify

import (
	"hash/maphash"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// The ways to recognise a cell.
const (
	bySequence    = "sequence"
	byContent     = "content"
	byTime        = "time"
	byOrder       = "order"
	byNearestTime = "nearest-time"
)

const unmatched = -1

// matching pairs the cells that came out of a device with those that went in.
type matching struct {
	before, after []Cell
	layout        cell.Layout
	method        string
	partner       []int32             // for each cell before, its place after
	origin        []int32             // for each cell after, its place before
	source        map[cell.VC]cell.VC // the connection that each outgoing one carries; a switch may renumber them
	errored       int
	// Cells in guessed may have been taken for a twin up to 2 x window away.
	guessed []int32
	window  datapath.Tick
}

// match is given the verdicts of a correct policer, to fall back on where cells cannot be told apart.
func match(before, after []Cell, layout cell.Layout, expected []event) *matching {
	m := &matching{before: before, after: after, layout: layout, source: map[cell.VC]cell.VC{}}
	m.reset()
	if len(after) == 0 {
		m.method = bySequence
	} else if lacksPayload(before) || lacksPayload(after) || !m.matchContent() {
		m.matchHeaders(expected)
	}
	return m
}

func (m *matching) reset() {
	m.partner = slices.Repeat([]int32{unmatched}, len(m.before))
	m.origin = slices.Repeat([]int32{unmatched}, len(m.after))
	m.guessed, m.window = nil, 0
}

func (m *matching) pair(i, j int32) { m.partner[i], m.origin[j] = j, i }

func (m *matching) vc(c *Cell) cell.VC { return c.Header.VC(m.layout) }

func lacksPayload(cells []Cell) bool {
	_, status := cells[0].Stamp()
	return status == cell.StampAbsent &&
		!slices.ContainsFunc(cells, func(c Cell) bool { return c.Payload != cells[0].Payload })
}

var contentSeed = maphash.MakeSeed()

// content identifies a test cell by its stream and sequence number, and any other by its payload.
func content(c *Cell) uint64 {
	if stamp, status := c.Stamp(); status == cell.StampValid {
		return maphash.Comparable(contentSeed, [2]uint64{uint64(stamp.Stream), stamp.Sequence})
	}
	return maphash.Bytes(contentSeed, c.Payload[:])
}

// matchContent first pairs the cells whose content is unique. Their delays then place the others.
// It returns false if there is no such pair.
func (m *matching) matchContent() bool {
	const repeated = -2
	places := make(map[uint64]int32, len(m.before))
	for i := range m.before {
		key := content(&m.before[i])
		if _, seen := places[key]; seen {
			places[key] = repeated
		} else {
			places[key] = int32(i)
		}
	}
	routes := map[[2]cell.VC]int{}
	for j := range m.after {
		if i, ok := places[content(&m.after[j])]; ok && i != repeated && m.partner[i] == unmatched {
			m.pair(i, int32(j))
			routes[[2]cell.VC{m.vc(&m.before[i]), m.vc(&m.after[j])}]++
		}
	}
	if len(routes) == 0 {
		return false
	}
	m.method = byContent
	if _, status := m.before[0].Stamp(); status == cell.StampValid {
		m.method = bySequence
	}
	departure := m.departures()
	m.learnRoutes(routes)
	twins := map[group][]int32{}
	for i := range m.before {
		if key := content(&m.before[i]); places[key] == repeated {
			g := group{m.vc(&m.before[i]), key}
			twins[g] = append(twins[g], int32(i))
		}
	}
	m.matchTwins(func(j int) []int32 { return twins[group{m.source[m.vc(&m.after[j])], content(&m.after[j])}] },
		func(j int) datapath.Tick { return departure[j] })
	for j := range m.after {
		if m.origin[j] == unmatched {
			m.matchDamaged(j, departure[j])
		}
	}
	return true
}

type group struct {
	vc      cell.VC
	content uint64
}

// learnRoutes takes each connection to leave where most of its cells do. A cell that left elsewhere did not arrive.
func (m *matching) learnRoutes(routes map[[2]cell.VC]int) {
	usual := map[cell.VC]cell.VC{}
	for j, i := range m.origin {
		if i == unmatched {
			continue
		}
		in, out := m.vc(&m.before[i]), m.vc(&m.after[j])
		if routes[[2]cell.VC{in, out}] > routes[[2]cell.VC{in, usual[in]}] {
			usual[in] = out
		}
	}
	for i := range m.before {
		in := m.vc(&m.before[i])
		out, known := usual[in]
		if _, taken := m.source[in]; !known && !taken {
			m.source[in] = in
		}
		if j := m.partner[i]; known && j != unmatched {
			if m.source[out] = in; m.vc(&m.after[j]) != out {
				m.partner[i], m.origin[j] = unmatched, unmatched
			}
		}
	}
}

// departures guesses when each cell after was seen before, from the delay of the last one that has been paired.
func (m *matching) departures() []datapath.Tick {
	first := slices.IndexFunc(m.origin, func(i int32) bool { return i != unmatched })
	delay := m.after[first].Time - m.before[m.origin[first]].Time
	times := make([]datapath.Tick, len(m.after))
	for j, i := range m.origin {
		if i != unmatched {
			delay = m.after[j].Time - m.before[i].Time
		}
		times[j] = m.after[j].Time - delay
	}
	return times
}

// matchDamaged pairs a cell with the missing one near it whose payload is most like its own, if one is like it.
func (m *matching) matchDamaged(j int, departure datapath.Tick) {
	const reach, mostChanged = 64, cell.PayloadSize / 6
	c := &m.after[j]
	if _, status := c.Stamp(); status == cell.StampValid {
		return // a duplicate, or another sender's
	}
	centre, _ := slices.BinarySearchFunc(m.before, departure, func(c Cell, t datapath.Tick) int {
		return int(max(-1, min(1, c.Time-t)))
	})
	best, fewest := unmatched, mostChanged+1
	for i := max(0, centre-reach); i < min(len(m.before), centre+reach); i++ {
		if m.partner[i] != unmatched || m.vc(&m.before[i]) != m.source[m.vc(c)] {
			continue
		}
		changed := 0
		for k, b := range m.before[i].Payload {
			if b != c.Payload[k] {
				changed++
			}
		}
		if changed < fewest {
			best, fewest = i, changed
		}
	}
	if best != unmatched {
		m.pair(int32(best), int32(j))
		m.errored += min(fewest, 1)
	}
}

// misinserted counts the cells that were not sent, yet came out on one of our connections or carry our stamp.
// A device may add OAM cells of its own.
func (m *matching) misinserted(from, to int) (n int) {
	for j := from; j < to; j++ {
		if c := &m.after[j]; m.origin[j] == unmatched && c.Header.PTI() < 4 {
			_, ours := m.source[m.vc(c)]
			if _, _, stamped := placeInPlan(c); ours || stamped {
				n++
			}
		}
	}
	return n
}

// reordered counts the cells that came out after a later one of their connection.
func (m *matching) reordered() (n int) {
	guessed := make([]bool, len(m.before))
	for _, i := range m.guessed {
		guessed[i] = true
	}
	latest := map[cell.VC]int32{}
	for _, i := range m.origin {
		if i == unmatched || guessed[i] {
			continue
		}
		if vc := m.vc(&m.before[i]); i < latest[vc] {
			n++
		} else {
			latest[vc] = i
		}
	}
	return n
}
