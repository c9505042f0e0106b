package meters

import (
	"math"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

// contractOf reads a contract such as "rfc2697 cir=8kbit/s cbs=100 aware".
func contractOf(t testing.TB, words string) marker.Contract {
	t.Helper()
	var text marker.ContractText
	fields := map[string]*string{"cir": &text.CIR, "eir": &text.EIR, "pir": &text.PIR, "cbs": &text.CBS, "ebs": &text.EBS,
		"pbs": &text.PBS, "refill": &text.Refill}
	for word := range strings.FieldsSeq(words) {
		switch name, value, _ := strings.Cut(word, "="); {
		case fields[name] != nil:
			*fields[name] = value
		case word == "aware":
			text.ColorAware = true
		case word == "coupled":
			text.Coupling = true
		default:
			text.Meter = word
		}
	}
	c, err := text.Parse()
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// fault wraps a right meter, and returns the colour that the device gives.
type fault func(p marker.Packet, right func(marker.Packet) marker.Color) marker.Color

// fixture is a device: a meter of some contract, perhaps behind a fault.
type fixture struct {
	*marker.Table
	fault fault
}

func deviceOf(t testing.TB, contract string, f fault) Device {
	profile, err := contractOf(t, contract).Profile(nanoseconds)
	if err != nil {
		t.Fatal(err)
	}
	if f == nil {
		return Engine(marker.NewTable(profile))
	}
	return Engine(fixture{marker.NewTable(profile), f})
}

func (f fixture) Mark(packets []marker.Packet, colors []marker.Color) (err error) {
	for i, p := range packets {
		colors[i] = f.fault(p, func(p marker.Packet) marker.Color {
			err = f.Table.Mark([]marker.Packet{p}, colors[i:])
			return colors[i]
		})
	}
	return err
}

func changing(change func(*marker.Packet)) fault {
	return func(p marker.Packet, right func(marker.Packet) marker.Color) marker.Color {
		change(&p)
		return right(p)
	}
}

func adding(bytes int) fault {
	return changing(func(p *marker.Packet) { p.Length = uint32(int(p.Length) + bytes) })
}

func ticking(step datapath.Tick) fault {
	return changing(func(p *marker.Packet) { p.Time -= (p.Time + step/3) % step })
}

// seeingGaps gives the meter a clock that advances by what the device makes of each gap.
func seeingGaps(seen func(gap datapath.Tick) datapath.Tick) fault {
	var last, clock datapath.Tick
	return changing(func(p *marker.Packet) {
		clock, last = clock+seen(p.Time-last), p.Time
		p.Time = clock
	})
}

// strictly refuses a packet that would leave the one bucket with nothing.
func strictly(rate, size float64) fault {
	levels, times := [2]float64{size, size}, [2]datapath.Tick{}
	return func(p marker.Packet, _ func(marker.Packet) marker.Color) marker.Color {
		level, last := &levels[p.Flow], &times[p.Flow]
		*level, *last = math.Min(size, *level+rate*float64(max(0, p.Time-*last))), max(*last, p.Time)
		if *level <= float64(p.Length) {
			return marker.Red
		}
		*level -= float64(p.Length)
		return marker.Green
	}
}
