package bpf

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"reflect"
	"slices"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/testenv"
)

const xdpTransmit = 3

var someVC = cell.VC{VPI: 10, VCI: 103}

func load(t testing.TB, options Options) *Datapath {
	t.Helper()
	testenv.Root(t)
	d, err := Load(options)
	check(t, err)
	closeLater(t, d)
	return d
}

// send returns the program's code, and the frame unless it was dropped. It may be called from any goroutine.
func send(t testing.TB, d *Datapath, frame []byte) (uint32, []byte) {
	run := ebpf.RunOptions{Data: frame, DataOut: make([]byte, len(frame))}
	code, err := d.Program().Run(&run)
	if err != nil {
		t.Error(err)
	}
	if code == xdpDrop {
		return code, nil
	}
	return code, run.DataOut
}

func stats(t testing.TB, d *Datapath) Stats {
	t.Helper()
	s, err := d.Stats()
	check(t, err)
	return s
}

func testCell(vc cell.VC, at datapath.Tick, clp cell.CLP) cell.Cell {
	c := cell.Cell{Header: cell.Header(keyOf(vc)<<4) | cell.Header(clp)}
	c.SetStamp(cell.Stamp{Sent: at, Sequence: uint64(at), CLP: clp})
	return c
}

func frameOf(p wire.Pseudowire, cells ...cell.Cell) []byte {
	encoder, err := wire.NewEncoder(p)
	if err != nil {
		panic(err)
	}
	return encoder.Append(nil, cells)
}

func vbr3(t testing.TB) *police.Profile {
	contract, err := police.ContractText{Conformance: "vbr.3", PCR: "stm-1", CDVT: "3us", SCR: "1e5", MBS: "4"}.Parse()
	check(t, err)
	p, err := contract.Profile(datapath.Nanoseconds(datapath.STM1))
	check(t, err)
	return p
}

func waitingEvents(t *testing.T, d *Datapath) (all []Event) {
	done, cancel := context.WithCancel(t.Context())
	cancel()
	check(t, d.ReadEvents(done, func(events []Event) error {
		all = append(all, events...)
		return nil
	}))
	return all
}

// underLabels pushes transport labels on a frame that has one label, at this offset.
func underLabels(frame []byte, offset, labels int) []byte {
	return slices.Insert(frame, offset, bytes.Repeat([]byte{0, 0x10, 0, 64}, labels)...)
}

func TestFramesLeaveAsGoWouldWriteThem(t *testing.T) {
	eachSeed(t, 1, func(t *testing.T, _ int, r *rand.Rand) {
		d, profile := load(t, Options{CarriedClock: true, Events: ReportViolations}), vbr3(t)
		check(t, d.SetDefault(Contract{Profile: profile, Text: "for all"}))
		vcs := []cell.VC{{VCI: 5}, someVC, {VPI: 4095, VCI: 65535}}
		states, want := make([]police.State, len(vcs)), Stats{Default: "for all"}
		for _, vc := range vcs {
			want.Connections = append(want.Connections, ConnectionStats{VC: vc, Contract: "for all", FollowsDefault: true})
		}
		var (
			now    datapath.Tick
			events []Event
		)
		for ; want.Frames < 8000; want.Frames++ {
			var in, out []cell.Cell
			for range 1 + r.IntN(wire.MaxCells) {
				now += datapath.Tick(r.IntN(2000))
				n := r.IntN(len(vcs) + 1)
				if n == len(vcs) {
					in, out, want.Idle = append(in, cell.IdleCell()), append(out, cell.IdleCell()), want.Idle+1
					continue
				}
				c, counts := testCell(vcs[n], now, cell.CLP(r.IntN(4)/3)), &want.Connections[n]
				c.Header |= cell.Header(r.IntN(8)) << 1
				in = append(in, c)
				verdict := states[n].Judge(profile, now, c.Header.CLP())
				*[]*uint64{&counts.Passed, &counts.Tagged, &counts.Dropped}[verdict]++
				if verdict != police.Pass {
					events, c.Header = append(events, Event{now, c.Header, verdict}), c.Header.Tagged()
				}
				if verdict != police.Drop {
					out = append(out, c)
				}
			}
			p, labels := wire.Pseudowire{VLANs: []uint16{7, 9}[:r.IntN(3)], ControlWord: r.IntN(2) == 0}, r.IntN(4)
			encode := func(cells []cell.Cell) []byte {
				if len(cells) == 0 {
					return nil
				}
				return underLabels(frameOf(p, cells...), ethernetHeaderSize+4*len(p.VLANs), labels)
			}
			if _, got := send(t, d, encode(in)); !bytes.Equal(got, encode(out)) {
				t.Fatalf("frame %d left as\n%x, want\n%x", want.Frames, got, encode(out))
			}
		}
		if got := stats(t, d); !reflect.DeepEqual(got, want) {
			t.Errorf("counted %+v, want %+v", got, want)
		}
		requireEqual(t, "event", waitingEvents(t, d), events)
	})
}

