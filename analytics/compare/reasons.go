package compare

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
)

// explain says why rows of a source, or with "" of the whole stage, are left without a prediction. The last reason stands.
func (p *pairing) explain(source, why string) { p.reasons[source] = why }

// whyUnpredicted returns the reason for a row without a prediction. Counts and extremes need none: they depend on the
// length of the run.
func (p *pairing) whyUnpredicted(row *pair) string {
	main := slices.ContainsFunc([]string{"loss", "tagged_share", "mean_delay", "delay_", "cdv"},
		func(prefix string) bool { return strings.HasPrefix(row.metric, prefix) })
	switch {
	case row.predicted != nil || !main && row.measured.interval == nil:
		return ""
	case row.source == scenario.All && len(p.reasons) > 0 && p.reasons[""] == "":
		return "No prediction: one of the sources has none."
	}
	return cmp.Or(p.reasons[row.source], p.reasons[""], "No prediction: no model gives this figure for this stage.")
}

// farOff is the factor by which an approximation must miss before it gets a warning.
const farOff = 10

// isFarOff leaves out the published shortcuts, whose errors are what their rows are there to show.
func isFarOff(r Row) bool {
	const resolved = 3 // the most that the interval's ends may differ by
	shortcut := slices.ContainsFunc([]string{"loss_estimate_", "unslotted_", "variance_formula", "mean_delay_bound_"},
		func(prefix string) bool { return strings.HasPrefix(r.Metric, prefix) })
	if r.Kind != model.Approximation || shortcut || !(r.Low > 0 && r.High < resolved*r.Low) {
		return false
	}
	// A quantile of a few slots, or a variance of less than one, is many times off by a rounding.
	if strings.Contains(r.Metric, "delay") || r.Metric == "cdv" {
		return r.Predicted > farOff*max(r.Measured, 1) || farOff*max(r.Predicted, 1) < r.Measured
	}
	return r.Predicted > farOff*r.Measured || farOff*r.Predicted < r.Measured
}

func (c *Comparison) warnOfFarOff() {
	const maxNamed = 4
	named, left := 0, 0
	for _, r := range c.Rows {
		switch {
		case !r.FarOff:
		case named == maxNamed:
			left++
		default:
			named++
			c.Warnings = append(slices.Clip(c.Warnings), fmt.Sprintf("%s of %q at %q: the approximation, %s, is more than %d "+
				"times off the measured %s; do not plan by it", r.Metric, r.Source, r.Stage, format.Figure(r.Predicted), farOff,
				format.Figure(r.Measured)))
		}
	}
	if left > 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s as far off; --json marks them far_off",
			format.Counted(left, "more approximation")))
	}
}
