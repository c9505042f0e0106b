// Package compare sets what a run measured beside what the analytic models predict, and gives a verdict on each pair.
//
// Models are chosen from the scenario. A prediction never looks at the measurement that it is judged by.
package compare

import (
	"encoding/json"
	"math"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/version"
)

// Format is the version of a comparison's JSON form.
const Format = 1

// Comparison is a run's result as users see it. Its JSON form is the output of run --json.
type Comparison struct {
	Format       int      `json:"format"`
	Version      string   `json:"version"`
	File         string   `json:"scenario"`
	Settings     []string `json:"settings,omitempty"`
	Link         string   `json:"link"`
	Seed         uint64   `json:"seed"`
	Slots        int64    `json:"slots"`
	Replications int64    `json:"replications"`
	WarmupSlots  int64    `json:"warmup_slots"`
	WallSeconds  float64  `json:"wall_seconds"`
	// Splitting has an entry for each stage whose loss was measured by splitting.
	Splitting map[string]*meter.Splitting `json:"splitting,omitempty"`
	Rows      []Row                       `json:"rows"`
	Warnings  []string                    `json:"warnings,omitempty"`

	Scenario *scenario.Scenario `json:"-"`
	Result   *meter.Result      `json:"-"`
	Curves   []Curve            `json:"-"`

	chains map[string]*model.Policing // of policed sources, kept from one stage to the next
}

// Row is one metric of one source at one stage. Delays are in slots.
type Row struct {
	Stage     string     `json:"stage"`
	Source    string     `json:"source"`
	Metric    string     `json:"metric"`
	Measured  Number     `json:"measured"`
	Low       Number     `json:"low"` // Low and High bound a 95% interval
	High      Number     `json:"high"`
	Predicted Number     `json:"predicted"`
	Model     string     `json:"model,omitempty"`
	Kind      model.Kind `json:"kind,omitempty"`
	Verdict   Verdict    `json:"verdict"`
	Ratio     float64    `json:"ratio,omitempty"` // measured over predicted, for an approximation or a bound
	Note      string     `json:"note,omitempty"`  // what a reader should know of the prediction
}

// Curve is a predicted law, for plots.
type Curve struct {
	Stage, Source, Model string
	Kind                 model.Kind
	Delay                model.PMF
	Content              model.PMF // of the buffer after a slot's arrivals; only for the source "all"
}

// Number is a figure that may be missing. Then it is NaN, and null in JSON.
type Number float64

// Missing returns the number that is not there.
func Missing() Number { return Number(math.NaN()) }

// Known reports whether the number is there.
func (n Number) Known() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = Missing() // null leaves it so
	return json.Unmarshal(data, (*float64)(n))
}

// New pairs a scenario's result with the models that fit the scenario.
func New(s *scenario.Scenario, result *meter.Result) *Comparison {
	c := &Comparison{
		Format: Format, Version: version.String(), File: s.File, Link: s.Link.LinkName(), Seed: s.Seed,
		Slots: int64(result.Slots), Replications: result.Replications, WarmupSlots: int64(result.Warmup),
		WallSeconds: result.Wall.Seconds(), Warnings: result.Warnings, Scenario: s, Result: result,
		Splitting: map[string]*meter.Splitting{}, chains: map[string]*model.Policing{},
	}
	for _, setting := range s.Settings {
		c.Settings = append(c.Settings, setting.String())
	}
	var pairs []*pair
	for i := range result.Stages {
		if stage := &result.Stages[i]; stage.Splitting != nil {
			c.Splitting[stage.Name] = stage.Splitting
		}
		p := newPairing(c, i)
		for _, predict := range predictors[p.spec.Kind] {
			predict(p)
		}
		pairs = append(pairs, p.pairs...)
	}
	c.Rows, c.chains = judgeAll(pairs, result), nil
	return c
}

// Find returns a row, and whether there is one.
func (c *Comparison) Find(stage, source, metric string) (Row, bool) {
	for _, row := range c.Rows {
		if row.Stage == stage && row.Source == source && row.Metric == metric {
			return row, true
		}
	}
	return Row{}, false
}

// Count returns how many rows have a verdict.
func (c *Comparison) Count(verdict Verdict) (n int) {
	for _, row := range c.Rows {
		if row.Verdict == verdict {
			n++
		}
	}
	return n
}
