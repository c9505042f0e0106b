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
func (m *matching) matchHeaders(reference func() []police.Verdict) {
	var expected []police.Verdict
	if reference != nil {
		expected = reference()
	} else {
		expected = make([]police.Verdict, m.before.Len()) // none is lost
	}
	byConnection := map[cell.VC][]int32{}
	var order []cell.VC
	for i := range m.before.Len() {
		vc := m.vc(m.before.at(i))
		if byConnection[vc] == nil {
			order = append(order, vc)
		}
		byConnection[vc] = append(byConnection[vc], int32(i))
	}
	m.guessRoutes(order, byConnection)
	inOrder := m.matchOrder(byConnection, expected)
	if m.method = byTime; inOrder && m.delayIsConstant() {
		return
	}
	m.reset()
	sentOn := func(j int) []int32 { return byConnection[m.source[m.vc(m.after.at(j))]] }
	m.matchIdentical(sentOn, m.alignClocks(sentOn))
	switch {
	case m.window == 0 && m.delayIsConstant() && (!inOrder || m.misinserted(0, m.after.Len()) == 0):
	case inOrder:
		m.reset()
		m.matchOrder(byConnection, expected)
		m.method = byOrder
	default:
		m.method = byNearestTime
	}
}

// guessRoutes keeps the connections' numbers if any is kept, and otherwise pairs them in order of appearance.
func (m *matching) guessRoutes(order []cell.VC, byConnection map[cell.VC][]int32) {
	kept := false
	for j := 0; j < m.after.Len() && !kept; j++ {
		kept = byConnection[m.vc(m.after.at(j))] != nil
	}
	if kept {
		for _, vc := range order {
			m.source[vc] = vc
		}
		return
	}
	for j := range m.after.Len() {
		out := m.vc(m.after.at(j))
		if _, known := m.source[out]; !known && len(m.source) < len(order) {
			m.source[out] = order[len(m.source)]
		}
	}
}

// matchOrder reports whether each connection's cells are, in number and CLP, those that a correct policer delivers.
func (m *matching) matchOrder(byConnection map[cell.VC][]int32, expected []police.Verdict) bool {
	taken, remaining := map[cell.VC]int{}, 0
	for _, verdict := range expected {
		if verdict != police.Drop {
			remaining++
		}
	}
	for j := range m.after.Len() {
		vc, ours := m.source[m.vc(m.after.at(j))]
		if !ours {
			continue
		}
		sentOn, k := byConnection[vc], taken[vc]
		for k < len(sentOn) && expected[sentOn[k]] == police.Drop {
			k++
		}
		if k == len(sentOn) {
			return false
		}
		if i := sentOn[k]; m.after.at(j).Header.CLP() != m.before.at(int(i)).Header.CLP() && expected[i] != police.Tag {
			return false
		}
		m.pair(sentOn[k], int32(j))
		taken[vc], remaining = k+1, remaining-1
	}
	return remaining == 0
}

func (m *matching) delayIsConstant() bool {
	least, most := datapath.Tick(math.MaxInt64), datapath.Tick(math.MinInt64)
	for j, i := range m.origin {
		if i != unmatched {
			delay := m.after.at(j).Time - m.before.at(int(i)).Time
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
			elapsed := m.after.at(k).Time - m.after.at(j).Time
			return m.before.at(i).Time + elapsed - datapath.Tick(math.Round(skew*float64(elapsed)))
		}
		distance := 0.0
		for k := 0; k < m.after.Len() && distance < least; k += m.after.Len()/samples + 1 {
			distance += float64(m.distance(candidates(k), departure(k)))
		}
		if distance < least {
			best, least = departure, distance
		}
	}
	for k := range tries {
		try(min(k, m.before.Len()-1), 0, 0)
		try(0, min(k, m.after.Len()-1), 0)
	}
	span := func(c *Capture) float64 { return float64(c.at(c.Len()-1).Time - c.at(0).Time) }
	if skew := 1 - span(m.before)/span(m.after); math.Abs(skew) <= maxSkew {
		try(0, 0, skew)
	}
	return best
}

func (m *matching) firstFrom(candidates []int32, at datapath.Tick) int {
	return sort.Search(len(candidates), func(k int) bool { return m.before.at(int(candidates[k])).Time >= at })
}

// distance returns how far a time is from the nearest candidate, or zero if there is none.
func (m *matching) distance(candidates []int32, at datapath.Tick) datapath.Tick {
	if len(candidates) == 0 {
		return 0
	}
	k := m.firstFrom(candidates, at)
	next, previous := m.before.at(int(candidates[min(k, len(candidates)-1)])).Time, m.before.at(int(candidates[max(k-1, 0)])).Time
	return min(max(next-at, at-next), max(previous-at, at-previous))
}

// matchIdentical pairs cells that look alike by time. Of those within the error of the times it takes the earliest, which
// is the one that a policer would accept.
func (m *matching) matchIdentical(candidates func(j int) []int32, departure func(j int) datapath.Tick) {
	const reach = 64
	start, end := m.before.at(0).Time, m.before.at(m.before.Len()-1).Time
	sorted := map[*int32]bool{}
	for j := range m.after.Len() {
		identical := candidates(j)
		if len(identical) > 0 && !sorted[&identical[0]] { // a capture's times may step back
			slices.SortStableFunc(identical, func(a, b int32) int {
				return cmp.Compare(m.before.at(int(a)).Time, m.before.at(int(b)).Time)
			})
			sorted[&identical[0]] = true
		}
		if at := departure(j); m.origin[j] == unmatched && start <= at && at <= end {
			m.window = max(m.window, m.distance(identical, at))
		}
	}
	firstFree := map[*int32]int{}
	for j := range m.after.Len() {
		identical, at, clp := candidates(j), departure(j), m.after.at(j).Header.CLP()
		if m.origin[j] != unmatched || len(identical) == 0 {
			continue
		}
		from := max(m.firstFrom(identical, at-m.window), firstFree[&identical[0]]-reach)
		choice := unmatched
		for k := from; k < min(len(identical), from+4*reach) && m.before.at(int(identical[k])).Time <= at+m.window; k++ {
			same := m.before.at(int(identical[k])).Header.CLP() == clp
			if m.partner[identical[k]] == unmatched && (same || choice == unmatched) {
				if choice = k; same {
					break
				}
			}
		}
		if choice != unmatched {
			m.pair(identical[choice], int32(j))
			firstFree[&identical[0]] = choice + 1
		}
	}
	if m.window > 0 {
		clear(sorted)
		for j := range m.after.Len() {
			if identical := candidates(j); len(identical) > 0 && !sorted[&identical[0]] {
				m.guessed, sorted[&identical[0]] = append(m.guessed, identical...), true
			}
		}
	}
}
