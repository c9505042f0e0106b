//go:build linux

package main

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/cellrig/cellrig/emulator/verify/meters"
	"github.com/cellrig/cellrig/internal/format"
)

//go:embed programs/dpdk_packets.c
var dpdkPackets []byte

// configuredMeter is what a packet meter was set to, in bits a second, bytes and nanoseconds.
type configuredMeter struct {
	algorithm, count             string
	cir, cbs, eir, ebs, pir, pbs float64
	step                         float64 // of a clock that must be found
}

func init() {
	trials = append(trials,
		trial{"nft-meter", func(l *lab) (string, error) {
			if err := l.forward("limit rate over 300000 bytes/second burst 12000 bytes drop"); err != nil {
				return "", err
			}
			return l.identifyMeter(configuredMeter{algorithm: "rfc2697", count: "ip", cir: 8 * 300_000, cbs: 300_000 + 12_000}, l.ports()...)
		}},
		trial{"ovs-meter", func(l *lab) (string, error) {
			if err := l.openVSwitch("kbps burst bands=type=drop rate=4000 burst_size=200"); err != nil {
				return "", err
			}
			return l.identifyMeter(configuredMeter{algorithm: "rfc2697", count: "frame", cir: 4e6, cbs: 200e3 / 8, step: 1e6}, l.ports()...)
		}},
		// The profiles are those of DPDK's own unit test.
		trial{"dpdk-2697", dpdkMeter(configuredMeter{algorithm: "rfc2697", cir: 8 * 46e6, cbs: 2048, ebs: 4096})},
		trial{"dpdk-2698", dpdkMeter(configuredMeter{algorithm: "rfc2698", cir: 8 * 46e6, cbs: 2048, pir: 8 * 69e6, pbs: 4096})},
		trial{"dpdk-4115", dpdkMeter(configuredMeter{algorithm: "rfc4115", cir: 8 * 46e6, cbs: 2048, eir: 8 * 69e6, ebs: 4096})})
}

// dpdkMeter reaches the library through files.
func dpdkMeter(want configuredMeter) func(*lab) (string, error) {
	return func(l *lab) (string, error) {
		program, err := l.buildWithDPDK(dpdkPackets)
		if err != nil {
			return "", err
		}
		before, after := filepath.Join(filepath.Dir(program), "in.csv"), filepath.Join(filepath.Dir(program), "out.csv")
		if err := l.cellrig(new(struct{}), "identify", "--packets", "--write-stimulus", before); err != nil {
			return "", err
		}
		stimulus, err := os.ReadFile(before)
		if err != nil {
			return "", err
		}
		cmd := exec.Command(program, strings.Fields(fmt.Sprintf("%s %.0f %.0f %.0f %.0f", strings.TrimPrefix(want.algorithm, "rfc"),
			want.cir/8, want.cbs, (want.eir+want.pir)/8, want.ebs+want.pbs))...)
		cmd.Stdin = bytes.NewReader(stimulus)
		colored, err := cmd.Output()
		if err == nil {
			err = os.WriteFile(after, colored, 0o600)
		}
		if err != nil {
			return "", err
		}
		return l.identifyMeter(want, "--before", before, "--after", after)
	}
}

// identifyMeter allows 1% on a rate, 1% and a step of the clock on a burst, and nothing on the bytes counted.
func (l *lab) identifyMeter(want configuredMeter, access ...string) (string, error) {
	var found meters.Identity
	if err := l.cellrig(&found, append([]string{"identify", "--packets"}, access...)...); err != nil {
		return "", err
	}
	var problems error
	e, parts := found.Estimates, []string{strings.TrimSpace(found.Algorithm + " " + found.Count)}
	if found.Algorithm != want.algorithm || found.Count != want.count || e.Overhead == nil || e.Overhead.Value != 0 {
		problems = fmt.Errorf("it is %s and counts %q with no overhead", want.algorithm, want.count)
	}
	size, inStep := format.Count[float64], want.step*want.cir/8e9
	for _, p := range []struct {
		name        string
		got         *meters.Estimate
		want, slack float64
		write       func(float64) string
	}{
		{"CIR", e.CIR, want.cir, 0, format.BitRate}, {"CBS", e.CBS, want.cbs, inStep, size},
		{"EIR", e.EIR, want.eir, 0, format.BitRate}, {"EBS", e.EBS, want.ebs, inStep, size},
		{"PIR", e.PIR, want.pir, 0, format.BitRate}, {"PBS", e.PBS, want.pbs, inStep, size},
		{"overhead", e.Overhead, 0, 0, size}, {"step", e.Step, want.step, want.step / 2, format.Time[float64]},
	} {
		var got float64
		if p.got != nil {
			got = p.got.Value
			parts = append(parts, fmt.Sprintf("%s %s (%s to %s)", p.name, p.write(got), p.write(p.got.Low), p.write(p.got.High)))
		}
		if math.Abs(got-p.want) > p.want/100+p.slack && (p.name != "step" || p.want > 0) {
			problems = errors.Join(problems, fmt.Errorf("%s is %g", p.name, p.want))
		}
	}
	return strings.Join(append(parts, fmt.Sprintf("%d of %d unexplained", found.Unexplained, found.Transfer.Packets)), "; "), problems
}
