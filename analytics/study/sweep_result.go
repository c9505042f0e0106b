package study

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/text"
)

// sweepFormat is the version of a sweep's JSON, CSV and journal.
const sweepFormat = 1

// SweepHeader holds everything that decides a sweep's rows.
type SweepHeader struct {
	Format   int      `json:"format"`
	Version  string   `json:"version"`
	Scenario string   `json:"scenario"`
	Title    string   `json:"title,omitempty"`
	Text     string   `json:"scenario_text"`
	Settings []string `json:"settings,omitempty"`
	Traces   []string `json:"trace_sha256,omitempty"`
	Axes     []Axis   `json:"vary"`
	Method   string   `json:"method,omitempty"`
	Shard    Shard    `json:"shard"`
	// SlotMicroseconds is zero if the link is varied.
	SlotMicroseconds float64 `json:"slot_us,omitempty"`
}

// SweepResult is a finished sweep or shard. It holds no times of day or durations, so equal sweeps give equal files.
type SweepResult struct {
	SweepHeader
	// Show chooses the curves for tables and plots, each as METRIC or SOURCE.METRIC.
	Show     []string       `json:"show,omitempty"`
	RowCount int            `json:"row_count"`
	Rows     []SweepRow     `json:"rows"`
	Warnings []SweepWarning `json:"warnings,omitempty"`
}

// SweepRow is a row of one point's comparison.
type SweepRow struct {
	Scenario   string            `json:"scenario"`
	Version    string            `json:"version"`
	Point      int               `json:"point"` // from 1; the last axis changes fastest
	Parameters map[string]string `json:"parameters"`
	Seed       uint64            `json:"seed"`
	Slots      int64             `json:"slots"`
	compare.Row
}

// SweepWarning is a warning from one point's run.
type SweepWarning struct {
	Point int    `json:"point"`
	Text  string `json:"text"`
}

func (h *SweepHeader) check() error {
	if len(h.Axes) == 0 {
		return errors.New("a sweep needs a key to vary")
	}
	points := 1
	for _, axis := range h.Axes {
		if len(axis.Values) == 0 {
			return fmt.Errorf("%s has no values", axis.Key)
		}
		if len(axis.Values) > MaxPoints/points {
			return fmt.Errorf("the grid: %w", errTooManyPoints)
		}
		points *= len(axis.Values)
	}
	return h.Shard.check()
}

// Points returns the size of the whole grid.
func (h *SweepHeader) Points() int {
	points := 1
	for _, axis := range h.Axes {
		points *= len(axis.Values)
	}
	return points
}

func (h *SweepHeader) shardPoints() (points []int) {
	for point := h.Shard.Index; point <= h.Points(); point += h.Shard.Count {
		points = append(points, point)
	}
	return points
}

// placeOf returns the index of a point's value on each axis.
func (h *SweepHeader) placeOf(point int) []int {
	place, rest := make([]int, len(h.Axes)), point-1
	for i, axis := range slices.Backward(h.Axes) {
		place[i], rest = rest%len(axis.Values), rest/len(axis.Values)
	}
	return place
}

func (h *SweepHeader) settingsAt(point int) (settings []scenario.Setting) {
	for i, at := range h.placeOf(point) {
		for _, key := range h.Axes[i].Keys() {
			settings = append(settings, scenario.Setting{Key: key, Value: h.Axes[i].Values[at]})
		}
	}
	return settings
}

func (h *SweepHeader) parametersAt(point int) map[string]string {
	parameters := map[string]string{}
	for _, setting := range h.settingsAt(point) {
		parameters[setting.Key] = setting.Value
	}
	return parameters
}

// Describe returns a point's parameters, like "gold.load=0.5, queue.capacity=8".
func (h *SweepHeader) Describe(point int) string {
	var parts []string
	for _, setting := range h.settingsAt(point) {
		parts = append(parts, setting.String())
	}
	return strings.Join(parts, ", ")
}

// difference names what keeps two sweeps' points from being mixed, or is empty. The scenario's path may differ, as it
// does from one machine to another.
func (h *SweepHeader) difference(other *SweepHeader) string {
	sameAxis := func(a, b Axis) bool { return a.Key == b.Key && slices.Equal(a.Values, b.Values) }
	switch {
	case h.Version != other.Version:
		return fmt.Sprintf("the version of cellrig (%q and %q)", h.Version, other.Version)
	case h.Text != other.Text:
		return "the text of the scenario"
	case !slices.EqualFunc(h.Axes, other.Axes, sameAxis):
		return "the grid (--vary)"
	case !slices.Equal(h.Settings, other.Settings):
		return fmt.Sprintf("the settings (%q and %q)", h.Settings, other.Settings)
	case !slices.Equal(h.Traces, other.Traces):
		return "the contents of a trace"
	case h.Method != other.Method:
		return fmt.Sprintf("the method (%q and %q)", h.Method, other.Method)
	case h.Shard.Count != other.Shard.Count:
		return fmt.Sprintf("the number of shards (%d and %d)", h.Shard.Count, other.Shard.Count)
	}
	return ""
}

