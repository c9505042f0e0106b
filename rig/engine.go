package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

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
	notices []func() []string
	closers []io.Closer
}

// open assembles the engines for a job whose stages have these names.
func (e Engines) open(ctx context.Context, stages ...string) (*assembly, error) {
	a := &assembly{Engine: e.Own}
	chosen := map[string]string{} // by stage; "" is every stage, and the last choice counts
	for _, text := range e.Names {
		stage, name, found := strings.Cut(text, "=")
		if kind, _, hasArgument := strings.Cut(stage, ":"); !found || hasArgument && engineKinds[kind].open != nil {
			stage, name = "", text // an = after the colon is part of the argument
		} else if !slices.Contains(stages, stage) {
			return nil, fmt.Errorf("--engine %s: no stage is named %q: did you mean %q?", text, stage, suggest.Nearest(stage, stages))
		}
		chosen[stage] = name
	}
	byStage := maps.Clone(e.Own.Stages)
	if byStage == nil {
		byStage = map[string]engine.Engine{}
	}
	for _, stage := range slices.Sorted(maps.Keys(chosen)) {
		opened, err := a.openNamed(ctx, chosen[stage])
		if err != nil {
			return nil, errors.Join(err, a.Close())
		}
		if stage == "" {
			a.Engine = opened
		} else {
			byStage[stage] = opened
		}
	}
	a.Stages = byStage
	return a, nil
}

func (a *assembly) openNamed(ctx context.Context, name string) (engine.Engine, error) {
	word, argument, _ := strings.Cut(name, ":")
	kind, known := engineKinds[word]
	if !known {
		var usages []string
		for _, word := range slices.Sorted(maps.Keys(engineKinds)) {
			usages = append(usages, "--engine "+engineKinds[word].usage)
		}
		return engine.Engine{}, fmt.Errorf("unknown engine %q: use %s", name, strings.Join(usages, " or "))
	}
	opened, err := kind.open(ctx, a, argument)
	opened.Name = name
	return opened, err
}

func (a *assembly) warnings() (warnings []string) {
	for _, notices := range a.notices {
		warnings = append(warnings, notices()...)
	}
	return warnings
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
