package meters

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// The second bucket of a coupled meter gains what the committed one has no room for. That follows from the committed
// rate and the green packets, whatever the committed size.

// overflow returns the bytes that the committed bucket had no room for, from the packet before to each. Their sum over
// any stretch may be wrong by the blur.
func (x *estimator) overflow(committed *bucket, offset int) (bytes []float64, blur float64) {
	rates := [3]float64{committed.rate.Value, committed.rate.Low, committed.rate.High}
	var debts [3]float64
	bytes = make([]float64, len(x.events))
	for i := range x.events {
		e := &x.events[i]
		if i == 0 || e.Flow != x.events[i-1].Flow {
			debts = [3]float64{}
		} else {
			gap := float64(e.Time - x.events[i-1].Time)
			if bytes[i] = max(0, rates[0]*gap-debts[0]); bytes[i] > 0 {
				blur = max(blur, debts[1]-debts[2]+(rates[2]-rates[1])*debts[0]/rates[0])
			}
			for k, rate := range rates {
				debts[k] = max(0, debts[k]-rate*gap)
			}
		}
		for k := range debts {
			if e.out == marker.Green {
				debts[k] += float64(int(e.Length) + offset)
			}
		}
	}
	if committed.step != nil {
		blur += committed.step.High * rates[0]
	}
	return bytes, blur + 1e-3
}

// fitOverflow finds the size of a bucket that has no rate of its own. The accepted packets bound it from below, which a
// lost packet cannot spoil. A refusal below that bound is a stray, and is taken to have been charged.
func (x *estimator) fitOverflow(committed *bucket, offset int) (bucket, bool) {
	const maxStrayShare = 0.02
	overflow, blur := x.overflow(committed, offset)
	samples := x.samples(excessRole, offset)
	var low, width float64
	most, strays := math.Inf(1), 0
	for _, bounded := range []bool{false, true} {
		var debt float64
		for i, s := range samples {
			if debt = max(0, debt-overflow[i]); s.First {
				debt = 0
			}
			if debt == 0 {
				width = 0
			} else if overflow[i] > 0 {
				width = max(width, float64(s.Late-s.Early), float64(samples[i-1].Late-samples[i-1].Early))
			}
			need, margin := debt+float64(s.Weight), blur+2*width*committed.rate.High
			switch {
			case s.Roles[0] == fit.Accepted:
				debt, low = need, max(low, need-margin)
			case s.Roles[0] != fit.Refused || !bounded:
			case need+margin < low:
				debt, strays = need, strays+1
			default:
				most = min(most, need+margin)
			}
		}
	}
	const bitsPerStray = closeBits / 2
	b := bucket{rate: new(Estimate), unexplained: strays, bits: strays * bitsPerStray}
	if !math.IsInf(most, 1) {
		b.size = &Estimate{(low + most) / 2, low, most}
	}
	return b, strays == 0 || x.effort == approximately && float64(strays) < maxStrayShare*float64(len(samples))
}

// fitCoupled finds a bucket that has a rate of its own besides the overflow. On a clock that the overflow puts forward,
// it is an ordinary one. That clock needs the rate, so the two are found in turn.
func (x *estimator) fitCoupled(committed *bucket, offset int) (b bucket, ok bool) {
	const rounds, settled, leastShare = 8, 1e-5, 1e-3
	overflow, blur := x.overflow(committed, offset)
	given := x.samples(excessRole, offset)
	var yellow float64
	for _, s := range given {
		if s.Roles[0] == fit.Accepted {
			yellow += float64(s.Weight)
		}
	}
	cir := committed.rate.Value
	rate, doubt := 1/roughBucket(given).Interval, 0.05
	if x.total > 0 {
		if rate, doubt = x.total-cir, min(1, 0.005*x.total/(x.total-cir)); rate < leastShare*cir {
			return b, false
		}
	}
	size := roughBucket(x.samples(peakRole, offset)).Size()
	for range rounds {
		samples, ahead := slices.Clone(given), 0.0
		for i := range samples {
			s := &samples[i]
			ahead += min(overflow[i], yellow) / rate // more would be lost anyway
			width := (cir*float64(s.Late-s.Early) + blur + doubt*size) / rate
			s.Early, s.Late = s.Early+datapath.Tick(ahead), s.Late+tickOf(ahead+width)
		}
		if b, ok = fitBucket(samples, x.effort); !ok || b.rate == nil || b.rate.Value == 0 {
			return b, false
		}
		before := doubt
		rate, doubt = b.rate.Value, max(b.rate.High/b.rate.Value-1, 1-b.rate.Low/b.rate.Value)
		if size = b.size.High; before < settled || before < 1.3*doubt {
			break
		}
	}
	return b, true
}
