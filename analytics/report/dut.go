package report

import (
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/format"
)

// isOfDUT reports whether the rows were measured through a device on a wire.
func isOfDUT(c *compare.Comparison) bool {
	stages := c.Result.Stages
	return len(stages) > len(c.Scenario.Path) && stages[len(stages)-1].Name == live.DUTStage
}

func describeDUT(s *scenario.Scenario) string {
	if len(s.Path) == 0 {
		return live.DUTStage + ": the device, described as a plain wire"
	}
	var stages []string
	for _, stage := range s.Path {
		stages = append(stages, strings.TrimPrefix(describeStage(s, stage.Name), stage.Name+": "))
	}
	return live.DUTStage + ": the device, described as " + strings.Join(stages, "; then ")
}

func dutFacts(d *live.DUT) []string {
	delays := fmt.Sprintf("Delays are timed, to within %s slots (rms), less a fixed %s.", format.NumberTo(d.Host.Jitter, 2), format.Time(d.FixedDelay))
	if d.Slots {
		delays = "Delays are counted in frames."
		if d.FixedDelay > 0 {
			delays = fmt.Sprintf("Delays are counted in frames, less a fixed %s.", format.Time(d.FixedDelay))
		}
	}
	return []string{delays, fmt.Sprintf("In Go the path drops %s and tags %s of the same cells; the device treated %s otherwise.",
		format.Count(d.Reference.Dropped), format.Count(d.Reference.Tagged), format.Count(d.Reference.Unlike))}
}
