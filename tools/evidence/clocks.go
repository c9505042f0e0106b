package main

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// Clocks a cell are measured in simulation, as the difference between a long run and a short one, which leaves out
// the start.

const shortRun, longRun = 700, 1400

var clockCount = regexp.MustCompile(`(\d+) clocks`)

func marginalClocks(run func(cells int) (string, error)) (float64, error) {
	var clocks [2]float64
	for i, cells := range []int{shortRun, longRun} {
		out, err := run(cells)
		if err != nil {
			return 0, err
		}
		match := clockCount.FindStringSubmatch(out)
		if match == nil {
			return 0, fmt.Errorf("the bench did not count its clocks:\n%s", out)
		}
		clocks[i], _ = strconv.ParseFloat(match[1], 64)
	}
	return (clocks[1] - clocks[0]) / (longRun - shortRun), nil
}

// saturatedClocks offers a block a cell in every tick, all of one connection.
func saturatedClocks(scratch string, block vectors.Block) (_ float64, err error) {
	config := vectors.Config{Block: block}
	if block != vectors.HEC && block != vectors.Pushout && block != vectors.Terminal {
		gcra := police.GCRA{Interval: big.NewRat(17, 5), Limit: new(big.Rat)}
		if config.Profile, err = police.NewProfile(police.CBR1, gcra, gcra); err != nil {
			return 0, err
		}
	}
	return marginalClocks(func(n int) (string, error) {
		cells := make([]vectors.Cell, n)
		for i := range cells {
			cells[i].Time = datapath.Tick(i)
		}
		suite, err := vectors.Traffic(config, cells)
		if err != nil {
			return "", err
		}
		dir, err := freshBench(scratch, suite)
		if err != nil {
			return "", err
		}
		return hdlsim.Icarus(dir, string(block))
	})
}

func hecClocks(scratch string) (float64, error)     { return saturatedClocks(scratch, vectors.HEC) }
func policeClocks(scratch string) (float64, error)  { return saturatedClocks(scratch, vectors.Police) }
func bucketClocks(scratch string) (float64, error)  { return saturatedClocks(scratch, vectors.Bucket) }
func pushoutClocks(scratch string) (float64, error) { return saturatedClocks(scratch, vectors.Pushout) }
func spacerClocks(scratch string) (float64, error)  { return saturatedClocks(scratch, vectors.Spacer) }

func terminalClocks(scratch string) (float64, error) {
	return saturatedClocks(scratch, vectors.Terminal)
}

// macClocks is the longest slot with blocks of 9 and 4 visits, counted from the core's states. No traffic makes every
// slot that long, so the simulation only checks that the count is not too low on average.
func macClocks(scratch string) (float64, error) {
	const longest = 18 + 2*9 + 4*4
	mean, err := saturatedClocks(scratch, vectors.MAC)
	return max(longest, mean), err
}

// fixedClocks is for a core whose rate the tests in package hdl assert.
func fixedClocks(clocks float64) func(string) (float64, error) {
	return func(string) (float64, error) { return clocks, nil }
}
