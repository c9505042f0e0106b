package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/text"
)

// SweepOptions are the options of [Sweep].
type SweepOptions struct {
	// Scenario may also name one of [study.BuiltInSweeps].
	Scenario Scenario
	// Vary holds the axes, such as "queue.capacity=8..32:4".
	Vary    []string
	Shard   study.Shard // zero is the whole grid
	Engines Engines
	Effort  Effort
	// Plain runs a built-in sweep without splitting, even if it asks for that.
	Plain   bool
	Threads int // zero means one for each core

	Output SweepOutput
	// Restart drops the points that an earlier sweep left for the output's file. Otherwise the sweep goes on from them.
	Restart  bool
	Progress Progress
	// Notice, if set, is told of those points before the sweep starts.
	Notice func(string)
}

// Sweep runs a scenario over a grid of values.
func Sweep(ctx context.Context, options SweepOptions) (_ *SweepResult, err error) {
	if err := checkThreads(options.Threads); err != nil {
		return nil, err
	}
	base, axes, err := options.grid()
	if err != nil {
		return nil, err
	}
	engines, err := options.Engines.open(ctx, stageNames(base)...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	method, err := options.method(engines)
	if err != nil {
		return nil, err
	}
	sweep, err := study.NewSweep(base, axes, options.Shard, method)
	if err != nil {
		return nil, err
	}
	output, err := options.Output.prepare(sweep.Inputs())
	if err != nil {
		return nil, err
	}
	journal, warnings, err := options.openJournal(sweep)
	if err != nil {
		return nil, err
	}
	threads := engines.threads(options.Threads)
	if limit := engines.Threads(math.MaxInt); limit < math.MaxInt {
		threads = min(cmp.Or(threads, limit), limit)
	}
	swept, err := sweep.Run(ctx, study.SweepOptions{Threads: threads, Journal: journal,
		Progress: func(done, total int) { options.Progress.report("sweeping", int64(done), int64(total)) }})
	var result *SweepResult
	if err == nil {
		warnings = slices.Concat(axisDoubts(options.Vary), base.Warnings, warnings, engines.warnings())
		result, err = output.write(swept, engines.reports(), warnings)
	}
	if journal != nil && err == nil {
		err = journal.Remove()
	} else if journal != nil {
		_ = journal.Close() // it stays, for the next try
	}
	return result, err
}

// grid expands a built-in sweep into the options, and returns the scenario at the first point.
func (o *SweepOptions) grid() (*scenario.Scenario, []study.Axis, error) {
	axes, err := parseAxes(o.Vary)
	if err != nil {
		return nil, nil, err
	}
	for _, axis := range axes {
		if key, fixed := o.fixedKey(axis); fixed {
			return nil, nil, fmt.Errorf("%s is both set and varied: leave out one of them", key)
		}
	}
	if o.Scenario.Name != "" {
		if axes, err = o.expandBuiltIn(axes); err != nil {
			return nil, nil, err
		}
	}
	if len(axes) == 0 {
		return nil, nil, errors.New("nothing to vary: add --vary KEY=RANGE, like --vary queue.capacity=8..32:4")
	}
	// The first point fills in keys that the scenario needs and leaves to the sweep.
	first := o.Scenario
	first.Set = slices.Clone(first.Set)
	for _, axis := range axes {
		for _, key := range axis.Keys() {
			first.Set = append(first.Set, key+"="+axis.Values[0])
		}
	}
	base, err := first.Load()
	if bad, ok := errors.AsType[*scenario.SettingError](err); ok &&
		slices.ContainsFunc(axes, func(a study.Axis) bool { return slices.Contains(a.Keys(), bad.Setting.Key) }) {
		bad.Flag = "--vary"
	}
	return base, axes, err
}

func axisDoubts(texts []string) (warnings []string) {
	for _, typed := range texts {
		key, list, _ := strings.Cut(typed, "=")
		log := doubt.Log{Source: "--vary " + key}
		if !strings.ContainsAny(list, "[{") {
			text.NoteCommasInNumbers(&log, 0, strings.Split(list, ","))
		}
		warnings = append(warnings, log.Warnings()...)
	}
	return warnings
}

func parseAxes(texts []string) (axes []study.Axis, _ error) {
	for _, text := range texts {
		axis, err := study.ParseAxis(text)
		if err != nil {
			return nil, fmt.Errorf("--vary %w", err)
		}
		axes = append(axes, axis)
	}
	return axes, nil
}

// fixedKey returns a key of the axis to which a setting or the seed gives a value.
func (o *SweepOptions) fixedKey(axis study.Axis) (string, bool) {
	for _, key := range axis.Keys() {
		sets := func(text string) bool {
			setting, _ := scenario.ParseSetting(text)
			return setting.Key == key
		}
		if slices.ContainsFunc(o.Scenario.Set, sets) || key == "seed" && o.Scenario.Seed != nil {
			return key, true
		}
	}
	return "", false
}

// expandBuiltIn turns the name of a built-in sweep into its example and options. The caller's take precedence.
func (o *SweepOptions) expandBuiltIn(given []study.Axis) ([]study.Axis, error) {
	name, all, names := o.Scenario.Name, study.BuiltInSweeps(), examples.Names()
	for _, builtIn := range all {
		names = append(names, builtIn.Name)
	}
	at := slices.IndexFunc(all, func(b study.BuiltInSweep) bool { return b.Name == name })
	info, err := os.Stat(name)
	switch {
	case err != nil && isBareName(name) && !slices.Contains(names, name):
		return nil, fmt.Errorf("%q is not a file, an example or a built-in sweep: did you mean %q? See 'cellrig sweep'",
			name, suggest.Nearest(name, names))
	case at < 0 || err == nil && !info.IsDir():
		return given, nil
	}
	builtIn := all[at]
	if info, err := os.Stat(builtIn.Example); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("the file %s hides the example that %s needs: rename it", builtIn.Example, name)
	}
	axes, err := parseAxes(builtIn.Vary)
	axes = slices.DeleteFunc(axes, func(axis study.Axis) bool { _, fixed := o.fixedKey(axis); return fixed })
	own := len(axes)
	for _, axis := range given {
		if at := slices.IndexFunc(axes[:own], func(a study.Axis) bool { return a.Key == axis.Key }); at >= 0 {
			axes[at] = axis
		} else {
			axes = append(axes, axis)
		}
	}
	o.Scenario.Name = builtIn.Example
	o.Scenario.Set = slices.Concat([]string{"title=" + builtIn.Title}, builtIn.Set, o.Scenario.Set)
	o.Effort.Rare = o.Effort.Rare || builtIn.Rare && !o.Plain
	if len(o.Output.Show) == 0 {
		o.Output.Show = builtIn.Show
	}
	return axes, err
}

