package rig

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/suggest"
)

// sizeTarget is an upper limit on a metric of one source, or of every source.
type sizeTarget struct {
	source, metric string // an empty source means each
	limit          float64
}

var sizeMetrics = []string{"loss", "loss_clp0", "loss_clp1", "mean_delay", "mean_delay_clp0", "mean_delay_clp1", "cdv",
	"delay_p50", "delay_p99", "delay_p999"}

func (t sizeTarget) name() string { return strings.TrimPrefix(t.source+"."+t.metric, ".") }

func (t sizeTarget) isLoss() bool { return strings.HasPrefix(t.metric, "loss") }

// parseSizeTarget reads [SOURCE.]METRIC and its limit. A delay is in slots unless it has a unit.
func parseSizeTarget(s *scenario.Scenario, name, limit string) (t sizeTarget, err error) {
	dot := strings.LastIndex(name, ".")
	t.source, t.metric = name[:max(dot, 0)], strings.ReplaceAll(strings.ToLower(name[dot+1:]), "-", "_")
	if t.metric == "target" {
		t.metric = "loss"
	}
	if !slices.Contains(sizeMetrics, t.metric) {
		return t, fmt.Errorf("%q is no target: did you mean %s? To change the scenario, use --set", name,
			suggest.Nearest(t.metric, append([]string{"source", "stage"}, sizeMetrics...)))
	}
	if t.source != "" && t.source != scenario.All {
		if _, err := sourceIndex(s, t.source); err != nil {
			return t, err
		}
	}
	value, err := datapath.ParseNumber(limit)
	if err != nil && !t.isLoss() {
		var duration datapath.Duration
		if duration, err = datapath.ParseDuration(limit); err == nil {
			value = s.Clock().Ticks(duration)
		}
	}
	if err != nil {
		return t, fmt.Errorf("the target for %s: %w", name, err)
	}
	const minLoss = 1e-30
	switch t.limit, _ = value.Float64(); {
	case t.isLoss() && (t.limit < minLoss || t.limit >= 1):
		return t, fmt.Errorf("the target for %s is %s: it must be at least 1e-30 and below 1", name, limit)
	case t.limit < 0:
		return t, fmt.Errorf("the target for %s is %s: a delay is not negative", name, limit)
	}
	return t, nil
}

func sourceIndex(s *scenario.Scenario, name string) (int, error) {
	var names []string
	for _, source := range s.Sources {
		names = append(names, source.Name)
	}
	if index := slices.Index(names, name); index >= 0 {
		return index, nil
	}
	return 0, fmt.Errorf("%s has no source %q: did you mean %q?", s.File, name, suggest.Nearest(name, names))
}

// worst returns the row of a stage that is nearest to missing the target, or furthest past it.
func (t sizeTarget) worst(c *compare.Comparison, stage string) (worst compare.Row, _ error) {
	rows, clp := map[string]compare.Row{}, map[string]float64{scenario.All: -1}
	for _, source := range c.Scenario.Sources {
		clp[source.Name] = source.CLP
	}
	plain, class, byClass := strings.Cut(t.metric, "_clp")
	var order []string
	for _, row := range c.Rows {
		own, isSource := clp[row.Source]
		if row.Stage != stage || !isSource || row.Source != t.source && (t.source != "" || row.Source == scenario.All) {
			continue
		}
		// A source of one class has no rows by class. One that has them replaces its plain row, which comes first.
		if row.Metric == t.metric || byClass && row.Metric == plain && fmt.Sprint(own) == class {
			rows[row.Source], order = row, append(order, row.Source)
		}
	}
	if len(order) == 0 {
		return worst, fmt.Errorf("stage %q has no figure %s: 'cellrig predict --full' lists those that it has", stage, t.name())
	}
	worst = rows[order[0]]
	for _, source := range order {
		if row := rows[source]; !row.Predicted.Known() {
			return row, fmt.Errorf("cannot size for %s of %q at %q. %s", t.metric, source, stage, row.Note)
		} else if row.Predicted > worst.Predicted {
			worst = row
		}
	}
	return worst, nil
}