func (r *SweepResult) add(o outcome) {
	parameters := r.parametersAt(o.Point)
	for _, row := range o.Rows {
		r.Rows = append(r.Rows, SweepRow{r.Scenario, o.Version, o.Point, parameters, o.Seed, o.Slots, row})
	}
	r.RowCount = len(r.Rows)
	for _, warning := range o.Warnings {
		r.Warnings = append(r.Warnings, SweepWarning{o.Point, warning})
	}
}

// outcomes is the inverse of add.
func (r *SweepResult) outcomes() map[int]outcome {
	outcomes := map[int]outcome{}
	for _, row := range r.Rows {
		outcomes[row.Point] = outcome{Point: row.Point, Version: row.Version, Seed: row.Seed, Slots: row.Slots,
			Rows: append(outcomes[row.Point].Rows, row.Row)}
	}
	for _, warning := range r.Warnings {
		if o, ok := outcomes[warning.Point]; ok {
			o.Warnings = append(o.Warnings, warning.Text)
			outcomes[warning.Point] = o
		}
	}
	return outcomes
}

// Count returns how many rows have a verdict.
func (r *SweepResult) Count(verdict compare.Verdict) (n int) {
	for _, row := range r.Rows {
		if row.Verdict == verdict {
			n++
		}
	}
	return n
}

// GroupedWarnings returns each warning once, with the first point that gave it. A long list is cut short.
func (r *SweepResult) GroupedWarnings() (warnings []string) {
	const most = 20
	var firsts []SweepWarning
	times := map[string]int{}
	for _, warning := range r.Warnings {
		if times[warning.Text]++; times[warning.Text] == 1 {
			firsts = append(firsts, warning)
		}
	}
	for _, first := range firsts[:min(most, len(firsts))] {
		where := r.Describe(first.Point)
		if others := times[first.Text] - 1; others > 0 {
			where += fmt.Sprintf(" and %d more", others)
		}
		warnings = append(warnings, fmt.Sprintf("at %s: %s", where, first.Text))
	}
	if len(firsts) > most {
		warnings = append(warnings, fmt.Sprintf("%d more warnings are in the JSON", len(firsts)-most))
	}
	return warnings
}

// WriteCSV writes a line for each row, with a column for each varied key. A missing number is an empty field.
func (r *SweepResult) WriteCSV(w io.Writer) error {
	var keys []string
	for _, setting := range r.settingsAt(1) {
		if setting.Key != "seed" { // which has its column anyway
			keys = append(keys, setting.Key)
		}
	}
	out := csv.NewWriter(w)
	write := func(fields []string) {
		for i := range fields {
			fields[i] = text.Inert(fields[i])
		}
		_ = out.Write(fields) // the error is kept for the end
	}
	write(slices.Concat([]string{"scenario", "point"}, keys, []string{"seed", "stage", "source", "metric", "measured",
		"low", "high", "predicted", "model", "kind", "verdict", "slots", "settings", "method", "version", "format"}))
	settings := strings.Join(r.Settings, "; ")
	method := strings.ReplaceAll(r.Method, "--", "") // a spreadsheet would take a flag for a formula
	for _, row := range r.Rows {
		fields := []string{row.Scenario, strconv.Itoa(row.Point)}
		for _, key := range keys {
			fields = append(fields, row.Parameters[key])
		}
		write(append(fields, strconv.FormatUint(row.Seed, 10), row.Stage, row.Source, row.Metric, csvNumber(row.Measured),
			csvNumber(row.Low), csvNumber(row.High), csvNumber(row.Predicted), row.Model, string(row.Kind),
			string(row.Verdict), strconv.FormatInt(row.Slots, 10), settings, method, row.Version, strconv.Itoa(r.Format)))
	}
	out.Flush()
	return out.Error()
}

func csvNumber(n compare.Number) string {
	if !n.Known() {
		return ""
	}
	digits, _ := n.MarshalJSON() // cannot fail for a known number
	return string(digits)
}
