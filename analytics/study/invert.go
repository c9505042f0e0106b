package study

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/search"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
)

// knob is the parameter that a question turns.
type knob struct {
	parameter   string
	least, most float64
	isBuffer    bool // more of it helps
	isLoad      bool // it need not be whole
}

func bufferKnob(parameter string, least float64) knob {
	return knob{parameter: parameter, least: least, most: 1 << 20, isBuffer: true}
}

func loadKnob(parameter string, least float64) knob {
	return knob{parameter: parameter, least: least, most: 1, isLoad: true}
}

var (
	bufferKnobs = map[string]knob{
		"batch-fifo":      bufferKnob("capacity", 1),
		"finite-buffer":   bufferKnob("waiting_places", 0),
		"ldoll":           bufferKnob("capacity", 1),
		"new-call":        bufferKnob("capacity", 1),
		"partial-sharing": bufferKnob("capacity", 1),
		"periodic":        bufferKnob("capacity", 1),
		"periodic-mix":    bufferKnob("x", 1),
		"pushout":         bufferKnob("capacity", 1),
		"request-polling": bufferKnob("capacity", 1),
		"shared-ldoll":    bufferKnob("capacity", 1),
		"spacer":          bufferKnob("capacity", 1),
		"switch":          bufferKnob("capacity", 1),
		"tandem":          bufferKnob("capacity", 1),
		"worst-case":      bufferKnob("x", 1),
	}
	loadKnobs = map[string]knob{
		"batch-fifo":      loadKnob("load", 1e-6),
		"finite-buffer":   loadKnob("load", 0.01),
		"ldoll":           loadKnob("load", 1e-6),
		"new-call":        loadKnob("background", 1e-6),
		"partial-sharing": loadKnob("load2", 1e-6),
		"pushout":         loadKnob("load2", 1e-6),
		"request-polling": loadKnob("load", 1e-6),
		"shared-ldoll":    loadKnob("input_load", 1e-6),
		"switch":          loadKnob("load", 1e-4),
		"tandem":          loadKnob("cross", 1e-6),
	}
	sourceKnobs = map[string]knob{
		"new-call":   {parameter: "calls", least: 1, most: 999},
		"periodic":   {parameter: "sources", least: 1, most: 1e6},
		"worst-case": {parameter: "sources", least: 1, most: 1e6},
	}
)

func modelsOf(knobs map[string]knob) []string { return slices.Sorted(maps.Keys(knobs)) }

func (k knob) answerName() string {
	if k.parameter == "x" {
		return "capacity"
	}
	return k.parameter
}

func (k knob) meaning() string {
	if k.isBuffer {
		return "the least that meets every target"
	}
	return "the most that meets every target"
}

var errOutOfReach = errors.New("the target is out of reach")

// inverter finds where a model just meets its targets. The quantities must move one way with the knob.
type inverter struct {
	model     catalogue.Model
	arguments map[string]string
	targets   map[string]float64
	knob
}

// trial is the model at one setting of the knob.
type trial struct {
	catalogue.Result
	setting float64
	err     error
	worst   string  // the quantity that fares worst against its target
	excess  float64 // its ratio to the target
	kind    model.Kind
}

func (t trial) meets() bool { return t.err == nil && t.excess <= 1 }

func (t trial) value() model.Value { return model.Value{Number: t.setting, Kind: t.kind} }

// isFatal tells bad arguments from a setting that has merely gone too far.
func (t trial) isFatal() bool {
	return t.err != nil && !errors.Is(t.err, model.ErrUnstable) && !errors.Is(t.err, model.ErrTooLarge)
}

func (v inverter) targetNames() []string { return slices.Sorted(maps.Keys(v.targets)) }

func (v inverter) try(setting float64) trial {
	arguments, names := maps.Clone(v.arguments), v.targetNames()
	arguments[v.parameter] = strconv.FormatFloat(setting, 'g', -1, 64)
	t := trial{setting: setting, kind: model.Exact}
	t.Result, t.err = v.model.Evaluate(arguments, names...)
	for _, name := range names {
		value := t.Values[name]
		if excess := value.Number / v.targets[name]; excess >= t.excess {
			t.worst, t.excess = name, excess
		}
		if value.Kind != model.Exact && t.kind != model.Approximation {
			t.kind = value.Kind
		}
	}
	return t
}

func (v inverter) outOfReach(t trial, wayOut string) error {
	return fmt.Errorf("%w: at %s=%v, %s is still %.3g; %s",
		errOutOfReach, v.answerName(), t.setting, t.worst, t.Values[t.worst].Number, wayOut)
}

