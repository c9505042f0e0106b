package verify

import (
	"math/bits"
	"slices"
	"sort"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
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
	before, after *Capture
	layout        cell.Layout
	method        string
	partner       []int32             // for each cell before, its index after
	origin        []int32             // for each cell after, its index before
	source        map[cell.VC]cell.VC // the connection that each outgoing one carries; a switch may renumber them
	errored       int
	// Cells in guessed may have been taken for an identical one up to 2 x window away.
	guessed []int32
	window  datapath.Tick
}

// match may be given the verdicts of a correct policer, to fall back on where cells cannot be told apart.
func match(before, after *Capture, layout cell.Layout, expected func() []police.Verdict) *matching {
	m := &matching{before: before, after: after, layout: layout, source: map[cell.VC]cell.VC{}}
	m.reset()
	if after.Len() == 0 {
		m.method = bySequence
	} else if !before.hasPayload || !after.hasPayload || !m.matchContent() {
		m.matchHeaders(expected)
	}
	return m
}

func (m *matching) reset() {
	m.partner = slices.Repeat([]int32{unmatched}, m.before.Len())
	m.origin = slices.Repeat([]int32{unmatched}, m.after.Len())
	m.guessed, m.window = nil, 0
}

func (m *matching) pair(i, j int32) { m.partner[i], m.origin[j] = j, i }

func (m *matching) vc(c *seen) cell.VC { return c.Header.VC(m.layout) }

// keyIndex finds a capture's cells by their content, in five bytes a cell. It is a hash table with linear probing, whose
// entries are a cell's index plus one, negated if the content is repeated.
type keyIndex struct {
	cells   *Capture
	entries []int32
}

func newKeyIndex(c *Capture) keyIndex {
	index := keyIndex{c, make([]int32, c.Len()+c.Len()/4+1)}
	for i := range c.Len() {
		if entry := index.find(c.key(i)); *entry == 0 {
			*entry = int32(i) + 1
		} else {
			*entry = -max(*entry, -*entry)
		}
	}
	return index
}

func (x keyIndex) find(key contentKey) *int32 {
	slot, _ := bits.Mul64(uint64(key)*goldenRatio, uint64(len(x.entries)))
	for {
		if entry := x.entries[slot]; entry == 0 || x.cells.key(int(max(entry, -entry))-1) == key {
			return &x.entries[slot]
		}
		if slot++; slot == uint64(len(x.entries)) {
			slot = 0
		}
	}
}

// matchContent first pairs the cells whose content is unique. Their delays then place the others.
// It returns false if there is no such pair.
func (m *matching) matchContent() bool {
	index := newKeyIndex(m.before)
	routes := map[[2]cell.VC]int{}
	for j := range m.after.Len() {
		if i := *index.find(m.after.key(j)) - 1; i >= 0 && m.partner[i] == unmatched {
			m.pair(i, int32(j))
			routes[[2]cell.VC{m.vc(m.before.at(int(i))), m.vc(m.after.at(j))}]++
		}
	}
	if len(routes) == 0 {
		return false
	}
	if m.method = byContent; m.before.key(0).stamped() {
		m.method = bySequence
	}
	departure := m.departures()
	m.learnRoutes(routes)
	identical := map[group][]int32{}
	for i, j := range m.partner {
		if key := m.before.key(i); j == unmatched && *index.find(key) < 0 {
			g := group{m.vc(m.before.at(i)), key}
			identical[g] = append(identical[g], int32(i))
		}
	}
	if len(identical) > 0 {
		m.matchIdentical(func(j int) []int32 { return identical[group{m.source[m.vc(m.after.at(j))], m.after.key(j)}] },
			departure)
	}
	for j := range m.origin {
		if m.origin[j] == unmatched {
			m.matchDamaged(j, departure(j))
		}
	}
	return true
}

type group struct {
	vc      cell.VC
	content contentKey
}

