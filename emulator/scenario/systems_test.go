package scenario_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func parseSystem(source, stage string) (*scenario.Scenario, error) {
	return scenario.Parse("s.yaml", fmt.Appendf(nil, "link: 1000cps\nsources:\n- {name: a, type: %s}\n"+
		"- {name: b, type: poisson, load: 0.1}\npath:\n- {stage: %s}", source, stage))
}

func trafficOf(t *testing.T, source string) scenario.Traffic {
	s, err := parseSystem(source, "queue, capacity: 1")
	if err != nil {
		t.Fatal(err)
	}
	return s.Sources[0].Traffic
}

func TestEveryWayToWriteALaw(t *testing.T) {
	for text, want := range map[string][2]float64{
		"7": {7, 0}, "[1, 3, 3, 1]": {2, 1}, "{0: 1, 4: 3, 9: 0}": {3, 3}, "{uniform: [1, 7]}": {4, 4},
		"{geometric: 5}": {5, 20}, "{geometric: 10, stages: 2}": {10, 40}, "{geometric: 3, stages: 3}": {3, 0},
	} {
		dist := trafficOf(t, "renewal, gaps: "+text).(scenario.Renewal).Gaps
		if math.Abs(dist.Mean()-want[0]) > 1e-9 || math.Abs(dist.Variance()-want[1]) > 1e-9 {
			t.Errorf("%s has mean %g and variance %g, want %v", text, dist.Mean(), dist.Variance(), want)
		}
	}
}

func TestMeanLoads(t *testing.T) {
	for text, want := range map[string]float64{
		"mmpp, loads: [0.7, 0.14], sojourn: [20, 80ms]":                             0.252,
		"mmpp, loads: [1, 0], sojourn: [1e12, 3e12]":                                0.25,
		"mmpp, loads: [1, 0, 0], matrix: [[0.5, 0.5, 0], [0, 0, 1], [1/4, 0, 3/4]]": 2.0 / 7,
		"batch, sizes: [2, 6], load: 0.3":                                           0.3,
	} {
		if got := trafficOf(t, text).MeanLoad(); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s has load %g, want %g", text, got, want)
		}
	}
}

func TestGreedyBursts(t *testing.T) {
	for text, want := range map[string][]datapath.Tick{ // the burst, then the period
		"pcr: 250":                             {0, 4},
		"pcr: 250, cdvt: 5ms":                  {0, 1, 8},
		"pcr: 250, cdvt: 6ms":                  {0, 1, 2, 12},
		"pcr: 400, cdvt: 3ms":                  {0, 1, 2, 8},
		"pcr: 500, scr: 100, mbs: 3":           {0, 2, 4, 30},
		"pcr: 250, cdvt: 3ms, scr: 50, mbs: 3": {0, 1, 5, 60},
	} {
		greedy := trafficOf(t, "greedy, "+text).(scenario.Greedy)
		if got := append(greedy.Burst, greedy.Period); !slices.Equal(got, want) {
			t.Errorf("%s gives %v, want %v", text, got, want)
		}
	}
}

func TestBadSystemsAreExplained(t *testing.T) {
	const source, stage = "bernoulli, load: 0.1", "queue, capacity: 4"
	check := func(source, stage, want string) {
		if _, err := parseSystem(source, stage); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s; %s: got %v, want %q", source, stage, err, want)
		}
	}
	for bad, want := range map[string]string{
		"mmpp":                                              "s.yaml:3: source \"a\": the key loads is missing",
		"mmpp, loads: [1], sojourn: [2]":                    "use a poisson source",
		"mmpp, loads: [1, x], sojourn: [2, 2]":              `"x" is not a number`,
		"mmpp, loads: [0, 0], sojourn: [2, 2]":              "next to nothing",
		"mmpp, loads: [1, 0], sojourn: [0.5, 2]":            "out of range",
		"mmpp, loads: [1, 0, 1], sojourn: [2]":              "give matrix instead",
		"mmpp, loads: [1, 0], matrix: [1, 0]":               "2 lists of 2",
		"mmpp, loads: [1, 0], matrix: [[0.5, 0.4], [1, 0]]": "row 1 of matrix sums to 0.9",
		"mmpp, loads: [1, 0], matrix: [[0.5, 0.5], [0, 1]]": "never reached",
		"renewal":                           "the key gaps is missing",
		"renewal, gaps: 0":                  "needs a value above zero",
		"renewal, gaps: []":                 "needs a value above zero",
		"renewal, gaps: {3: 0}":             "needs a value above zero",
		"renewal, gaps: {1.5: 1}":           "not a whole number",
		"renewal, gaps: {geometrc: 3}":      `did you mean "geometric"`,
		"renewal, gaps: {uniform: [9, 1]}":  "from 9",
		"renewal, gaps: [0, 5], frame: 3":   "at most one cell a slot",
		"batch, sizes: 2, load: 3":          "out of range",
		"greedy":                            "no pcr",
		"greedy, pcr: 1000":                 "bursts of over",
		"greedy, pcr: 100, phase: 10":       "less than the period, 10",
		"bernoulli, load: 0.1, frame: 2000": "from 1 to 1366",
		"trace, file: link.erf, frame: 3":   "frame: aal5",
	} {
		check(bad, stage, want)
	}
	for bad, want := range map[string]string{
		"space":                                                       "s.yaml:6: stage \"space\": the contract has no pcr",
		"switch, capacity: 4":                                         "ports is missing",
		"switch, ports: 2, routing: vc":                               "burst, cell",
		"queue, discipline: edp, capacity: 4":                         "ldoll, epd, ppd",
		"queue, discipline: epd, capacity: 4":                         "threshold is missing",
		"queue, discipline: ppd, capacity: 4":                         "give one the key frame",
		"police, leak: 1":                                             "limit is missing",
		"police, leak: 0, limit: 1":                                   "leak is 0",
		"police, leak: 1, limit: 1, pcr: 5":                           "either",
		"shared, outlets: 2, capacity: 4":                             "threshold is missing",
		"tandem, capacity: 4":                                         "watch is missing",
		"tandem, capacity: 4, watch: [a, b]":                          "one source",
		"tandem, capacity: 4, watch: a, at_least: [5]":                "from 1 to 4",
		"tandem, capacity: 4, watch: a, first_only: a":                "more than one",
		"tandem, capacity: 4, watch: a, sources: b":                   "not among",
		"shared, outlets: 2, capacity: 4, policy: optimal, weight: 1": "bernoulli sources",
		"police, pcr: 9, scr: 3, mbs: 2, discard_probability: 0.1":    "single bucket",
	} {
		check(source, bad, want)
	}
}
