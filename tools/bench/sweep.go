package main

import (
	"os/exec"
	"path/filepath"
	"strconv"
)

func init() { topics["sweep"] = benchSweep }

func benchSweep(b *bench) error {
	const points = 24
	speed := func(threads int) measure {
		return func() (float64, error) {
			used, err := runWatched(exec.Command(b.cellrig, "sweep", "pushout", "--set", "duration=3e7",
				"--vary", "gold.load=0.45..0.7:n=6", "--vary", "queue.capacity=8..20:4",
				"--threads", strconv.Itoa(threads), "--restart", "--out", filepath.Join(b.dir, "sweep.csv")))
			return points / used.seconds, err
		}
	}
	return b.compare(comparison{work: "A sweep of 24 points on two threads, with its journal", peer: "one thread",
		unit: "points/s", ours: speed(2), theirs: speed(1), target: target{atLeast: 1.8}})
}
