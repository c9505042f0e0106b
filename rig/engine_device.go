package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/hdl/sim"
	"github.com/cellrig/cellrig/internal/format"
)

// deviceKind reaches the devices whose names start with one word. A folder may hold several.
type deviceKind struct {
	usage      string
	transports func(argument string, notice func(string)) ([]device.Transport, error)
}

var deviceKinds = map[string]deviceKind{
	"exec": oneDevice("exec:COMMAND", device.Exec),
	"tcp":  oneDevice("tcp:HOST:PORT", device.TCP),
	"serial": {"serial:DEVICE[,baud=N]", func(argument string, notice func(string)) ([]device.Transport, error) {
		return []device.Transport{device.Serial(argument, notice)}, nil
	}},
	"verilator": simulated(sim.Verilator),
	"icarus":    simulated(sim.Icarus),
	"ghdl":      simulated(sim.GHDL),
}

func oneDevice(usage string, transport func(string) device.Transport) deviceKind {
	return deviceKind{usage, func(argument string, _ func(string)) ([]device.Transport, error) {
		return []device.Transport{transport(argument)}, nil
	}}
}

func simulated(simulator sim.Simulator) deviceKind {
	return deviceKind{string(simulator) + ":DIR", func(dir string, notice func(string)) ([]device.Transport, error) {
		return sim.Transports(simulator, dir, notice)
	}}
}

// choice is one --engine that names devices.
type choice struct {
	text     string
	stage    string // empty for every stage
	terminal *int
	devices  []*device.Device
}

// loop is the devices of one job, and the places that they have been given.
type loop struct {
	options Engines
	choices []*choice // the last given comes first, and those for one stage before the others
	fixed   []string  // stages that were given an engine which is no device

	mu   sync.Mutex
	runs []*device.Run
}

func (a *assembly) connect(ctx context.Context, c *choice, kind deviceKind, argument string) error {
	if a.options.Timeout < 0 {
		return errors.New("--device-timeout is negative")
	}
	if info, err := os.Stat(a.options.Waveform); err == nil && info.Mode().IsRegular() &&
		!strings.EqualFold(filepath.Ext(a.options.Waveform), ".vcd") {
		return fmt.Errorf("--waveform would replace %s, which is no waveform: give a name that ends in .vcd", a.options.Waveform)
	}
	transports, err := kind.transports(argument, a.options.Notice)
	if err != nil {
		return fmt.Errorf("--engine %s: %w", c.text, err)
	}
	for _, transport := range transports {
		d, err := device.Connect(ctx, transport, device.Options{Timeout: a.options.Timeout, Waveform: a.options.Waveform})
		if err != nil {
			return err
		}
		c.devices, a.closers = append(c.devices, d), append(a.closers, d)
	}
	at := 0
	for c.stage == "" && at < len(a.choices) && a.choices[at].stage != "" {
		at++
	}
	a.choices = slices.Insert(a.choices, at, c)
	return nil
}

// reportSlowness tells the user once how to shorten a run, when a device has been busy for a while and is slow.
func (l *loop) reportSlowness() (stop func() bool) {
	const after, slowCells = 15 * time.Second, 1_000_000
	return time.AfterFunc(after, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		var cells uint64
		for _, run := range l.runs {
			cells += run.Report().Cells
		}
		if l.options.Notice != nil && cells > 0 && cells < slowCells {
			l.options.Notice(fmt.Sprintf("the devices have taken %s in %s; for a shorter run, try --set duration=2e4 --set warmup=0",
				format.Counted(cells, "cell"), after))
		}
	}).Stop
}

// unplaced stands for devices until a job gives them their stages, so that none runs in Go unnoticed.
func unplaced(name string) engine.Engine {
	err := fmt.Errorf("--engine %s: this job cannot use a device; run, sweep, police, verify and identify can", name)
	return engine.Engine{
		Name:         name,
		NewPolicer:   func(int, police.Verdict) (police.Policer, error) { return nil, err },
		NewServer:    func(buffer.Config) (buffer.Server, error) { return nil, err },
		NewScheduler: func(mac.Config) (mac.Scheduler, error) { return nil, err },
		NewSpacer:    func(int) (engine.Spacer, error) { return nil, err },
	}
}

func (l *loop) hasDevices() bool { return len(l.choices) > 0 }

// threads returns the wanted threads. With a device the default is one, so that the first mismatch is always the same.
func (l *loop) threads(wanted int) int {
	if l.hasDevices() {
		return max(1, wanted)
	}
	return wanted
}

// devices returns every device that was named.
func (l *loop) devices() (all []*device.Device) {
	for _, c := range l.choices {
		all = append(all, c.devices...)
	}
	return all
}

// place returns the engine with each device in the stages that it serves. It is not yet checked. A choice that finds no
// stage is an error, since it would test nothing.
func (a *assembly) place(stages ...device.Stage) (engine.Engine, error) {
	if !a.hasDevices() {
		return a.Engine, nil
	}
	placed, used := a.base, map[*choice]bool{}
	placed.Stages = map[string]engine.Engine{}
	for _, stage := range stages {
		own, attached := engine.Engine{}, false
		for _, c := range a.choices {
			if c.stage != stage.Name && (c.stage != "" || slices.Contains(a.fixed, stage.Name)) {
				continue
			}
			runs := c.attach(&own, stage)
			attached, used[c] = attached || runs != nil, used[c] || runs != nil
			a.mu.Lock()
			a.runs = append(a.runs, runs...)
			a.mu.Unlock()
		}
		if placed.Stages[stage.Name] = own; !attached {
			placed.Stages[stage.Name] = a.base.For(stage.Name)
		}
	}
	for _, c := range a.choices {
		if !used[c] {
			return placed, c.unused(stages)
		}
	}
	return placed, nil
}

