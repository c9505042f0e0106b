package rig

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/format"
)

// XDPTarget says where an interface and its pinned state are.
type XDPTarget struct {
	Interface string
	// Namespace is a name of 'ip netns', or a path. Empty is the process's own.
	Namespace string
	// PinDir is a folder on a BPF file system. Empty is [bpf.DefaultPinDir].
	PinDir string
}

// XDPChange is what a job changed on an interface.
type XDPChange struct {
	Done     []string `json:"done"` // a sentence for each change
	Warnings []string `json:"warnings,omitempty"`
}

// WriteTable writes the changes for a person to read.
func (c *XDPChange) WriteTable(w io.Writer) error {
	for _, line := range c.Done {
		if _, err := fmt.Fprintln(w, line); err != nil {
			return err
		}
	}
	return nil
}

var errNoNamespace = errors.New("there is no network namespace")

func (t XDPTarget) pinDir() string { return cmp.Or(t.PinDir, bpf.DefaultPinDir) }

// with calls f on the pinned datapath, outside its namespace.
func (t XDPTarget) with(f func(*bpf.Datapath) error) error {
	var d *bpf.Datapath
	err := inNamespace(t.Namespace, func() (err error) {
		d, err = bpf.Open(t.pinDir(), t.Interface)
		return err
	})
	if errors.Is(err, bpf.ErrNotAttached) {
		return fmt.Errorf("%w; run 'cellrig xdp attach %s' first", err, t.Interface)
	} else if err != nil {
		return err
	}
	defer func() { _ = d.Close() }() // the pins keep the state
	return f(d)
}

// ask runs one of a datapath's checks in its namespace.
func (t XDPTarget) ask(check func() []string) (warnings []string, err error) {
	err = inNamespace(t.Namespace, func() error {
		warnings = check()
		return nil
	})
	return warnings, err
}

// XDPSetOptions are the options of [XDPSet].
type XDPSetOptions struct {
	XDPTarget
	XDPContracts
}

// XDPSet adds or changes contracts under traffic. Buckets keep their levels.
func XDPSet(options XDPSetOptions) (change *XDPChange, _ error) {
	contracts, err := options.read()
	if err != nil {
		return nil, err
	}
	if contracts.empty() {
		return nil, errors.New("there is nothing to set: give --pcr, --splash, --contracts or --meter")
	}
	err = options.with(func(d *bpf.Datapath) error {
		if err := contracts.apply(d); errors.Is(err, police.ErrTableFull) {
			return fmt.Errorf("%s: %w: remove some, or detach and attach with a larger --connections", options.Interface, err)
		} else if err != nil {
			return fmt.Errorf("%s: %w", options.Interface, err)
		}
		warnings, err := options.ask(func() []string { return append(d.Warnings(), d.CheckModeration()...) })
		change = &XDPChange{Done: contracts.describe(), Warnings: append(contracts.warnings, warnings...)}
		return err
	})
	return change, err
}

// XDPRemoveOptions are the options of [XDPRemove].
type XDPRemoveOptions struct {
	XDPTarget
	XDPConnections
}

// XDPRemove takes connections out of the table, with their contracts and buckets.
func XDPRemove(options XDPRemoveOptions) (change *XDPChange, _ error) {
	channels, paths, err := options.parse()
	if err != nil {
		return nil, err
	}
	if len(channels)+len(paths) == 0 {
		return nil, errors.New("there is nothing to remove: give --vc or --vp")
	}
	err = options.with(func(d *bpf.Datapath) error {
		if err := d.Remove(channels, paths); err != nil {
			return fmt.Errorf("%s: %w", options.Interface, err)
		}
		change = &XDPChange{Done: []string{"Removed " + format.Counted(len(channels)+len(paths), "connection") + "."}}
		stats, err := d.Stats()
		if stats.Default != "" {
			change.Warnings = []string{"under the default contract, a channel comes back with its next cell and a fresh burst"}
		}
		return err
	})
	return change, err
}

