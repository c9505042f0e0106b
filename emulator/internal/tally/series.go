package tally

import "github.com/cellrig/cellrig/emulator/meter"

// A stage asks for its series once, when it is built, and in the same order on every thread. It then updates them
// through the pointers, which each snapshot sets back to zero.

type seriesKind uint8

const (
	total seriesKind = iota
	peak
	least
	ratio
	distribution
)

type series struct {
	subject, metric string
	kind            seriesKind
	count           uint64
	share           Share
	histogram       meter.Histogram
}

// Share is events out of trials.
type Share struct{ Events, Trials uint64 }

func (t *Tally) newSeries(subject, metric string, kind seriesKind) *series {
	s := &series{subject: subject, metric: metric, kind: kind}
	t.series = append(t.series, s)
	return s
}

// Total returns a counter that is summed over batches.
func (t *Tally) Total(subject, metric string) *uint64 {
	return &t.newSeries(subject, metric, total).count
}

// Peak returns a value of which the greatest over batches is kept.
func (t *Tally) Peak(subject, metric string) *uint64 {
	return &t.newSeries(subject, metric, peak).count
}

// Least returns a value of which the least over batches is kept. Zero stands for none.
func (t *Tally) Least(subject, metric string) *uint64 {
	return &t.newSeries(subject, metric, least).count
}

// Share returns a ratio that gets an interval.
func (t *Tally) Share(subject, metric string) *Share {
	return &t.newSeries(subject, metric, ratio).share
}

// Histogram returns a distribution. It gives the rows mean_METRIC and max_METRIC.
func (t *Tally) Histogram(subject, metric string) *meter.Histogram {
	return &t.newSeries(subject, metric, distribution).histogram
}

// BeforeSnapshot adds a function that each snapshot calls first, for a stage that fills its series only then. The calls
// come in the order of adding.
func (t *Tally) BeforeSnapshot(update func()) { t.beforeSnapshot = append(t.beforeSnapshot, update) }

func (s *series) newResult() *meter.Series {
	result := &meter.Series{Subject: s.subject, Metric: s.metric}
	switch s.kind {
	case total, peak, least:
		result.Count = new(uint64)
	case ratio:
		result.Ratio = new(meter.Ratio)
	case distribution:
		result.Distribution = new(meter.Distribution)
	}
	return result
}

func (s *series) addTo(result *meter.Series, keepShape bool) {
	switch s.kind {
	case total:
		*result.Count += s.count
	case peak:
		*result.Count = max(*result.Count, s.count)
	case least:
		*result.Count = min(*result.Count-1, s.count-1) + 1 // zero wraps round to the greatest
	case ratio:
		result.Ratio.AddBatch(float64(s.share.Events), float64(s.share.Trials))
	case distribution:
		result.Distribution.AddBatch(&s.histogram, keepShape)
	}
}
