//go:build linux

package main

import (
	"bufio"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/cellrig/cellrig/emulator/verify"
)

// The libraries take the time as an argument, so they run in virtual time behind the device protocol. They ignore the
// contract that a reset brings.

const limiterRate, limiterBurst = 7300, 25

//go:embed programs/dpdk_cells.c
var dpdkCells []byte

func init() {
	limiter := func(block string, kind verify.Kind) func(*lab) (string, error) {
		return func(l *lab) (string, error) {
			self, err := os.Executable()
			if err != nil {
				return "", err
			}
			return l.identify(configured{kind: kind, pcr: limiterRate, clump: limiterBurst},
				"--engine", fmt.Sprintf("exec:'%s' -serve %s", self, block))
		}
	}
	trials = append(trials, trial{"rate-allow", limiter("police", verify.Policer)}, trial{"rate-reserve", limiter("spacer", verify.Shaper)},
		trial{"dpdk", func(l *lab) (string, error) {
			program, err := l.buildWithDPDK(dpdkCells)
			if err != nil {
				return "", err
			}
			// In cells: PIR 10000 with a PBS of 4, and CIR 2500 with a CBS of 49. MBS = 1 + (48/CIR - 3/PIR) / (1/CIR - 1/PIR).
			return l.identify(configured{kind: verify.Policer, pcr: 10_000, clump: 4, scr: 2500, mbs: 64},
				"--engine", fmt.Sprintf("exec:'%s' 132500 2597 530000 212", program))
		}})
}

// buildWithDPDK compiles a C program against librte_meter, and returns its path.
func (l *lab) buildWithDPDK(source []byte) (string, error) {
	dir, err := l.tempDir()
	if err != nil {
		return "", err
	}
	flags, err := exec.Command("pkg-config", "--cflags", "libdpdk").Output()
	if err != nil {
		return "", fmt.Errorf("needs pkg-config and libdpdk-dev: %w", err)
	}
	program := filepath.Join(dir, "meter")
	cmd := exec.Command("gcc", append(strings.Fields(string(flags)), "-O2", "-rdynamic", "-o", program, "-x", "c", "-", "-lrte_meter")...)
	cmd.Stdin = strings.NewReader(string(source))
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("gcc: %w: %s", err, output)
	}
	return program, nil
}

// serveLimiter speaks the device protocol for a rate.Limiter: AllowN as a policer, and ReserveN as a spacer.
func serveLimiter(block string, input io.Reader, output io.Writer) error {
	const pass, drop = 0, 2
	in, out := bufio.NewReader(input), bufio.NewWriter(output)
	var limiter *rate.Limiter
	epoch, record := time.Unix(1e9, 0), make([]byte, 8+8<<16)
	for {
		if _, err := io.ReadFull(in, record[:8]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		kind, more, words := record[0], record[1], record[8:8+8*int(binary.BigEndian.Uint16(record[2:]))]
		if _, err := io.ReadFull(in, words); err != nil {
			return err
		}
		answer := record[:8]
		switch kind {
		case 'H':
			answer = append(answer, "cellrig-device 1 "+block...)
			answer = append(answer, make([]byte, -len(answer)&7)...)
		case 'R':
			limiter = rate.NewLimiter(limiterRate, limiterBurst)
		default:
			at, word := binary.BigEndian.Uint64(words), uint64(drop)
			if now := epoch.Add(time.Duration(at)); block == "spacer" {
				word = at + uint64(limiter.ReserveN(now, 1).DelayFrom(now))
			} else if limiter.AllowN(now, 1) {
				word = pass
			}
			answer = binary.BigEndian.AppendUint64(answer, word)
		}
		answer[1] = 0
		binary.BigEndian.PutUint16(answer[2:], uint16(len(answer)/8-1))
		_, err := out.Write(answer)
		if err == nil && more == 0 {
			err = out.Flush()
		}
		if err != nil {
			return err
		}
	}
}