// XDPZero starts an interface's counts afresh. Contracts, bucket levels and buffered cells stay.
func XDPZero(target XDPTarget) (*XDPChange, error) {
	if err := target.with((*bpf.Datapath).ZeroCounters); err != nil {
		return nil, err
	}
	return &XDPChange{Done: []string{"Zeroed the counters of " + target.Interface + "."}}, nil
}

// XDPDetach takes cellrig off an interface and removes its state, and that of any interface that no longer exists.
func XDPDetach(target XDPTarget) (*XDPChange, error) {
	change := new(XDPChange)
	err := inNamespace(target.Namespace, func() error { return bpf.Detach(target.pinDir(), target.Interface) })
	switch {
	case err == nil:
		change.Done = []string{"Detached from " + target.Interface + "."}
	case !errors.Is(err, bpf.ErrNoInterface) && !errors.Is(err, errNoNamespace) && !errors.Is(err, bpf.ErrNotAttached):
		return nil, err
	}
	removed, failure := bpf.RemoveLeftovers(target.pinDir())
	if removed > 0 {
		change.Done = append(change.Done, fmt.Sprintf("Removed the state left by interfaces that are gone: %d.", removed))
	} else if err != nil {
		return nil, err
	}
	return change, failure
}

// XDPListResult is the interfaces of one network namespace to which cellrig is attached.
type XDPListResult struct {
	Format     int            `json:"format"`
	Interfaces []XDPInterface `json:"interfaces"`
	Warnings   []string       `json:"warnings,omitempty"`
}

// XDPInterface is one of them.
type XDPInterface struct {
	Interface   string `json:"interface"`
	LinkUp      bool   `json:"link_up"`
	Description string `json:"description"`
}

// XDPList finds what is attached in the target's namespace. It ignores the target's interface.
func XDPList(target XDPTarget) (*XDPListResult, error) {
	result := &XDPListResult{Format: jsonFormat, Interfaces: []XDPInterface{}}
	err := inNamespace(target.Namespace, func() error {
		names, err := bpf.List(target.pinDir())
		for _, name := range names {
			d, err := bpf.Open(target.pinDir(), name)
			if err != nil { // such as state of a later version, which must not hide the rest
				result.Warnings = append(result.Warnings, fmt.Sprintf("%s: %v", name, err))
				continue
			}
			down := d.Warnings()
			result.Interfaces = append(result.Interfaces, XDPInterface{name, len(down) == 0, describeXDP(d.Options())})
			result.Warnings = append(result.Warnings, down...)
			_ = d.Close() // the pins keep the state
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// WriteTable writes a line for each interface.
func (r *XDPListResult) WriteTable(w io.Writer) error {
	var text strings.Builder
	for _, i := range r.Interfaces {
		fmt.Fprintf(&text, "%s: %s.\n", i.Interface, i.Description)
	}
	_, err := io.WriteString(w, cmp.Or(text.String(), "Nothing is attached in this network namespace.\n"))
	return err
}

// describeXDP says what a datapath does.
func describeXDP(o bpf.Options) string {
	parts := []string{fmt.Sprint("label ", o.Label), "kernel clock"}
	switch {
	case o.Meter:
		parts[0] = "packet meter"
	case o.UDPPort != 0:
		parts[0] = fmt.Sprint("UDP port ", o.UDPPort)
	case o.OneToOne.VPI != 0 || o.OneToOne.VCI != 0:
		parts[0] += fmt.Sprint(" as ", o.OneToOne)
	}
	if o.CarriedClock {
		parts[1] = "carried clock"
	}
	if o.Buffer != nil {
		parts = append(parts, fmt.Sprintf("%s buffer of %d", o.Buffer.Discipline, o.Buffer.Capacity))
	}
	output := "survivors"
	if o.Line != nil {
		parts, output = []string{fmt.Sprintf("PON line termination for %d terminals", o.Line.Terminals)}, "permits"
	}
	switch {
	case o.Reflect:
		output += " reflected"
	case o.Redirect != "":
		output += " redirected to " + o.Redirect
	default:
		output += " passed to the network stack"
	}
	return strings.Join(append(parts, output), ", ")
}
