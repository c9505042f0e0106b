package compare

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["police"] = append(predictors["police"], predictPolicer, predictPoliced) }

func predictPolicer(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Police)
	oneBucket := !spec.Contract.Conformance.HasSustained()
	waits := p.longestWaits()
	margin := new(big.Rat) // the limit, in slots, that is safe for every source; nil if there is none
	for i, index := range p.spec.Sources {
		source, earlier := p.scenario.Sources[index], p.earlier(index)
		var safe *big.Rat
		switch t := source.Traffic.(type) {
		case scenario.CBR:
			if len(earlier) == 0 {
				measureResponse(p, p.stage.Flows[i], t)
			}
			if len(earlier) == 0 && oneBucket {
				predictResponse(p, source.Name, t, spec.Profile)
			}
			if jitter, ok := jitterOf(earlier, waits); ok && oneBucket {
				safe = safeLimit(t, jitter, spec.Profile)
			}
			if safe != nil && safe.Cmp(spec.Profile.Peak().Limit) <= 0 {
				p.predictNoLoss(source.Name, "safety-margin")
			}
		case scenario.Greedy:
			if len(earlier) == 0 && t.Contract.String() == spec.Contract.String() {
				p.predictNoLoss(source.Name, "gcra")
			}
		}
		if safe == nil || margin != nil && safe.Cmp(margin) > 0 {
			margin = safe
		}
	}
	if spec.Search != nil {
		p.measure(p.subject(), "limit_needed", limitNeeded(p, spec.Search))
		if margin != nil {
			p.predict(p.subject(), "limit_needed", prediction{model: "safety-margin", kind: model.Bound,
				value: float(margin.Mul(margin, spec.Leak())),
				note:  "The bound is the limit at which no cell is ever discarded."})
		}
	}
}

func float(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}

// measureResponse adds what the loss means for one connection of a constant-rate source.
func measureResponse(p *pairing, flow *meter.Flow, t scenario.CBR) {
	if flow.Dropped > 0 {
		loss := estimated(flow.Loss.Estimate())
		p.measure(flow.Source, "throughput",
			loss.falling(func(loss float64) float64 { return (1 - loss) * t.MeanLoad() }))
		p.measure(flow.Source, "mean_reaction",
			loss.falling(func(loss float64) float64 { return 1 / loss / t.MeanLoad() }))
	}
}

// falling applies a function that falls as the measurement rises.
func (m measurement) falling(f func(float64) float64) measurement {
	return measurement{value: f(m.value), reliable: m.reliable, interval: func(confidence float64) (float64, float64) {
		low, high := m.interval(confidence)
		return f(high), f(low)
	}}
}

// predictResponse serves a constant-rate source that meets one bucket.
func predictResponse(p *pairing, name string, t scenario.CBR, profile *police.Profile) {
	responses, complete := responsesOf(t, profile, max(16, 8192/int64(len(p.spec.Sources))))
	if len(responses) == 0 {
		return
	}
	throughput := responses[0].Throughput
	passed := new(big.Rat).Mul(throughput, t.Period)
	loss := float(passed.Sub(big.NewRat(1, 1), passed))
	// Each window cuts the cycle of passes and drops at both ends.
	cut := 2 * float64(p.comparison.Replications) / (float64(p.comparison.Slots) * t.MeanLoad())
	if first := responses[0].FirstReaction; first != nil && float(first) > float64(p.comparison.WarmupSlots) {
		bucket := profile.Peak()
		cut *= 1 + float(bucket.Limit)/float(bucket.Interval)/2 // and the bucket is still filling when it starts
	}
	by := prediction{model: "policer-response", kind: model.Exact}
	p.predict(name, "loss", by.within(loss, cut))
	p.predict(name, "throughput", by.within(float(throughput), cut*t.MeanLoad()))
	if loss > 2*cut {
		mean := float(responses[0].MeanReaction)
		p.predict(name, "mean_reaction", by.within(mean, mean*cut/(loss-cut)))
	}
	var slots, cells []float64
	for _, r := range responses {
		if r.FirstReaction == nil {
			return
		}
		slots, cells = append(slots, float(r.FirstReaction)), append(cells, float64(r.FirstDiscard))
	}
	window := float64(p.comparison.WarmupSlots + p.comparison.Slots/max(1, p.comparison.Replications)/2)
	if !complete {
		by = by.roughly("The first reaction depends on the phase, and only some phases were tried.")
	} else if slices.Max(slots)+float(t.Period) > window {
		by = by.roughly("A replication may end before its first discard, which hides the late ones.")
	}
	p.predictOneOf(name, "first_reaction", slots, by)
	if t.Period.IsInt() {
		by.model = "gcra"
	}
	p.predictOneOf(name, "first_burst", cells, by)
}

