package verify

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// maxSkew is the most by which two clocks are taken to differ in rate.
const maxSkew = 1e-3

// matchHeaders pairs cells that have only a time and a header. A constant delay does that exactly. Failing that, cells
// that come out just as a correct policer's would are taken in order, and any others by the nearest time.
func (m *matching) matchHeaders(expected []event) {
	lanes := map[cell.VC][]int32{}
	var order []cell.VC
	for i := range m.before {
		vc := m.vc(&m.before[i])
		if lanes[vc] == nil {
			order = append(order, vc)
		}
		lanes[vc] = append(lanes[vc], int32(i))
	}
	m.guessRoutes(order, lanes)
	inOrder := m.matchOrder(lanes, expected)
	if m.method = byTime; inOrder && m.delayIsConstant() {
		return
	}
	m.reset()
	lane := func(j int) []int32 { return lanes[m.source[m.vc(&m.after[j])]] }
	m.matchTwins(lane, m.alignClocks(lane))
	switch {
	case m.window == 0 && m.delayIsConstant() && (!inOrder || m.misinserted(0, len(m.after)) == 0):
	case inOrder:
		m.reset()
		m.matchOrder(lanes, expected)
		m.method = byOrder
	default:
		m.method = byNearestTime
	}
}

// guessRoutes keeps the connections' numbers if any is kept, and otherwise pairs them in order of appearance.
func (m *matching) guessRoutes(order []cell.VC, lanes map[cell.VC][]int32) {
	if slices.ContainsFunc(m.after, func(c Cell) bool { return lanes[m.vc(&c)] != nil }) {
		for _, vc := range order {
			m.source[vc] = vc
		}
		return
	}
	for j := range m.after {
		out := m.vc(&m.after[j])
		if _, known := m.source[out]; !known && len(m.source) < len(order) {
			m.source[out] = order[len(m.source)]
		}
	}
}

// matchOrder reports whether each connection's cells are, in number and CLP, those that a correct policer delivers.
func (m *matching) matchOrder(lanes map[cell.VC][]int32, expected []event) bool {
	taken, remaining := map[cell.VC]int{}, 0
	for _, e := range expected {
		if e.outcome != police.Drop {
			remaining++
		}
	}
	for j := range m.after {
		vc, ours := m.source[m.vc(&m.after[j])]
		if !ours {
			continue
		}
		lane, k := lanes[vc], taken[vc]
		for k < len(lane) && expected[lane[k]].outcome == police.Drop {
			k++
		}
		if k == len(lane) {
			return false
		}
		e, clp := expected[lane[k]], m.after[j].Header.CLP()
		if clp != e.clp && e.outcome != police.Tag {
			return false
		}
		m.pair(lane[k], int32(j))
		taken[vc], remaining = k+1, remaining-1
	}
	return remaining == 0
}

func (m *matching) delayIsConstant() bool {
	least, most := datapath.Tick(math.MaxInt64), datapath.Tick(math.MinInt64)
	for j, i := range m.origin {
		if i != unmatched {
			delay := m.after[j].Time - m.before[i].Time
			least, most = min(least, delay), max(most, delay)
		}
	}
	return least >= most
}

// alignClocks returns when each cell after was seen before. It tries pairing one of the first few cells on each side,
// and then the last ones too for clocks that differ in rate, and keeps what puts cells closest to one that was sent.
func (m *matching) alignClocks(candidates func(j int) []int32) func(j int) datapath.Tick {
	const tries, samples = 64, 256
	var best func(j int) datapath.Tick
	least := math.Inf(1)
	try := func(i, j int, skew float64) {
		departure := func(k int) datapath.Tick {
			elapsed := m.after[k].Time - m.after[j].Time
			return m.before[i].Time + elapsed - datapath.Tick(math.Round(skew*float64(elapsed)))
		}
		distance := 0.0
		for k := 0; k < len(m.after) && distance < least; k += len(m.after)/samples + 1 {
			distance += float64(m.distance(candidates(k), departure(k)))
		}
		if distance < least {
			best, least = departure, distance
		}
	}
	for k := range tries {
		try(min(k, len(m.before)-1), 0, 0)
		try(0, min(k, len(m.after)-1), 0)
	}
	span := func(cells []Cell) float64 { return float64(cells[len(cells)-1].Time - cells[0].Time) }
	if skew := 1 - span(m.before)/span(m.after); math.Abs(skew) <= maxSkew {
		try(0, 0, skew)
	}
	return best
}

func (m *matching) firstFrom(candidates []int32, at datapath.Tick) int {
	return sort.Search(len(candidates), func(k int) bool { return m.before[candidates[k]].Time >= at })
}

// distance returns how far a time is from the nearest candidate, or zero if there is none.
func (m *matching) distance(candidates []int32, at datapath.Tick) datapath.Tick {
	if len(candidates) == 0 {
		return 0
	}
	k := m.firstFrom(candidates, at)
	next, previous := m.before[candidates[min(k, len(candidates)-1)]].Time, m.before[candidates[max(k-1, 0)]].Time
	return min(max(next-at, at-next), max(previous-at, at-previous))
}

// matchTwins pairs cells that look alike by time. Of those within the error of the times it takes the earliest, which
// is the one that a policer would accept.
func (m *matching) matchTwins(candidates func(j int) []int32, departure func(j int) datapath.Tick) {
	const reach = 64
	start, end := m.before[0].Time, m.before[len(m.before)-1].Time
	sorted := map[*int32]bool{}
	for j := range m.after {
		twins := candidates(j)
		if len(twins) > 0 && !sorted[&twins[0]] { // a capture's times may step back
			slices.SortStableFunc(twins, func(a, b int32) int {
				return cmp.Compare(m.before[a].Time, m.before[b].Time)
			})
			sorted[&twins[0]] = true
		}
		if at := departure(j); m.origin[j] == unmatched && start <= at && at <= end {
			m.window = max(m.window, m.distance(twins, at))
		}
	}
	firstFree := map[*int32]int{}
	for j := range m.after {
		twins, at, clp := candidates(j), departure(j), m.after[j].Header.CLP()
		if m.origin[j] != unmatched || len(twins) == 0 {
			continue
		}
		from := max(m.firstFrom(twins, at-m.window), firstFree[&twins[0]]-reach)
		choice := unmatched
		for k := from; k < min(len(twins), from+4*reach) && m.before[twins[k]].Time <= at+m.window; k++ {
			same := m.before[twins[k]].Header.CLP() == clp
			if m.partner[twins[k]] == unmatched && (same || choice == unmatched) {
				if choice = k; same {
					break
				}
			}
		}
		if choice != unmatched {
			m.pair(twins[choice], int32(j))
			firstFree[&twins[0]] = choice + 1
		}
	}
	if m.window > 0 {
		clear(sorted)
		for j := range m.after {
			if twins := candidates(j); len(twins) > 0 && !sorted[&twins[0]] {
				m.guessed, sorted[&twins[0]] = append(m.guessed, twins...), true
			}
		}
	}
}
