package compare

import (
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	predictors["pon"] = append(predictors["pon"], derivePONRows, predictPolling, predictAccess, predictRequestPermit)
}

// remote is the probability of the quantiles in Blondia's tables, and one that no run is expected to see.
const remote = 1e-9

// derivePONRows adds what follows from each terminal's series, and the fairness between terminals.
func derivePONRows(p *pairing) {
	var terminals, sum, squares float64
	for _, series := range p.stage.Series {
		name := series.Subject
		if series.Metric != "mean_access" || !strings.HasPrefix(name, meter.TerminalPrefix) {
			continue
		}
		extreme := func(metric string) float64 {
			m := &p.named[[2]string{name, metric}].measured
			if m.value == 0 { // no cell was seen, for each takes a slot at least
				m.value = math.NaN()
			}
			return m.value
		}
		extreme("max_reaction")
		p.measure(name, "max_cdv", measurement{value: extreme("max_delay") - extreme("min_delay")})
		if access := series.Ratio.Estimate().Value; !math.IsNaN(access) {
			terminals, sum, squares = terminals+1, sum+access, squares+access*access
		}
	}
	p.measure(scenario.All, "fairness", measurement{value: sum * sum / (terminals * squares)})
}

// spread describes how a PON's sources load its terminals.
type spread struct {
	load        float64
	connections int
	alike       bool // all connections have the same load
	eachEven    bool // every source is spread evenly over all terminals
	even        bool // so is their sum
}

func spreadOf(inputs []input, terminals int) spread {
	s, roundRobin := spread{alike: true, eachEven: true}, true
	for _, in := range inputs {
		s.load += float64(in.Count) * in.Traffic.MeanLoad()
		s.connections += in.Count
		s.alike = s.alike && in.Traffic.MeanLoad() == inputs[0].Traffic.MeanLoad()
		s.eachEven = s.eachEven && in.Count%terminals == 0
		roundRobin = roundRobin && (in.Access.Terminals == nil || terminals == 1)
	}
	s.eachEven = s.eachEven && roundRobin
	s.even = s.eachEven || roundRobin && s.alike && s.connections%terminals == 0
	return s
}

func allFresh[T scenario.Traffic](inputs []input) bool {
	return !slices.ContainsFunc(inputs, func(in input) bool {
		_, is := in.Traffic.(T)
		return !is || !in.fresh
	})
}

func predictPolling(p *pairing) {
	pon := p.spec.Mechanism.(scenario.PON)
	if !pon.MAC.Polling {
		return
	}
	inputs := p.inputs()
	traffic, minislots := spreadOf(inputs, pon.MAC.Terminals), min(pon.MAC.BlockSize, pon.MAC.Terminals)
	polling := model.RequestPolling{
		Terminals: pon.Blocks() * minislots, Minislots: minislots, PollPeriod: pon.MAC.BlockPeriod, Load: traffic.load,
		Capacity: model.Unlimited, InOrder: true,
	}
	by := prediction{model: "request-polling", kind: model.Exact}
	if !allFresh[scenario.Poisson](inputs) {
		return
	}
	access, err := polling.Solve()
	if err != nil || !fitsPolling(pon, traffic, access) {
		return
	}
	if why := whyNotExact(pon, access); why != "" {
		by = by.roughly(why)
	}
	p.predict(scenario.All, "mean_access", by.of(access.Total.Mean()))
	p.predict(scenario.All, "mean_polling", by.of(access.Polling.Mean()))
	p.predict(scenario.All, "mean_queueing", by.of(access.Queueing.Mean()))
	// Refused requests are repeated, so the model's loss is not one of cells.
	flow := model.Flow{Loss: math.NaN(), Delay: slices.Concat(make(model.PMF, pon.Propagation()), access.Total)}
	spare := 1 - 1/float64(polling.PollPeriod) - traffic.load
	predict := func(f *meter.Flow) {
		p.predictFlow(f.Source, flow, by)
		p.excuseLightTail(f.Source, float64(p.comparison.Slots)*spare*spare)
	}
	if len(inputs) > 1 {
		predict(p.stage.All)
	}
	if traffic.eachEven || len(inputs) == 1 {
		for _, in := range inputs {
			predict(in.flow)
		}
	}
}

// excuseLightTail allows for the long delays coming in a few backlogs, each as long as the queue's relaxation time.
// A run that happens to miss the greatest has both too light a tail and too narrow an interval for it. So unless the
// model expects many such backlogs, a tail below the prediction is too few events, and no difference.
func (p *pairing) excuseLightTail(source string, relaxations float64) {
	const enoughBacklogs = 100
	excuse := func(metric string, above float64) {
		row := p.named[[2]string{source, metric}]
		if row == nil || row.predicted == nil || row.measured.interval == nil || above*relaxations >= enoughBacklogs {
			return
		}
		if _, high := row.measured.interval(1 - falseAlarm); high < row.predicted.value {
			row.measured.reliable, row.measured.cells = false, 0
		}
	}
	excuse("delay_variance", 1e-2) // much of it comes from the last hundredth of the cells
	excuse("cdv", p.scenario.CDVAlpha)
	for _, q := range delayQuantiles {
		excuse(q.metric, q.above)
	}
}