// learnRoutes takes each connection to leave where most of its cells do. A cell that left elsewhere did not arrive.
func (m *matching) learnRoutes(routes map[[2]cell.VC]int) {
	usual := map[cell.VC]cell.VC{}
	for j, i := range m.origin {
		if i == unmatched {
			continue
		}
		in, out := m.vc(m.before.at(int(i))), m.vc(m.after.at(j))
		if routes[[2]cell.VC{in, out}] > routes[[2]cell.VC{in, usual[in]}] {
			usual[in] = out
		}
	}
	for i := range m.before.Len() {
		in := m.vc(m.before.at(i))
		out, known := usual[in]
		if _, taken := m.source[in]; !known && !taken {
			m.source[in] = in
		}
		if j := m.partner[i]; known && j != unmatched {
			if m.source[out] = in; m.vc(m.after.at(int(j))) != out {
				m.partner[i], m.origin[j] = unmatched, unmatched
			}
		}
	}
}

// departures guesses when a cell after was seen before, from the delay of the last one that has been paired so far.
func (m *matching) departures() func(j int) datapath.Tick {
	delayOf := func(j int) datapath.Tick { return m.after.at(j).Time - m.before.at(int(m.origin[j])).Time }
	type stretch struct { // of cells that have not been paired
		from  int
		delay datapath.Tick
	}
	stretches := []stretch{{0, delayOf(slices.IndexFunc(m.origin, func(i int32) bool { return i != unmatched }))}}
	for j := 1; j < len(m.origin); j++ {
		if m.origin[j] == unmatched && m.origin[j-1] != unmatched {
			stretches = append(stretches, stretch{j, delayOf(j - 1)})
		}
	}
	return func(j int) datapath.Tick {
		k := sort.Search(len(stretches), func(k int) bool { return stretches[k].from > j })
		return m.after.at(j).Time - stretches[k-1].delay
	}
}

// matchDamaged pairs a cell with the missing one near it whose payload is most like its own, if one is like it.
func (m *matching) matchDamaged(j int, departure datapath.Tick) {
	const reach, maxChanged = 64, 2 // cells; and parts of a sketch
	if m.after.key(j).stamped() {
		return // a duplicate, or another sender's
	}
	c := m.after.at(j)
	centre := sort.Search(m.before.Len(), func(i int) bool { return m.before.at(i).Time >= departure })
	best, fewest := unmatched, maxChanged+1
	for step := range 2 * reach { // from the nearest outwards
		i := centre + (step+1)/2*(1-step%2*2)
		if i < 0 || i >= m.before.Len() || m.partner[i] != unmatched || m.vc(m.before.at(i)) != m.source[m.vc(c)] {
			continue
		}
		if changed := c.sketch.distance(m.before.at(i).sketch); changed < fewest {
			best, fewest = i, changed
		}
	}
	if best != unmatched {
		if m.pair(int32(best), int32(j)); m.before.key(best) != m.after.key(j) {
			m.errored++
		}
	}
}

// misinserted counts the cells that were not sent, yet came out on one of our connections or carry our stamp.
// A device may add OAM cells of its own.
func (m *matching) misinserted(from, to int) (n int) {
	for j := from; j < to; j++ {
		if c := m.after.at(j); m.origin[j] == unmatched && c.Header.PTI() < 4 {
			_, ours := m.source[m.vc(c)]
			if ours || m.after.key(j).inStimulus() {
				n++
			}
		}
	}
	return n
}

// reordered counts the cells that came out after a later one of their connection.
func (m *matching) reordered() (n int) {
	guessed := make([]bool, m.before.Len())
	for _, i := range m.guessed {
		guessed[i] = true
	}
	latest := map[cell.VC]int32{}
	for _, i := range m.origin {
		if i == unmatched || guessed[i] {
			continue
		}
		if vc := m.vc(m.before.at(int(i))); i < latest[vc] {
			n++
		} else {
			latest[vc] = i
		}
	}
	return n
}
