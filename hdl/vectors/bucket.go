package vectors

import (
	"fmt"
	"math/big"
	"math/bits"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

type bucketGenerator struct{}

func (bucketGenerator) layout(w Widths) layout {
	level := func(name string) column { return column{Name: name, Bits: w.LevelBits, digits: 16} }
	return layout{
		Parameters: []parameter{{"LEVEL_BITS", w.LevelBits}},
		Settings:   []column{level("splash"), level("leak"), level("limit")},
		Inputs:     []column{timeColumn},
		Outputs:    []column{verdictColumn},
		modules:    []string{"rtl/cellrig_bucket.v"},
	}.withOffsets()
}

func bucketOf(p *police.Profile) (police.Bucket, error) {
	if c := p.Conformance(); c != police.CBR1 && c != police.UBR1 {
		return police.Bucket{}, fmt.Errorf("one leaky bucket cannot enforce %s: use the police block, or give only "+
			"pcr and cdvt", c)
	}
	return p.Peak().Bucket()
}

func bucketSettings(b police.Bucket, w Widths) ([]uint64, error) {
	if need := bits.Len64(uint64(max(b.Limit+b.Splash, b.Leak))); need > w.LevelBits {
		return nil, fmt.Errorf("splash %d, leak %d and limit %d need level-bits %d, and the design has %d",
			b.Splash, b.Leak, b.Limit, need, w.LevelBits)
	}
	return []uint64{uint64(b.Splash), uint64(b.Leak), uint64(b.Limit)}, nil
}

// bucketRun offers cells to the Go leaky bucket and records its verdicts.
type bucketRun struct {
	*testCase
	pace
	bucket police.Bucket
	state  police.BucketState
	now    datapath.Tick
}

func (s *Suite) runBucket(c *testCase, b police.Bucket, script func(*bucketRun)) (err error) {
	if c.settings, err = bucketSettings(b, s.config.Widths); err != nil {
		return err
	}
	ticks := func(units int64) string { return big.NewRat(units, b.Leak).RatString() }
	c.contract = &contractText{Conformance: police.CBR1.String(), Peak: &gcraText{ticks(b.Splash), ticks(b.Limit)}}
	script(&bucketRun{testCase: c, bucket: b, pace: pace{gap: datapath.Tick(s.design.MinGap)}})
	return nil
}

// at adds a cell at each time. A time that has passed means now.
func (r *bucketRun) at(times ...datapath.Tick) {
	for _, t := range times {
		r.now = r.admit(max(r.now, t))
		r.add(uint64(r.now), uint64(r.state.Judge(r.bucket, r.now)))
	}
}

// earliest returns the first tick from now on at which a cell would pass.
func (r *bucketRun) earliest() datapath.Tick {
	over := max(0, r.state.Level-r.bucket.Limit)
	return max(r.now, r.state.Last+datapath.Tick((over+r.bucket.Leak-1)/r.bucket.Leak))
}

// probe adds n cells on the limit, each after one that is a tick early.
func (r *bucketRun) probe(n int) {
	for ; n > 0 && r.now < latest; n-- {
		if limit := r.earliest(); limit > r.now {
			r.at(limit - 1)
		}
		r.at(r.earliest())
	}
}

type bucketCase struct {
	id, catches string
	bucket      police.Bucket
	script      func(*bucketRun)
}

func builtInBucketCases(w Widths) []bucketCase {
	at := func(times ...datapath.Tick) func(*bucketRun) { return func(r *bucketRun) { r.at(times...) } }
	probe := func(n int) func(*bucketRun) { return func(r *bucketRun) { r.probe(n) } }
	of := func(splash, leak, limit int64) police.Bucket {
		return police.Bucket{Splash: splash, Leak: leak, Limit: limit}
	}
	top := int64(1)<<w.LevelBits - 1
	return []bucketCase{
		{"equality-conforms", "a strict comparison, or a test after the splash", of(10, 1, 5), at(0, 5, 15, 24, 35)},
		{"one-tick-early", "a test before the leak, or a limit too wide", of(10, 1, 0), at(0, 9, 10, 19, 20)},
		{"one-tick-late", "a level that falls below zero", of(10, 3, 0), at(0, 5, 8, 9, 20, 23, 24)},
		{"burst-after-idle", "a burst that is one cell off, or differs after idling", of(3, 1, 6),
			at(0, 0, 0, 0, 0, 1000, 1000, 1000, 1000, 1000)},
		{"dropped-cell-is-free", "charging a dropped cell", of(10, 1, 0), at(0, 3, 6, 9, 12, 15, 18, 21, 24)},
		{"fractional-interval", "a leak of one unit, whatever the setting", of(7, 2, 1), probe(12)},
		{"leak-above-splash", "at most one cell a tick", of(3, 7, 7), probe(12)},
		{"long-drift", "an error that grows slowly", of(1001, 250, 250), probe(driftCells)},
		{"largest-level", "a level that overflows", of(top/4, top/16+1, top-top/4), probe(12)},
	}
}

func (bucketGenerator) directed(s *Suite) error {
	cases, b := builtInBucketCases(s.config.Widths), police.Bucket{Splash: 7, Leak: 3, Limit: 8}
	if s.config.Profile != nil {
		var err error
		if b, err = bucketOf(s.config.Profile); err != nil {
			return err
		}
		cases = nil
	}
	cases = append(cases, bucketCase{"on-the-limit", "a verdict that changes a tick early or late", b,
		func(r *bucketRun) {
			r.probe(100)
			r.at(r.now + datapath.Tick((b.Limit+b.Splash)/b.Leak) + 2)
			r.probe(20)
		}})
	for _, d := range cases {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, s.runBucket(c, d.bucket, d.script)); err != nil {
			return err
		}
	}
	return nil
}

func (bucketGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	top := int64(1)<<s.config.Widths.LevelBits - 1
	return s.randomCases(cells, 500, func(c *testCase, cells int) (err error) {
		const longestInterval = 20 // a bench spends a clock on each tick
		b := police.Bucket{Splash: anyMagnitude(rng, top/2)}
		b.Leak = b.Splash/(1+rng.Int64N(longestInterval)) + 1
		b.Limit = rng.Int64N(min(top-b.Splash, 8*b.Splash) + 1)
		if s.config.Profile != nil {
			if b, err = bucketOf(s.config.Profile); err != nil {
				return err
			}
		}
		return s.runBucket(c, b, func(r *bucketRun) {
			for range cells {
				switch {
				case r.now > latest:
					r.at(r.now)
				case chance(rng, 2):
					r.at(r.earliest() + datapath.Tick(rng.IntN(3)-1))
				case chance(rng, 20):
					r.at(r.now + datapath.Tick((b.Limit+b.Splash)/b.Leak+rng.Int64N(3)))
				default:
					r.at(r.now + datapath.Tick(rng.Int64N(b.Splash/b.Leak+2)))
				}
			}
		})
	})
}

// traffic polices all the cells as one connection.
func (bucketGenerator) traffic(s *Suite, cells []Cell) error {
	if err := s.needProfile(); err != nil {
		return err
	}
	b, err := bucketOf(s.config.Profile)
	if err != nil {
		return err
	}
	return s.stream(func(c *testCase) error {
		return s.runBucket(c, b, func(r *bucketRun) {
			for _, a := range cells {
				r.at(a.Time)
			}
			s.warnCrowded(r.crowded)
		})
	})
}
