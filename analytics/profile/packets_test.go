package profile

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/trace"
)

func TestLeastBurstIsTheMetersLimit(t *testing.T) {
	rng, path := rand.New(rand.NewPCG(1, 1)), filepath.Join(t.TempDir(), "packets.csv")
	for round := range 200 {
		c := marker.Contract{CIR: datapath.BitsPerSecond(8000 + rng.Int64N(1<<(13+rng.IntN(26)))), Refill: marker.Refill(round % 2)}
		table, at := []byte("time_ns,length\n"), datapath.Tick(rng.Int64N(2e18)-1e18)
		packets := make([]marker.Packet, 50)
		for i := range packets {
			at += datapath.Tick((rng.Float64() - 0.05) * 1500 * 8e9 / c.CIR.Float())
			packets[i] = marker.Packet{Time: at, Length: uint32(40 + rng.IntN(1460))}
			table = fmt.Appendf(table, "%d,%d\n", at, packets[i].Length)
		}
		if err := os.WriteFile(path, table, 0o600); err != nil {
			t.Fatal(err)
		}
		reader, err := trace.OpenPackets(path, trace.PacketOptions{})
		if err != nil {
			t.Fatal(err)
		}
		p, err := ReadPackets(t.Context(), reader, c)
		if _ = reader.Close(); err != nil {
			t.Fatal(err)
		}
		for less := range int64(2) {
			c.CBS = int64(*p.Flows[0].CBS) - less
			profile, err := c.Profile(datapath.Nanoseconds(datapath.STM1))
			if err != nil {
				t.Fatal(err)
			}
			colors := make([]marker.Color, len(packets))
			if _ = marker.NewTable(profile).Mark(packets, colors); slices.Contains(colors, marker.Red) != (less == 1) {
				t.Fatalf("%s, where the least CBS is %d: %v", c, *p.Flows[0].CBS, colors)
			}
		}
	}
}
