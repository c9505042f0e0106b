package compare

import (
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Verdict is how a measurement stands to its prediction.
type Verdict string

// The verdicts.
const (
	Agrees       Verdict = "agrees"         // within chance of an exact prediction, or not above a bound
	Differs      Verdict = "differs"        // further from it than chance allows
	Approximate  Verdict = "approximate"    // the model is not exact for this system, so only the ratio is shown
	TooFewEvents Verdict = "too-few-events" // the run was too short to tell, and a longer one could
	NoModel      Verdict = "no-model"
)

const (
	// falseAlarm is the aim for the chance that a correct run shows any row as differs. The judged rows share it.
	falseAlarm = 1e-3
	// printedConfidence is that of the interval in a row.
	printedConfidence = 0.95
	// relaxationsToSettle is how many relaxation times make [meter.Result.Settling].
	relaxationsToSettle = 10
	// rounding is the relative error allowed to a solver's arithmetic.
	rounding = 1e-9
)

// The reasons for which a row has no interval.
const (
	batchesAlike = "No interval: the batches are shorter than this system's memory. Raise the duration."
	tailTooThin  = "No interval: much of this figure comes from backlogs too rare for a run of this length. Raise the duration."
	tailUnseen   = "No interval: too few backlogs went past this quantile. Raise the duration."
)

// measurement is a value with what is known of its error.
type measurement struct {
	value    float64
	interval func(confidence float64) (low, high float64) // nil for a count
	reliable bool
	cells    float64 // over which it is a mean or a share; otherwise zero
	reach    float64 // the most that one of those cells adds to the sum; zero counts as one
	noEvents bool
	// withheld, unless empty, says why the interval is not printed.
	withheld string
	// thinShare, if set, returns the share of the true value that is expected from events which the run may have missed.
	thinShare func() float64
}

type prediction struct {
	value float64
	model string
	kind  model.Kind
	// slack is how far a run of this length may be off without any chance in it, as when it cuts a cycle short.
	slack float64
	note  string
}

type pair struct {
	stage, source, metric string
	measured              measurement
	predicted             *prediction
}

// judge decides the verdicts of one run.
type judge struct {
	alarm    float64 // the chance of a false alarm that each row may have
	slots    float64
	settling float64 // slots
	batches  int
	tooShort bool
}

func newJudge(pairs []*pair, result *meter.Result) judge {
	judged := 1
	for _, p := range pairs {
		if p.predicted != nil && p.predicted.kind != model.Approximation {
			judged++
		}
	}
	return judge{alarm: falseAlarm / float64(judged), slots: float64(result.Slots), settling: settlingOf(result),
		batches: result.Batches, tooShort: result.TooShort}
}

func judgeAll(pairs []*pair, result *meter.Result) []Row {
	j := newJudge(pairs, result)
	rows := make([]Row, len(pairs))
	for i, p := range pairs {
		rows[i] = j.row(p)
	}
	return rows
}

// settlingOf falls back on the warm-up for a result that its caller put together.
func settlingOf(result *meter.Result) float64 {
	if result.Settling > 0 {
		return result.Settling
	}
	return float64(result.Warmup)
}

func (j judge) row(p *pair) Row {
	got := p.measured
	row := Row{Stage: p.stage, Source: p.source, Metric: p.metric, Measured: Number(got.value),
		Low: Missing(), High: Missing(), Predicted: Missing()}
	if got.interval != nil {
		low, high := got.interval(printedConfidence)
		if got.withheld = j.whyWithheld(got, high); got.withheld == "" {
			row.Low, row.High = Number(low), Number(high)
		}
	}
	if m := p.predicted; m != nil {
		row.Predicted, row.Model, row.Kind, row.Note = Number(m.value), m.model, m.kind, m.note
		if ratio := Number(got.value / m.value); m.kind != model.Exact && ratio.Known() {
			row.Ratio = float64(ratio)
		}
	}
	row.Note = strings.TrimSpace(row.Note + " " + got.withheld)
	row.Verdict = j.verdict(got, p.predicted)
	return row
}

// relaxations is about how many independent stretches the run holds. It is infinite for a system without memory.
func (j judge) relaxations() float64 { return relaxationsToSettle * j.slots / j.settling }

// whyWithheld says why an interval that ends at high would cover the truth too seldom, if it would.
func (j judge) whyWithheld(got measurement, high float64) string {
	switch {
	case got.withheld != "" || math.IsNaN(got.value):
		return got.withheld
	case j.tooShort && j.relaxations() < float64(j.batches):
		return batchesAlike
	case got.thinShare == nil:
		return ""
	}
	// Ten events that make up a part of a figure give it a standard error of about half that part, and the interval
	// an arm as long as the part. With a shorter arm, the run met fewer of them or they are all that it rests on.
	if thin := got.thinShare(); thin > rounding && thin/(1-thin)*got.value >= high-got.value {
		return tailTooThin
	}
	return ""
}

func (j judge) verdict(got measurement, want *prediction) Verdict {
	switch {
	case want == nil:
		return NoModel
	case want.kind == model.Approximation:
		return Approximate
	case math.IsNaN(got.value):
		return TooFewEvents
	}
	low, high := got.value, got.value
	if got.interval != nil {
		low, high = got.interval(1 - j.alarm)
	}
	slack := want.slack + rounding*math.Abs(want.value)
	// A prediction of no events at all needs none to confirm it.
	certain := math.Abs(got.value-want.value) <= slack && (want.slack > 0 || !got.noEvents || want.value == 0)
	// Nor does one so rare that the longest run allowed would expect less than one.
	certain = certain || got.noEvents && got.cells > 0 && want.value*got.cells/j.slots*scenario.MaxSlots < 1
	miss := 0.0 // NaN bounds never miss
	switch {
	case low > want.value+slack:
		miss = low - want.value
	case want.kind == model.Bound:
		certain = certain || high <= want.value
	case high < want.value-slack:
		if miss = want.value - high; got.thinShare != nil && miss <= got.thinShare()*want.value {
			return TooFewEvents
		}
	}
	switch {
	case miss == 0 && (certain || got.reliable && got.withheld == ""):
		return Agrees
	case miss == 0, j.tooShort, !got.reliable && !j.beyondClusters(got, miss), j.skewed() && miss < high-low:
		return TooFewEvents
	}
	return Differs
}

// beyondClusters reports whether a miss is too large for chance even though the run saw too few events for its interval
// to be trusted. Chance can withhold, or add, about ln(1/alarm) clusters: a Poisson count with a larger mean is zero less
// often than alarm. A cluster lasts no longer than the system takes to settle, and a slot holds about one cell.
func (j judge) beyondClusters(got measurement, miss float64) bool {
	// The settling time leaves out what the scenario cannot tell, such as the bursts of a trace.
	const leastCluster = 1 << 10
	return miss*got.cells > -math.Log(j.alarm)*max(leastCluster, j.settling)*max(1, got.reach)
}

// skewed reports whether the run is so short that one which met no long backlog looks low, and sure of it. By the
// Edgeworth expansion of Student's t (Hall, "The Bootstrap and Edgeworth Expansion", 1992), a mean of n terms of
// skewness g has its critical value z moved by g (2z² + 1) / (6 √n). Here a term is one relaxation time's delays, which
// sum to the square of an exponential backlog.
func (j judge) skewed() bool {
	const tolerance = 0.1 // of z
	// The square of an exponential variable has the moments 2!, 4! and 6!.
	skewness := (720 - 3*24*2 + 2*8) / math.Pow(24-4, 1.5)
	z := distuv.UnitNormal.Quantile(1 - j.alarm/2)
	return skewness*(2*z*z+1)/(6*math.Sqrt(j.relaxations())) > tolerance*z
}
