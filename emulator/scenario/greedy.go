package scenario

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Greedy sends the longest and densest burst that its contract allows, rests until its buckets are empty, and repeats.
type Greedy struct {
	Contract police.Contract
	Burst    []datapath.Tick // each cell's slot, from 0
	Period   datapath.Tick
	Phase    *datapath.Tick // of the burst's first cell; nil if drawn at random for each connection and replication
}

// MeanLoad implements [Traffic].
func (t Greedy) MeanLoad() float64 { return float64(len(t.Burst)) / float64(t.Period) }

func init() { sourceTypes["greedy"] = decodeGreedy }

const longestBurst = 1 << 20

func decodeGreedy(f *fields) Traffic {
	contract, profile := f.contract()
	phase := f.span("phase", 0)
	if f.err != nil {
		return Greedy{Period: 1}
	}
	t := Greedy{Contract: contract}
	t.Burst, t.Period = greedyBurst(profile)
	switch {
	case len(t.Burst) > longestBurst:
		f.fail("pcr", "this contract allows bursts of over %d cells: lower the rates, cdvt or mbs", longestBurst)
	case t.Period > MaxSlots:
		f.fail("pcr", "this contract allows one burst in over 2^56 slots: raise the rates")
	case phase >= t.Period:
		f.fail("phase", "the phase must be less than the period, %d slots", t.Period)
	case f.has("phase"):
		t.Phase = &phase
	}
	return t
}

// greedyBurst sends at the link's rate until the peak bucket is full. A sustained bucket that is slower lets the burst
// go on at the peak rate until that one is full too.
func greedyBurst(profile *police.Profile) (burst []datapath.Tick, period datapath.Tick) {
	peak := profile.Peak()
	peakOnly, _ := police.NewProfile(police.CBR1, peak, police.GCRA{}) // part of a valid profile
	sustained, twoRates := profile.Sustained()
	twoRates = twoRates && sustained.Interval.Cmp(peak.Interval) > 0
	var both, first police.State
	for next := datapath.Tick(0); both.Earliest(profile, 0) <= next && len(burst) <= longestBurst; {
		both.Judge(profile, next, 0)
		first.Judge(peakOnly, next, 0)
		if burst, next = append(burst, next), next+1; twoRates {
			next = max(next, first.Earliest(peakOnly, 0))
		}
		if next > MaxSlots {
			return burst, next
		}
	}
	last := burst[len(burst)-1]
	peakLevel, sustainedLevel := both.Levels(profile, last)
	return burst, last + max(1, roundUp(peakLevel), roundUp(sustainedLevel))
}
