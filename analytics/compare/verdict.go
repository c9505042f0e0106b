package compare

import (
	"math"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
)

// Verdict is how a measurement stands to its prediction.
type Verdict string

// The verdicts.
const (
	Agrees       Verdict = "agrees"         // within chance of an exact prediction, or not above a bound
	Differs      Verdict = "differs"        // further from it than chance allows
	Approximate  Verdict = "approximate"    // the model is not exact for this system, so only the ratio is shown
	TooFewEvents Verdict = "too-few-events" // the run was too short to tell
	NoModel      Verdict = "no-model"
)

// falseAlarm is the aim for the chance that a correct run shows any row as differs. The judged rows share it.
const falseAlarm = 1e-3

// measurement is a value with what is known of its error.
type measurement struct {
	value    float64
	interval func(confidence float64) (low, high float64) // nil for a count
	reliable bool
	cells    float64 // over which it is a mean or a share; otherwise zero
	noEvents bool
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

func judgeAll(pairs []*pair, result *meter.Result) []Row {
	judged := 1
	for _, p := range pairs {
		if p.predicted != nil && p.predicted.kind != model.Approximation {
			judged++
		}
	}
	rows := make([]Row, len(pairs))
	for i, p := range pairs {
		row := Row{Stage: p.stage, Source: p.source, Metric: p.metric, Measured: Number(p.measured.value),
			Low: Missing(), High: Missing(), Predicted: Missing()}
		if p.measured.interval != nil {
			low, high := p.measured.interval(0.95)
			row.Low, row.High = Number(low), Number(high)
		}
		if m := p.predicted; m != nil {
			row.Predicted, row.Model, row.Kind, row.Note = Number(m.value), m.model, m.kind, m.note
			if ratio := Number(p.measured.value / m.value); m.kind != model.Exact && ratio.Known() {
				row.Ratio = float64(ratio)
			}
		}
		row.Verdict = p.verdict(1-falseAlarm/float64(judged), result)
		rows[i] = row
	}
	return rows
}

func (p *pair) verdict(confidence float64, result *meter.Result) Verdict {
	got, want := p.measured, p.predicted
	switch {
	case got.noEvents && (want == nil || want.kind == model.Approximation):
		return TooFewEvents
	case want == nil:
		return NoModel
	case math.IsNaN(got.value):
		return TooFewEvents
	case want.kind == model.Approximation:
		return Approximate
	}
	low, high := got.value, got.value
	if got.interval != nil {
		low, high = got.interval(confidence)
	}
	const rounding = 1e-9
	slack := want.slack + rounding*math.Abs(want.value)
	miss := 0.0 // NaN bounds never miss
	if low > want.value+slack {
		miss = low - want.value
	} else if high < want.value-slack && want.kind == model.Exact {
		miss = want.value - high
	}
	// No cluster of events outlasts the system's memory, so a miss by far more cells than that is never bad luck.
	gross := miss*got.cells > max(1e4, 30*float64(result.Warmup))
	certain := math.Abs(got.value-want.value) <= slack && (want.slack > 0 || !got.noEvents)
	// In a run of few settling times the batches are skewed: one that met no long backlog looks low, and sure of it.
	skewed := result.Slots/1000 < result.Warmup && miss < high-low
	switch {
	case miss > 0 && (got.reliable || gross) && !result.TooShort && !skewed:
		return Differs
	case miss == 0 && (got.reliable || certain):
		return Agrees
	}
	return TooFewEvents
}
