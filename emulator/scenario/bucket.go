package scenario

import (
	"fmt"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Bucket is a police stage written as a leaky bucket. Its level falls by Leak in each slot. A cell passes if the level
// is then at most Limit, and adds Splash.
type Bucket struct{ Splash, Leak, Limit *big.Rat }

// LimitSearch asks a police stage for the least limit at which it would discard no more than a share of the cells.
type LimitSearch struct {
	DiscardProbability float64
	Trials             []Trial // by rising limit, from zero to the stage's own
}

// Trial is a bucket that is run beside the stage's, and discards nothing.
type Trial struct {
	Bucket police.Bucket
	Limit  float64 // in the units of the stage's limit, or in slots of CDVT
}

// Metric returns the name of the trial's result.
//
// Deprecated: only the emulator and its models need it.
func (t Trial) Metric() string { return fmt.Sprintf("loss_at_limit_%.7g", t.Limit) }

// Leak returns what turns a CDVT in slots into the units in which the stage was written.
func (p Police) Leak() *big.Rat {
	if p.Bucket == nil {
		return big.NewRat(1, 1)
	}
	return p.Bucket.Leak
}

// String describes the bucket in a line.
func (b Bucket) String() string {
	return fmt.Sprintf("leaky bucket, splash %s, leak %s a slot, limit %s",
		b.Splash.RatString(), b.Leak.RatString(), b.Limit.RatString())
}

func decodePolice(f *fields, _ *Stage) any {
	var p Police
	if splash, leak, limit := f.has("splash"), f.has("leak"), f.has("limit"); splash || leak || limit {
		f.bucket(&p)
	} else {
		p.Contract, p.Profile = f.contract()
	}
	if target := f.number("discard_probability", -1, 0, 0.5); target >= 0 && f.err == nil {
		if p.Contract.Conformance.HasSustained() {
			f.fail("discard_probability",
				"discard_probability varies the limit of a single bucket: leave out scr and mbs")
		}
		p.Search = &LimitSearch{DiscardProbability: target, Trials: p.trials()}
	}
	return p
}

// bucket reads a leaky bucket, and gives the stage the contract with the same verdicts.
func (f *fields) bucket(p *Police) {
	for _, key := range []string{"conformance", "pcr", "pcr0", "cdvt", "scr", "mbs"} {
		if f.has(key) {
			f.fail(key, "%s belongs to a contract: give either that, or splash, leak and limit", key)
		}
	}
	amount := func(key string, leastSign int) *big.Rat {
		value := parsed(f, key, big.NewRat(1, 1), datapath.ParseNumber)
		if value.Sign() < leastSign {
			f.fail(key, "%s is %s: raise it", key, value.RatString())
		}
		return value
	}
	p.Bucket = &Bucket{Splash: amount("splash", 1), Leak: amount("leak", 1), Limit: amount("limit", 0)}
	if f.require("leak", "limit"); f.err != nil {
		return
	}
	rate := new(big.Rat).Quo(p.Bucket.Leak, p.Bucket.Splash)
	contract, err := police.ContractText{
		PCR:  rate.Mul(rate, f.scenario.Link.Rat()).RatString(),
		CDVT: new(big.Rat).Quo(p.Bucket.Limit, p.Bucket.Leak).RatString() + " slots",
	}.Parse()
	if p.Contract = contract; err == nil {
		p.Profile, err = contract.Profile(f.scenario.Clock())
	}
	if err != nil {
		f.fail("leak", "as a contract, %w", err)
	}
}

// trials has every limit that the level can tell apart, or evenly spaced ones where there are too many.
func (p Police) trials() (trials []Trial) {
	const maxSteps = 64
	own, _ := p.Profile.Peak().Bucket() // a profile's buckets are in range
	step := max(1, (own.Limit+maxSteps-1)/maxSteps)
	for limit := int64(0); limit < own.Limit+step; limit += step {
		bucket := own
		bucket.Limit = min(limit, own.Limit)
		slots := big.NewRat(bucket.Limit, bucket.Leak)
		if trial := (Trial{bucket, toFloat(slots.Mul(slots, p.Leak()))}); limit > 0 &&
			trial.Metric() == trials[len(trials)-1].Metric() {
			trials[len(trials)-1] = trial // a last step too short to show
		} else {
			trials = append(trials, trial)
		}
	}
	return trials
}
