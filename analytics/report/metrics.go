package report

import (
	"cmp"
	"regexp"
	"strings"
)

// unit is what a metric counts in, as an axis names it.
type unit string

const (
	noUnit       unit = ""
	slots        unit = "slots"
	squareSlots  unit = "slots²"
	cells        unit = "cells"
	cellsPerSlot unit = "cells per slot"
	lossRatio    unit = "dropped / offered"
)

// metric says how the rows of one name are shown.
type metric struct {
	label string // empty means the name with spaces
	unit  unit
	// detail keeps it out of the short table, unless it differs.
	detail bool
	// family names the plot that it shares with others. Empty means that of the metric without its class or parameters.
	family string
}

// metrics is the one table of names, labels and units. A name with a class or a parameter, such as loss_at_limit_2.5 or
// mean_stay_clp1, has the unit of its stem, and needs an entry only for a label of its own.
var metrics = map[string]metric{
	"offered": {unit: cells}, "delivered": {unit: cells}, "dropped": {unit: cells}, "tagged": {unit: cells},
	"held":               {unit: cells},
	"dropped_policed":    {unit: cells, detail: true},
	"dropped_overflow":   {unit: cells, detail: true},
	"dropped_pushed_out": {unit: cells, detail: true},
	"dropped_fault":      {unit: cells, detail: true},
	"dropped_discarded":  {unit: cells, detail: true},

	"loss":          {label: "loss ratio", unit: lossRatio},
	"loss_clp0":     {label: "loss, CLP=0", unit: lossRatio},
	"loss_clp1":     {label: "loss, CLP=1", unit: lossRatio},
	"loss_at_limit": {unit: lossRatio, detail: true},
	"loss_estimate": {unit: lossRatio}, "loss_estimate_idle": {unit: lossRatio}, "loss_estimate_tail": {unit: lossRatio},
	"unslotted": {unit: lossRatio}, "second_loss": {unit: lossRatio}, "frame_loss": {unit: lossRatio},
	"tagged_share": {}, "goodput": {unit: cellsPerSlot}, "throughput": {unit: cellsPerSlot},

	"mean_delay":          {label: "mean delay, slots", unit: slots},
	"mean_delay_clp0":     {label: "mean delay, CLP=0", unit: slots},
	"mean_delay_clp1":     {label: "mean delay, CLP=1", unit: slots},
	"mean_delay_bound":    {unit: slots},
	"delay_variance":      {unit: squareSlots},
	"delay_variance_clp0": {label: "variance, CLP=0", unit: squareSlots, detail: true},
	"delay_variance_clp1": {label: "variance, CLP=1", unit: squareSlots, detail: true},
	"variance_formula":    {unit: squareSlots},
	"min_delay":           {label: "min delay, slots", unit: slots, detail: true},
	"max_delay":           {label: "max delay, slots", unit: slots},
	"delay_p50":           {label: "median delay", unit: slots, detail: true, family: "delay quantile"},
	"delay_p99":           {label: "99% delay", unit: slots, detail: true, family: "delay quantile"},
	"delay_p999":          {label: "99.9% delay", unit: slots, detail: true, family: "delay quantile"},
	"cdv":                 {label: "CDV, slots", unit: slots},

	// A device on a wire.
	"loss_in_go": {label: "loss, beside Go", unit: lossRatio}, "tagged_share_in_go": {label: "tagged, beside Go"},
	"mean_delay_in_go": {label: "delay, beside Go", unit: slots},

	// Policers.
	"cdvt_needed": {label: "CDVT needed, slots", unit: slots}, "limit_needed": {},
	"mean_first_reaction": {unit: slots}, "max_first_reaction": {unit: slots},
	"mean_first_burst": {unit: cells}, "max_first_burst": {unit: cells},

	// Shared buffers and tandems.
	"mean_stay": {unit: slots}, "max_stay": {unit: slots},
	"mean_first_wait": {unit: slots}, "max_first_wait": {unit: slots},
	"mean_second_wait": {unit: slots}, "max_second_wait": {unit: slots}, "wait_at_least": {},

	// PONs.
	"mean_access":      {label: "mean access, slots", unit: slots},
	"mean_polling":     {label: "of it, polling", unit: slots},
	"mean_queueing":    {label: "of it, queueing", unit: slots},
	"mean_reaction":    {label: "mean reaction, slots", unit: slots},
	"max_reaction":     {label: "max reaction, slots", unit: slots},
	"max_cdv":          {label: "max CDV, slots", unit: slots},
	"buffer_peak":      {label: "buffer peak, cells", unit: cells},
	"permit_fifo_peak": {label: "permit FIFO peak", unit: cells},
	"mean_busy_period": {unit: slots}, "max_busy_period": {unit: slots},
	"mean_idle_period": {unit: slots}, "max_idle_period": {unit: slots},
	"request_block_share": {}, "refused_requests": {}, "wasted_permits": {}, "starved": {}, "faults": {}, "fairness": {},
}

var (
	classSuffix = regexp.MustCompile(`_clp[01]$`)
	parameters  = regexp.MustCompile(`_clp[01]$|(_given)?_\d[\d.e+-]*`)
)

// metricOf also reports whether the table knows the name. One from a later release's result gets no unit.
func metricOf(name string) (m metric, known bool) {
	if m, known = metrics[name]; !known {
		m, known = metrics[parameters.ReplaceAllString(name, "")]
		m.label = ""
	}
	m.label = cmp.Or(m.label, strings.ReplaceAll(name, "_", " "))
	return m, known
}

func labelOf(name string) string {
	m, _ := metricOf(name)
	return m.label
}

func unitOf(name string) unit {
	m, _ := metricOf(name)
	return m.unit
}

func isDetail(name string) bool {
	m, _ := metricOf(name)
	return m.detail
}

// bareLabel is the label without its unit.
func bareLabel(name string) string {
	return strings.TrimSuffix(labelOf(name), ", "+string(unitOf(name)))
}

// familyOf names the plot that a metric shares with others.
func familyOf(name string) string {
	m, _ := metricOf(name)
	return cmp.Or(m.family, bareLabel(classSuffix.ReplaceAllString(name, "")), "value")
}