func (v inverter) invert() (found trial, err error) {
	if v.isBuffer {
		found, err = v.leastBuffer()
	} else {
		found, err = v.maxTraffic()
	}
	if found.kind == model.Bound {
		found.Notes = append(found.Notes, "the answer comes from a bound, and errs on the safe side")
	}
	return found, err
}

// firstBuffer is the smallest that the other arguments allow.
func (v inverter) firstBuffer() trial {
	least := v.least
	if threshold, err := catalogue.Number(v.arguments["threshold"]); err == nil {
		least, _ = threshold.Float64()
	}
	first := v.try(max(math.Floor(least), v.least))
	if first.isFatal() { // a queue in continuous time needs a place besides the server
		if second := v.try(first.setting + 1); second.err == nil {
			return second
		}
	}
	return first
}

func (v inverter) leastBuffer() (trial, error) {
	for _, name := range v.targetNames() {
		if !isLoss(name) {
			return trial{}, fmt.Errorf("a larger buffer lowers only losses: leave out the target for %s", name)
		}
	}
	low := v.firstBuffer()
	if low.err != nil || low.meets() {
		return low, low.err
	}
	high := v.try(max(2*low.setting, 1))
	for high.err == nil && !high.meets() {
		// Under overload the loss settles at the excess traffic.
		if settled := high.setting >= 64 && high.excess > low.excess*(1-1e-9); settled || high.setting >= v.most {
			return high, v.outOfReach(high, "lower the load or raise the target")
		}
		low, high = high, v.try(2*high.setting)
	}
	low, high = v.narrow(low, high, func(t trial) bool { return t.err == nil && !t.meets() })
	if high.err != nil && !high.isFatal() {
		return low, v.outOfReach(low, "a larger one is too large to solve")
	}
	return high, high.err
}

// narrow brings two whole settings together. Close to the model's limits each trial is slow, so it stops early if the
// upper one is still unsolvable.
func (v inverter) narrow(low, high trial, isLow func(trial) bool) (_, _ trial) {
	for high.setting-low.setting > 1 && !high.isFatal() {
		if errors.Is(high.err, model.ErrTooLarge) && high.setting < 1.2*low.setting {
			break
		}
		if middle := v.try(math.Floor((low.setting + high.setting) / 2)); isLow(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low, high
}

func (v inverter) maxTraffic() (trial, error) {
	low := v.try(v.least)
	for load := 0.1; v.isLoad && low.isFatal() && load < 0.55; load += 0.1 { // some models do not exist at light load
		if heavier := v.try(roundLoad(load)); heavier.err == nil {
			low = heavier
		}
	}
	if low.err != nil {
		return low, low.err
	}
	if !low.meets() {
		return low, v.outOfReach(low, "enlarge the buffer or raise the target")
	}
	if strings.EqualFold(low.Parameters["capacity"], "inf") && slices.ContainsFunc(v.targetNames(), isLoss) {
		return low, errors.New("a target for the loss needs a finite capacity: give one, such as capacity=40")
	}
	var high trial
	if v.isLoad {
		low, high = v.bracketLoad(low)
	} else {
		for high = low; high.meets() && low.setting < v.most; {
			low, high = high, v.try(min(2*high.setting, v.most))
		}
		low, high = v.narrow(low, high, trial.meets)
	}
	switch {
	case high.isFatal():
		return low, high.err
	case high.meets():
		low.Notes = append(low.Notes, fmt.Sprintf("the search ends at %v; more may meet the target too", v.most))
	case errors.Is(high.err, model.ErrTooLarge):
		low.kind, low.Notes = model.Bound, append(low.Notes, "more may meet the target, but is too large to solve")
	case high.err != nil:
		low.Notes = append(low.Notes, "the limit is stability, not the target")
	}
	return low, nil
}

// bracketLoad halves the range of the logarithm, trying only loads of four digits so that the answer is one.
func (v inverter) bracketLoad(low trial) (_, high trial) {
	high.setting = math.Inf(1)
	search.Boundary(math.Log(v.least), math.Log(v.most), 20, func(exponent float64) bool {
		setting := roundLoad(math.Exp(exponent))
		if setting > low.setting && setting < high.setting && !high.isFatal() {
			if t := v.try(setting); t.meets() {
				low = t
			} else {
				high = t
			}
		}
		return setting <= low.setting
	})
	return low, high
}

func roundLoad(load float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(load, 'g', 4, 64), 64)
	return rounded
}
