package study

import (
	"fmt"
	"math"
	"os"

	"github.com/cellrig/cellrig/analytics/model/catalogue"
)

// An experiment measures at the stage and on the source with these names.
const measuredStage, measuredSource = "s", "x"

// experiment is the emulated system behind a figure.
type experiment struct {
	sources, path string // YAML, in which $name stands for a parameter of the figure
	metric        string
	trials        float64 // a slot, if the figure is the share of them that are events
	cost          int64   // if above 1, how many times dearer than usual a slot is
}

// parameters are those of a figure.
type parameters map[string]string

func (p parameters) number(name string) float64 {
	exact, err := catalogue.Number(p[name])
	if err != nil {
		return math.NaN()
	}
	value, _ := exact.Float64()
	return value
}

// experiments holds, by model, a function whose result has no metric if the emulator cannot measure the quantity.
var experiments = map[string]func(p parameters, quantity string) experiment{
	"switch":           switchExperiment,
	"tandem":           tandemExperiment,
	"safety-margin":    marginExperiment,
	"ldoll":            ldollExperiment,
	"shared-ldoll":     sharedExperiment,
	"periodic":         periodicExperiment,
	"new-call":         newCallExperiment,
	"policer-response": responseExperiment,
}

func experimentFor(f Figure) (e experiment, ok bool) {
	if plan := experiments[f.Model]; plan != nil {
		e = plan(f.Parameters, f.Quantity)
	}
	value := func(name string) string { return f.Parameters[name] }
	e.sources, e.path = os.Expand(e.sources, value), os.Expand(e.path, value)
	return e, e.metric != ""
}

func switchExperiment(p parameters, quantity string) experiment {
	load, burstiness := p.number("load"), p.number("burstiness")
	return experiment{
		sources: fmt.Sprintf("{name: x, type: onoff, count: $ports, on: %.15g, off: %.15g}", burstiness/(1-load),
			burstiness/load),
		path:   "{name: s, stage: switch, ports: $ports, capacity: $capacity}",
		metric: map[string]string{"loss": "loss"}[quantity], trials: load * p.number("ports"),
	}
}

// tandemExperiment needs joining and crossing loads that seven like inputs can share.
func tandemExperiment(p parameters, quantity string) experiment {
	const inputs = 7
	vc, others := p.number("vc"), p.number("join")+p.number("cross")
	joining := math.Round(inputs * p.number("join") / others)
	if math.Abs(joining*others/inputs-p.number("join")) > 1e-9 {
		return experiment{}
	}
	group := func(name string, count, load float64) string {
		return fmt.Sprintf(", {name: %s, type: bernoulli, count: %g, load: %.15g}", name, count, load/inputs)
	}
	e := experiment{
		sources: fmt.Sprintf("{name: x, type: renewal, gaps: {geometric: %.15g, stages: 2}}", 1/vc) +
			group("leave", inputs-joining, others) + group("enter", inputs, p.number("cross")),
		path: "{name: s, stage: tandem, watch: x, first_only: leave, second_only: enter, routing: $routing, " +
			"capacity: $capacity, given: [0, 20, 40], at_least: [20, 30]}",
		metric: map[string]string{"loss": "second_loss", "wait_at_least": "wait_at_least_" + p["x"]}[quantity],
		trials: vc * vc / (vc + others), // its cells that Markov routing treats as its own
	}
	if joining > 0 {
		e.sources += group("join", joining, others)
	}
	if p["routing"] == "bernoulli" {
		e.trials = vc * (vc + p.number("join")) / (vc + others)
	}
	if load := vc + others; p["first_wait"] != "" { // which is about geometric
		e.metric += "_given_" + p["first_wait"]
		e.trials *= (1 - load*load) * math.Pow(load, 2*p.number("first_wait"))
	}
	return e
}

// marginExperiment fills the link to the paper's load of 0.8, through a queue that allows just the given jitter.
func marginExperiment(p parameters, _ string) experiment {
	e := experiment{sources: "{name: x, type: cbr, period: $period}", metric: "limit_needed", cost: 20}
	if jitter := p.number("jitter"); jitter > 0 {
		e.sources += fmt.Sprintf(", {type: bernoulli, count: $jitter, load: %.15g}", (0.8-1/p.number("period"))/jitter)
		e.path = fmt.Sprintf("{stage: queue, capacity: %g}, ", jitter+1)
	}
	e.path += fmt.Sprintf("{name: s, stage: police, sources: x, leak: $leak, limit: %.15g, discard_probability: 0}",
		(min(p.number("jitter"), 30)+1)*p.number("leak"))
	return e
}

func ldollExperiment(p parameters, quantity string) experiment {
	e := experiment{
		sources: fmt.Sprintf("{name: x, type: bernoulli, count: $inputs, load: %.15g, clp: $ld_share}",
			p.number("load")/p.number("inputs")),
		path: "{name: s, stage: queue, discipline: ldoll, capacity: $capacity, threshold: $threshold}",
		metric: map[string]string{"ll_loss": "loss_clp0", "ll_delay_variance": "delay_variance_clp0",
			"ld_loss": "loss_clp1", "ld_delay_variance": "delay_variance_clp1"}[quantity],
	}
	if quantity == "ll_loss" || quantity == "ld_loss" {
		e.trials = p.number("load") / 2
	}
	return e
}

func sharedExperiment(p parameters, quantity string) experiment {
	return experiment{
		sources: "{name: x, type: bernoulli, count: $inputs, load: $input_load, clp: $ld_share}",
		path:    "{name: s, stage: shared, outlets: $outlets, capacity: $capacity, threshold: $threshold}",
		metric:  map[string]string{"ll_loss": "loss_clp0"}[quantity], cost: 4,
		trials: p.number("inputs") * p.number("input_load") * (1 - p.number("ld_share")) / 4,
	}
}

func periodicExperiment(p parameters, quantity string) experiment {
	return experiment{
		sources: "{name: x, type: cbr, count: $sources, period: $period}",
		path:    "{name: s, stage: queue, capacity: $capacity}",
		metric:  map[string]string{"loss": "loss"}[quantity], trials: p.number("sources") / p.number("period"),
	}
}

func newCallExperiment(p parameters, quantity string) experiment {
	on, off := 1/(1-p.number("stay_on")), 1/(1-p.number("stay_off"))
	e := experiment{path: "{name: s, stage: queue, capacity: $capacity}", metric: "loss"}
	call, background := fmt.Sprintf("type: onoff, on: %.12g, off: %.12g, peak: $peak}", on, off),
		"type: poisson, load: $background}"
	switch quantity {
	case "call_loss":
		e.sources, e.trials = "{name: x, "+call+", {"+background, p.number("peak")*on/(on+off)
	case "background_loss":
		e.sources, e.trials = "{name: x, "+background+", {"+call, p.number("background")
	default:
		return experiment{}
	}
	return e
}

// responseExperiment turns the model's phase of 0, after which it rounds up, into the source's, which rounds down.
func responseExperiment(p parameters, quantity string) experiment {
	period, err := catalogue.Number(p["period"])
	if err != nil || p["phase"] != "0" {
		return experiment{}
	}
	return experiment{
		sources: fmt.Sprintf("{name: x, type: cbr, period: $period, phase: %d/%d}", period.Denom().Int64()-1,
			period.Denom()),
		path:   "{name: s, stage: police, splash: $interval, leak: 1, limit: $limit}",
		metric: map[string]string{"throughput": "throughput", "first_reaction_time": "max_first_reaction"}[quantity],
	}
}
