package study

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/model/catalogue"
)

func ExampleSize() {
	sizing, _ := Size("buffer", []string{"batch-fifo", "load=0.8", "loss=1e-9"})
	fmt.Println(sizing.Values["capacity"].Number, "cells")
	// Output: 45 cells
}

func mustSize(t *testing.T, line string) Sizing {
	t.Helper()
	words := strings.Fields(line)
	sizing, err := Size(words[0], words[1:])
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return sizing
}

// The answer meets every target, and one step further does not.
func TestSizeIsTight(t *testing.T) {
	for _, c := range []struct {
		line, parameter string
		step            float64
	}{
		{"buffer batch-fifo inputs=4 load=0.9", "capacity", -1},
		{"buffer periodic sources=48 period=60", "capacity", -1},
		{"buffer periodic-mix sources=3,3 periods=6,8 target=0.01", "x", -1},
		{"buffer worst-case sources=6 period=40 burst=5 target=1e-3", "x", -1},
		{"buffer pushout load1=0.3 load2=0.5 time=continuous loss1=1e-12 loss2=1e-3", "capacity", -1},
		{"buffer ldoll threshold=5 inputs=4 load=0.5 ld_share=0.5 target=1e-6", "capacity", -1},
		{"buffer shared-ldoll threshold=1 outlets=2 inputs=2 input_load=0.4 ld_share=0.5 target=1e-3", "capacity", -1},
		{"buffer finite-buffer queue=M/G/c servers=3 scv=2 load=0.7", "waiting_places", -1},
		{"buffer switch ports=4 load=0.4 burstiness=2", "capacity", -1},
		{"buffer tandem vc=0.1 join=0.1 cross=0.2 routing=bernoulli target=1e-5", "capacity", -1},
		{"load tandem vc=0.1 join=0.1 capacity=8 target=1e-4", "cross", 1e-4},
		{"buffer request-polling terminals=32 minislots=8 poll_period=7 load=0.8", "capacity", -1},
		{"buffer new-call on=5 off=50 background=0.5", "capacity", -1},
		{"buffer spacer interval=3 load=0.2", "capacity", -1},
		{"buffer partial-sharing threshold=8 load1=0.3 load2=0.4 loss1=1e-9", "capacity", -1},
		{"load batch-fifo capacity=30", "load", 1e-4},
		{"load batch-fifo mean_delay=3.1", "load", 1e-4},
		{"load switch ports=4 burstiness=2 capacity=40 target=1e-6", "load", 1e-4},
		{"load request-polling terminals=32 minislots=8 poll_period=7 mean_access=25", "load", 1e-4},
		{"sources periodic period=60 capacity=15", "sources", 1},
		{"sources worst-case period=75 burst=5 x=20 target=1e-4", "sources", 1},
		{"sources new-call on=10 off=190 peak=0.5 background=0 capacity=40 target=1e-6", "calls", 1},
	} {
		sizing := mustSize(t, c.line)
		m, err := catalogue.Lookup(sizing.Model)
		if err != nil {
			t.Fatal(err)
		}
		for _, step := range []float64{0, c.step} {
			setting := sizing.Values[sizing.Quantities[0].Name].Number + step
			sizing.Parameters[c.parameter] = strconv.FormatFloat(setting, 'g', -1, 64)
			meets := true
			for name, target := range sizing.Targets {
				result, err := m.Evaluate(sizing.Parameters, name)
				if err != nil {
					t.Fatal(err)
				}
				meets = meets && result.Values[name].Number <= target
			}
			if meets != (step == 0) {
				t.Errorf("%s: at %v, meeting the targets is %v", c.line, setting, meets)
			}
		}
	}
}

// These figures were computed apart from this code, to three decimals.
func TestSizeGivesKnownLoads(t *testing.T) {
	const class1 = "pushout-gain time=continuous load1=0.2 q12=0.1 q21=1 ratio=5 "
	for line, want := range map[string]map[string]float64{
		class1 + "capacity=9 loss1=1e-6 loss2=1e-2":                 {"load2": 0.530, "load2_without": 0.199},
		class1 + "capacity=21 loss1=1e-9 loss2=1e-6":                {"load2": 0.515, "gain": 0.128},
		"load new-call on=10 off=100 capacity=51 call_loss=1e-6":    {"background": 0.365},
		"load new-call on=100 off=1000 capacity=51 target=1e-6":     {"background": 0.042},
		"poll-period terminals=80 minislots=8 load=0.8 target=1e-6": {"best_poll_period": 9},
	} {
		sizing := mustSize(t, line)
		for name, value := range want {
			if got := sizing.Values[name].Number; math.Abs(got-value) > 1e-3 {
				t.Errorf("%s: %s is %v, want %v", line, name, got, value)
			}
		}
	}
}

func TestSizeRefusals(t *testing.T) {
	for line, want := range map[string]string{
		"buffer batch-fifo load=1.2":                 "out of reach: at capacity=128, loss is still 0.167",
		"buffer batch-fifo load=0.8 capacity=9":      "capacity is what this question finds",
		"buffer batch-fifo load=0.8 mean_delay=2":    "lowers only losses",
		"buffer batch-fifo lod=0.8":                  "did you mean load",
		"buffer batch-fifo load=0.8 loss=0":          "at least 1e-30",
		"buffer load=0.8":                            "needs one of these models",
		"bufer":                                      "did you mean buffer",
		"load batch-fifo":                            "needs a finite capacity",
		"load new-call on=10 off=9 capacity=1":       "out of reach",
		"pushout-gain capacity=9 load1=.1 load2=.1":  "leave out capacity",
		"smoothing-gain on=10 off=90 background=0.5": "smoothing is missing",
	} {
		words := strings.Fields(line)
		if _, err := Size(words[0], words[1:]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
