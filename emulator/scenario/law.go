package scenario

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Law is the distribution of a whole number, such as a gap in slots or a batch in cells.
type Law struct {
	Values  []int64   // rising
	Chances []float64 // of each value; above zero, with sum 1
	// Stages is above zero if the distribution was written as the sum of so many like geometric numbers, each from 1.
	Stages int
}

// Mean returns the mean.
func (l Law) Mean() (mean float64) {
	for i, value := range l.Values {
		mean += float64(value) * l.Chances[i]
	}
	return mean
}

// Variance returns the variance.
func (l Law) Variance() (variance float64) {
	mean := l.Mean()
	for i, value := range l.Values {
		variance += (float64(value) - mean) * (float64(value) - mean) * l.Chances[i]
	}
	return variance
}

// Max returns the greatest value.
func (l Law) Max() int64 { return l.Values[len(l.Values)-1] }

const maxDistributionValues = 1 << 20

type weighted struct {
	value  int64
	weight float64
}

// distribution reads a number, a list of equally likely numbers, a map from numbers to weights, {uniform: [A, B]} or
// {geometric: MEAN, stages: N}. After a failure it returns one that is safe to use.
func (f *fields) distribution(key string, least, most int64) Law {
	var table []weighted
	stages := 0
	switch node := f.node(key); {
	case node == nil:
		f.require(key)
	case node.Kind == yamlfile.Scalar:
		table = []weighted{{f.wholeIn(key, node, least, most), 1}}
	case node.Kind == yamlfile.List:
		for _, item := range node.Items {
			table = append(table, weighted{f.wholeIn(key, item, least, most), 1})
		}
	case slices.ContainsFunc(node.Keys, isWord):
		table, stages = f.namedDistribution(key, least, most)
	default:
		for i, item := range node.Items {
			table = append(table, weighted{f.wholeIn(key, node.Keys[i], least, most), f.numberIn(key, item, 0, 1e18)})
		}
	}
	dist := normalised(table)
	if len(dist.Values) == 0 || dist.Max() == 0 {
		f.fail(key, "%s needs a value above zero, with a weight above zero: write it like {1: 0.9, 10: 0.1}", key)
	}
	if f.err != nil {
		return Law{Values: []int64{1}, Chances: []float64{1}}
	}
	dist.Stages = stages
	return dist
}

func isWord(node *yamlfile.Node) bool { return node.Text != "" && node.Text[0] > '9' }

func normalised(table []weighted) (dist Law) {
	slices.SortStableFunc(table, func(a, b weighted) int { return cmp.Compare(a.value, b.value) })
	total := 0.0
	for _, entry := range table {
		total += entry.weight
	}
	for _, entry := range table {
		if !(entry.weight/total > 0) {
			continue
		}
		if len(dist.Values) == 0 || dist.Max() != entry.value {
			dist.Values, dist.Chances = append(dist.Values, entry.value), append(dist.Chances, 0)
		}
		dist.Chances[len(dist.Chances)-1] += entry.weight / total
	}
	return dist
}

func (f *fields) namedDistribution(key string, least, most int64) (table []weighted, stages int) {
	const maxPhasesInSum, tailInMeans = 16, 42 // a geometric distribution has less than 1e-18 beyond so many means
	inner := f.fields(f.node(key), f.subject+": "+key)
	switch inner.oneOf("geometric", "uniform") {
	case "geometric":
		stages = inner.whole("stages", 1, 1, maxPhasesInSum)
		mean := inner.number("geometric", float64(stages), float64(stages),
			float64(min(most, maxDistributionValues)/tailInMeans))
		for n, chance := stages, math.Pow(float64(stages)/mean, float64(stages)); float64(n) <= tailInMeans*mean; n++ {
			table = append(table, weighted{int64(n), chance})
			chance *= (1 - float64(stages)/mean) * float64(n) / float64(n+1-stages)
		}
	case "uniform":
		ends := inner.list("uniform", 2)
		if len(ends) != 2 {
			inner.fail("uniform", "uniform takes the least and the greatest value, like [1, 9]")
			break
		}
		first := inner.wholeIn("uniform", ends[0], least, most)
		last := inner.wholeIn("uniform", ends[1], first, min(most, first+maxDistributionValues-1))
		for value := first; value <= last; value++ {
			table = append(table, weighted{value, 1})
		}
	}
	if err := inner.finish(); f.err == nil {
		f.err = err
	}
	return table, stages
}

// numberIn reads a number that is part of a key's value.
func (f *fields) numberIn(key string, node *yamlfile.Node, least, most float64) float64 {
	exact, err := datapath.ParseNumber(node.Text)
	if err != nil || node.Kind != yamlfile.Scalar || toFloat(exact) < least || toFloat(exact) > most {
		f.fail(key, "%s: %q is not a number from %g to %g", key, node.Text, least, most)
		return least
	}
	return toFloat(exact)
}

// wholeIn reads a whole number that is part of a key's value.
func (f *fields) wholeIn(key string, node *yamlfile.Node, least, most int64) int64 {
	exact, err := datapath.ParseNumber(node.Text)
	if err != nil || !exact.IsInt() || toFloat(exact) < float64(least) || toFloat(exact) > float64(most) {
		f.fail(key, "%s: %q is not a whole number from %d to %d", key, node.Text, least, most)
		return least
	}
	return exact.Num().Int64()
}
