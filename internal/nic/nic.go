// Package nic finds the settings of a network interface that spoil a run in silence, and words each with its cure.
// It changes nothing.
package nic

import (
	"fmt"
	"time"

	"github.com/cellrig/cellrig/internal/format"
)

// Interface is what a driver says of itself. What it does not say is taken to be harmless.
type Interface struct {
	Name, Driver string
	Promiscuous  bool
	StripsVLAN   bool
	FiltersVLAN  bool
	// Moderation is the longest that the card holds back an interrupt. With Adaptive the driver changes it.
	Moderation time.Duration
	Adaptive   bool
	// XDPTransmit says whether frames from an XDP program can leave through it.
	XDPTransmit Support
	// Peer is a veth's other end, if it is in the same namespace. PeerHidesVLAN says that it hands over tags beside their
	// frames, where XDP does not see them.
	Peer          string
	PeerHidesVLAN bool
	// TakesXDP says that a veth can receive what an XDP program sends from its peer.
	TakesXDP bool
	// Qdisc is the kind of the queueing discipline that someone has set, or "" for the default.
	Qdisc string
	// LostFrames is what [LostFrames] gave when the interface was inspected.
	LostFrames uint64
}

// Support is an answer that a kernel may withhold.
type Support uint8

// The answers.
const (
	Unknown Support = iota
	Supported
	Unsupported
)

// IsVeth reports whether the interface is one end of a virtual cable.
func (i Interface) IsVeth() bool { return i.Driver == "veth" }

// LongestHold returns the longest that the card may hold back an interrupt.
func (i Interface) LongestHold() time.Duration {
	const adaptiveLimit = 256 * time.Microsecond // the slowest profile of the kernel's lib/dim/net_dim.c
	if i.Adaptive {
		return max(i.Moderation, adaptiveLimit)
	}
	return i.Moderation
}

// CheckXDPTransmit warns if frames that an XDP program in driver mode sends out of the interface would be lost.
func (i Interface) CheckXDPTransmit() []string {
	if i.XDPTransmit == Supported {
		return nil
	}
	loses := "loses"
	if i.XDPTransmit == Unknown {
		loses = "may lose"
	}
	if !i.IsVeth() {
		return []string{fmt.Sprintf("%[1]s %[2]s every frame that XDP sends to it, since most drivers transmit them only "+
			"while they have an XDP program: run 'cellrig xdp attach %[1]s --pw-label 999 --unknown pass', "+
			"or attach with --generic", i.Name, loses)}
	}
	peer, where := i.Peer, ""
	if peer == "" {
		peer, where = "PEER", " in the peer's namespace"
	}
	return []string{fmt.Sprintf("%s is a veth, which %s the frames that XDP sends unless its peer has GRO or an XDP "+
		"program too: run 'ethtool -K %s gro on'%s, or attach with --generic", i.Name, loses, peer, where)}
}

// CheckPromiscuous warns if the card keeps frames for other addresses from an XDP program.
func (i Interface) CheckPromiscuous() []string {
	if i.Promiscuous || i.IsVeth() || i.Driver == "" {
		return nil
	}
	return []string{fmt.Sprintf("%[1]s is not promiscuous, so it drops frames that are addressed to others: "+
		"run 'ip link set %[1]s promisc on'", i.Name)}
}

// CheckVLAN warns if tagged frames do not arrive as they were sent.
func (i Interface) CheckVLAN() (warnings []string) {
	if i.StripsVLAN {
		warnings = append(warnings, fmt.Sprintf("%[1]s strips VLAN tags, so tagged frames go on without them: "+
			"run 'ethtool -K %[1]s rxvlan off'", i.Name))
	}
	if i.PeerHidesVLAN {
		warnings = append(warnings, fmt.Sprintf("%[1]s sends VLAN tags beside their frames, so tagged frames go on "+
			"without them: run 'ethtool -K %[1]s txvlan off'", i.Peer))
	}
	if i.FiltersVLAN && !i.Promiscuous {
		warnings = append(warnings, fmt.Sprintf("%[1]s drops the frames of VLANs that this host has not joined: "+
			"run 'ethtool -K %[1]s rx-vlan-filter off'", i.Name))
	}
	return warnings
}

// CheckModeration warns if the card can clump arrivals by more than a tolerance, which is named for the message.
func (i Interface) CheckModeration(tolerance time.Duration, name string) []string {
	delay := "up to " + format.Time(float64(i.Moderation))
	cure := "rx-usecs 0"
	switch {
	case i.Adaptive:
		delay, cure = "a time that the driver adapts to the load", "adaptive-rx off rx-usecs 0"
	case i.Moderation <= tolerance:
		return nil
	}
	return []string{fmt.Sprintf("%[1]s holds back interrupts for %[2]s, which can clump cells by more than %[3]s of "+
		"%[4]s: run 'ethtool -C %[1]s %[5]s'", i.Name, delay, name, format.Time(float64(tolerance)), cure)}
}