// attach tries the devices that are meant for the stage, and then, if the user named it, any that fit.
func (c *choice) attach(e *engine.Engine, stage device.Stage) (runs []*device.Run) {
	stage.Terminal = c.terminal
	for _, stage.Named = range []bool{false, c.stage != ""} {
		for _, d := range c.devices {
			if run := d.Attach(e, stage); run != nil {
				runs = append(runs, run)
			}
		}
		if runs != nil {
			break
		}
	}
	return runs
}

func (c *choice) unused(stages []device.Stage) error {
	var blocks, wanted []string
	for _, d := range c.devices {
		blocks = append(blocks, d.Block())
	}
	for _, stage := range stages {
		if c.stage == "" || c.stage == stage.Name {
			what := stage.Name
			if discipline, ok := stage.Discipline(); ok {
				what += fmt.Sprintf(" (%s)", discipline)
			}
			wanted = append(wanted, what)
		}
	}
	return fmt.Errorf("--engine %s would test nothing: it has the block %s, and no stage that is free fits that; the stages are %s",
		c.text, strings.Join(blocks, " and "), strings.Join(wanted, ", "))
}

// forScenario returns the engine of a scenario's path.
func (a *assembly) forScenario(s *scenario.Scenario) (engine.Engine, error) {
	var stages []device.Stage
	for _, stage := range s.Path {
		stages = append(stages, device.Stage{Name: stage.Name, Mechanism: stage.Mechanism, Clock: s.Clock()})
	}
	return a.place(stages...)
}

// policer returns the checked policer of a job that has no scenario, and whose times and profiles are in a clock's ticks.
func (a *assembly) policer(ctx context.Context, clock datapath.Clock, capacity int, unknown police.Verdict) (police.Policer, error) {
	placed, err := a.place(device.Stage{Name: policeStage, Mechanism: scenario.Police{}, Clock: clock})
	if err != nil {
		return nil, err
	}
	return placed.For(policeStage).Checked(ctx).Policer(capacity, unknown)
}

// deviceWarnings are few even for a sweep, whose every point may have its own.
func (l *loop) deviceWarnings() (warnings []string) {
	const maxWarnings = 12
	for _, run := range l.runs {
		for _, warning := range run.Warnings() {
			if len(warnings) < maxWarnings && !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	if l.options.Waveform != "" {
		warnings = append(warnings, fmt.Sprintf("no device had a mismatch, so %s was not written", l.options.Waveform))
	}
	return warnings
}

// Devices says how each device in the loop compared with Go.
type Devices []device.Report

// reports adds up the points of a sweep. Call it once the mechanisms are closed.
func (l *loop) reports() (reports Devices) {
	for _, run := range l.runs {
		r := run.Report()
		if r.FirstMismatch != nil && l.options.Command != "" {
			r.FirstMismatch.Replay = l.options.Command + " --waveform mismatch.vcd"
		}
		reports = reports.with(r)
	}
	return reports
}

// with adds reports to those of the same device and stage.
func (d Devices) with(reports ...device.Report) Devices {
	for _, r := range reports {
		at := slices.IndexFunc(d, func(other device.Report) bool {
			return other.Stage == r.Stage && other.Engine == r.Engine && other.Block == r.Block
		})
		if at < 0 {
			d = append(d, r)
			continue
		}
		sum := &d[at]
		sum.Cells, sum.Mismatches = sum.Cells+r.Cells, sum.Mismatches+r.Mismatches
		sum.FirstMismatch = cmp.Or(sum.FirstMismatch, r.FirstMismatch)
	}
	return d
}

func deviceLine(r device.Report) string {
	unit := cmp.Or(map[string]string{"mac": "slot", "meter": "packet"}[r.Block], "cell")
	verdict := "every answer equals Go's"
	if r.Mismatches > 0 {
		verdict = "answers that differ from Go's: " + format.Count(r.Mismatches)
	}
	return fmt.Sprintf("%s ran on the %s of %s: %s; %s", r.Stage, r.Block, r.Engine, format.Counted(r.Cells, unit), verdict)
}

func (d Devices) lines() (lines []string) {
	for _, r := range d {
		if lines = append(lines, "Stage "+deviceLine(r)+"."); r.FirstMismatch != nil {
			lines = append(lines, "  First mismatch, "+r.FirstMismatch.Summary+".")
			if r.FirstMismatch.Replay != "" {
				lines = append(lines, "  To see it: "+r.FirstMismatch.Replay)
			}
		}
	}
	return lines
}

// WriteTable writes a few lines for each device, after an empty one.
func (d Devices) WriteTable(w io.Writer) (err error) {
	if len(d) > 0 {
		_, err = fmt.Fprintf(w, "\n%s\n", strings.Join(d.lines(), "\n"))
	}
	return err
}

// Check returns an error if any device had a mismatch.
func (d Devices) Check() (err error) {
	for _, r := range d {
		if r.Mismatches > 0 {
			err = errors.Join(err, errors.New("stage "+deviceLine(r)))
		}
	}
	return err
}
