package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
)

// XDPAttachOptions are the options of [XDPAttach].
type XDPAttachOptions struct {
	XDPTarget
	XDPContracts
	// Unknown is the verdict on connections with no contract: "drop" or "pass". The default is "drop", or "pass" into a
	// buffer with no contract before it.
	Unknown string
	// Clock is "kernel", the default, or "carried".
	Clock string
	// Events is "none", the default, "violations" or "all".
	Events string
	// Layout is that of the headers of cells over UDP: "nni", the default, or "uni".
	Layout string

	// These are as in [bpf.Options].
	Connections int
	Label       uint32
	UDPPort     uint16
	OneToOne    cell.VC
	Buffer      *buffer.Config
	Reflect     bool
	Redirect    string
	Generic     bool

	// PON, if it has a name, is the scenario whose line termination runs in place of the policer.
	PON Scenario

	// XDPWatch, with Metrics, has the job stay until its context ends. Attached, if set, is then given the result at once.
	XDPWatch
	Attached func(*XDPChange)
}

// XDPAttach puts a datapath on an interface, where it stays until [XDPDetach]. The warnings name each setting of the
// interfaces that would spoil a run, with the command that cures it.
func XDPAttach(ctx context.Context, options XDPAttachOptions) (*XDPChange, error) {
	contracts, err := options.read()
	if err != nil {
		return nil, err
	}
	kernel, err := options.kernelOptions(!contracts.empty())
	if err != nil {
		return nil, err
	}
	var d *bpf.Datapath
	if err := inNamespace(options.Namespace, func() error {
		d, err = bpf.Load(kernel)
		return err
	}); err != nil {
		return nil, err
	}
	defer func() { _ = d.Close() }() // the pins keep the state
	if !contracts.empty() {
		if err := contracts.apply(d); errors.Is(err, police.ErrTableFull) {
			return nil, fmt.Errorf("%w: raise --connections", err)
		} else if err != nil {
			return nil, err
		}
	}
	watcher, err := options.start(options.XDPTarget, d) // first, so that a busy port leaves the interface as it was
	if err != nil {
		return nil, err
	}
	defer watcher.close()

	change := &XDPChange{Warnings: contracts.warnings}
	if err := inNamespace(options.Namespace, func() error {
		if err := d.Attach(); err != nil {
			return err
		}
		watcher.down = d.Warnings()
		change.Warnings = slices.Concat(change.Warnings, d.Check(), watcher.down)
		return d.Pin(options.pinDir())
	}); err != nil {
		return nil, err
	}
	change.Done = append([]string{fmt.Sprintf("Attached to %s: %s.", options.Interface, describeXDP(d.Options()))}, contracts.describe()...)
	if contracts.empty() && kernel.Line == nil && kernel.Unknown == police.Drop {
		change.Warnings = append(change.Warnings, "there is no contract, so every cell is dropped until 'cellrig xdp set' gives one")
	}
	if options.Attached != nil {
		options.Attached(change)
	}
	if options.Metrics == "" {
		return change, nil
	}
	return change, watcher.stay(ctx, nil)
}

func (o XDPAttachOptions) kernelOptions(hasContracts bool) (bpf.Options, error) {
	k := bpf.Options{
		Interface: o.Interface, Generic: o.Generic, Label: o.Label, UDPPort: o.UDPPort, OneToOne: o.OneToOne,
		Connections: o.Connections, Buffer: o.Buffer, Reflect: o.Reflect, Redirect: o.Redirect, Meter: o.Meter != marker.ContractText{},
	}
	if o.Interface == "" {
		return k, errors.New("name the interface to attach to")
	}
	if o.PON.Name != "" {
		if hasContracts || o.Unknown != "" || o.Connections != 0 || o.Clock != "" || o.Link != "" {
			return k, errors.New("a line termination has no policer: leave out --pon or the policer's flags")
		}
		s, err := o.PON.Load()
		if err != nil {
			return k, err
		}
		line, err := emulator.LineTermination(s)
		if err != nil {
			return k, err
		}
		k.Line = &line
	} else if len(o.PON.Set) > 0 {
		return k, errors.New("--set changes the scenario of --pon: give that too")
	}
	usual := "drop"
	if o.Buffer != nil && !hasContracts {
		usual = "pass"
	}
	unknown, errUnknown := oneOf("unknown", cmp.Or(o.Unknown, usual), "pass", "drop")
	clock, errClock := oneOf("clock", cmp.Or(o.Clock, "kernel"), "kernel", "carried")
	events, errEvents := oneOf("events", cmp.Or(o.Events, "none"), "none", "violations", "all") // as bpf.Report counts
	layout, errLayout := oneOf("layout", cmp.Or(o.Layout, "nni"), "nni", "uni")
	if unknown == 1 {
		k.Unknown = police.Drop
	}
	k.CarriedClock, k.Events, k.UNI = clock == 1, bpf.Report(events), layout == 1
	return k, cmp.Or(errUnknown, errClock, errEvents, errLayout)
}

// oneOf returns the index of a flag's value.
func oneOf(flag, value string, choices ...string) (int, error) {
	i := slices.Index(choices, strings.ToLower(value))
	if i < 0 {
		return 0, fmt.Errorf("unknown --%s %q: use one of %s", flag, value, strings.Join(choices, ", "))
	}
	return i, nil
}
