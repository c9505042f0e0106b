package rig

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
)

func init() { engineKinds["xdp"] = engineKind{"xdp", openXDP} }

// openXDP gives the kernel's mechanisms. With an interface, the line termination is the one that `xdp attach --pon` has
// put at its far end.
func openXDP(_ context.Context, into *assembly, farEnd string) (engine.Engine, error) {
	e := engine.Engine{
		// A test run is one system call, and a remote line termination times out by itself.
		Capabilities: engine.Capabilities{OwnDeadlines: true},
		NewPolicer: func(capacity int, unknown police.Verdict) (police.Policer, error) {
			return loaded[police.Policer](bpf.NewPolicer(capacity, unknown))
		},
		NewMeter: func(profile *marker.Profile) (marker.Meter, error) {
			return loaded[marker.Meter](bpf.NewMeter(profile))
		},
		NewServer: func(config buffer.Config) (buffer.Server, error) {
			return loaded[buffer.Server](bpf.NewServer(config))
		},
		NewScheduler: func(config mac.Config) (mac.Scheduler, error) {
			return loaded[mac.Scheduler](bpf.NewScheduler(config))
		},
	}
	if farEnd == "" {
		return e, nil
	}
	var dialed atomic.Bool
	e.Capabilities.Threads = 1
	e.NewScheduler = func(config mac.Config) (mac.Scheduler, error) {
		if dialed.Swap(true) {
			return nil, fmt.Errorf("%s leads to one line termination, and this run needs several: use --engine xdp", farEnd)
		}
		return loaded[mac.Scheduler](bpf.DialLine(farEnd, config))
	}
	into.notices = append(into.notices, func() []string {
		if dialed.Load() {
			return nil
		}
		return []string{farEnd + " was not used: only a pon stage reaches across an interface"}
	})
	return e, nil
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
