package police

import (
	"errors"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
)

// Bucket is the leaky bucket as hardware builds it. Its level falls by Leak each tick, never below zero. A cell is
// accepted if the level is then at most Limit, and only an accepted cell adds Splash.
type Bucket struct {
	Splash, Leak, Limit int64
}

// Validate reports whether the parameters are in range.
func (b Bucket) Validate() error {
	if b.Splash < 1 || b.Leak < 1 || b.Limit < 0 || max(b.Splash, b.Leak, b.Limit) >= maxUnits {
		return errors.New("a leaky bucket needs splash and leak from 1, and limit from 0, all below 2^61")
	}
	return nil
}

// Profile returns the CBR.1 profile that gives the same verdicts: GCRA(Splash/Leak, Limit/Leak).
func (b Bucket) Profile() (*Profile, error) {
	if err := b.Validate(); err != nil {
		return nil, err
	}
	return NewProfile(CBR1, GCRA{Interval: big.NewRat(b.Splash, b.Leak), Limit: big.NewRat(b.Limit, b.Leak)}, GCRA{})
}

// Bucket returns the continuous-state leaky bucket that gives the same verdicts as g.
func (g GCRA) Bucket() (Bucket, error) {
	scaled, err := g.scale()
	return Bucket{Splash: scaled.Interval, Leak: scaled.Scale, Limit: scaled.Limit}, err
}

// BucketState is a leaky bucket's level at the last accepted cell. The zero value has seen no cell.
type BucketState struct {
	Level int64
	Last  datapath.Tick
}

// Judge passes or drops a cell. The bucket must be valid.
func (s *BucketState) Judge(b Bucket, at datapath.Tick) Verdict {
	level := s.Level
	switch {
	case level == 0:
	case at >= s.Last:
		level = drain(level, uint64(at-s.Last), b.Leak)
	case uint64(s.Last-at) > uint64(b.Limit/b.Leak):
		return Drop
	default:
		level += int64(s.Last-at) * b.Leak // time stepped back, so the leak is undone
	}
	if level > b.Limit {
		return Drop
	}
	s.Level, s.Last = level+b.Splash, at
	return Pass
}