func TestEveryLengthIsOursForeignOrMalformed(t *testing.T) {
	d := load(t, Options{})
	long := append(frameOf(wire.Pseudowire{}, testCell(someVC, 0, 0)), make([]byte, 3000)...)
	var want Stats
	for length := ethernetHeaderSize; length < len(long); length++ {
		code, out := send(t, d, long[:length])
		wantCode := uint32(xdpPass)
		switch parsed, err := wire.Parse(long[:length]); {
		case length < firstCell:
			want.Foreign++
		case err == nil && parsed.Len() > 0:
			want.Frames++
		default:
			want.Malformed, wantCode = want.Malformed+1, xdpDrop
		}
		if code != wantCode || out != nil && !bytes.Equal(out, long[:length]) {
			t.Fatalf("%d bytes: code %d, want %d and the frame unchanged", length, code, wantCode)
		}
	}
	got := stats(t, d)
	if got.Frames != want.Frames || want.Frames < 4*wire.MaxCells || got.Foreign != want.Foreign || got.Malformed != want.Malformed {
		t.Errorf("counted %+v, want %+v", got, want)
	}
}

func TestForeignFramesPassUntouched(t *testing.T) {
	c := testCell(someVC, 0, 0)
	foreign := [][]byte{
		frameOf(wire.Pseudowire{Label: DefaultLabel + 1}, c),
		underLabels(frameOf(wire.Pseudowire{}, c), ethernetHeaderSize, 16),
		datagram(t, false, false, 9001, 9000, encoded(c)),
		datagram(t, true, false, 9001, 9000, encoded(c)),
	}
	r := rand.New(rand.NewPCG(1, 1))
	for i := range 2000 {
		frame := make([]byte, ethernetHeaderSize+r.IntN(120))
		for j := range frame {
			frame[j] = byte(r.Uint32())
		}
		binary.BigEndian.PutUint16(frame[12:], []uint16{0x0800, 0x0806, 0x8100, 0x86dd, 0x8847, lineEtherType}[i%6])
		foreign = append(foreign, frame)
	}
	line := &mac.Config{Terminals: 1, BlockSize: 1, Lag: 1}
	for _, options := range []Options{{}, {UDPPort: 9000}, {Buffer: &buffer.Config{Capacity: 4}}, {Line: line}} {
		options.Unknown, options.Reflect = police.Drop, true
		d := load(t, options)
		for _, frame := range foreign {
			if code, out := send(t, d, frame); code != xdpPass || !bytes.Equal(out, frame) {
				t.Fatalf("%+v: code %d for %x, which left as %x", options, code, frame, out)
			}
		}
		if s := stats(t, d); s.Foreign != uint64(len(foreign)) || s.Frames+s.Malformed != 0 {
			t.Errorf("%+v: counted %+v", options, s)
		}
	}
}

func encoded(c cell.Cell) []byte {
	var bytes [cell.Size]byte
	c.Encode(&bytes)
	return bytes[:]
}

