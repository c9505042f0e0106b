// Package compare sets what a run measured beside what the analytic models predict, and gives a verdict on each pair.
//
// Models are chosen from the scenario. A prediction never looks at the measurement that it is judged by.
package compare

import (
	"encoding/json"
	"math"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/stream"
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

	unmeasured bool    // the result is empty, and only there to name the flows
	effort     float64 // for each solution; see [stream.Queue]
	// offered holds every source as it stands before each stage solved so far, and after the last of them.
	offered [][]offer
	// predicted holds the loss and delay of each source at each of those stages.
	predicted map[[2]string]stream.Flow
	// delayBounds holds the bound on each captured source's delay, likewise.
	delayBounds map[[2]string]float64
	pairs       []*pair // behind Rows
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
	Note      string     `json:"note,omitempty"`  // what a reader should know of the prediction, or why there is none
	// FarOff marks an approximation that is more than ten times off the measurement's interval.
	FarOff bool `json:"far_off,omitempty"`
}

// Curve is a predicted distribution, for plots.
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
	c := newComparison(s, result)
	c.pairStages(0, len(result.Stages))
	c.warnOfFarOff()
	return c
}

func newComparison(s *scenario.Scenario, result *meter.Result) *Comparison {
	c := &Comparison{
		Format: Format, Version: version.String(), File: s.File, Link: s.Link.LinkName(), Seed: s.Seed,
		Slots: int64(result.Slots), Replications: result.Replications, WarmupSlots: int64(result.Warmup),
		WallSeconds: result.Wall.Seconds(), Warnings: result.Warnings, Scenario: s, Result: result,
		Splitting: map[string]*meter.Splitting{}, effort: effortFor(s), predicted: map[[2]string]stream.Flow{},
		delayBounds: map[[2]string]float64{},
	}
	for _, setting := range s.Settings {
		c.Settings = append(c.Settings, setting.String())
	}
	return c
}

// pairStages makes the rows of the stages first..end-1, whose earlier stages must have been solved.
func (c *Comparison) pairStages(first, end int) {
	if c.offered == nil {
		c.offered = [][]offer{offersOf(c.Scenario)}
	}
	var pairs []*pair
	var reasons []string
	for i := first; i < end; i++ {
		if stage := &c.Result.Stages[i]; stage.Splitting != nil {
			c.Splitting[stage.Name] = stage.Splitting
		}
		p := newPairing(c, i)
		for _, predict := range predictors[p.spec.Kind] {
			predict(p)
		}
		c.offered = append(c.offered, p.leaving())
		for _, row := range p.pairs {
			pairs, reasons = append(pairs, row), append(reasons, p.whyUnpredicted(row))
		}
	}
	if c.pairs = pairs; c.unmeasured {
		c.Rows = unmeasuredRows(pairs)
	} else {
		c.Rows = judgeAll(pairs, c.Result)
	}
	for i, reason := range reasons {
		row := &c.Rows[i]
		row.Note, row.FarOff = strings.TrimSpace(reason+" "+row.Note), isFarOff(*row)
	}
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

// Judged returns how many rows agree or differ. A nil comparison has none.
func (c *Comparison) Judged() int {
	if c == nil {
		return 0
	}
	return c.Count(Agrees) + c.Count(Differs)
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
