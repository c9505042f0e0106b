package vectors

import (
	"cmp"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

type meterCase struct {
	id, catches string
	profile     *marker.Profile
	script      func(*meterRun)
	anyProfile  bool // the script works from the levels, so it also serves the user's own profile
}

func meterCases(w Widths) []meterCase {
	const green, yellow, red = marker.Green, marker.Yellow, marker.Red
	type contract = marker.Contract
	var (
		small    = meterOf(contract{Algorithm: marker.RFC4115, CBS: 10}, "1", "1", 15)
		single   = meterOf(contract{Algorithm: marker.RFC2697, CBS: 100}, "1", "0", 200)
		peak     = meterOf(contract{Algorithm: marker.RFC2698, CBS: 100}, "1", "2", 200)
		excess   = meterOf(contract{Algorithm: marker.RFC4115, CBS: 100}, "1", "1", 200)
		coupled  = meterOf(contract{Algorithm: marker.MEF, CBS: 100, Coupling: true}, "1", "1", 200)
		aware    = meterOf(contract{Algorithm: marker.RFC4115, CBS: 100, ColorAware: true}, "1", "1", 200)
		sevenths = func(algorithm marker.Algorithm, refill marker.Refill) *marker.Profile {
			return meterOf(contract{Algorithm: algorithm, CBS: 9, Refill: refill, Coupling: algorithm == marker.MEF},
				"3/7", "5/7", 14)
		}
	)
	// refills empties the buckets after each wait, which is a share of the time that they take to fill.
	refills := func(shares ...float64) func(*meterRun) {
		return func(r *meterRun) {
			r.empty()
			for _, share := range shares {
				r.wait(r.ticksFor(share))
				r.empty()
			}
		}
	}
	// gaps is refills for waits in ticks, so many times over.
	gaps := func(times int, ticks ...datapath.Tick) func(*meterRun) {
		return func(r *meterRun) {
			r.empty()
			for i := range times * len(ticks) {
				r.wait(ticks[i%len(ticks)])
				r.empty()
			}
		}
	}
	// apart gets other colours from each of the four algorithms.
	apart := func(r *meterRun) {
		lengths := []int64{100, 100, 100, 1, 100, 100, 100, 200, 200}
		for i, at := range []datapath.Tick{0, 0, 0, 0, 100, 100, 400, 400, 550} {
			r.sendAt(at, lengths[i], green)
		}
	}
	inputs := func(colors ...marker.Color) func(*meterRun) {
		return func(r *meterRun) {
			committed, second := r.levels()
			for _, in := range colors {
				r.send(min(cmp.Or(committed, second)/2, 1500), in)
			}
			r.empty()
		}
	}
	// overflows keeps the committed bucket full, with packets too long for it.
	overflows := func(r *meterRun) {
		committed, _ := r.levels()
		for range 60 {
			r.send(committed+1, green)
			r.wait(1)
		}
	}
	top, denominator := int64(1)<<min(w.LevelBits, 32)-1, int64(1)<<w.FractionBits-1
	return []meterCase{
		{"equality-conforms", "a strict comparison, or buckets that do not start full", small, func(r *meterRun) {
			r.send(10, green)
			r.send(15, green)
			r.send(1, green)
		}, false},
		{"on-the-limit", "a level that is one byte off", small, refills(0.1, 0.3, 0.5, 0.7, 0.9), true},
		{"burst-after-idle", "a bucket deeper than its size, or one that differs after idling", small,
			refills(1, 2, 100), true},
		{"red-is-free", "charging a red packet", small, func(r *meterRun) {
			committed, second := r.levels()
			r.send(max(committed, second)+1, green)
			r.empty()
		}, true},
		{"levels-are-not-added", "a packet paid for from both buckets together", small,
			func(r *meterRun) { r.send(16, green); r.empty() }, false},
		{"rfc2697", "another algorithm than the one chosen", single, apart, false},
		{"rfc2698", "another algorithm than the one chosen", peak, apart, false},
		{"rfc4115", "another algorithm than the one chosen", excess, apart, false},
		{"mef-coupled", "a coupling flag that is ignored", coupled, apart, false},
		{"excess-gains-only-overflow", "an excess bucket that refills alongside the committed one", single,
			gaps(1, 100, 150, 300), false},
		{"green-draws-on-peak", "a green packet that is free at the peak bucket, or not tested against it", peak,
			func(r *meterRun) {
				r.send(100, green)
				r.send(101, green)
				r.empty()
				r.wait(100)
				r.send(150, green)
				r.empty()
			},
			false},
		{"eir-of-zero", "an excess rate of 0 that is not 0",
			meterOf(contract{Algorithm: marker.MEF, CBS: 10}, "1", "0", 15), gaps(1, 1000, 1<<40), false},
		{"blind-ignores-color", "a colour-blind meter that reads the input colour", excess, inputs(red, yellow), false},
		{"input-colors", "a colour that improves, or a charge for red input or to the wrong bucket", aware,
			inputs(yellow, red), true},
		{"rfc2698-input-colors", "yellow or red input that is charged to the committed bucket",
			meterOf(contract{Algorithm: marker.RFC2698, CBS: 100, ColorAware: true}, "1", "2", 300),
			inputs(yellow, red), false},
		{"fractional-rate", "a fraction of a byte that is lost at each packet", sevenths(marker.RFC4115, marker.Continuous),
			gaps(driftCells/10, 1), true},
		{"fraction-when-full", "a fraction kept above a full bucket", sevenths(marker.RFC4115, marker.Continuous),
			gaps(7, 30, 1, 1, 1), false},
		{"coupled-fraction", "overflow that loses its fraction", sevenths(marker.MEF, marker.Continuous),
			overflows, false},
		{"stepped-grid", "a grid of tokens that stops while the bucket is full", sevenths(marker.RFC2698, marker.Stepped),
			gaps(7, 30, 1, 1, 1), false},
		{"stepped-overflow", "overflow that takes a fraction from a stepped bucket", sevenths(marker.MEF, marker.Stepped),
			overflows, false},
		{"idle-powers-of-two", "a gap or a gain that overflows", small, func(r *meterRun) {
			r.empty()
			for bit := 8; bit < 62; bit++ {
				r.wait(1 << bit)
				r.empty()
			}
		}, true},
		{"step-back", "a step back in time that becomes a gain", small, func(r *meterRun) {
			r.wait(r.ticksFor(1))
			r.empty()
			r.sendAt(r.now/2, 1, green)
			r.empty()
		}, true},
		{"flows-apart", "flows that share a bucket", small, func(r *meterRun) {
			for flow := 0; flow < w.Connections; flow = max(1, 2*flow) {
				r.flow = marker.Flow(flow)
				r.empty()
			}
		}, true},
		{"largest-size", "a size or a length one bit short",
			meterOf(contract{Algorithm: marker.RFC2697, CBS: top}, fraction(top/4, 1), "0", top),
			func(r *meterRun) { r.send(top, green); r.empty(); gaps(1, 1, 7, 9, 1<<20)(r) }, false},
		{"largest-denominator", "a sum of fractions one bit short",
			meterOf(contract{Algorithm: marker.RFC4115, CBS: 9}, fraction(max(1, denominator-1), denominator), "0", 0),
			gaps(5, 1, 2, 3), false},
	}
}
