package rig

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
)

// scenarioSizer searches a scenario's predictions over one whole number: a queue's capacity or a source's count.
type scenarioSizer struct {
	scenario *scenario.Scenario
	stage    int // at which the targets hold; the length of the path for end to end
	source   int // whose count is sought, or -1 for the stage's capacity
	targets  []sizeTarget
	progress Progress
	tried    map[int]*compare.Comparison
}

func newScenarioSizer(s *scenario.Scenario, question string, words []string) (*scenarioSizer, error) {
	if question != "buffer" && question != "sources" {
		return nil, fmt.Errorf("a scenario answers the questions buffer and sources, and not %q", question)
	}
	z := &scenarioSizer{scenario: s, source: -1, tried: map[int]*compare.Comparison{}}
	named := map[string]string{}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		if name, value = strings.TrimSpace(name), strings.TrimSpace(value); name == "" || value == "" {
			return nil, fmt.Errorf("%q is not of the form name=value: write it without spaces, such as loss=1e-6", word)
		}
		key := strings.ToLower(name)
		if key != "stage" && key != "source" {
			target, err := parseSizeTarget(s, name, value)
			if err != nil {
				return nil, err
			}
			key, z.targets = target.name(), append(z.targets, target)
		}
		if named[key] != "" {
			return nil, fmt.Errorf("%s is given twice: leave one out", key)
		}
		named[key] = value
	}
	if len(z.targets) == 0 {
		z.targets = []sizeTarget{{metric: "loss", limit: 1e-9}}
	}
	if question == "sources" {
		if err := z.chooseSource(named["source"]); err != nil {
			return nil, err
		}
	} else if source := named["source"]; source != "" {
		return nil, fmt.Errorf("source= names the source whose connections are counted; to limit its loss, write %s.loss=LIMIT", source)
	}
	return z, z.chooseStage(named["stage"])
}

func (z *scenarioSizer) chooseSource(name string) (err error) {
	s := z.scenario
	if name == "" && len(s.Sources) > 1 {
		return fmt.Errorf("%s has several sources: say whose connections to count, as in source=%s", s.File, s.Sources[0].Name)
	}
	if z.source, err = sourceIndex(s, cmp.Or(name, s.Sources[0].Name)); err == nil {
		_, err = s.WithCount(z.source, 1)
	}
	return err
}

// chooseStage takes the named stage, or else the only one that the answer bears on. Policers and spacers treat each
// connection alone, whatever their number.
func (z *scenarioSizer) chooseStage(name string) error {
	s, kinds := z.scenario, "queue"
	var names []string
	for i, stage := range s.Path {
		_, isQueue := stage.Mechanism.(scenario.Queue)
		_, isPON := stage.Mechanism.(scenario.PON)
		if z.source < 0 && isQueue || (isQueue || isPON) && slices.Contains(stage.Sources, z.source) {
			if names = append(names, stage.Name); name == "" || name == stage.Name {
				z.stage = i
			}
		}
	}
	if z.source >= 0 {
		kinds = fmt.Sprintf("queue or PON that %q crosses", s.Sources[z.source].Name)
	}
	switch {
	case len(names) == 0:
		return fmt.Errorf("%s has no %s", s.File, kinds)
	case name == scenario.EndToEnd && z.source >= 0:
		z.stage = len(s.Path)
	case name != "" && !slices.Contains(names, name):
		return fmt.Errorf("stage=%s is no %s: give %s", name, kinds, strings.Join(names, " or "))
	case name == "" && len(names) > 1:
		return fmt.Errorf("%s has more than one %s: add stage=%s", s.File, kinds, strings.Join(names, " or stage="))
	}
	return nil
}

func (z *scenarioSizer) stageName() string {
	if z.stage == len(z.scenario.Path) {
		return scenario.EndToEnd
	}
	return z.scenario.Path[z.stage].Name
}

func (z *scenarioSizer) buffer() buffer.Config {
	return z.scenario.Path[z.stage].Mechanism.(scenario.Queue).Buffer
}

// resized keeps a threshold's share of the capacity.
func resized(config buffer.Config, capacity int) buffer.Config {
	if config.Threshold > 0 {
		config.Threshold = max(1, int(math.Round(float64(config.Threshold)*float64(capacity)/float64(config.Capacity))))
	}
	config.Capacity = capacity
	return config
}

// predict returns the scenario's predictions at one setting.
func (z *scenarioSizer) predict(ctx context.Context, setting int) (c *compare.Comparison, err error) {
	if c = z.tried[setting]; c != nil {
		return c, nil
	}
	edited := new(*z.scenario)
	if z.source < 0 {
		edited.Path = slices.Clone(edited.Path)
		edited.Path[z.stage].Mechanism = scenario.Queue{Buffer: resized(z.buffer(), setting)}
	} else if edited, err = edited.WithCount(z.source, setting); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	z.progress.report("searching", int64(len(z.tried)), -1)
	z.tried[setting] = compare.Predict(edited)
	return z.tried[setting], nil
}

// firstMiss returns a description of the first target that a setting misses, or nothing if it meets all.
func (z *scenarioSizer) firstMiss(ctx context.Context, setting int, targets []sizeTarget) (string, error) {
	c, err := z.predict(ctx, setting)
	if err != nil {
		return "", err
	}
	for _, t := range targets {
		row, err := t.worst(c, z.stageName())
		if err != nil {
			return "", err
		}
		if float64(row.Predicted) > t.limit {
			return fmt.Sprintf("%s of %q is %s, and the target is %s", t.metric, row.Source, format.Figure(row.Predicted),
				format.Figure(t.limit)), nil
		}
	}
	return "", nil
}

