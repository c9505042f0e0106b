package sim_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/engine/enginetest"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/hdl/sim"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
	"github.com/cellrig/cellrig/internal/testenv"
)

// TestMain keeps builds out of the user's cache.
func TestMain(m *testing.M) {
	cache, err := os.MkdirTemp("", "cellrig-test-cache")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(cache) }()
	if err := os.Setenv("XDG_CACHE_HOME", cache); err != nil {
		panic(err)
	}
	m.Run()
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func requireError(t *testing.T, err error, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got: %v", want, err)
		}
	}
}

// folder is a design in a folder of vectors, under one simulator.
type folder struct {
	*testing.T
	simulator sim.Simulator
	dir       string
	options   device.Options
	builds    atomic.Int32
}

// newFolder writes a block's directed vectors. Each limit is name=value.
func newFolder(t *testing.T, simulator sim.Simulator, block vectors.Block, limits ...string) *folder {
	program := strings.Replace(string(simulator), "icarus", "iverilog", 1)
	testenv.Tool(t, program, program)
	var design vectors.Design
	for _, limit := range limits {
		name, value, _ := strings.Cut(limit, "=")
		must(t, design.Set(name, value))
	}
	f := &folder{T: t, simulator: simulator, dir: filepath.Join(t.TempDir(), "my design")}
	suite, err := vectors.Directed(vectors.Config{Block: block, Design: &design})
	must(t, err)
	_, err = suite.Write(f.dir, []vectors.Format{vectors.Hex})
	must(t, err)
	return f
}

func (f *folder) replace(name, old, with string) {
	must(f.T, hdlsim.Plant(filepath.Join(f.dir, name), old, with))
}

// add copies a folder of testdata over the design.
func (f *folder) add(name string) {
	files := os.DirFS(filepath.Join("testdata", name))
	entries, err := os.ReadDir(filepath.Join("testdata", name))
	for _, entry := range entries {
		must(f.T, os.RemoveAll(filepath.Join(f.dir, entry.Name())))
	}
	must(f.T, err, os.CopyFS(f.dir, files))
}

func (f *folder) attach(e *engine.Engine, stage device.Stage) *device.Run {
	transports, err := sim.Transports(f.simulator, f.dir, func(notice string) {
		if strings.HasPrefix(notice, "building") {
			f.builds.Add(1)
		}
	})
	must(f.T, err)
	d, err := device.Connect(f.Context(), transports[0], f.options)
	must(f.T, err)
	f.Cleanup(func() { _ = d.Close() })
	run := d.Attach(e, stage)
	if run == nil {
		f.Fatalf("the %s does not serve %+v", d.Block(), stage)
	}
	return run
}

func (f *folder) parse(slots int, stage string) *scenario.Scenario {
	s, err := scenario.Parse("test", fmt.Appendf(nil, "{duration: %d, warmup: 20, replications: 2, sources: [{type: poisson, "+
		"count: 3, load: 0.15}, {name: bulk, type: onoff, on: 6, off: 14, clp: 1}], path: [%s]}", slots, stage))
	must(f.T, err)
	return s
}

// run emulates one stage through the design.
func (f *folder) run(slots int, stage string) (*meter.Result, device.Report, error) {
	s, e := f.parse(slots, stage), engine.Engine{}
	run := f.attach(&e, device.Stage{Name: s.Path[0].Name, Mechanism: s.Path[0].Mechanism, Clock: s.Clock()})
	result, err := emulator.Run(f.Context(), s, emulator.Options{RunOn: e, Threads: 1})
	return result, run.Report(), err
}

func (f *folder) requireRowsOfGo(slots int, stage string) {
	f.Helper()
	got, report, err := f.run(slots, stage)
	must(f.T, err)
	want, err := emulator.Run(f.Context(), f.parse(slots, stage), emulator.Options{})
	must(f.T, err)
	if report.Cells < uint64(slots/10) || report.Mismatches != 0 || !reflect.DeepEqual(got.Stages, want.Stages) {
		f.Errorf("%s differs from Go: %+v, %+v", stage, report, report.FirstMismatch)
	}
}

// conform runs the conformance suite on the mechanism of a stage.
func (f *folder) conform(stage string) {
	e := engine.Engine{Capabilities: engine.Capabilities{MonotonicTime: true}}
	mechanism := f.parse(100, stage).Path[0].Mechanism
	run := f.attach(&e, device.Stage{Name: "test", Mechanism: mechanism, Clock: datapath.Slots(datapath.STM1)})
	options := enginetest.Options{Buffers: []buffer.Config{{Capacity: 1}, {Capacity: 5}}}
	switch stage {
	case pushout:
		options.Buffers[1].Discipline = buffer.Pushout
	case oneBucket:
		options.OneBucket = true
	}
	enginetest.Run(f.T, e, options)
	f.Cleanup(func() {
		if report := run.Report(); report.Cells < 300 || report.Mismatches > 0 {
			f.Errorf("%+v", report)
		}
	})
}

const (
	policed   = "{stage: police, pcr: 61.3Mbit/s, cdvt: 0.01ms, scr: 27.7Mbit/s, mbs: 5, conformance: vbr.3}"
	oneBucket = "{stage: police, pcr: 30Mbit/s, cdvt: 20us}"
	spaced    = "{stage: space, pcr: 60Mbit/s, capacity: 6}"
	fifo      = "{stage: queue, capacity: 5}"
	pushout   = "{stage: queue, discipline: pushout, capacity: 5}"
	pon       = "{stage: pon, terminals: 4, round_trip: 6, capacity: 8, discipline: pushout}"
	polled    = "{stage: pon, mac: request-polling, terminals: 4, minislots: 3, poll_period: 9, round_trip: 3, capacity: 8}"
)

