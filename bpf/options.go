package bpf

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
)

// The defaults and limits of [Options].
const (
	DefaultLabel       = 100
	DefaultConnections = 1 << 16
	MaxConnections     = 1 << 20 // a connection takes 256 to 512 bytes of kernel memory
	MaxCapacity        = 1 << 20 // a cell takes 112 to 224 bytes

	minLabel, maxLabel = 16, 1<<20 - 1
	eventBytes         = 1 << 22
)

// Report says which verdicts become events.
type Report uint8

// The choices of events.
const (
	ReportNone       Report = iota
	ReportViolations        // tagged and dropped cells
	ReportAll
)

// Options describes a datapath on an interface. With only Interface set, it is a policer for the pseudowire with
// DefaultLabel, on the kernel's clock, that passes cells with no contract and hands survivors to the network stack.
type Options struct {
	// Interface is where frames arrive, in the network namespace of the calling thread. Without it the datapath can
	// only be driven by test runs.
	Interface string
	// Generic runs the program in the network stack and not in the driver: slower, but every interface has it.
	Generic bool

	// Label is the pseudowire's bottom MPLS label. Zero means DefaultLabel.
	Label uint32
	// UDPPort, if not zero, takes one 53-byte cell from each datagram sent to this port, in place of a pseudowire.
	UDPPort uint16
	// UNI reads the headers of those cells with an 8-bit VPI, behind four bits of flow control.
	UNI bool
	// OneToOne, if not zero, is the connection that a pseudowire in one of RFC 4717's one-to-one modes stands for. The
	// cells of a virtual path carry their own VCI.
	OneToOne cell.VC

	// CarriedClock judges a test cell at the send time that it carries, read as nanoseconds, and drops other cells.
	CarriedClock bool
	// Connections is the size of the table. Zero means DefaultConnections.
	Connections int
	// Unknown is the verdict, Pass or Drop, for cells of a connection that has no contract.
	Unknown police.Verdict
	Events  Report

	// Buffer puts a buffer behind the policer. Each frame is then one slot: its cells are stored, and it leaves with
	// the head of the queue or an idle cell.
	Buffer *buffer.Config
	// Line runs a PON line termination in place of the policer. Its permits are reflected unless Redirect is set.
	Line *mac.Config
	// Meter runs a packet meter over all frames in place of the policer. See [Datapath.SetMeter].
	Meter bool `json:",omitempty"`

	// Reflect sends survivors back to their sender. Redirect sends them out of another interface.
	Reflect  bool
	Redirect string
}

func (o Options) validate() error {
	switch {
	case o.Label != 0 && (o.Label < minLabel || o.Label > maxLabel):
		return fmt.Errorf("the label %d is outside %d..%d", o.Label, minLabel, maxLabel)
	case o.Connections < 0 || o.Connections > MaxConnections:
		return fmt.Errorf("a table on an interface holds 1 to %d connections, not %d", MaxConnections, o.Connections)
	case o.Unknown != police.Pass && o.Unknown != police.Drop:
		return errors.New("cells of unknown connections are either passed or dropped")
	case o.Events > ReportAll:
		return fmt.Errorf("unknown choice of events %d", o.Events)
	case o.Reflect && o.Redirect != "":
		return errors.New("survivors are either reflected or redirected: choose one")
	case o.Meter:
		return o.validateMeter()
	case o.UDPPort != 0 && o.Label != 0:
		return errors.New("cells over UDP have no label: give the label or the UDP port")
	case o.UNI && o.UDPPort == 0:
		return errors.New("only cells over UDP can have UNI headers: a pseudowire carries a 12-bit VPI")
	case o.OneToOne != (cell.VC{}) && (o.UDPPort != 0 || o.Buffer != nil || o.Line != nil):
		return errors.New("one-to-one mode is for the policer on a pseudowire, without a buffer")
	case o.OneToOne != (cell.VC{}):
		_, err := channelKey(o.OneToOne)
		return err
	case o.Line != nil && (o.Buffer != nil || o.UDPPort != 0 || o.Label != 0 || o.Events != ReportNone):
		return errors.New("a line termination has its own frames, and no buffer or events")
	case o.Line != nil:
		return o.Line.Validate()
	case o.Buffer == nil:
		return nil
	case o.UDPPort != 0:
		return errors.New("a buffer needs pseudowire frames: with one cell a datagram, no queue could form")
	case o.Buffer.Capacity > MaxCapacity:
		return fmt.Errorf("a buffer on an interface holds 1 to %d cells, not %d", MaxCapacity, o.Buffer.Capacity)
	}
	return o.Buffer.Validate()
}

