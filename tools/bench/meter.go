package main

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

func init() { topics["meter"] = benchMeter }

const (
	meterPackets = 1 << 22

	meterRate, meterBurst = 1_234_567, 2500 // bytes a second, and bytes; every gain carries a remainder
	meterLoad             = 1.2             // offered, as a multiple of the committed rate
)

// mixedPackets are Poisson, with lengths from 64 to 1518 bytes, mixed input colours, and flows in random order.
func mixedPackets(flows int) []marker.Packet {
	const shortest, longest = 64, 1518
	random, packets, now := rand.New(rand.NewPCG(1, 1)), make([]marker.Packet, meterPackets), 0.0
	for i := range packets {
		now += random.ExpFloat64() * 1e9 * (shortest + longest) / 2 / (meterLoad * meterRate * float64(flows))
		packets[i] = marker.Packet{Time: datapath.Tick(now), Flow: marker.Flow(random.IntN(flows)),
			Length: uint32(shortest + random.IntN(longest-shortest+1)),
			Color:  [10]marker.Color{marker.Yellow, marker.Yellow, marker.Red}[random.IntN(10)]}
	}
	return packets
}

func benchMeter(b *bench) error {
	flags, err := exec.Command("pkg-config", "--cflags-only-I", "libdpdk").Output()
	if err != nil {
		return fmt.Errorf("needs pkg-config and libdpdk-dev: %w", err)
	}
	peer, err := b.buildPeer("gcc", "meter.c", append(strings.Fields(string(flags)), "-include", "rte_config.h", "-lrte_meter")...)
	if err != nil {
		return err
	}
	rate := datapath.BitsPerSecond(8 * meterRate)
	for _, flows := range []int{1, 1 << 16} {
		packets, file := mixedPackets(flows), filepath.Join(b.dir, "packets")
		var data []byte
		for _, p := range packets {
			for _, word := range []uint64{uint64(p.Time), uint64(p.Flow) | uint64(p.Length)<<32, uint64(p.Color)} {
				data = binary.LittleEndian.AppendUint64(data, word)
			}
		}
		if err := os.WriteFile(file, data, 0o600); err != nil {
			return err
		}
		for _, c := range []marker.Contract{
			{Algorithm: marker.RFC2697, EBS: meterBurst},
			{Algorithm: marker.RFC2698, PIR: datapath.BitsPerSecond(12 * meterRate), PBS: meterBurst},
			{Algorithm: marker.RFC4115, EIR: datapath.BitsPerSecond(4 * meterRate), EBS: meterBurst},
		} {
			c.CIR, c.CBS, c.ColorAware = rate, meterBurst, true
			profile, err := c.Profile(datapath.Nanoseconds(datapath.STM1))
			if err != nil {
				return err
			}
			table, number := marker.NewTable(profile), strings.TrimPrefix(c.Algorithm.String(), "rfc")
			secondRate, secondSize := c.Second()
			if err := b.compare(comparison{
				work: fmt.Sprintf("RFC %s meter, mixed colours and lengths, flows: %d", number, flows),
				peer: "DPDK rte_meter", unit: "M packets/s", target: target{atLeast: 2},
				ours: func() (float64, error) { return timeMeter(table, packets) },
				theirs: func() (float64, error) {
					got, err := numbersFrom(peer, file, flows, number, meterRate, meterBurst,
						int64(secondRate.Float()/8), secondSize, gcraPasses)
					if err != nil {
						return 0, err
					}
					return 1e3 / got[0], checkColorsMixed(got[1:])
				}}); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkColorsMixed makes sure that a side did the work that the row names.
func checkColorsMixed(shares []float64) error {
	if min(shares[0], shares[1], shares[2]) < 0.1 {
		return fmt.Errorf("the shares of the three colours are %.2f", shares)
	}
	return nil
}

func timeMeter(table *marker.Table, packets []marker.Packet) (float64, error) {
	speed, shares, err := timeBatches(packets, table.Reset, table.Mark)
	if err != nil {
		return 0, err
	}
	return speed, checkColorsMixed(shares)
}
