package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"strings"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { topics["emulator"] = benchEmulator }

const (
	emulatorSlots = 1e8
	fifoStage     = "{stage: queue, capacity: 40}"
)

// poissonSources returns so many entries that share a load of 0.95. Every second one has CLP=1.
func poissonSources(entries int) string {
	sources := make([]string, entries)
	for i := range sources {
		sources[i] = fmt.Sprintf("{type: poisson, load: 95/%d, clp: %d}", 100*entries, i%2)
	}
	return strings.Join(sources, ",\n  ")
}

// emulation is one run of the program.
type emulation struct {
	sources, path string
	slots         float64
	threads       int
}

type emulated struct {
	*compare.Comparison
	usage
}

func emulate(cmd *exec.Cmd) (result emulated, err error) {
	if result.usage, err = runWatched(cmd); err != nil {
		return result, err
	}
	return result, json.Unmarshal(result.output, &result.Comparison)
}

// total returns a metric of the first stage, over all its sources.
func (e emulated) total(metric string) float64 {
	row, ok := e.Find(e.Rows[0].Stage, scenario.All, metric)
	if !ok {
		row, _ = e.Find(e.Rows[0].Stage, e.Rows[0].Source, metric)
	}
	return float64(row.Measured)
}

// speed counts the cells offered, in millions, over the time of the emulation itself.
func (e emulated) speed() float64 { return e.total("offered") / e.WallSeconds / 1e6 }

func (e emulation) run(b *bench, flags ...string) (emulated, error) {
	return e.runOn(b.cellrig, flags...)
}

func (e emulation) runOn(program string, flags ...string) (emulated, error) {
	cmd := exec.Command(program, "run", "-", "--json", fmt.Sprint("--threads=", e.threads))
	cmd.Args = append(cmd.Args, flags...)
	cmd.Stdin = strings.NewReader(fmt.Sprintf("duration: %.0f\nsources: [%s]\npath: [%s]\n", e.slots, e.sources, e.path))
	result, err := emulate(cmd)
	if err == nil && result.Count(compare.Differs) > 0 {
		err = errors.New("a figure differs from its prediction")
	}
	return result, err
}

func (e emulation) speed(b *bench) measure {
	return func() (float64, error) {
		result, err := e.run(b)
		if err != nil {
			return 0, err
		}
		return result.speed(), nil
	}
}

func benchEmulator(b *bench) error {
	fifo := emulation{poissonSources(8), fifoStage, emulatorSlots, 1}
	peer, err := b.buildPeer("g++", "queue.cc", "-std=c++17", "-lns3-network", "-lns3-core")
	if err != nil {
		return err
	}
	onOff := emulation{"{type: onoff, count: 100, on: 1000, off: 2000, peak: 0.027}", fifoStage, emulatorSlots, 1}
	if err := errors.Join(
		benchAgainstNS3(b, peer, "poisson", "8 Poisson sources, FIFO of 40, load 0.95", fifo, 75),
		benchAgainstNS3(b, peer, "onoff", "100 on/off sources, FIFO of 40, load 0.9", onOff, 40)); err != nil {
		return err
	}
	// The policer passes, tags and drops: each source sends 42,000 cells/s.
	const policer = "{stage: police, conformance: vbr.3, pcr: 100000, cdvt: 25us, scr: 40000, mbs: 16}, "
	for _, row := range []struct {
		work string
		emulation
	}{
		{"8 Poisson sources with pushout", emulation{fifo.sources, "{stage: queue, discipline: pushout, capacity: 40}", emulatorSlots, 1}},
		{"The same behind a dual GCRA", emulation{fifo.sources, policer + fifoStage, emulatorSlots, 1}},
		{"10,000 sources in one group", emulation{"{type: poisson, count: 10000, load: 95e-6}", fifoStage, emulatorSlots, 1}},
		{"10,000 sources, each with its own rows", emulation{poissonSources(10_000), fifoStage, emulatorSlots, 1}},
		{"Two threads", emulation{fifo.sources, fifoStage, 4 * emulatorSlots, 2}},
	} {
		if err := b.compare(comparison{work: row.work, peer: "8 sources, FIFO, one thread", unit: "M cells/s",
			ours: row.speed(b), theirs: fifo.speed(b)}); err != nil {
			return err
		}
	}
	return benchGrowth(b, fifo)
}

func benchAgainstNS3(b *bench, peer, traffic, work string, fifo emulation, atLeast float64) error {
	fastest, best := "", 0.0
	for _, scheduler := range []string{"Map", "Heap", "List", "Calendar", "PriorityQueue"} {
		got, err := numbersFrom(peer, "ns3::"+scheduler+"Scheduler", 1_000_000, traffic)
		if err != nil {
			return err
		}
		if got[0] > best {
			fastest, best = scheduler+"Scheduler", got[0]
		}
	}
	ours, err := fifo.run(b)
	if err != nil {
		return err
	}
	delay := ours.total("mean_delay")
	return b.compare(comparison{work: "Emulator, one thread, " + work,
		peer: "ns-3, " + fastest, unit: "M cells/s", target: target{atLeast: atLeast}, ours: fifo.speed(b),
		theirs: func() (float64, error) {
			got, err := numbersFrom(peer, "ns3::"+fastest, 4_000_000, traffic)
			if err != nil {
				return 0, err
			}
			if math.Abs(got[2]/delay-1) > 0.05 {
				return 0, fmt.Errorf("its mean delay is %.3f slots and ours %.3f: not the same system", got[2], delay)
			}
			return got[0] / 1e6, nil
		}})
}

func benchGrowth(b *bench, usual emulation) error {
	long := usual
	long.slots *= 10
	for unit, read := range []func(emulated) float64{
		func(e emulated) float64 { return e.seconds }, func(e emulated) float64 { return e.megabytes },
	} {
		reading := func(e emulation) measure {
			return func() (float64, error) {
				result, err := e.run(b)
				return read(result), err
			}
		}
		if err := b.compare(comparison{work: []string{"Time", "Memory"}[unit] + " for 1e9 slots", peer: "1e8 slots",
			unit: []string{"s", "MB"}[unit], ours: reading(long), theirs: reading(usual),
			target: target{atMost: []float64{11, 1.2}[unit]}}); err != nil {
			return err
		}
	}
	return nil
}
