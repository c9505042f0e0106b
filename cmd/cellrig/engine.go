package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
)

// engineFlag is --engine.
type engineFlag struct {
	name string
}

func (e *engineFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&e.name, "engine", "go", "where the datapath runs, `go|xdp`; xdp is the kernel and needs root")
}

func (e *engineFlag) engine() (emulator.Engine, error) {
	switch e.name {
	case "go":
		return emulator.Engine{}, nil
	case "xdp":
		return kernelEngine(), nil
	}
	return emulator.Engine{}, fmt.Errorf("unknown engine %q: use --engine go or --engine xdp", e.name)
}

func (e *engineFlag) policer(capacity int, unknown police.Verdict) (police.Policer, error) {
	engine, err := e.engine()
	if err != nil {
		return nil, err
	}
	return engine.Policer(capacity, unknown)
}

func kernelEngine() emulator.Engine {
	return emulator.Engine{
		NewPolicer: func(capacity int, unknown police.Verdict) (police.Policer, error) {
			return loaded[police.Policer](bpf.NewPolicer(capacity, unknown))
		},
		NewServer: func(config buffer.Config) (buffer.Server, error) {
			return loaded[buffer.Server](bpf.NewServer(config))
		},
		NewScheduler: func(config mac.Config) (mac.Scheduler, error) {
			return loaded[mac.Scheduler](bpf.NewScheduler(config))
		},
	}
}

// loaded keeps a nil pointer out of the interface that it returns.
func loaded[T any](mechanism T, err error) (none T, _ error) {
	switch {
	case errors.Is(err, bpf.ErrPrivilege):
		return none, fmt.Errorf("%w, or use --engine go", err)
	case err != nil:
		return none, err
	}
	return mechanism, nil
}
