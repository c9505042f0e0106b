package frame_test

import (
	"bytes"
	"net"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/cellrig/cellrig/internal/frame"
)

type stack = []gopacket.SerializableLayer

// build ends a stack with a datagram of 100 bytes from port 5000 to 6000.
func build(t testing.TB, headers stack) []byte {
	buffer := gopacket.NewSerializeBuffer()
	headers = append(headers, &layers.UDP{SrcPort: 5000, DstPort: 6000}, gopacket.Payload(make([]byte, 100)))
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, headers...); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func ethernet(kind layers.EthernetType) *layers.Ethernet {
	return &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: kind}
}

type sample struct {
	link     frame.Link
	headers  stack
	ipLength int
}

func samples() map[string]sample {
	v4 := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}}
	v6 := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: net.IPv6loopback, DstIP: net.IPv6loopback}
	ppp := &layers.PPP{PPPType: layers.PPPTypeIPv4}
	cooked := gopacket.Payload{1: 4, 3: 1, 5: 6, 14: 8, 15: 0}
	return map[string]sample{
		"IPv4": {frame.Ethernet, stack{ethernet(0x0800), v4}, 128},
		"IPv6": {frame.Ethernet, stack{ethernet(0x86dd), v6}, 148},
		"three tags": {frame.Ethernet, stack{
			ethernet(0x9100), &layers.Dot1Q{Type: 0x88a8}, &layers.Dot1Q{Type: 0x8100}, &layers.Dot1Q{Type: 0x0800}, v4,
		}, 128},
		"labels":     {frame.Ethernet, stack{ethernet(0x8847), &layers.MPLS{Label: 20}, &layers.MPLS{StackBottom: true}, v6}, 148},
		"PPPoE":      {frame.Ethernet, stack{ethernet(0x8864), &layers.PPPoE{Version: 1, Type: 1}, ppp, v4}, 128},
		"PPP":        {9, stack{ppp, v4}, 128},
		"HDLC":       {50, stack{gopacket.Payload{0xff, 3}, ppp, v4}, 128},
		"Cisco HDLC": {104, stack{gopacket.Payload{0x0f, 0, 8, 0}, v4}, 128},
		"cooked":     {113, stack{cooked, v4}, 128},
		"cooked 2":   {276, stack{gopacket.Payload{0: 8, 7: 3, 9: 1, 11: 6, 19: 0}, v4}, 128},
		"loopback":   {0, stack{gopacket.Payload{2, 0, 0, 0}, v4}, 128},
		"raw":        {frame.RawIP, stack{v6}, 148},
	}
}

func TestEveryLinkGivesItsPacketWholeOrCut(t *testing.T) {
	var d frame.Decoder
	for name, s := range samples() {
		data := build(t, s.headers)
		for _, cut := range []int{0, 100} {
			f := d.Decode(s.link, frame.Bytes{Data: data[:len(data)-cut], Length: len(data)}, 0)
			if f.IP.Length != s.ipLength || f.UDP.Length != 100 || len(f.UDP.Data) != 100-cut || f.Flow.Destination.Port() != 6000 {
				t.Errorf("%s less %d bytes: got %d bytes of %s", name, cut, f.IP.Length, f.Flow)
			}
		}
	}
}

// FuzzDecode requires parts that fit the packet, and a label stack that ends where gopacket's layer says.
func FuzzDecode(f *testing.F) {
	for _, s := range samples() {
		f.Add(build(f, s.headers), uint16(s.link), uint16(0), int8(frame.UnknownFCS))
	}
	f.Fuzz(func(t *testing.T, data []byte, link, lacking uint16, fcs int8) {
		got := new(frame.Decoder).Decode(frame.Link(link), frame.Bytes{Data: data, Length: len(data) + int(lacking)}, int(fcs))
		for _, part := range []frame.Bytes{got.Bytes, got.MPLS, got.IP, got.UDP} {
			if len(part.Data) > part.Length || !bytes.Contains(data, part.Data) {
				t.Fatalf("a part of %d bytes holds %x", part.Length, part.Data)
			}
		}
		if got.MPLS.Length == 0 {
			return
		}
		size := 0
		for _, layer := range gopacket.NewPacket(got.MPLS.Data, layers.LayerTypeMPLS, gopacket.Default).Layers() {
			if entry, ok := layer.(*layers.MPLS); ok {
				if size += len(entry.Contents); entry.StackBottom {
					break
				}
			}
		}
		if size != got.LabelsSize {
			t.Fatalf("the labels take %d bytes, and by gopacket %d", got.LabelsSize, size)
		}
	})
}
