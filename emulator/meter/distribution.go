package meter

import (
	"math"
	"sort"
)

// Distribution is a histogram that remembers its batches, so that its figures have intervals. The zero value is empty.
type Distribution struct {
	total Histogram
	batchSums
	shapes []Histogram
}

// AddBatch adds a batch, which should be independent of the others. Tails and quantiles have intervals only if every
// batch's shape is kept, which costs memory.
func (d *Distribution) AddBatch(h *Histogram, keepShape bool) {
	d.total.Merge(h)
	if index := d.add(h.sums); keepShape && index <= len(d.shapes) {
		if index == len(d.shapes) {
			d.shapes = append(d.shapes, Histogram{})
		}
		d.shapes[index].Merge(h)
	}
}

// Histogram returns all batches together. It must not be changed.
func (d *Distribution) Histogram() *Histogram { return &d.total }

// Mean estimates the mean.
func (d *Distribution) Mean() Estimate { return jackknife(d.batches, moments.mean) }

// Variance estimates the variance.
func (d *Distribution) Variance() Estimate {
	e := jackknife(d.batches, moments.variance)
	e.shape = positive
	return e
}

// Tail estimates the share of values above x.
func (d *Distribution) Tail(x int64) Estimate { return d.tail(x, 1) }

// Resolved returns the greatest value above which the run saw enough independent events to trust their share, and how
// many values came together in one such event. The value is below the least if there is none.
func (d *Distribution) Resolved() (x int64, cluster float64) {
	least := d.total.least
	// The bulk has no spread to go by, so the search starts at the median.
	from := max(least, d.total.Quantile(0.5)-1)
	resolved := sort.Search(int(d.total.greatest-from), func(i int) bool { return !d.Tail(from + int64(i)).Reliable() })
	tail := d.Tail(from + int64(max(resolved-1, 0)))
	if cluster = 1; tail.Events() > 0 {
		cluster = max(1, tail.Value*tail.trials/tail.Events())
	}
	if resolved == 0 {
		return least - 1, cluster
	}
	return from + int64(resolved-1), cluster
}

func (d *Distribution) tail(x int64, cluster float64) Estimate {
	r := Ratio{Cluster: cluster}
	if len(d.shapes) < len(d.batches) {
		r.AddBatch(float64(d.total.Above(x)), d.total.sums.n)
		return r.Estimate()
	}
	for i := range d.shapes {
		r.AddBatch(float64(d.shapes[i].Above(x)), d.batches[i].n)
	}
	return r.Estimate()
}

// QuantileInterval bounds the true quantile by the values whose tail could be the given share (Woodruff's method).
// The bounds are NaN if the shapes were not kept. The upper one is also NaN if the run was too short to see past the
// quantile. Values too rare to show their own clusters are taken to cluster like the rarest that do.
func (d *Distribution) QuantileInterval(shareAbove, confidence float64) (low, high float64) {
	if len(d.shapes) < max(2, len(d.batches)) || d.total.sums.n == 0 {
		return math.NaN(), math.NaN()
	}
	least, quantile, greatest := d.total.least, d.total.Quantile(shareAbove), d.total.greatest
	_, cluster := d.Resolved()
	low = float64(least) + float64(sort.Search(int(quantile-least), func(i int) bool {
		tail, _ := d.Tail(least + int64(i)).Interval(confidence)
		return !(tail > shareAbove)
	}))
	high = float64(quantile) + float64(sort.Search(int(greatest-quantile)+1, func(i int) bool {
		_, tail := d.tail(quantile+int64(i), cluster).Interval(confidence)
		return tail <= shareAbove
	}))
	if high > float64(greatest) {
		high = math.NaN()
	}
	return low, high
}
