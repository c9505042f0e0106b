package trace_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

// The frames follow figures 7 to 10 of RFC 4717. None of them says its mode.
func TestOneToOneIsRecognised(t *testing.T) {
	for _, first := range []uint16{0, 1, 4000, 65530} {
		for _, perFrame := range []int{1, 2, 30} {
			for _, isPath := range []bool{false, true} {
				var frames [][]byte
				var want []cell.Header
				for i, sequence := 0, first; i < 20; i++ {
					payload := pack(big, byte(0), sequence)
					for j := range perFrame {
						ptiAndCLP, vci := byte((i+j)%4), uint16(32)
						if isPath {
							vci += uint16(i % 3)
							payload = pack(big, payload, 0x40|ptiAndCLP, vci, filled(7, 48))
						} else {
							payload = pack(big, payload, ptiAndCLP, filled(7, 48))
						}
						want = append(want, cell.Header(vci)<<4|cell.Header(ptiAndCLP))
					}
					if frames = append(frames, ethernet(0x8847, label(100), payload)); first != 0 {
						sequence = max(sequence+1, 1)
					}
				}
				got, warnings := mustRead(t, plainPcap(1, frames...), "")
				if !slices.EqualFunc(got, want, func(r trace.Record, h cell.Header) bool { return r.Cell.Header == h }) ||
					!strings.Contains(warnings, "one-to-one") || strings.Contains(warnings, "sequence") {
					t.Errorf("from number %d, %d in a frame, path %v: %d cells, and %q", first, perFrame, isPath, len(got), warnings)
				}
			}
		}
	}
}

// RFC 4385 section 4.2: a number less than 32768 ahead is in order, and 1 follows 65535.
func TestSequenceNumbers(t *testing.T) {
	for _, c := range []struct {
		numbers []uint16
		want    string
	}{
		{[]uint16{65534, 65535, 1, 2}, ""},
		{[]uint16{5, 0, 6}, ""},
		{[]uint16{65535, 3}, "2 pseudowire frames missing"},
		{[]uint16{1, 32769}, "32767 pseudowire frames missing"},
		{[]uint16{1, 32770}, "1 pseudowire frame repeated or out of order"},
		{[]uint16{4, 6, 5, 7}, "1 pseudowire frame repeated or out of order"},
	} {
		var frames [][]byte
		for _, number := range c.numbers {
			frames = append(frames, ethernet(0x8847, label(100), pack(big, uint32(number)), bareCell(userHeader, 1)))
		}
		_, warnings := mustRead(t, plainPcap(1, frames...), "")
		if !strings.Contains(warnings, c.want) || strings.Count(warnings, "f: ") != min(len(c.want), 1) {
			t.Errorf("%v: got %q", c.numbers, warnings)
		}
	}
}

// The overheads, with the AAL5 trailer, are those that tc-cake(8) gives its keywords.
func TestEncapsulationsFillACellExactly(t *testing.T) {
	for name, overhead := range map[string]int{
		"ipoa-vcmux": 8, "ipoa-llcsnap": 16, "bridged-vcmux": 24, "bridged-llcsnap": 32,
		"pppoa-vcmux": 10, "pppoa-llc": 14, "pppoe-vcmux": 32, "pppoe-llcsnap": 40,
	} {
		for extra, want := range []int{3, 4} {
			packet := udpFrame(1, 2, filled(1, 3*48-overhead-28+extra))
			if got, _ := mustRead(t, plainPcap(1, packet), "segment=1000 segment_as="+name); len(got) != want {
				t.Errorf("%s: %d cells, want %d", name, len(got), want)
			}
		}
	}
}

func TestTheContextEndsTheReading(t *testing.T) {
	noCells := bytes.Repeat(erf(0, 27, 0, 0, 0, filled(0, 48)), 20_000)
	for name, file := range map[string][]byte{
		"cells": erfCells(10_000), "no cells": noCells, "text": []byte("time_s,vpi,vci\n" + strings.Repeat("1,1,32\n", 100_000)),
	} {
		ctx, cancel := context.WithCancel(t.Context())
		var got int64
		_, _, err := read(file, trace.Options{Context: ctx, KeepGoing: true, Progress: func(read, _ int64) {
			if got = read; read > 200_000 {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || got > 400_000 {
			t.Errorf("%s: got %v after %d bytes", name, err, got)
		}
	}
}

// In the twin each frame comes from another address, so that none takes the fast path.
func TestKnownHeadersChangeNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	start := slices.Concat(section(big), ngInterface(big, 1, 9, 0), ngInterface(big, 1, 9, 0))
	fast, slow := start, slices.Clone(start)
	for i := range 3000 {
		n := random.Uint32N(4)
		payload := bareCell(userHeader|random.Uint32N(16)/15<<29, byte(i))
		if n%2 == 0 { // these labels have a control word, and at times the associated channel in its place
			payload = pack(big, uint32(i+1)|random.Uint32N(16)/15<<28, payload)
		}
		packet := ethernet(0x8100, []byte{0, 1, 0x88, 0x47}, label(100+n), payload, bytes.Repeat(bareCell(userHeader, 1), i%50/49))
		on := random.Uint32N(2)
		fast = append(fast, ngPacket(big, on, uint64(i), packet)...)
		big.PutUint32(packet[8:], uint32(i))
		slow = append(slow, ngPacket(big, on, uint64(i), packet)...)
	}
	got, warnings := mustRead(t, fast, "")
	want, wantWarnings := mustRead(t, slow, "")
	if expect(t, got, want); warnings != wantWarnings || len(want) < 2500 || !strings.Contains(warnings, "control channel") {
		t.Errorf("%d cells and %q, want %q", len(got), warnings, wantWarnings)
	}
}
