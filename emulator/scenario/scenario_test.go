package scenario_test

import (
	"fmt"
	"log"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator/scenario"
)

const sample = `link: stm-1
duration: 1e8 slots
sources:
  - {name: voice, type: cbr, count: 8, period: 60}
  - {name: bulk,  type: poisson, load: 0.4, clp: 1}
  - {name: video, type: onoff, on: 10, off: 100, peak: 1}
  - {name: lab,   type: trace, file: link.erf}
path:
  - {stage: police, sources: [lab], conformance: vbr.3, pcr: 10000, cdvt: 250us, scr: 2500, mbs: 64}
  - {stage: queue, discipline: pushout, capacity: 16}
  - {stage: queue, capacity: 3}
`

func parse(text string, settings ...string) (*scenario.Scenario, error) {
	var parsed []scenario.Setting
	for _, text := range settings {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, err
		}
		parsed = append(parsed, setting)
	}
	return scenario.Parse(filepath.Join("lab", "s.yaml"), []byte(text), parsed...)
}

func TestSample(t *testing.T) {
	s, err := parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(s.Duration, s.Seed, s.Sources[0].Count, s.Sources[1].CLP, s.Sources[2].Traffic, s.Path[0].Sources,
		s.Path[1].Sources, s.Path[1].Mechanism, " ", s.Path[2].Name)
	if want := "100000000 1 8 1 {10 100 1} [3] [0 1 2 3] pushout, capacity 16 cells queue2"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if file := s.Sources[3].Traffic.(scenario.Trace).File; file != filepath.Join("lab", "link.erf") {
		t.Errorf("the trace is %s, which is not beside the scenario", file)
	}
}

func TestSettings(t *testing.T) {
	s, err := parse(sample, "duration=53ms", "sources.bulk.load=1/4", "voice.period=", "voice.rate=14.976Mbit/s",
		"path.1.capacity=5", "queue2.Capacity=7", "police.sources=[video, bulk]", "lab.file=other.erf")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(s.Duration, s.Sources[0].Traffic.MeanLoad(), s.Sources[1].Traffic, s.Path[0].Sources,
		s.Path[1].Mechanism, s.Path[2].Mechanism, " ", s.Inputs()[0])
	if want := "18720 0.1 {0.25} [1 2] pushout, capacity 5 cells fifo, capacity 7 cells other.erf"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for _, c := range []struct{ old, typed, want string }{
		{"capacity: 16", "capacty: 16", `s.yaml:10: stage "queue": unknown key "capacty": did you mean "capacity"?`},
		{"duration", "durration", `s.yaml:2: unknown key "durration": did you mean "duration"?`},
		{"type: cbr", "typ: cbr", `s.yaml:4: source "voice": unknown key "typ": did you mean "type"?`},
		{"type: cbr", "type: cbrr", `did you mean "cbr"?`},
		{"[lab]", "[labb]", `no source is named "labb": did you mean "lab"?`},
		{"scr: 2500", "scr: 25000", `s.yaml:9: stage "police": scr 25000 is above pcr`},
		{"load: 0.4", "load: 0", `s.yaml:5: source "bulk": load: a load of zero`},
		{"load: 0.4", "load: 0.4, rate: 5", "not both"},
		{"load: 0.4", "load: ", "has no value"},
		{"load: 0.4", "load: [1]", "single value"},
		{"clp: 1", "clp: 2", "out of range"},
		{"period: 60", "period: 0.5", "out of range"},
		{"name: bulk", "name: voice", "already taken"},
		{"name: bulk", "name: all", "choose another name"},
		{"capacity: 3", "capacity: 2.5", "not a whole number"},
		{", capacity: 3", "", "the key capacity is missing"},
		{"link: stm-1", "format: 2", "newer than this program"},
		{"link: stm-1", "replications: 5", "played once"},
	} {
		if _, err := parse(strings.Replace(sample, c.old, c.typed, 1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: %v\nwant %s", c.typed, err, c.want)
		}
	}
	for setting, want := range map[string]string{
		"bulk.lod=1": `--set bulk.lod=1: source "bulk": unknown key "lod"`, "blk.load=1": `did you mean "bulk"?`,
		"seed": "not KEY=VALUE", "seed=-1": "--set seed=-1: seed:",
	} {
		if _, err := parse(sample, setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v\nwant %s", setting, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample, "queue.capacity=2")
	f.Add("sources: [{type: bernoulli, rate: 2Mbps}]\npath: [{stage: pon}]", "sources.0={type: cbr, period: 3}")
	f.Fuzz(func(t *testing.T, text, setting string) {
		if s, err := parse(text, setting); err == nil && len(s.Sources) == 0 {
			t.Error("a scenario without sources was accepted")
		}
	})
}

func ExampleParse() {
	s, err := scenario.Parse("example", []byte(`
duration: 53ms
sources: [{name: data, type: poisson, load: 0.8}]
path: [{stage: queue, capacity: 16}]`), scenario.Setting{Key: "queue.capacity", Value: "32"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Duration, "slots;", s.Path[0].Mechanism)
	// Output: 18720 slots; fifo, capacity 32 cells
}

func TestAContractsFaultIsAtItsKeysLine(t *testing.T) {
	const start = "duration: 9\nsources: [{type: poisson, load: 0.1}]\npath:\n- stage: police\n  pcr: 9\n"
	for _, last := range []string{"cdvt: soon", "scr: 10", "mbs: 0.5", "conformance: gfr", "conformance: vbr.3", "pcr0: 10"} {
		if _, err := scenario.Parse("f", []byte(start+"  "+last)); err == nil || !strings.HasPrefix(err.Error(), "f:6: ") {
			t.Errorf("%s: got %v", last, err)
		}
	}
}