func (o Options) withDefaults() Options {
	if o.Meter {
		return o
	}
	if o.Line != nil {
		o.Reflect = o.Redirect == ""
		return o
	}
	if o.UDPPort == 0 {
		o.Label = cmp.Or(o.Label, DefaultLabel)
	}
	o.Connections = cmp.Or(o.Connections, DefaultConnections)
	return o
}

func (o Options) program() string {
	switch {
	case o.Meter:
		return kernel.MeterProgCellrigMeter
	case o.Line != nil:
		return kernel.PonProgCellrigPon
	case o.UDPPort != 0:
		return kernel.CellsProgCellrigUdp
	}
	return kernel.CellsProgCellrigPw
}

// leastEventBytes is the size of an event ring that is never written.
func leastEventBytes() uint32 { return uint32(os.Getpagesize()) }

func (o Options) planCells() plan {
	p := planTable(o.program(), o.Connections, o.Unknown)
	p.settings[kernel.CellsVarLabel] = o.Label
	p.settings[kernel.CellsVarUdpPort] = o.UDPPort
	p.settings[kernel.CellsVarCarriedClock] = o.CarriedClock
	p.settings[kernel.CellsVarReport] = uint32(o.Events)
	p.settings[kernel.CellsVarUni] = o.UNI
	p.settings[kernel.CellsVarOneToOneHeader] = keyOf(o.OneToOne) << 4
	p.settings[kernel.CellsVarManagementVcis] = managementVCIs()
	p.settings[kernel.CellsVarHecRemainders], p.settings[kernel.CellsVarHecErrors] = hecTables()
	if o.Events != ReportNone {
		p.entries[kernel.CellsMapEvents] = eventBytes
	}
	if o.Buffer != nil {
		p.addBuffer(*o.Buffer, cellSize)
	}
	return p
}

func managementVCIs() (bits uint32) {
	return 0b1111110 | 1<<16 | 1<<18
}

// hecTables returns the tables of udp.h.
func hecTables() (remainders, wrongBits [256]byte) {
	const hecBits, headerBits = 8, 32
	syndrome := func(h cell.Header) byte { return h.HEC() ^ cell.Unassigned.HEC() }
	for b := range cell.Header(len(remainders)) {
		remainders[b] = syndrome(b)
	}
	for bit := range byte(hecBits) {
		wrongBits[1<<bit] = 1 + bit
	}
	for bit := range byte(headerBits) {
		wrongBits[syndrome(1<<bit)] = 1 + hecBits + bit
	}
	return remainders, wrongBits
}

// addExit plans the way out of port.h, whose names are the same in every object.
func (p plan) addExit(o Options, in *net.Interface) error {
	switch {
	case o.Reflect:
		var address [6]byte
		copy(address[:], in.HardwareAddr)
		p.settings[kernel.CellsVarForward] = kernel.CellsForwardFORWARD_REFLECT
		p.settings[kernel.CellsVarOwnAddress] = address
	case o.Redirect != "":
		out, err := findEthernet(o.Redirect)
		if err != nil {
			return err
		}
		p.settings[kernel.CellsVarForward] = kernel.CellsForwardFORWARD_REDIRECT
		p.settings[kernel.CellsVarRedirectIndex] = uint32(out.Index)
	}
	return nil
}

// ErrNoInterface is the error for a name that no interface has.
var ErrNoInterface = errors.New("there is no interface")

func findInterface(name string) (*net.Interface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("cannot list the interfaces: %w", err)
	}
	var names []string
	for i := range all {
		if all[i].Name == name {
			return &all[i], nil
		}
		names = append(names, all[i].Name)
	}
	const shown = 12
	if len(names) > shown {
		names = append(names[:shown], "...")
	}
	return nil, fmt.Errorf("%w %q: this network namespace has %s", ErrNoInterface, name, strings.Join(names, ", "))
}

func findEthernet(name string) (*net.Interface, error) {
	found, err := findInterface(name)
	if err == nil && len(found.HardwareAddr) != 6 && found.Flags&net.FlagLoopback == 0 {
		return nil, fmt.Errorf("%s does not carry Ethernet frames: choose an Ethernet or veth interface", name)
	}
	return found, err
}
