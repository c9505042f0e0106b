package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/cpu"
	"golang.org/x/time/rate"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

func init() { topics["gcra"] = benchGCRA }

const (
	gcraCells  = 1 << 22
	gcraPasses = 5 // each side reports its best
	gcraBatch  = 1024

	// DPDK needs whole nanoseconds. Ours are a seventh more, so that every cell carries a remainder.
	peakInterval, peakBurst           = 100_000, 2
	sustainedInterval, sustainedBurst = 200_000, 4
)

type gcraWork struct {
	name        string
	connections int
	conforming  bool
	target      float64
}

func benchGCRA(b *bench) error {
	flags, err := exec.Command("pkg-config", "--cflags-only-I", "libdpdk").Output()
	if err != nil {
		return fmt.Errorf("needs pkg-config and libdpdk-dev: %w", err)
	}
	peer, err := b.buildPeer("gcc", "trtcm.c", append(strings.Fields(string(flags)), "-include", "rte_config.h")...)
	if err != nil {
		return err
	}
	manyTarget := 3.0 // GODEBUG=cpu.avx512f=off measures the AVX2 loop
	if cpu.X86.HasAVX512F {
		manyTarget = 4
	}
	for _, work := range []gcraWork{
		{"Dual GCRA, mixed verdicts, 1 connection", 1, false, 4},
		{"Dual GCRA, mixed verdicts, 65,536 connections", 1 << 16, false, manyTarget},
		{"Dual GCRA, all conforming, 1 connection", 1, true, 1},
		{"Dual GCRA, all conforming, 65,536 connections", 1 << 16, true, 1},
	} {
		if err := work.measure(b, peer); err != nil {
			return err
		}
	}
	return nil
}

// arrivals are Poisson at the peak rate, or else just slower than the sustained rate. Connections come in random order.
func (w gcraWork) arrivals() []police.Arrival {
	random := rand.New(rand.NewPCG(1, 1))
	cells, order, now := make([]police.Arrival, gcraCells), random.Perm(w.connections), 0.0
	for i := range cells {
		gap, connection := random.ExpFloat64()*peakInterval, random.IntN(w.connections)
		if w.conforming {
			gap, connection = sustainedInterval*(1.01+0.2*random.Float64()), order[i%w.connections]
		}
		now += gap / float64(w.connections)
		cells[i] = police.Arrival{Time: datapath.Tick(now), Connection: police.Connection(connection)}
	}
	return cells
}

func (w gcraWork) table() (*police.Table, error) {
	bucket := func(interval, burst int64) police.GCRA {
		return police.GCRA{Interval: big.NewRat(7*interval+1, 7), Limit: big.NewRat((7*interval+1)*(burst-1), 7)}
	}
	profile, err := police.NewProfile(police.VBR3, bucket(peakInterval, peakBurst), bucket(sustainedInterval, sustainedBurst))
	if err != nil {
		return nil, err
	}
	table, err := police.NewTable(w.connections, police.Drop)
	for c := 0; c < w.connections && err == nil; c++ {
		err = table.Set(police.Connection(c), profile)
	}
	return table, err
}

// checkShares makes sure that both sides did the work that the row names.
func (w gcraWork) checkShares(shares []float64) error {
	if w.conforming && shares[0] == 1 || !w.conforming && min(shares[0], shares[1], shares[2]) > 0.1 {
		return nil
	}
	return fmt.Errorf("the shares of the three verdicts are %.2f", shares)
}

func (w gcraWork) measure(b *bench, peer string) error {
	cells, file := w.arrivals(), filepath.Join(b.dir, "arrivals")
	var data []byte
	for _, c := range cells {
		data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(data, uint64(c.Time)), uint64(c.Connection))
	}
	if err := os.WriteFile(file, data, 0o600); err != nil {
		return err
	}
	table, err := w.table()
	if err != nil {
		return err
	}
	c := comparison{work: w.name, peer: "DPDK trTCM", unit: "M cells/s", target: target{atLeast: w.target},
		ours: func() (float64, error) { return w.timeTable(table, cells) },
		theirs: func() (float64, error) {
			got, err := numbersFrom(peer, file, w.connections, peakInterval, peakBurst, sustainedInterval, sustainedBurst, gcraPasses)
			if err != nil {
				return 0, err
			}
			return 1e3 / got[0], w.checkShares(got[1:])
		}}
	if err := b.compare(c); err != nil || !w.conforming || w.connections > 1 {
		return err
	}
	c.peer, c.theirs = "x/time/rate, one bucket", func() (float64, error) { return timeLimiter(cells) }
	return b.compare(c)
}

// timeBatches returns the millions of decisions a second in the best of some passes, and the share of each of the three
// answers.
func timeBatches[In any, Answer ~uint8](inputs []In, reset func() error, decide func([]In, []Answer) error) (float64, []float64, error) {
	answers, best := make([]Answer, len(inputs)), math.Inf(1)
	for range gcraPasses {
		err := reset()
		start := time.Now()
		for i := 0; i < len(inputs) && err == nil; i += gcraBatch {
			err = decide(inputs[i:i+gcraBatch], answers[i:])
		}
		if best = min(best, time.Since(start).Seconds()); err != nil {
			return 0, nil, err
		}
	}
	shares := make([]float64, 3)
	for _, answer := range answers {
		shares[answer] += 1 / float64(len(inputs))
	}
	return float64(len(inputs)) / best / 1e6, shares, nil
}

func (w gcraWork) timeTable(table *police.Table, cells []police.Arrival) (float64, error) {
	speed, shares, err := timeBatches(cells, table.Reset, table.Judge)
	if err != nil {
		return 0, err
	}
	return speed, w.checkShares(shares)
}

func timeLimiter(cells []police.Arrival) (float64, error) {
	limiter, origin := rate.NewLimiter(rate.Every(sustainedInterval), sustainedBurst), time.Unix(0, 0)
	start := time.Now()
	for i := range cells {
		if !limiter.AllowN(origin.Add(time.Duration(cells[i].Time)), 1) {
			return 0, fmt.Errorf("cell %d was refused", i)
		}
	}
	return float64(len(cells)) / time.Since(start).Seconds() / 1e6, nil
}
