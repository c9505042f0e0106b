package nic

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEachFaultNamesItsCure(t *testing.T) {
	sound := Interface{Name: "eth1", Driver: "ixgbe", Promiscuous: true, XDPTransmit: Supported, Moderation: 50 * time.Microsecond}
	for cure, spoil := range map[string]func(*Interface){
		"":                              func(*Interface) {},
		"'ip link set eth1 promisc on'": func(i *Interface) { i.Promiscuous = false },
		"'ethtool -K eth1 rxvlan off'":  func(i *Interface) { i.StripsVLAN = true },
		"'ethtool -C eth1 rx-usecs 0'":  func(i *Interface) { i.Moderation++ },
		"'ethtool -C eth1 adaptive-rx off rx-usecs 0'": func(i *Interface) { i.Adaptive = true },
		"'cellrig xdp attach eth1 ":                    func(i *Interface) { i.XDPTransmit = Unknown },
		"'ethtool -K far gro on'":                      func(i *Interface) { i.Driver, i.Peer, i.XDPTransmit = "veth", "far", Unsupported },
	} {
		i := sound
		spoil(&i)
		warnings := slices.Concat(i.CheckPromiscuous(), i.CheckVLAN(), i.CheckXDPTransmit(),
			i.CheckModeration(50*time.Microsecond, "the CDVT"))
		if len(warnings) != min(len(cure), 1) || !strings.Contains(strings.Join(warnings, ""), cure) {
			t.Errorf("the warnings are %q, want one with %q", warnings, cure)
		}
	}
}
