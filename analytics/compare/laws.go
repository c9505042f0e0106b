package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// mostJointPhases is the most phases that the connections of one source may have together.
const mostJointPhases = 256

// connectionLaw returns the law of one connection of an mmpp, batch or renewal source, if it has one of few phases.
func connectionLaw(traffic scenario.Traffic) (law model.Source, ok bool) {
	switch t := traffic.(type) {
	case scenario.MMPP:
		for phase, load := range t.Loads {
			law.Batch = append(law.Batch, model.Poisson(load))
			ok = ok || t.Next[phase][phase] > 0 // which rules out a strict cycle
		}
		law.Next = t.Next
		return law, ok
	case scenario.Batch:
		const widest = 1024
		return model.Batches(pmfOf(t.Sizes)), t.Sizes.Max() <= widest
	case scenario.Renewal:
		if t.Gaps.Stages > 0 {
			return stagedGaps(t.Gaps.Stages, t.Gaps.Mean()), aperiodic(t.Gaps)
		}
		if t.Gaps.Max() <= mostCyclePhases && t.Gaps.Values[0] > 0 && aperiodic(t.Gaps) {
			return countdown(pmfOf(t.Gaps)), true
		}
	}
	return law, false
}

func pmfOf(law scenario.Law) model.PMF {
	pmf := make(model.PMF, law.Max()+1)
	for i, value := range law.Values {
		pmf[value] = law.Chances[i]
	}
	return pmf
}

// aperiodic reports whether the gaps have no common factor. With one, two connections keep the distance that they start
// with, which no steady state shows.
func aperiodic(gaps scenario.Law) bool {
	var common int64
	for _, gap := range gaps.Values {
		for gap != 0 {
			common, gap = gap, common%gap
		}
	}
	return common == 1
}

// alternates reports whether an on/off source is a strict cycle, to which the same applies.
func alternates(t scenario.OnOff) bool { return t.On == 1 && t.Off == 1 }

func exactlyCells(n int) model.PMF { return model.Binomial(n, 1) }

// countdown has a phase for each number of slots until the next cell.
func countdown(gaps model.PMF) (law model.Source) {
	law.Batch, law.Next = []model.PMF{exactlyCells(1)}, [][]float64{gaps[1:]}
	for left := 1; left < len(gaps)-1; left++ {
		next := make([]float64, len(gaps)-1)
		next[left-1] = 1
		law.Batch, law.Next = append(law.Batch, exactlyCells(0)), append(law.Next, next)
	}
	return law
}

// stagedGaps has a phase for each stage of a gap, and a last one in which the cell is sent.
func stagedGaps(stages int, mean float64) (law model.Source) {
	move := min(1, float64(stages)/mean)
	for phase := range stages + 1 {
		next := make([]float64, stages+1)
		next[phase%stages], next[phase%stages+1] = 1-move, move
		law.Batch, law.Next = append(law.Batch, exactlyCells(phase/stages)), append(law.Next, next)
	}
	return law
}

// groupLaw returns the law of all connections of an mmpp, batch or renewal source.
func groupLaw(source scenario.Source) (model.Source, bool) {
	one, ok := connectionLaw(source.Traffic)
	if !ok {
		return one, false
	}
	return together(one, source.Count)
}

// together returns so many independent copies of a source as one. Its phase is how many are in each of theirs.
func together(one model.Source, count int) (model.Source, bool) {
	const widest = 1 << 14
	if count == 1 {
		return one, true
	}
	if count*(len(slices.MaxFunc(one.Batch, func(a, b model.PMF) int { return len(a) - len(b) }))-1) > widest {
		return one, false
	}
	if len(one.Batch) == 1 {
		one.Next = [][]float64{{1}}
	}
	all := model.Source{Batch: []model.PMF{exactlyCells(0)}, Next: [][]float64{{1}}, CLP: one.CLP}
	members := []string{""} // each joint phase as the sorted phases of its connections
	for range count {
		grown, index := []string{}, map[string]int{}
		var parents [][2]int
		joined := make([][]int, len(members))
		for i, phases := range members {
			for phase := range one.Batch {
				sorted := append([]rune(phases), rune(phase))
				slices.Sort(sorted)
				if _, seen := index[string(sorted)]; !seen {
					index[string(sorted)], grown = len(grown), append(grown, string(sorted))
					parents = append(parents, [2]int{i, phase})
				}
				joined[i] = append(joined[i], index[string(sorted)])
			}
		}
		if len(grown) > mostJointPhases {
			return one, false
		}
		all, members = withOneMore(all, one, parents, joined), grown
	}
	return all, true
}

// withOneMore adds a connection. Each new phase has a parent, which is an old phase and the connection's; joined gives
// the new phase of every such pair.
func withOneMore(all, one model.Source, parents [][2]int, joined [][]int) model.Source {
	more := model.Source{CLP: all.CLP}
	for _, parent := range parents {
		next := make([]float64, len(parents))
		for i, p := range all.Next[parent[0]] {
			for j, q := range one.Next[parent[1]] {
				next[joined[i][j]] += p * q
			}
		}
		more.Batch, more.Next = append(more.Batch, all.Batch[parent[0]].Plus(one.Batch[parent[1]])),
			append(more.Next, next)
	}
	return more
}