// fitsPolling reports whether a PON is the polling model's: without faults, with every poll and terminal loaded alike,
// and with no limit that a terminal's buffer or requests could reach.
func fitsPolling(pon scenario.PON, traffic spread, access model.Access) bool {
	longestStay := float64(access.Total.Quantile(remote)) + float64(pon.RoundTrip())
	longestQueue := model.Poisson(traffic.load / float64(pon.MAC.Terminals) * longestStay).Quantile(remote)
	fullPolls := pon.MAC.Terminals <= pon.MAC.BlockSize || pon.MAC.Terminals%pon.MAC.BlockSize == 0
	return !pon.Faults.Any() && traffic.even && fullPolls && longestQueue <= min(pon.Buffer.Capacity, mac.MaxQueueField)
}

// whyNotExact says which of the polling model's lesser assumptions a PON breaks, if any.
func whyNotExact(pon scenario.PON, access model.Access) string {
	switch {
	case int(pon.RoundTrip())%pon.MAC.BlockPeriod != 0:
		return "The model is exact only if the round trip is a whole number of poll periods."
	case pon.MAC.FIFO > 0 && pon.MAC.FIFO < access.Queueing.Quantile(remote):
		return "The model's permit FIFO never fills. This one can, and refused requests wait for the next poll."
	}
	return ""
}

// predictRequestPermit follows Blondia: the permit FIFO is a queue of the periodic background, and the other traffic
// waits for its idle slots.
func predictRequestPermit(p *pairing) {
	pon := p.spec.Mechanism.(scenario.PON)
	if pon.MAC.Polling {
		return
	}
	background, others := periodicBackground(p.inputs())
	busy, err := background.BusyPeriod()
	if err != nil {
		return
	}
	sources, longest := float64(background.Sources), busy.Quantile(remote)
	by := prediction{model: "busy-period", kind: model.Approximation,
		note: "The model has the periodic sources alone, at independent phases. On a PON, request blocks and spacing set " +
			"the phases of the permits. The prediction for a maximum is the length exceeded once in 1e9."}
	p.predict(scenario.All, "mean_busy_period", by.of(busy.Mean()))
	p.predict(scenario.All, "max_busy_period", by.of(float64(longest)))
	p.predict(scenario.All, "mean_idle_period", by.of(busy.Mean()*(background.Period-sources)/sources))

	rate := math.Ceil(sources/float64(pon.MAC.Terminals)) / background.Period
	for _, in := range others {
		rate = max(rate, peakOf(in))
	}
	reaction, err := model.PONReaction{
		Busy: longest, Blocks: pon.Blocks(), Rate: rate, RoundTrip: float64(pon.RoundTrip()),
	}.Solve()
	if err != nil {
		return
	}
	by.model, by.note = "pon-reaction", "The paper lets every request block wait for a busy period of the length "+
		"exceeded once in 1e9, which is very pessimistic."
	if pon.Faults.Any() {
		by.note += " But it allows for no faults."
	}
	p.predict(scenario.All, "max_reaction", by.of(reaction.Slots))
	p.predict(scenario.All, "buffer_peak", by.of(reaction.Buffer))
}

// periodicBackground returns the cbr sources of the period that carries most load, if that is at least half of all.
func periodicBackground(inputs []input) (background model.Periodic, others []input) {
	periodOf := func(in input) float64 {
		t, ok := in.Traffic.(scenario.CBR)
		if !ok || !in.fresh {
			return math.Inf(1)
		}
		period, _ := t.Period.Float64()
		return period
	}
	counts, half := map[float64]int{}, 0.0
	for _, in := range inputs {
		counts[periodOf(in)] += in.Count
		half += float64(in.Count) * in.Traffic.MeanLoad() / 2
	}
	for _, in := range inputs {
		period := periodOf(in)
		if background.Sources == 0 && float64(counts[period])/period >= half && !math.IsInf(period, 1) {
			background = model.Periodic{Sources: counts[period], Period: period, Continuous: period != math.Floor(period)}
		} else if period != background.Period {
			others = append(others, in)
		}
	}
	return background, others
}

// peakOf returns the cells a slot that one connection sends while it is active.
func peakOf(in input) float64 {
	if t, ok := in.Traffic.(scenario.OnOff); ok {
		return t.Peak
	}
	return min(in.Traffic.MeanLoad(), 1)
}
