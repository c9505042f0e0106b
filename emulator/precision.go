package emulator

import (
	"fmt"
	"math"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/meter"
)

const defaultRounds = 100

// enough reports whether a run may end. If it must, short of its precision, the result gets a warning.
// A trace is played once: copies of it would narrow the intervals and add no knowledge.
func (o Options) enough(result *meter.Result, round datapath.Tick, hasTrace bool) bool {
	if o.Precision <= 0 {
		return true
	}
	widest, what := widestInterval(result)
	switch {
	case widest <= o.Precision:
		return true
	case !hasTrace && (o.Budget == 0 && result.Slots/round < defaultRounds || result.Slots+round <= o.Budget):
		return false
	case math.IsInf(widest, 1):
		what += " has too few events for an interval"
	default:
		what += fmt.Sprintf(" is still ±%.2g%%", 100*widest)
	}
	warning := fmt.Sprintf("the budget ran out after %.3g slots, and %s: raise it, or measure a small loss by splitting",
		float64(result.Slots), what)
	if hasTrace {
		warning = fmt.Sprintf("a trace is played once, whatever the precision asked for, and %s: use a longer capture", what)
	}
	result.Warnings = append(result.Warnings, warning)
	return true
}

func widestInterval(result *meter.Result) (widest float64, what string) {
	for _, stage := range result.Stages {
		for _, flow := range stage.Flows {
			consider := func(metric string, e meter.Estimate) {
				if precision := e.Precision(); precision > widest {
					widest, what = precision, fmt.Sprintf("the %s of %q at stage %q", metric, flow.Source, stage.Name)
				}
			}
			if stage.Delays || flow.Dropped > 0 { // a policer that drops nothing is doing its job
				consider("loss", flow.Loss.Estimate())
			}
			if stage.Delays {
				consider("mean delay", flow.Delay.Mean())
			}
		}
	}
	return widest, what
}