// datagram has gopacket write a frame, so that lengths and checksums are not our own work.
func datagram(t *testing.T, v6, back bool, to, from layers.UDPPort, payload []byte) []byte {
	source, destination := net.IP{192, 0, 2, 1}, net.IP{192, 0, 2, 254}
	if v6 {
		source, destination = net.ParseIP("2001:db8::1"), net.ParseIP("2001:db8:ffff::fffe")
	}
	ethernet := &layers.Ethernet{SrcMAC: []byte{2, 0, 0, 0, 0, 1}, DstMAC: make([]byte, 6), EthernetType: 0x8100}
	if back {
		source, destination, ethernet.SrcMAC, ethernet.DstMAC = destination, source, ethernet.DstMAC, ethernet.SrcMAC
	}
	vlan := &layers.Dot1Q{VLANIdentifier: 5, Type: layers.EthernetTypeIPv4}
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, Protocol: layers.IPProtocolUDP, SrcIP: source, DstIP: destination,
		Options: []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}}}
	if v6 {
		ip = &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: source, DstIP: destination}
		vlan.Type = layers.EthernetTypeIPv6
	}
	udp, frame := &layers.UDP{SrcPort: from, DstPort: to}, gopacket.NewSerializeBuffer()
	check(t, udp.SetNetworkLayerForChecksum(ip), gopacket.SerializeLayers(frame,
		gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		ethernet, vlan, ip, udp, gopacket.Payload(payload)))
	if udp.Checksum == 0 { // gopacket forgets that zero is sent as all ones
		binary.BigEndian.PutUint16(frame.Bytes()[len(frame.Bytes())-len(payload)-2:], 0xffff)
	}
	return frame.Bytes()
}

func TestCellsOverUDP(t *testing.T) {
	eachSeed(t, 2, func(t *testing.T, seed int, r *rand.Rand) {
		back, profile := seed == 1, vbr3(t)
		d := load(t, Options{UDPPort: 9000, CarriedClock: true, Reflect: back})
		check(t, d.Set(map[cell.VC]Contract{someVC: {Profile: profile}}))
		var (
			state police.State
			now   datapath.Tick
		)
		for i := range 3000 {
			now += datapath.Tick(r.IntN(6000))
			c, v6 := testCell(someVC, now, 0), i%2 == 0
			_, got := send(t, d, datagram(t, v6, false, 9000, 777, encoded(c)))
			verdict := state.Judge(profile, now, 0)
			if verdict == police.Tag {
				c.Header = c.Header.Tagged()
			}
			ports := []layers.UDPPort{9000, 777}
			want := datagram(t, v6, back, ports[seed], ports[1-seed], encoded(c))
			if verdict == police.Drop {
				want = nil
			}
			if !bytes.Equal(got, want) {
				t.Fatalf("cell %d (%v) left as\n%x, want\n%x", i, verdict, got, want)
			}
		}

		good := encoded(testCell(someVC, now, 0))
		badHEC, whole := slices.Clone(good), datagram(t, false, false, 9000, 777, good)
		badHEC[4] ^= 3
		for _, frame := range [][]byte{
			datagram(t, false, false, 9000, 777, badHEC), datagram(t, false, false, 9000, 777, good[1:]),
			datagram(t, true, false, 9000, 777, append(good, 0)), whole[:len(whole)-1],
		} {
			send(t, d, frame)
		}
		if s := stats(t, d); s.Malformed != 4 || s.Frames != 3000 || s.Connections[0].Tagged < 100 {
			t.Errorf("counted %+v", s)
		}
	})
}