// responsesOf returns the response at each phase that the source can draw, and whether that is all of them.
func responsesOf(t scenario.CBR, profile *police.Profile, maxPhases int64) (responses []model.Response, all bool) {
	const maxCells = 1e7
	steps := t.Period.Denom() // phases differ only in whole units of 1/steps slot
	first, count := new(big.Int), steps.Int64()
	if t.Phase != nil {
		first, count = first.Quo(first.Mul(t.Phase.Num(), steps), t.Phase.Denom()), 1
	}
	interval := profile.Peak().Interval
	cycle := float64(interval.Num().Int64()) * float64(steps.Int64()) // about the most cells before the pattern repeats
	if t.Period.Cmp(interval) < 0 && float(profile.Peak().Limit) > float(t.Period)+1 {
		cycle = 0 // the bucket never empties, so the model stops at the first discard
	}
	for k := range count {
		// The source rounds down and the model up, so one unit more gives the same slots, each one later.
		phase := new(big.Rat).SetFrac(new(big.Int).Add(first, big.NewInt(k+1)), steps)
		r, err := model.PolicerResponse{GCRA: model.GCRA(profile.Peak()), Period: t.Period, Phase: phase}.Solve()
		if err != nil {
			return nil, false
		}
		responses = append(responses, r)
		if count > maxPhases || count > 1 && float64(count)*max(cycle, float64(r.FirstDiscard)) > maxCells {
			return responses, false
		}
	}
	return responses, true
}

// predictOneOf predicts a distribution whose values are equally likely.
func (p *pairing) predictOneOf(source, metric string, values []float64, by prediction) {
	sum := 0.0
	for _, value := range values {
		sum += value
	}
	p.predict(source, "mean_"+metric, by.of(sum/float64(len(values))))
	if by.kind == model.Exact && slices.Min(values) < slices.Max(values) {
		by.kind = model.Bound
	}
	p.predict(source, "max_"+metric, by.of(slices.Max(values)))
}

// predictNoLoss is for a source whose every cell conforms. The count is judged too, so that a single drop differs.
func (p *pairing) predictNoLoss(source, by string) {
	p.predict(source, "dropped", prediction{model: by, kind: model.Exact})
	p.predict(source, "loss", prediction{model: by, kind: model.Exact, slack: math.SmallestNonzeroFloat64})
}

// longestWaits returns, by name, the longest wait in each earlier stage that is a queue which keeps the order of cells.
func (p *pairing) longestWaits() map[string]int {
	waits := map[string]int{}
	for _, stage := range p.scenario.Path[:p.index] {
		if queue, ok := stage.Mechanism.(scenario.Queue); ok && queue.Buffer.Discipline != buffer.LDOLL {
			waits[stage.Name] = min(queue.Buffer.Capacity, p.maxHeld(stage)) - 1
		}
	}
	return waits
}

func jitterOf(stages []scenario.Stage, waits map[string]int) (slots int, known bool) {
	for _, stage := range stages {
		wait, known := waits[stage.Name]
		if !known {
			return 0, false
		}
		slots += wait
	}
	return slots, true
}

// maxHeld bounds a queue's content: constant-rate connections that fit the link leave at most one cell each.
func (p *pairing) maxHeld(queue scenario.Stage) (connections int) {
	const maxBits = 1 << 12 // bits; very many different periods are not worth the time
	load := new(big.Rat)
	for _, index := range queue.Sources {
		source := p.scenario.Sources[index]
		t, ok := source.Traffic.(scenario.CBR)
		if !ok || p.earlier(index)[0].Name != queue.Name || load.Denom().BitLen() > maxBits {
			return math.MaxInt
		}
		load.Add(load, new(big.Rat).Quo(big.NewRat(int64(source.Count), 1), t.Period))
		connections += source.Count
	}
	if load.Cmp(big.NewRat(1, 1)) > 0 {
		return math.MaxInt
	}
	return connections
}

// safeLimit returns the least limit, in slots, that passes a source whatever its jitter does. It is nil if none does.
func safeLimit(t scenario.CBR, jitter int, profile *police.Profile) *big.Rat {
	interval := profile.Peak().Interval
	limit, err := model.SafetyMargin{Period: t.Period, Jitter: jitter, Leak: new(big.Rat).Inv(interval)}.BucketLimit()
	if err != nil {
		return nil
	}
	return limit.Mul(limit, interval)
}

// limitNeeded finds the least trial limit that meets the target. The truth may lie anywhere above the trial before.
func limitNeeded(p *pairing, search *scenario.LimitSearch) measurement {
	if p.comparison.unmeasured {
		return measurement{}
	}
	losses := make([]measurement, len(search.Trials))
	for i, trial := range search.Trials {
		losses[i] = p.named[[2]string{p.subject(), trial.Metric()}].measured
	}
	limit := func(back int, loss func(measurement) float64) float64 {
		at := slices.IndexFunc(losses, func(m measurement) bool { return loss(m) <= search.DiscardProbability })
		if at < 0 {
			return math.NaN()
		}
		if at > 0 && search.Trials[at].Bucket.Limit-search.Trials[at-1].Bucket.Limit > 1 {
			at -= back
		}
		return search.Trials[at].Limit
	}
	m := measurement{value: limit(0, func(m measurement) float64 { return m.value }), reliable: true}
	if math.IsNaN(m.value) {
		p.comparison.Warnings = append(slices.Clip(p.comparison.Warnings), fmt.Sprintf("stage %q discards more than "+
			"its discard_probability, and tries only limits up to its own: raise its limit or cdvt", p.spec.Name))
		return measurement{value: m.value}
	}
	m.interval = func(confidence float64) (float64, float64) {
		return limit(1, func(m measurement) float64 { low, _ := m.interval(confidence); return low }),
			limit(0, func(m measurement) float64 { _, high := m.interval(confidence); return high })
	}
	return m
}