// stages has what each block is tried in. The first is for the conformance suite too.
var stages = map[vectors.Block][]string{
	vectors.Police: {policed}, vectors.Bucket: {oneBucket}, vectors.Spacer: {spaced}, vectors.FIFO: {fifo},
	vectors.Pushout: {pushout, fifo}, vectors.MAC: {pon, polled}, vectors.Terminal: {pon, polled},
}

// small keeps the cores' resets short.
var small = []string{"connections=4", "capacity=64", "terminals=8"}

func testCore(t *testing.T, simulator sim.Simulator, block vectors.Block, slots int) {
	t.Run(fmt.Sprint(simulator, "/", block), func(t *testing.T) {
		t.Parallel()
		f := newFolder(t, simulator, block, small...)
		f.conform(stages[block][0])
		for _, stage := range stages[block] {
			f.requireRowsOfGo(slots, stage)
		}
	})
}

func TestCoresConformAndGiveTheRowsOfGo(t *testing.T) {
	t.Parallel()
	for block := range stages {
		testCore(t, sim.Icarus, block, 300)
	}
	testCore(t, sim.GHDL, vectors.Police, 300)
}

func (f *folder) requireNoMismatch(slots int, stage string) {
	f.Helper()
	if _, report, err := f.run(slots, stage); err != nil || report.Cells < uint64(slots/4) || report.Mismatches > 0 {
		f.Errorf("%v, %+v, %+v", err, report, report.FirstMismatch)
	}
}

// A folder that release 47675cc wrote has no file of limits, and its mac_dut.v has no ports for the loop.
func TestReleasedWrappersRunInTheLoop(t *testing.T) {
	t.Parallel()
	for _, block := range []vectors.Block{vectors.Police, vectors.Bucket, vectors.Spacer, vectors.Pushout, vectors.MAC} {
		f, name := newFolder(t, sim.Icarus, block, small...), string(block)+"_dut.v"
		released, err := os.ReadFile("../../cmd/cellrig/testdata/release/47675cc/vectors/" + name)
		must(t, err, os.WriteFile(filepath.Join(f.dir, name), released, 0o600), os.Remove(filepath.Join(f.dir, vectors.DesignFile(block))))
		if f.requireRowsOfGo(200, stages[block][0]); block == vectors.MAC {
			_, _, err = f.run(200, polled)
			requireError(t, err, "request polling", "CELLRIG_LOOP")
		}
	}
}

// testWaveform plants a buffer that is one cell too small.
func (f *folder) testWaveform(name, right, wrong, signal string) {
	f.replace(name, right, wrong)
	_, report, err := f.run(500, fifo)
	if m := report.FirstMismatch; err != nil || m == nil || m.Expected["outcome"] != "stored" || m.Actual["outcome"] != "refused" {
		f.Fatalf("%v, %+v", err, m)
	}
	f.options.Waveform = filepath.Join(f.TempDir(), "first.vcd")
	_, _, err = f.run(500, fifo)
	waveform, _ := os.ReadFile(f.options.Waveform)
	stopped, ok := errors.AsType[*device.StoppedError](err)
	if !ok || stopped.Mismatch.Summary != report.FirstMismatch.Summary || strings.Contains(stopped.Note, "survives") ||
		!strings.Contains(string(waveform), signal) || strings.Count(string(waveform), "\n#") < 20 {
		f.Errorf("the replay gave %v, and %d bytes of waveform", err, len(waveform))
	}
}

func TestSystemVerilogInManyFiles(t *testing.T) {
	t.Parallel()
	for _, simulator := range []sim.Simulator{sim.Verilator, sim.Icarus} {
		f := newFolder(t, simulator, vectors.FIFO)
		f.add("systemverilog")
		f.conform(fifo)
		f.requireRowsOfGo(2000, fifo)
		if simulator == sim.Verilator && f.builds.Load() != 1 {
			t.Errorf("built %d times, with no change to the sources", f.builds.Load())
		}
		f.testWaveform("src/include/sizes.svh", "SPARE 0", "SPARE 1", "held_q")
	}
}

func TestVHDLInManyFiles(t *testing.T) {
	t.Parallel()
	f := newFolder(t, sim.GHDL, vectors.FIFO)
	f.add("vhdl")
	f.conform(fifo)
	f.testWaveform("src/outcomes.vhd", "natural := 0", "natural := 1", "held")
}

func TestBrokenDesignsGetAMessage(t *testing.T) {
	t.Parallel()
	for fault, wants := range map[string][]string{
		"assign oops = ;":                            {"does not build", "fifo_dut.v:", "syntax error"},
		"nowhere missing ();":                        {"does not build", "nowhere"},
		"initial #900 force valid_o = 0;":            {"gave no answer in", "clocks", "waiting for the answer to request"},
		"initial #900 force valid_o = 1;":            {"valid_o was high with no cell waiting"},
		"initial #900 force outcome_o = 3'bx;":       {"outcome_o has unknown"},
		"initial #900 force outcome_o = 7;":          {"outcome 7"},
		`initial #900 $fatal(1, "parity error");`:    {"ended with exit status 1", "parity error"},
		"initial begin #900 $display(1); $stop; end": {"ended with"},
	} {
		f := newFolder(t, sim.Icarus, vectors.FIFO)
		f.replace("fifo_dut.v", "endmodule", fault+"\nendmodule")
		_, _, err := f.run(300, fifo)
		requireError(t, err, wants...)
	}
	_, _, err := newFolder(t, sim.Icarus, vectors.FIFO, "capacity=4").run(300, fifo)
	requireError(t, err, `write "capacity: 5" in`, "fifo_design.yaml")
}