// lastThatHolds returns the greatest n from 0 to limit for which a condition holds, if it holds up to some n and no
// further. It doubles or halves a first guess until the answer is enclosed, and then bisects. Zero is not tried.
func lastThatHolds(guess, limit int, holds func(int) (bool, error)) (int, error) {
	low, high := 0, limit+1
	for n := min(guess, limit); high-low > 1; {
		ok, err := holds(n)
		if err != nil {
			return 0, err
		}
		if ok {
			low = n
		} else {
			high = n
		}
		if n = (low + high) / 2; high > limit {
			n = min(2*low, limit)
		}
	}
	return low, nil
}

// maxSizedLoad ends the search for a count. Far past the link's rate, more connections change little.
const maxSizedLoad = 16

func (z *scenarioSizer) solve(ctx context.Context) (study.Sizing, error) {
	meets := func(targets []sizeTarget, want bool) func(int) (bool, error) {
		return func(setting int) (bool, error) {
			miss, err := z.firstMiss(ctx, setting, targets)
			return (miss == "") == want, err
		}
	}
	losses := slices.DeleteFunc(slices.Clone(z.targets), func(t sizeTarget) bool { return !t.isLoss() })
	var answer catalogue.Quantity
	var setting, limit int
	var err error
	switch {
	case z.source >= 0:
		source, others := z.scenario.Sources[z.source], 0
		for _, other := range z.scenario.Sources {
			others += other.Count
		}
		limit = int(min(float64(scenario.MaxConnections-others+source.Count), max(2, maxSizedLoad/source.Traffic.MeanLoad())))
		answer = catalogue.Quantity{Name: "count", Meaning: fmt.Sprintf("the most connections of %s", source.Name)}
		setting, err = lastThatHolds(source.Count, limit, meets(z.targets, true))
	case len(losses) > 0: // more buffer loses less and delays more, so the least that is enough is the best for delays too
		answer, limit = catalogue.Quantity{Name: "capacity", Meaning: "the least buffer, in cells"}, buffer.MaxCapacity
		setting, err = lastThatHolds(z.buffer().Capacity, limit, meets(losses, false))
		setting++
	default:
		answer, limit = catalogue.Quantity{Name: "capacity", Meaning: "the greatest buffer, in cells"}, buffer.MaxCapacity
		setting, err = lastThatHolds(z.buffer().Capacity, limit, meets(z.targets, true))
	}
	if err != nil {
		return study.Sizing{}, err
	}
	setting = min(max(setting, 1), limit)
	if miss, err := z.firstMiss(ctx, setting, z.targets); err != nil || miss != "" {
		return study.Sizing{}, cmp.Or(err, fmt.Errorf("the target is out of reach: with a %s of %d, %s", answer.Name, setting, miss))
	}
	sizing, err := z.describe(answer, setting)
	if setting == limit {
		sizing.Notes = append(sizing.Notes, fmt.Sprintf("the targets hold at every %s that was tried, up to %d", answer.Name, limit))
	}
	return sizing, err
}

// describe reports the setting, and each limited figure there. The answer has the kind of the least certain of them.
func (z *scenarioSizer) describe(answer catalogue.Quantity, setting int) (study.Sizing, error) {
	sizing := study.Sizing{Targets: map[string]float64{}, Quantities: []catalogue.Quantity{answer}, Result: catalogue.Result{
		Parameters: map[string]string{"stage": z.stageName()}, Values: map[string]model.Value{}}}
	if z.source >= 0 {
		sizing.Parameters["source"] = z.scenario.Sources[z.source].Name
	}
	kind, models := model.Exact, []string(nil)
	var figures []catalogue.Quantity
	for _, t := range z.targets {
		row, err := t.worst(z.tried[setting], z.stageName())
		if err != nil {
			return sizing, err
		}
		if kind != model.Approximation && row.Kind != model.Exact {
			kind = row.Kind
		}
		target := format.Figure(t.limit)
		if !t.isLoss() {
			target += " slots"
		}
		models, sizing.Targets[t.name()] = append(models, row.Model), t.limit
		sizing.Values[t.name()] = model.Value{Number: float64(row.Predicted), Kind: row.Kind}
		figures = append(figures, catalogue.Quantity{Name: t.name(), Meaning: fmt.Sprintf("of %s there; the target is %s", row.Source, target)})
	}
	sizing.Values[answer.Name] = model.Value{Number: float64(setting), Kind: kind}
	if z.source < 0 && z.buffer().Threshold > 0 {
		sizing.Values["threshold"] = model.Value{Number: float64(resized(z.buffer(), setting).Threshold), Kind: kind}
		sizing.Quantities = append(sizing.Quantities, catalogue.Quantity{Name: "threshold", Meaning: "the same share of it as in the scenario"})
	}
	sizing.Quantities = append(sizing.Quantities, figures...)
	sizing.Model = strings.Join(slices.Compact(slices.Sorted(slices.Values(models))), ",")
	if kind == model.Approximation {
		sizing.Notes = []string{"the answer rests on an approximation: confirm it with 'cellrig run', with --rare for a small loss"}
	}
	return sizing, nil
}
