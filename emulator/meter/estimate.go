package meter

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Estimate is a measured value, with what the spread between batches says of its error.
type Estimate struct {
	// Value is NaN if there was nothing to measure.
	Value float64

	stdErr  float64
	batches int
	shape   shape
	// For a share: its denominator, and how many batches saw an event.
	trials   float64
	eventful int
	cluster  float64 // the events expected to come together, from 1
}

type shape uint8

const (
	symmetric shape = iota
	positive        // skewed, as a variance is: the interval is symmetric in the logarithm
	share           // of events, which may be rare and come in clusters
)

// minEvents is the least number of independent events on which an interval can be trusted. It is the usual condition
// for treating a count as normal, and gives a standard error of a third.
const minEvents = 10

// Interval returns bounds that hold the true value with the given confidence, such as 0.95. They are NaN if a single
// batch leaves the error unknown.
//
// A share is treated as a count of independent clusters, as many as would give the spread that was seen, and gets the
// exact Poisson interval for that count. Few events cannot show how large a cluster gets, so the upper limit then
// allows for clusters of [Ratio.Cluster].
func (e Estimate) Interval(confidence float64) (low, high float64) {
	outside := (1 - confidence) / 2
	if e.shape == share && e.Value == 0 {
		return 0, min(1, -math.Log(1-confidence)*e.cluster/e.trials)
	}
	if e.batches < 2 || math.IsNaN(e.Value) || math.IsNaN(e.stdErr) {
		return math.NaN(), math.NaN()
	}
	t := distuv.StudentsT{Sigma: 1, Nu: float64(e.batches - 1)}.Quantile(1 - outside)
	switch clusters := e.Events(); {
	case e.stdErr == 0:
		return e.Value, e.Value
	case e.shape == positive && e.Value > 0:
		factor := math.Exp(min(50, t*e.stdErr/e.Value))
		return e.Value / factor, e.Value * factor
	case e.shape == share && clusters < 1e4:
		// Counting fewer clusters widens the interval as Student's t widens a normal one.
		z := distuv.UnitNormal.Quantile(1 - outside)
		clusters = max(0.05, clusters*z*z/(t*t))
		low = e.Value * mathext.GammaIncRegInv(clusters, outside) / clusters
		high = e.Value * mathext.GammaIncRegCompInv(clusters+1, outside) / clusters
	default:
		low, high = e.Value-t*e.stdErr, e.Value+t*e.stdErr
	}
	if clusters := e.Value * e.trials / e.cluster; e.cluster > 1 && clusters < minEvents && !e.Reliable() {
		high = max(high, mathext.GammaIncRegCompInv(clusters+1, outside)*e.cluster/e.trials)
	}
	if e.shape == share && e.Value <= 1 {
		high = min(high, 1)
	}
	return max(low, 0), high
}

// Precision returns the longer arm of the 95% interval, as a share of the value. It is infinite if that is unknown.
func (e Estimate) Precision() float64 {
	low, high := e.Interval(0.95)
	if precision := max(high-e.Value, e.Value-low) / e.Value; !math.IsNaN(precision) {
		return precision
	}
	return math.Inf(1)
}

// Events returns how many independent events would give the estimate its relative error.
func (e Estimate) Events() float64 {
	if e.Value == 0 {
		return 0
	}
	return e.Value * e.Value / (e.stdErr * e.stdErr)
}

// Trials returns the denominator of a share, and zero for any other estimate.
func (e Estimate) Trials() float64 { return e.trials }

// Reliable reports whether there were enough batches and events to judge a prediction by.
func (e Estimate) Reliable() bool {
	if e.batches < 2 || math.IsNaN(e.Value) || math.IsNaN(e.stdErr) {
		return false
	}
	if e.shape == share {
		return e.Events() >= minEvents && e.eventful >= min(minEvents, e.batches)
	}
	return e.stdErr == 0 || e.Events() >= minEvents
}

// batchSums keeps the sums of each batch. Past maxBatches they are added to earlier ones in turn, which are then
// still independent of each other, so that memory does not grow with the run.
type batchSums struct {
	batches []moments
	added   int
}

const maxBatches = 128

func (b *batchSums) add(batch moments) (index int) {
	if index = b.added % maxBatches; b.added < maxBatches {
		b.batches = append(b.batches, moments{})
	}
	b.batches[index], b.added = b.batches[index].plus(batch, 1), b.added+1
	return index
}

// Ratio is events over trials, such as cells lost over cells offered, kept batch by batch. The zero value is empty.
type Ratio struct {
	// Cluster is how many events are expected to come together, if that is known from elsewhere. Zero counts as one.
	Cluster float64

	batchSums // n is the trials, sum the events
}

// AddBatch adds a batch, which should be independent of the others. Its events may be weighted.
func (r *Ratio) AddBatch(events, trials float64) { r.add(moments{n: trials, sum: events}) }

// Estimate returns all the events over all the trials.
func (r *Ratio) Estimate() Estimate {
	e := jackknife(r.batches, moments.mean)
	e.shape, e.cluster = share, max(1, r.Cluster)
	for _, batch := range r.batches {
		e.trials += batch.n
		if batch.sum > 0 {
			e.eventful++
		}
	}
	return e
}

// jackknife estimates a function of sums, and its error from how it moves when each batch is left out in turn.
func jackknife(batches []moments, statistic func(moments) float64) Estimate {
	var total moments
	for _, batch := range batches {
		total = total.plus(batch, 1)
	}
	e, n := Estimate{Value: statistic(total), batches: len(batches)}, float64(len(batches))
	var sum, squares float64
	for _, batch := range batches {
		shift := statistic(total.plus(batch, -1)) - e.Value
		sum, squares = sum+shift, squares+shift*shift
	}
	if e.stdErr = math.Sqrt(max(0, squares-sum*sum/n) * (n - 1) / n); math.IsInf(e.stdErr, 0) {
		e.stdErr = math.NaN()
	}
	return e
}
