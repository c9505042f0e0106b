package trace

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/testenv"
)

// mixedFrame is UDP over IPv4 or IPv6, or ARP, perhaps with tags, IP options or a check sequence.
func mixedFrame(t testing.TB, rng *rand.Rand) []byte {
	ethernet := &layers.Ethernet{SrcMAC: net.HardwareAddr{2, 5: 1}, DstMAC: net.HardwareAddr{2, 5: 2}}
	stack, next := []gopacket.SerializableLayer{ethernet}, &ethernet.EthernetType
	for range rng.IntN(5) / 2 {
		tag := &layers.Dot1Q{VLANIdentifier: 5, Priority: uint8(rng.IntN(8)), DropEligible: rng.IntN(2) == 0}
		*next = layers.EthernetTypeDot1Q
		stack, next = append(stack, tag), &tag.Type
	}
	udp, class := &layers.UDP{SrcPort: layers.UDPPort(40000 + rng.IntN(3)), DstPort: 40000}, uint8(rng.IntN(256))
	switch kind := rng.IntN(10); {
	case kind == 0:
		*next = 0x88b5
	case kind < 4:
		ip := &layers.IPv6{Version: 6, TrafficClass: class, FlowLabel: 0xabcde, NextHeader: layers.IPProtocolUDP, HopLimit: 9,
			SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
		*next, stack = layers.EthernetTypeIPv6, append(stack, ip, udp)
		_ = udp.SetNetworkLayerForChecksum(ip)
	default:
		ip := &layers.IPv4{Version: 4, TOS: class, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
		if kind == 4 {
			ip.Options = slices.Repeat([]layers.IPv4Option{{OptionType: 1}}, 4)
		}
		*next, stack = layers.EthernetTypeIPv4, append(stack, ip, udp)
		_ = udp.SetNetworkLayerForChecksum(ip)
	}
	buffer := gopacket.NewSerializeBuffer()
	payload := gopacket.Payload(make([]byte, rng.IntN(1<<rng.IntN(11))))
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		append(stack, payload)...); err != nil {
		t.Fatal(err)
	}
	if rng.IntN(6) == 0 {
		return binary.LittleEndian.AppendUint32(buffer.Bytes(), crc32.ChecksumIEEE(buffer.Bytes()))
	}
	return buffer.Bytes()
}

// mixedCapture damages a byte of the headers, and cuts the frame, each in so many frames of a hundred.
func mixedCapture(t testing.TB, frames, damaged int) string {
	var file bytes.Buffer
	w, rng := pcapgo.NewWriter(&file), rand.New(rand.NewPCG(1, 2))
	_ = w.WriteFileHeader(MaxRecord, layers.LinkTypeEthernet)
	for i := range frames {
		data := mixedFrame(t, rng)
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1e9, int64(i)*1000), Length: len(data)}
		if rng.IntN(100) < damaged {
			data[12+rng.IntN(30)] = byte(rng.IntN(1 << rng.IntN(9)))
		}
		if rng.IntN(100) < damaged {
			data = data[:1+rng.IntN(min(len(data), 80))]
		}
		info.CaptureLength = len(data)
		_ = w.WritePacket(info, data)
	}
	path := filepath.Join(t.TempDir(), "mixed.pcap")
	if err := os.WriteFile(path, file.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// allPackets also writes the survivors, if it is given a writer, with colours that go round.
func allPackets(t testing.TB, path string, options PacketOptions, w *PacketWriter) (packets []marker.Packet, numbers []uint64, _ []string) {
	r, err := OpenPackets(path, options)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = r.Close() }()
	for b, err := range r.Batches() {
		if err != nil {
			t.Fatal(err)
		}
		var colors []marker.Color
		for i := range b.Packets {
			colors = append(colors, marker.Color((len(packets)+i)%3))
		}
		if packets, numbers = append(packets, b.Packets...), append(numbers, b.Numbers...); w != nil {
			if err := w.WriteSurvivors(r, b, colors); err != nil {
				t.Fatal(err)
			}
		}
	}
	return packets, numbers, r.Warnings()
}

func TestPlainFramesEqualTheDecoder(t *testing.T) {
	path := mixedCapture(t, 20_000, 20)
	for count := marker.CountIP; count <= marker.CountWire; count++ {
		for _, field := range []marker.Field{marker.FieldDSCP, marker.FieldDEI} {
			options := PacketOptions{Options: Options{PerFlow: field == marker.FieldDSCP},
				Contract: marker.Contract{Count: count, ColorField: field, Overhead: -3}}
			fast, fastNumbers, fastWarnings := allPackets(t, path, options, nil)
			options.IDs = true
			slow, numbers, warnings := allPackets(t, path, options, nil)
			if len(slow) < 15_000 || !slices.Equal(fast, slow) || !slices.Equal(fastNumbers, numbers) || !slices.Equal(fastWarnings, warnings) {
				t.Errorf("%s, %s: %d packets by the fast path differ from the decoder's %d\n%q\n%q", count, field, len(fast),
					len(slow), fastWarnings, warnings)
			}
		}
	}
}

func TestSurvivorsCarryTheirColoursAndChecksums(t *testing.T) {
	tshark, path := testenv.Tool(t, "tshark", "tshark"), mixedCapture(t, 900, 0)
	for field, name := range map[marker.Field]string{marker.FieldDSCP: "out.pcap", marker.FieldDEI: "out.pcapng"} {
		out := filepath.Join(t.TempDir(), name)
		w, err := CreatePackets(out, "")
		if err != nil {
			t.Fatal(err)
		}
		options := PacketOptions{Contract: marker.Contract{Count: marker.CountFrame, ColorField: field}, KeepFrames: true}
		before, _, _ := allPackets(t, path, options, w)
		if err := w.Commit(); err != nil {
			t.Fatal(err)
		}
		// A check sequence that was not mended would count as four more bytes of the frame.
		after, _, _ := allPackets(t, out, options, nil)
		listing, err := exec.Command(tshark, "-r", out, "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-T", "fields",
			"-E", "occurrence=f", "-e", "vlan.dei", "-e", "ip.dsfield.dscp", "-e", "ipv6.tclass.dscp", "-e", "ip.checksum.status",
			"-e", "udp.checksum.status").Output()
		rows := strings.Split(strings.TrimSuffix(string(listing), "\n"), "\n")
		if err != nil || len(after) != 600 || len(rows) != 600 {
			t.Fatalf("%d survivors, and tshark lists %d: %v", len(after), len(rows), err)
		}
		for i, p := range after {
			fields, was, yellow := strings.Split(rows[i], "\t"), before[i/2*3+i%2], i%2 == 1
			carried, marked := fields[0], fields[0] == "1" || fields[0] == "True"
			if field == marker.FieldDSCP {
				carried = fields[1] + fields[2]
				marked = slices.Contains([]string{"12", "20", "28", "36"}, carried)
			}
			if carried != "" && marked != yellow || fields[3] == "0" || fields[4] == "0" || p.Time != was.Time || p.Length != was.Length {
				t.Fatalf("%s: survivor %d is %+v and %q, from %+v", field, i, p, fields, was)
			}
		}
	}
}
