package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Engines says where the mechanisms run. The zero value runs everything in Go.
type Engines struct {
	// Names are as for --engine: ENGINE for every stage, or STAGE=ENGINE for one.
	Names []string
	// Own is an engine of the caller's, for the stages that Names leaves out.
	Own engine.Engine

	// Timeout is how long a device may stay silent. Zero is 10 s.
	Timeout time.Duration
	// Waveform, if set, ends the job at a device's first mismatch with a device.StoppedError, and names the VCD file.
	Waveform string
	// Command is the command line of the job, from which a mismatch's replay is made.
	Command string
	// Notice, if set, is told when a design is built, and of any doubt about its sources.
	Notice func(string)
}

// engineKind opens the engines whose names start with one word. The argument is what follows the colon.
type engineKind struct {
	usage string
	open  func(ctx context.Context, into *assembly, argument string) (engine.Engine, error)
}

// engineKinds is filled by the init function of each kind's file.
var engineKinds = map[string]engineKind{
	"go": {"go", func(_ context.Context, _ *assembly, argument string) (engine.Engine, error) {
		if argument != "" {
			return engine.Engine{}, errors.New("the engine go takes no argument")
		}
		return engine.Engine{}, nil
	}},
}

// assembly is the engines of one job, and what must be said and freed after it.
type assembly struct {
	// Engine is not yet checked: each job calls Checked with the context that should end its calls.
	engine.Engine
	loop
	base    engine.Engine // of the stages that get no device
	notices []func() []string
	closers []io.Closer
}

// open assembles the engines for a job whose stages have these names. If they include devices, the job must then call
// place, forScenario or policer.
func (e Engines) open(ctx context.Context, stages ...string) (_ *assembly, err error) {
	a := &assembly{Engine: e.Own, loop: loop{options: e}}
	defer func() {
		if err != nil {
			err = errors.Join(err, a.Close())
		}
	}()
	chosen := map[string]string{} // by stage; "" is every stage, and the last choice counts
	for _, text := range e.Names {
		c, name, err := parseChoice(text, stages)
		if err != nil {
			return nil, err
		}
		word, argument, _ := strings.Cut(name, ":")
		if kind, isDevice := deviceKinds[word]; isDevice {
			err = a.connect(ctx, c, kind, argument)
		} else if chosen[c.stage] = name; c.terminal != nil {
			err = fmt.Errorf("--engine %s: only a device can be one terminal", text)
		}
		if err != nil {
			return nil, err
		}
	}
	byStage := maps.Clone(e.Own.Stages)
	if byStage == nil {
		byStage = map[string]engine.Engine{}
	}
	for _, stage := range slices.Sorted(maps.Keys(chosen)) {
		opened, err := a.openNamed(ctx, chosen[stage])
		if err != nil {
			return nil, err
		}
		if stage == "" {
			a.Engine = opened
		} else {
			byStage[stage], a.fixed = opened, append(a.fixed, stage)
		}
	}
	if a.Stages = byStage; a.hasDevices() {
		a.base, a.Engine = a.Engine, unplaced(a.choices[0].text)
	}
	return a, nil
}

// parseChoice reads ENGINE, STAGE=ENGINE or STAGE.TERMINAL=ENGINE.
func parseChoice(text string, stages []string) (c *choice, name string, _ error) {
	stage, name, found := strings.Cut(text, "=")
	kind, _, hasArgument := strings.Cut(stage, ":")
	if !found || hasArgument && (engineKinds[kind].open != nil || deviceKinds[kind].transports != nil) {
		return &choice{text: text}, text, nil // an = after the colon is part of the argument
	}
	if slices.Contains(stages, stage) {
		return &choice{text: text, stage: stage}, name, nil
	}
	if dot := strings.LastIndexByte(stage, '.'); dot > 0 && slices.Contains(stages, stage[:dot]) {
		if terminal, err := strconv.Atoi(stage[dot+1:]); err == nil && terminal >= 0 && terminal < mac.MaxTerminals {
			return &choice{text: text, stage: stage[:dot], terminal: &terminal}, name, nil
		}
	}
	return nil, "", fmt.Errorf("--engine %s: no stage is named %q: did you mean %q?", text, stage, suggest.Nearest(stage, stages))
}

func (a *assembly) openNamed(ctx context.Context, name string) (engine.Engine, error) {
	word, argument, _ := strings.Cut(name, ":")
	kind, known := engineKinds[word]
	if !known {
		var usages []string
		for _, word := range slices.Sorted(maps.Keys(engineKinds)) {
			usages = append(usages, "--engine "+engineKinds[word].usage)
		}
		var devices []string
		for _, word := range slices.Sorted(maps.Keys(deviceKinds)) {
			devices = append(devices, deviceKinds[word].usage)
		}
		return engine.Engine{}, fmt.Errorf("unknown engine %q: use %s, or a device: %s", name, strings.Join(usages, " or "),
			strings.Join(devices, ", "))
	}
	opened, err := kind.open(ctx, a, argument)
	opened.Name = name
	return opened, err
}

func (a *assembly) warnings() (warnings []string) {
	for _, notices := range a.notices {
		warnings = append(warnings, notices()...)
	}
	return append(warnings, a.deviceWarnings()...)
}

// Close frees what the engines hold besides their mechanisms.
func (a *assembly) Close() (err error) {
	for _, closer := range a.closers {
		err = errors.Join(err, closer.Close())
	}
	return err
}

func stageNames(s *scenario.Scenario) (names []string) {
	for _, stage := range s.Path {
		names = append(names, stage.Name)
	}
	return names
}