// method is named by its flags, so that shards and journals of different methods are never mixed.
func (o *SweepOptions) method(engines *assembly) (study.Method, error) {
	effort := o.Effort
	var flags []string
	if effort.Rare {
		flags = append(flags, "--rare")
	}
	if effort.Precision != "" {
		flags = append(flags, "--precision "+effort.Precision)
	}
	if effort.Budget != "" {
		flags = append(flags, "--budget "+effort.Budget)
	}
	if !engines.IsGo() {
		for _, name := range o.Engines.Names {
			flags = append(flags, "--engine "+name)
		}
	}
	_, err := effort.parsePrecision()
	return study.Method{
		Name: strings.Join(flags, " "),
		Check: func(point *scenario.Scenario) error {
			if _, err := effort.parseBudget(point); err != nil || !effort.Rare {
				return err
			}
			return rare.Check(point)
		},
		Measure: func(ctx context.Context, point *scenario.Scenario, options emulator.Options) (*meter.Result, error) {
			placed, err := engines.forScenario(point)
			if err != nil {
				return nil, err
			}
			options.RunOn = placed
			return effort.measure(ctx, point, options)
		},
	}, err
}

// openJournal returns none if the output is no file, beside which a journal could lie.
func (o *SweepOptions) openJournal(sweep *study.Sweep) (_ *study.Journal, warnings []string, _ error) {
	out := o.Output.File
	if info, err := os.Stat(out); out == "" || err == nil && !info.Mode().IsRegular() {
		return nil, nil, nil
	}
	journal, err := sweep.OpenJournal(o.Output.journal(), o.Restart)
	if errors.Is(err, study.ErrOtherSweep) {
		return nil, nil, fmt.Errorf("%w: undo the change, choose another --out, or drop them with --restart", err)
	} else if err != nil {
		return nil, nil, err
	}
	if !o.Restart {
		journal.Adopt(out)
	}
	finished, damaged := journal.Found()
	if finished > 0 && o.Notice != nil {
		o.Notice(fmt.Sprintf("resuming: points finished earlier: %d (--restart runs them again)", finished))
	}
	if damaged > 0 {
		warnings = []string{fmt.Sprintf("%s: damaged records, whose points run again: %d", o.Output.journal(), damaged)}
	}
	return journal, warnings, nil
}
