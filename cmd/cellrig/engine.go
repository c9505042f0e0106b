package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
)

// engineFlag is --engine.
type engineFlag struct {
	name   string
	cmd    *cobra.Command
	dialed bool // a line termination across an interface
}

func (e *engineFlag) add(cmd *cobra.Command) {
	e.cmd = cmd
	cmd.Flags().StringVar(&e.name, "engine", "go", "where the datapath runs, `go|xdp`; xdp is the kernel and needs root")
	cmd.PostRun = func(*cobra.Command, []string) {
		if name, remote := strings.CutPrefix(e.name, "xdp:"); remote && !e.dialed {
			warn(cmd, name+" was not used: only a pon stage reaches across an interface")
		}
	}
}

func (e *engineFlag) engine() (emulator.Engine, error) {
	switch name, remote := strings.CutPrefix(e.name, "xdp:"); {
	case e.name == "go":
		return emulator.Engine{}, nil
	case e.name == "xdp":
		return kernelEngine(), nil
	case remote:
		return e.remoteEngine(name)
	}
	return emulator.Engine{}, fmt.Errorf("unknown engine %q: use --engine go or --engine xdp", e.name)
}

// remoteEngine is the kernel's, with the line termination that `xdp attach --pon` has put across an interface.
// There is only one, so the command keeps to one thread.
func (e *engineFlag) remoteEngine(name string) (emulator.Engine, error) {
	engine := kernelEngine()
	engine.NewScheduler = func(config mac.Config) (mac.Scheduler, error) {
		if e.dialed {
			return nil, fmt.Errorf("%s leads to one line termination, and this run needs several: use --engine xdp", name)
		}
		e.dialed = true
		return loaded[mac.Scheduler](bpf.DialLine(name, config))
	}
	if e.cmd.Flag("threads") == nil {
		return engine, nil
	}
	return engine, e.cmd.Flags().Set("threads", "1")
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
