package emulator_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

type failer interface{ Fatal(...any) }

func run(t failer, text string, options emulator.Options) *meter.Result {
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, options)
	if err != nil {
		t.Fatal(err)
	}
	result.Wall = 0
	return result
}

// plainEngine turns the fast paths off: stages then call the datapath's buffer, and judge one cell at a time.
var plainEngine = engine.Engine{
	NewPolicer: func(int, police.Verdict) (police.Policer, error) { return plainPolicer{}, nil },
	NewServer:  func(config buffer.Config) (buffer.Server, error) { return buffer.NewLink(config) },
	NewSpacer:  func(int) (engine.Spacer, error) { return plainPolicer{}, nil },
}

// plainPolicer shares nothing with police.Table and its assembly but the scalar rule.
type plainPolicer map[police.Connection]*plainConnection

type plainConnection struct {
	police.State
	spacer  police.Spacer
	profile *police.Profile
}

func (p plainPolicer) Set(c police.Connection, profile *police.Profile) error {
	p[c] = &plainConnection{profile: profile}
	return nil
}

func (p plainPolicer) Judge(cells []police.Arrival, verdicts []police.Verdict) error {
	for i, a := range cells {
		c := p[a.Connection]
		verdicts[i] = c.Judge(c.profile, a.Time, a.CLP)
	}
	return nil
}

func (p plainPolicer) Release(cells []police.Arrival, releases []datapath.Tick) error {
	for i, a := range cells {
		c := p[a.Connection]
		releases[i] = c.spacer.Release(c.profile, a.Time, a.CLP)
	}
	return nil
}

func (p plainPolicer) Reset() error {
	for _, c := range p {
		*c = plainConnection{profile: c.profile}
	}
	return nil
}

func (plainPolicer) Close() error { return nil }

func anyScenario(t *rapid.T) string {
	pick := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
	text := fmt.Sprintf("seed: %d\nduration: 6000\n%s\nsources:\n", rapid.Uint64().Draw(t, "seed"),
		pick("plan", "warmup: 50", "replications: 1\nwarmup: 9", "replications: 5\nwarmup: 0"))
	sources := rapid.IntRange(1, 3).Draw(t, "sources")
	for i := range sources {
		text += fmt.Sprintf("- {name: s%d, count: %s, clp: %s, type: %s}\n", i, pick("count", "1", "3"),
			pick("clp", "0", "0.4", "1"), pick("type", "poisson, load: 0.3", "bernoulli, load: 0.25", "cbr, period: 17/5",
				"onoff, on: 8, off: 12, peak: 0.9"))
	}
	text += "path:\n"
	for range rapid.IntRange(1, 3).Draw(t, "stages") {
		text += fmt.Sprintf("- {stage: %s%s}\n", pick("stage",
			"queue, capacity: "+pick("fifo", "1", "4", "300"),
			"queue, discipline: pushout, capacity: "+pick("pushout", "1", "2", "9", "33", "100"),
			"queue, discipline: partial-sharing, capacity: 12, threshold: "+pick("threshold", "1", "7", "12"),
			"space, pcr: "+pick("pcr", "30000", "70Mbit/s")+", cdvt: "+pick("cdvt", "0", "20us")+", capacity: "+pick("room", "1", "5", "400"),
			"queue, discipline: ldoll, capacity: 6, threshold: 3",
			"police, pcr: 100000, cdvt: 20us",
			"police, conformance: vbr.3, pcr: stm-1, scr: 70000, mbs: 4",
		), pick("filter", "", "", fmt.Sprintf(", sources: [s%d]", rapid.IntRange(0, sources-1).Draw(t, "source"))))
	}
	return text
}

func TestFastPathsAndThreadsChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, details := anyScenario(t), rapid.Bool().Draw(t, "details")
		fast := run(t, text, emulator.Options{Threads: 1, Details: details})
		plain := run(t, text, emulator.Options{Threads: 3, RunOn: plainEngine, Details: details})
		if !reflect.DeepEqual(fast, plain) {
			t.Fatalf("the results differ for\n%s", text)
		}
	})
}

// Three cells arrive together every ten slots. Two fit, and wait one and two slots.
func TestWorkedExample(t *testing.T) {
	result := run(t, `
duration: 1000
sources: [{type: cbr, count: 3, period: 10, phase: 4}]
path: [{stage: queue, capacity: 2}, {stage: queue, capacity: 1}]`, emulator.Options{})
	var got []string
	for _, stage := range result.Stages {
		f := stage.Flows[0]
		got = append(got, fmt.Sprint(stage.Name, " ", f.Offered, f.Delivered, f.Dropped, f.Held, f.Delay.Mean().Value,
			f.Delay.Variance().Value, f.Delay.Histogram().Max()))
	}
	want := "queue 300 200 100 0 1.5 0.25 2; queue2 200 200 0 0 1 0 1; path 300 200 100 0 2.5 0.25 3"
	if strings.Join(got, "; ") != want {
		t.Errorf("got  %s\nwant %s", strings.Join(got, "; "), want)
	}
}

func TestCancelEndsALongRun(t *testing.T) {
	s, err := scenario.Parse("test", []byte("{duration: 1e15, sources: [{type: poisson, load: 0.5}], path: [{stage: queue, capacity: 2}]}"))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err = emulator.Run(ctx, s, emulator.Options{Progress: func(_, _ datapath.Tick) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func ExampleRun() {
	s, err := scenario.Parse("example", []byte(`
duration: 1e6 slots
sources: [{name: data, type: poisson, load: 0.8}]
path: [{stage: queue, capacity: 5}]`))
	if err != nil {
		log.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{})
	if err != nil {
		log.Fatal(err)
	}
	data := result.Stages[0].Flows[0]
	fmt.Printf("loss %.2f, mean delay %.1f slots\n", data.Loss.Estimate().Value, data.Delay.Mean().Value)
	// Output: loss 0.03, mean delay 2.3 slots
}

type ownTraffic struct{}

func (ownTraffic) MeanLoad() float64 { return 0.5 }

func TestAScenarioEditedInGoGetsAnError(t *testing.T) {
	for want, edit := range map[string]func(*scenario.Scenario){
		"cannot generate":        func(s *scenario.Scenario) { s.Sources[0].Traffic = ownTraffic{} },
		"of type <nil>":          func(s *scenario.Scenario) { s.Sources[0].Traffic = nil },
		`unknown kind "mine"`:    func(s *scenario.Scenario) { s.Path[0].Kind = "mine" },
		"needs a scenario.Queue": func(s *scenario.Scenario) { s.Path[0].Mechanism = nil },
	} {
		s, err := scenario.Parse("test", []byte("{sources: [{type: poisson, load: 0.5}], path: [{stage: queue, capacity: 4}]}"))
		if err != nil {
			t.Fatal(err)
		}
		edit(s)
		if _, err := emulator.Run(context.Background(), s, emulator.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
