package bpf

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/frame"
	"github.com/cellrig/cellrig/internal/testenv"
)

func loadedMeter(t *testing.T, text marker.ContractText) (*Datapath, marker.Contract) {
	t.Helper()
	testenv.Root(t)
	c, err := text.Parse()
	if err != nil {
		t.Fatal(err)
	}
	d, err := Load(Options{Meter: true, CarriedClock: true})
	if err == nil {
		t.Cleanup(func() { _ = d.Close() })
		err = d.SetMeter(c)
	}
	if err != nil {
		t.Fatal(err)
	}
	return d, c
}

// metered returns the frame as it leaves, or nil.
func metered(t *testing.T, d *Datapath, in []byte) []byte {
	t.Helper()
	run := &ebpf.RunOptions{Data: in, DataOut: make([]byte, len(in)+512)}
	code, err := d.Program().Run(run)
	if err != nil || code != xdpPass && code != xdpDrop {
		t.Fatalf("code %d, %v", code, err)
	}
	if code == xdpDrop {
		return nil
	}
	return run.DataOut
}

// The program on an interface must do to a frame what `police -w` does.
func TestMeterOnFramesEqualsGo(t *testing.T) {
	for _, text := range []marker.ContractText{
		{Meter: "rfc2697", CIR: "10Mbit/s", CBS: "9500", EBS: "12000", Refill: "stepped"},
		{Meter: "rfc2698", CIR: "7Mbit/s", CBS: "9500", PIR: "12345678bit/s", PBS: "12000", ColorAware: true, Count: "wire"},
		{Meter: "rfc4115", CIR: "7Mbit/s", CBS: "9500", EIR: "3Mbit/s", EBS: "12000", ColorAware: true, Count: "frame", Overhead: -9},
		{Meter: "mef", CIR: "7Mbit/s", CBS: "9500", EIR: "3Mbit/s", EBS: "12000", ColorAware: true, Coupling: true},
	} {
		d, c := loadedMeter(t, text)
		profile, _ := c.Profile(datapath.Nanoseconds(datapath.STM1))
		var (
			state   marker.State
			decoder frame.Decoder
			want    MeterStats
		)
		rng, at := rand.New(rand.NewPCG(1, 1)), datapath.Tick(1)
		for i := range 2000 {
			frames := frame.TestFrames{VLANs: []uint16{5, 6}[:rng.IntN(3)], Field: c.Field()}
			at += datapath.Tick(rng.ExpFloat64() * 1e6)
			in := frames.Build(68+rng.IntN(8932>>rng.IntN(4)), 0, marker.Color(rng.IntN(5)%3), frame.Stamp{Sent: at})
			out, whole := metered(t, d, in), frame.Bytes{Data: in, Length: len(in)}
			f := decoder.Decode(frame.Ethernet, whole, 0)
			length := c.Counted().Length(f.Length, f.IP.Length, c.Overhead)
			color := state.Mark(profile, at, length, f.Color(c.Field()))
			want.Packets[color]++
			if want.Bytes[color] += uint64(length); color == marker.Red {
				in = nil
			} else if !f.MarksIn(whole).SetColor(in, c.Field(), color) && color == marker.Yellow {
				want.Unmarked++
			}
			if !bytes.Equal(out, in) {
				t.Fatalf("%s: frame %d should be %s, and leaves as %.40x, not %.40x", c, i, color, out, in)
			}
		}
		s, err := d.Stats()
		if want.Contract = s.Meter.Contract; err != nil || *s.Meter != want || min(want.Packets[0], want.Packets[1], want.Packets[2]) < 50 {
			t.Errorf("%s: counted %+v, want %+v; %v", c, s.Meter, want, err)
		}
	}
}

func TestANewMeterHandsOutNoFreshBurst(t *testing.T) {
	d, c := loadedMeter(t, marker.ContractText{Meter: "rfc2697", CIR: "8kbit/s", CBS: "3000", Count: "frame"})
	passed := func() (n int) {
		for range 5 {
			if metered(t, d, new(frame.TestFrames).Build(1000, 0, marker.Green, frame.Stamp{Sent: 1})) != nil {
				n++
			}
		}
		return n
	}
	first := passed()
	c.CIR, c.CBS = datapath.BitsPerSecond(1234567), 4000
	if err := d.SetMeter(c); err != nil {
		t.Fatal(err)
	}
	if err := d.ZeroCounters(); err != nil {
		t.Fatal(err)
	}
	second := passed()
	if s, err := d.Stats(); first != 3 || second != 1 || err != nil || s.Meter.Packets != [3]uint64{1, 0, 4} {
		t.Errorf("%d frames passed, and then %d, counted as %+v; %v", first, second, s.Meter, err)
	}
}