func TestSlotFramesEqualTheGoBuffer(t *testing.T) {
	eachSeed(t, 4, func(t *testing.T, seed int, r *rand.Rand) {
		config, profile := randomBuffer(r, seed), vbr3(t)
		d := load(t, Options{Buffer: &config, CarriedClock: true})
		check(t, d.Set(map[cell.VC]Contract{someVC: {Profile: profile}}))
		inGo, err := buffer.New[cell.Cell](config)
		check(t, err)
		var (
			state police.State
			want  BufferStats
		)
		for slot := range datapath.Tick(100_000) {
			in := []cell.Cell{cell.IdleCell()}
			for len(in) < wire.MaxCells && r.IntN(100) < 55 {
				vc := []cell.VC{someVC, {VCI: uint16(32 + len(in))}}[r.IntN(2)]
				c, verdict := testCell(vc, 2831*slot, cell.CLP(r.IntN(2))), police.Pass
				if in = append(in, c); vc == someVC {
					verdict = state.Judge(profile, 2831*slot, c.Header.CLP())
				}
				if verdict == police.Drop {
					continue
				}
				c.Header |= cell.Header(verdict)
				want.Offered[c.Header.CLP()]++
				if outcome, lost := inGo.Store(c, c.Header.CLP()); outcome != buffer.Stored {
					[]*[2]uint64{nil, &want.Refused, &want.PushedOut}[outcome][lost.Header.CLP()]++
				}
				want.Peak = max(want.Peak, uint64(inGo.Len()))
			}
			head, busy := inGo.Send()
			if busy {
				want.Sent[head.Header.CLP()]++
			} else {
				head, want.IdleSlots = cell.IdleCell(), want.IdleSlots+1
			}
			p := wire.Pseudowire{ControlWord: true}
			if _, got := send(t, d, frameOf(p, in[min(len(in)-1, int(slot%2)):]...)); !bytes.Equal(got, frameOf(p, head)) {
				t.Fatalf("slot %d left as\n%x, want\n%x", slot, got, frameOf(p, head))
			}
		}
		want.Held = [2]uint64{uint64(inGo.LenOf(0)), uint64(inGo.LenOf(1))}
		if got := *stats(t, d).Buffer; got != want || want.Peak != uint64(config.Capacity) || want.IdleSlots == 0 {
			t.Errorf("counted %+v, want %+v from a buffer that both fills and empties", got, want)
		}
	})
}

func slotFrame(kind byte, step int, slots []mac.Slot) []byte {
	return appendSlotFrame(make([]byte, 12), kind, uint32(step), slots)
}

func TestLostSlotFramesAreDarkSlots(t *testing.T) {
	config := mac.Config{Terminals: 3, BlockSize: 3, Lag: 2}
	d := load(t, Options{Line: &config})
	inGo, err := mac.NewLineTermination(config)
	check(t, err)
	var request mac.Slot
	request.SetMinislot(1, 9)
	exchange := func(step int) (count uint16, next uint32, permit mac.Permit) {
		code, out := send(t, d, slotFrame(kindUpstream, step, []mac.Slot{request}))
		if code != xdpTransmit || len(out) != leastFrameSize {
			t.Fatalf("step %d: code %d and %d bytes", step, code, len(out))
		}
		out = out[ethernetHeaderSize:]
		return binary.BigEndian.Uint16(out[6:]), binary.BigEndian.Uint32(out[8:]),
			mac.Permit(binary.BigEndian.Uint32(out[lineHeaderSize:]))
	}
	for step := range 99 {
		if step%7 == 3 || step%7 == 4 {
			inGo.Step(new(mac.Slot))
		} else if _, _, permit := exchange(step); permit != inGo.Step(&request).Permit {
			t.Fatalf("step %d: the permit %v is not that of Go", step, permit)
		}
	}
	for _, step := range []int{98, 99 + 1025} {
		if count, next, _ := exchange(step); count != 0 || next != 99 {
			t.Errorf("step %d: answered for %d slots from step %d", step, count, next)
		}
	}
	whole := slotFrame(kindUpstream, 99, make([]mac.Slot, 2))
	send(t, d, whole[:len(whole)-1])
	send(t, d, slotFrame(kindUpstream, 99, make([]mac.Slot, slotsPerFrame+1)))
	if s := stats(t, d); s.Malformed != 2 || s.Line.Slots != 99 || s.Line.Missed != 28 || s.Line.OutOfStep != 2 {
		t.Errorf("counted %+v, %+v", s, s.Line)
	}
}

func TestEventsThatDoNotFitAreCounted(t *testing.T) {
	const frames = 7000
	d := load(t, Options{Events: ReportAll})
	frame := frameOf(wire.Pseudowire{}, slices.Repeat([]cell.Cell{testCell(someVC, 0, 0)}, wire.MaxCells)...)
	for range frames {
		send(t, d, frame)
	}
	read, lost := len(waitingEvents(t, d)), int(stats(t, d).EventsLost)
	if lost == 0 || read+lost != frames*wire.MaxCells {
		t.Errorf("%d events read and %d lost, of %d", read, lost, frames*wire.MaxCells)
	}
	send(t, d, frame)
	stop := errors.New("stop")
	if err := d.ReadEvents(t.Context(), func([]Event) error { return stop }); !errors.Is(err, stop) {
		t.Errorf("the reader's error became %v", err)
	}
}
