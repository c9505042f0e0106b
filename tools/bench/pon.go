package main

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
)

func init() { topics["pon"] = benchPON }

const ponSlots = 2e7

// ponSpeed is the measured slots in a second of one thread, in millions. Warm-up and draining count as time.
func ponSpeed(program, sources, keys string) measure {
	return func() (float64, error) {
		// 134 slots are the default round trip on pon-600.
		c, err := emulation{sources, "{stage: pon, round_trip: 134, " + keys + "}", ponSlots, 1}.runOn(program)
		if err != nil {
			return 0, err
		}
		return ponSlots / c.WallSeconds / 1e6, nil
	}
}

func benchPON(b *bench) error {
	const unit, realLink, reference = "M slots/s", "the pon-600 link", "81 terminals"
	const faulty = "discipline: pushout, faults: {lose_request: 1e-3}"
	poisson := func(count int) string { return fmt.Sprintf("{type: poisson, count: %d, load: 8/%d}", count, 10*count) }
	link := func() (float64, error) { return datapath.PON600.Float() / 1e6, nil }
	usual := ponSpeed(b.cellrig, poisson(81), "terminals: 81")
	for _, c := range []comparison{
		{work: "Request/permit, 81 Poisson terminals, load 0.8", peer: realLink, ours: usual, theirs: link,
			target: target{atLeast: 10}},
		{work: "The same with spaced constant-rate terminals", peer: realLink, theirs: link, target: target{atLeast: 10},
			ours: ponSpeed(b.cellrig, "{type: cbr, count: 81, load: 8/810}", "terminals: 81")},
		{work: "The Poisson traffic with 943 idle terminals added", peer: reference, theirs: usual,
			ours: ponSpeed(b.cellrig, poisson(81), "terminals: 1024"), target: target{atLeast: 0.667}},
		{work: "The same load spread over 1,024 terminals", peer: reference, theirs: usual,
			ours: ponSpeed(b.cellrig, poisson(1024), "terminals: 1024"), target: target{atLeast: 0.667}},
		{work: "81 Poisson terminals", peer: "the release", ours: usual,
			theirs: ponSpeed(b.release, poisson(81), "terminals: 81"), target: target{atLeast: 1.5}},
		{work: "The same with pushout and lost requests", peer: "the release", target: target{atLeast: 2},
			ours: ponSpeed(b.cellrig, poisson(81), faulty), theirs: ponSpeed(b.release, poisson(81), faulty)},
	} {
		c.unit = unit
		if err := b.compare(c); err != nil {
			return err
		}
	}
	return nil
}
