package nic

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Inspect asks about an interface in the network namespace of the calling thread.
func Inspect(name string) Interface {
	i := Interface{Name: name}
	link, err := netlink.LinkByName(name)
	if err != nil {
		return i
	}
	i.LostFrames = lostFrames(link)
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return i
	}
	defer tool.Close()
	i.Driver, _ = tool.DriverName(name)
	i.Promiscuous = link.Attrs().Promisc > 0
	features, _ := tool.Features(name)
	i.StripsVLAN = features["rx-vlan-hw-parse"] || features["rx-vlan-stag-hw-parse"]
	i.FiltersVLAN = features["rx-vlan-filter"]
	if coalesce, err := tool.GetCoalesce(name); err == nil {
		i.Moderation = time.Duration(coalesce.RxCoalesceUsecs) * time.Microsecond
		i.Adaptive = coalesce.UseAdaptiveRxCoalesce != 0
	}
	i.XDPTransmit = declaredXDPTransmit(link.Attrs().Index)
	qdiscs, _ := netlink.QdiscList(link)
	for _, q := range qdiscs {
		if q.Attrs().Parent == netlink.HANDLE_ROOT && q.Attrs().Handle != 0 {
			i.Qdisc = q.Type()
		}
	}
	if i.IsVeth() {
		i.TakesXDP = features["rx-gro"] || hasDriverXDP(link)
		i.inspectPeer(link, tool)
	} else if i.XDPTransmit == Unknown && hasDriverXDP(link) {
		i.XDPTransmit = Supported
	}
	return i
}

// LostFrames returns how many arriving frames the card has missed or found damaged, or zero if it does not say.
func LostFrames(name string) uint64 {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return 0
	}
	return lostFrames(link)
}

// lostFrames leaves out rx_dropped, which also counts the frames that only a packet socket wanted.
func lostFrames(link netlink.Link) uint64 {
	if s := link.Attrs().Statistics; s != nil {
		return s.RxMissedErrors + s.RxErrors
	}
	return 0
}

func hasDriverXDP(link netlink.Link) bool {
	xdp := link.Attrs().Xdp
	return xdp != nil && xdp.Attached && xdp.AttachMode != nl.XDP_ATTACHED_SKB
}

// A veth has no card. What it receives and can send depends on its peer.
func (i *Interface) inspectPeer(link netlink.Link, tool *ethtool.Ethtool) {
	i.StripsVLAN = false
	if link.Attrs().NetNsID >= 0 {
		return
	}
	peer, err := netlink.LinkByIndex(link.Attrs().ParentIndex)
	if err != nil {
		return
	}
	i.Peer = peer.Attrs().Name
	features, _ := tool.Features(i.Peer)
	if i.XDPTransmit == Unknown {
		if i.XDPTransmit = Unsupported; features["rx-gro"] || hasDriverXDP(peer) {
			i.XDPTransmit = Supported
		}
	}
	all, _ := netlink.LinkList()
	i.PeerHidesVLAN = features["tx-vlan-hw-insert"] && slices.ContainsFunc(all, func(l netlink.Link) bool {
		return l.Type() == "vlan" && l.Attrs().ParentIndex == peer.Attrs().Index
	})
}

// From linux/netdev.h, which came with Linux 6.3.
const (
	netdevGet           = 1
	netdevIndex         = 1
	netdevXDPFeatures   = 3
	xdpTransmitFeature  = 1 << 2 // NETDEV_XDP_ACT_NDO_XMIT
	netdevFamilyVersion = 1
)

func declaredXDPTransmit(index int) Support {
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return Unknown
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData([]byte{netdevGet, netdevFamilyVersion, 0, 0})
	request.AddRawData(nl.NewRtAttr(netdevIndex, nl.Uint32Attr(uint32(index))).Serialize())
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) == 0 || len(replies[0]) < nl.SizeofGenlmsg {
		return Unknown
	}
	attributes, _ := nl.ParseRouteAttr(replies[0][nl.SizeofGenlmsg:])
	for _, a := range attributes {
		if a.Attr.Type != netdevXDPFeatures || len(a.Value) != 8 {
			continue
		}
		if binary.NativeEndian.Uint64(a.Value)&xdpTransmitFeature != 0 {
			return Supported
		}
		return Unsupported
	}
	return Unknown
}
