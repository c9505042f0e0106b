package bpf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/internal/nic"
)

// Datapath is an XDP program for one interface, with its state. Frames that are not its own pass untouched.
//
// [Load] it, give it contracts, then [Datapath.Attach] it. It leaves the interface when it is closed or the process
// ends, unless [Datapath.Pin] was called. Its methods may be called while traffic flows on any number of CPUs, and
// [Datapath.Stats] from any goroutine.
type Datapath struct {
	options Options
	index   int // of the interface
	objects *ebpf.Collection
	link    link.Link
	egress  *egressCounter
	pinDir  string
	version int // of the state

	changing sync.Mutex
}

// Load prepares a datapath. No frame reaches it before [Datapath.Attach].
func Load(options Options) (_ *Datapath, err error) {
	if err := cmp.Or(options.validate(), checkSystem()); err != nil {
		return nil, err
	}
	options = options.withDefaults()
	in := new(net.Interface)
	if options.Interface != "" {
		if in, err = findEthernet(options.Interface); err != nil {
			return nil, err
		}
	}
	d := &Datapath{options: options, index: in.Index, version: stateVersion}
	switch {
	case options.Meter:
		d.objects, err = d.loadMeter(in)
	case options.Line != nil:
		d.objects, err = d.loadLine(in)
	default:
		d.objects, err = d.loadCells(in)
	}
	if err != nil {
		return nil, err
	}
	if d.objects.Maps[baselineMap], err = newBaseline(); err != nil {
		d.objects.Close()
		return nil, failed("make a map", err)
	}
	return d, nil
}

func (d *Datapath) loadLine(in *net.Interface) (*ebpf.Collection, error) {
	p := planLine(d.options.program(), *d.options.Line)
	p.settings[kernel.PonVarFingerprint] = fingerprint(*d.options.Line)
	if err := p.addExit(d.options, in); err != nil {
		return nil, err
	}
	return loadLine(p, *d.options.Line)
}

func (d *Datapath) loadCells(in *net.Interface) (*ebpf.Collection, error) {
	p := d.options.planCells()
	if err := p.addExit(d.options, in); err != nil {
		return nil, err
	}
	objects, err := cellsObject.load(p)
	if err != nil {
		return nil, err
	}
	if objects.Maps[textsMap], err = newTexts(d.options.Connections); err != nil {
		objects.Close()
		return nil, failed("make a map", err)
	}
	return objects, nil
}

// Options returns the options that the datapath was loaded with, and the defaults that it took.
func (d *Datapath) Options() Options { return d.options }

// Program returns the XDP program, for test runs. The datapath owns it.
func (d *Datapath) Program() *ebpf.Program { return d.objects.Programs[d.options.program()] }

// Attach puts the datapath on its interface. It never replaces another program.
func (d *Datapath) Attach() error {
	if d.index == 0 {
		return errors.New("the datapath has no interface: name one in its options")
	}
	if d.egress == nil && (d.options.Reflect || d.options.Redirect != "") {
		d.egress = newEgressCounter(d.Program(), d.index)
	}
	attached, err := attach(d.Program(), d.options.Interface, d.index, d.options.Generic)
	if err != nil {
		return err // and an earlier link stays
	}
	if d.link != nil { // it was detached by another process
		closeQuietly(d.link)
	}
	d.link = attached
	return nil
}

// Warnings returns what would keep frames from arriving or leaving, such as a link that is down.
func (d *Datapath) Warnings() (warnings []string) {
	for _, name := range []string{d.interfaceName(), d.options.Redirect} {
		if name == "" {
			continue
		}
		switch found, err := findInterface(name); {
		case err != nil:
			warnings = append(warnings, fmt.Sprintf("the interface %s is gone, so no cell crosses it", name))
		case found.Flags&net.FlagUp == 0:
			warnings = append(warnings,
				fmt.Sprintf("the link %[1]s is down, so no cell crosses it: run 'ip link set %[1]s up'", name))
		case found.Flags&net.FlagRunning == 0:
			warnings = append(warnings,
				fmt.Sprintf("the link %s is down (no carrier), so no cell crosses it: check its cable or its peer", name))
		}
	}
	return warnings
}

// interfaceName follows the interface if it has been renamed.
func (d *Datapath) interfaceName() string {
	if found, err := net.InterfaceByIndex(d.index); err == nil {
		return found.Name
	}
	return d.options.Interface
}

// NeedsPeerProgram returns the interface through which frames leave, if it is a veth in driver mode. Such a veth
// loses them all unless its peer has GRO or an XDP program too.
//
// Deprecated: use [Datapath.Check], which looks at the peer and knows other drivers.
func (d *Datapath) NeedsPeerProgram() (name string, needed bool) {
	if name = d.options.Redirect; d.options.Reflect {
		name = d.options.Interface
	}
	return name, name != "" && !d.options.Generic && nic.Inspect(name).IsVeth()
}

// Close lets go of the datapath. Unless it is pinned, it leaves the interface and its state is lost.
func (d *Datapath) Close() error {
	var err error
	if d.link != nil {
		err = d.link.Close()
	}
	d.egress.close()
	d.objects.Close()
	return err
}

func closeQuietly(c io.Closer) { _ = c.Close() }
