package study

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const sweptText = `{duration: 5000, sources: [{name: "=a", type: poisson, load: 0.5}], path: [{stage: queue, capacity: 4}]}`

func ExampleSweep() {
	s, _ := scenario.Parse("fifo", []byte("{duration: 1e5, sources: [{type: poisson, load: 0.8}], "+
		"path: [{stage: queue, capacity: 4}]}"))
	axis, _ := ParseAxis("queue.capacity=2..8:x2")
	sweep, _ := NewSweep(s, []Axis{axis}, Shard{}, Method{})
	result, _ := sweep.Run(context.Background(), SweepOptions{})
	for _, row := range result.Rows {
		if row.Source == "poisson" && row.Metric == "loss" {
			fmt.Println(result.Describe(row.Point), row.Verdict)
		}
	}
	// Output:
	// queue.capacity=2 agrees
	// queue.capacity=4 agrees
	// queue.capacity=8 agrees
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestRanges(t *testing.T) {
	for text, want := range map[string]string{
		"4..6": "4 5 6", "6..4": "6 5 4", "5..5": "5", "1, 4..5 ,9": "1 4 5 9", "fifo,pushout": "fifo pushout",
		"0.1..0.3:0.1": "0.1 0.2 0.3", "1..8:3": "1 4 7", "1/3..1:1/3": "1/3 2/3 1", "0..1:n=4": "0 0.333333 0.666667 1",
		"8..70:x2": "8 16 32 64", "9..1:x3": "9 3 1", "1e-3..1:log=4": "0.001 0.01 0.1 1", "1..10:log=3": "1 3.16228 10",
		"500us..1ms:250us": "500us 750us 1000us", "0..2ms": "0ms 1ms 2ms", "1 slots..2 slots": "1slots 2slots",
		"500kbit/s..1Mbit/s:n=2": "500kbit/s 1000kbit/s", "1e-3,2e-3": "1e-3 2e-3", "stm-1,oc-12": "stm-1 oc-12",
		"../a.erf,b.erf": "../a.erf b.erf", "[1,2],{a:1,b:2}": "[1,2] {a:1,b:2}",
	} {
		if axis, err := ParseAxis("k=" + text); err != nil || strings.Join(axis.Values, " ") != want {
			t.Errorf("%s gives %q, %v; want %s", text, axis.Values, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "empty", "1,,2": "empty", "1,1": "twice", "0.1..0.9": "needs a step", "1..2:0": "above 0", "1..2:5": "longer",
		"1..1e9": "limit", "0..8:x2": "above 0", "1..8:x1": "above 1", "1..8:n=1": "from 2", "1..8:m=3": "no spacing",
		"1us..9slots": "one unit", "1..x": "not a number", "1...5": "two dots", "1:5:1": "FROM..TO", "8-32": "FROM..TO",
		"1..1e99:x1.001": "at most",
	} {
		if _, err := ParseAxis("k=" + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

// countedSweep has six points, and counts those that it runs.
func countedSweep(shard Shard, runs *atomic.Int64) *Sweep {
	axes := []Axis{must(ParseAxis("queue.capacity=2..4")), must(ParseAxis("seed=7,8"))}
	measure := func(ctx context.Context, s *scenario.Scenario, options emulator.Options) (*meter.Result, error) {
		runs.Add(1)
		return emulator.Run(ctx, s, options)
	}
	return must(NewSweep(must(scenario.Parse("s", []byte(sweptText))), axes, shard, Method{Measure: measure}))
}

func sweepJSON(t *testing.T, s *Sweep, options SweepOptions) []byte {
	return must(json.Marshal(must(s.Run(t.Context(), options))))
}

func writeFile(t *testing.T, path string, data []byte) string {
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEachPointIsTheRunOfItsParameters(t *testing.T) {
	outcomes := must(countedSweep(Shard{}, new(atomic.Int64)).Run(t.Context(), SweepOptions{Threads: 4})).outcomes()
	point := 0
	for _, capacity := range []string{"2", "3", "4"} {
		for _, seed := range []string{"7", "8"} {
			point++
			s := must(scenario.Parse("s", []byte("{seed: "+seed+", "+strings.Replace(sweptText[1:], "4", capacity, 1))))
			want := compare.New(s, must(emulator.Run(t.Context(), s, emulator.Options{})))
			if got := outcomes[point]; got.Seed != s.Seed || !bytes.Equal(must(json.Marshal(got.Rows)), must(json.Marshal(want.Rows))) {
				t.Errorf("point %d is not the run with capacity %s and seed %s", point, capacity, seed)
			}
		}
	}
}

func TestJournalSurvivesACutOrDamageInAnyRecord(t *testing.T) {
	var runs atomic.Int64
	sweep, path := countedSweep(Shard{}, &runs), filepath.Join(t.TempDir(), "journal")
	resume := func() []byte {
		journal := must(sweep.OpenJournal(path, false))
		defer func() { _ = journal.Close() }()
		runs.Store(0)
		return sweepJSON(t, sweep, SweepOptions{Journal: journal})
	}
	want := resume()
	whole := must(os.ReadFile(path))
	check := func(what string, journal []byte, wantRuns int) {
		writeFile(t, path, journal)
		for _, wantRuns := range []int{wantRuns, 0} { // the second time reads what the first appended
			if got := resume(); !bytes.Equal(got, want) || runs.Load() != int64(wantRuns) {
				t.Errorf("%s: ran %d points, want %d; same result: %t", what, runs.Load(), wantRuns, bytes.Equal(got, want))
			}
		}
	}
	start := 0
	for i, line := range slices.Collect(bytes.Lines(whole)) {
		for _, cut := range []int{start, start + len(line)/2, start + len(line) - 1} {
			check(fmt.Sprint("cut at ", cut), whole[:cut], 6-max(0, i-2))
		}
		if i >= 2 {
			wrongSeed := bytes.Replace(line, []byte(`"seed":`), []byte(`"seed":1`), 1)
			check(fmt.Sprint("damage in line ", i+1), slices.Concat(whole[:start], wrongSeed, whole[start+len(line):]), 1)
		}
		start += len(line)
	}
}

func TestJournalOfAnotherSweepIsLeftAlone(t *testing.T) {
	sweep, path := countedSweep(Shard{}, new(atomic.Int64)), filepath.Join(t.TempDir(), "journal")
	journal := must(sweep.OpenJournal(path, false))
	sweepJSON(t, sweep, SweepOptions{Journal: journal})
	_ = journal.Close()
	before := must(os.ReadFile(path))
	for what, change := range map[string]func(*SweepHeader){
		"text":     func(h *SweepHeader) { h.Text += "+" },
		"grid":     func(h *SweepHeader) { h.Axes = h.Axes[:1] },
		"settings": func(h *SweepHeader) { h.Settings = []string{"duration=9"} },
		"trace":    func(h *SweepHeader) { h.Traces = []string{"00"} },
		"method":   func(h *SweepHeader) { h.Method = "--rare" },
		"shards":   func(h *SweepHeader) { h.Shard.Count = 2 },
	} {
		other := *sweep
		change(&other.header)
		if _, err := other.OpenJournal(path, false); !errors.Is(err, ErrOtherSweep) || !strings.Contains(err.Error(), what) {
			t.Errorf("with another %s: %v", what, err)
		}
	}
	if !bytes.Equal(before, must(os.ReadFile(path))) {
		t.Error("the journal changed")
	}
}

func TestMergedShardsEqualOneRun(t *testing.T) {
	var runs atomic.Int64
	want := sweepJSON(t, countedSweep(Shard{}, &runs), SweepOptions{Threads: 1})
	for _, count := range []int{1, 4, 7} { // the last has an empty shard
		var paths []string
		runs.Store(0)
		for index := count; index >= 1; index-- {
			shard := sweepJSON(t, countedSweep(Shard{index, count}, &runs), SweepOptions{})
			paths = append(paths, writeFile(t, filepath.Join(t.TempDir(), "shard.json"), shard))
		}
		if got := must(json.Marshal(must(Merge(paths...)))); !bytes.Equal(got, want) || runs.Load() != 6 {
			t.Errorf("%d shards ran %d points; same result: %t", count, runs.Load(), bytes.Equal(got, want))
		}
	}
}

func TestMergeRefusesDamage(t *testing.T) {
	whole := sweepJSON(t, countedSweep(Shard{}, new(atomic.Int64)), SweepOptions{})
	for want, damage := range map[string]func(*SweepResult){
		"rows of":            func(r *SweepResult) { r.Rows = r.Rows[1:] },
		"repeated":           func(r *SweepResult) { r.Rows[1] = r.Rows[0] },
		"does not belong":    func(r *SweepResult) { r.Rows[0].Parameters["seed"] = "9" },
		"there is no shard":  func(r *SweepResult) { r.Shard = Shard{} },
		"newer":              func(r *SweepResult) { r.Format++ },
		"point 1 is missing": func(r *SweepResult) { r.Rows, r.RowCount = nil, 0 },
	} {
		var r SweepResult
		if err := json.Unmarshal(whole, &r); err != nil {
			t.Fatal(err)
		}
		damage(&r)
		_, err := Merge(writeFile(t, filepath.Join(t.TempDir(), "a.json"), must(json.Marshal(r))))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCSVKeepsTextAsText(t *testing.T) {
	var out bytes.Buffer
	result := must(countedSweep(Shard{}, new(atomic.Int64)).Run(t.Context(), SweepOptions{}))
	result.Rows[0].Scenario, result.Rows[0].Stage, result.Rows[0].Measured = "a,\"b\"\nc", " @SUM(1)", -2.5
	if err := result.WriteCSV(&out); err != nil {
		t.Fatal(err)
	}
	lines := must(csv.NewReader(&out).ReadAll())
	want := []string{"a,\"b\"\nc", "1", "2", "7", "' @SUM(1)", "'=a", "offered", "-2.5", ""}
	if len(lines) != len(result.Rows)+1 || !slices.Equal(lines[1][:len(want)], want) {
		t.Errorf("%d lines, starting %q", len(lines), lines[:2])
	}
}
