// Package random is the emulator's source of chance: streams of eight bytes each, cheap enough for one a connection.
package random

import (
	"math"
	"math/bits"
)

// Stream is a wyrand generator. Unlike those of math/rand/v2 it inlines, which halves the cost of a cell.
// A copy repeats the original.
type Stream uint64

// The constants of wyrand, by Wang Yi.
const (
	StreamStep = 0xa0761d6478bd642f
	StreamMask = 0xe7037ed1a0b428db
)

// Branch returns the i-th stream derived from s, and leaves s as it is.
func (s Stream) Branch(i uint64) Stream { return Stream(scramble(scramble(uint64(s)) + i)) }

// scramble is SplitMix64's output function, a bijection.
func scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Uint64 returns 64 random bits. It makes a stream a rand.Source.
func (s *Stream) Uint64() (draw uint64) {
	*s, draw = s.Next()
	return draw
}

// Next is Uint64 by value, which lets a loop keep the stream in a register.
func (s Stream) Next() (rest Stream, draw uint64) {
	s += StreamStep
	high, low := bits.Mul64(uint64(s), uint64(s)^StreamMask)
	return s, high ^ low
}

// Below returns a number from 0 to n-1, with a bias of at most n/2^64.
func (s *Stream) Below(n uint64) uint64 {
	high, _ := bits.Mul64(s.Uint64(), n)
	return high
}

// Float returns a number in [0, 1).
func (s *Stream) Float() float64 { return float64(s.Uint64()>>11) / (1 << 53) }

// Probability is a probability in units of 2^-63.
type Probability uint64

// ProbabilityOf converts a probability.
func ProbabilityOf(p float64) Probability { return Probability(math.Round(min(p, 1) * (1 << 63))) }

// Bernoulli returns 1 with the given probability, otherwise 0.
func (s *Stream) Bernoulli(probability Probability) uint64 {
	return (s.Uint64()>>1 - uint64(probability)) >> 63
}

// Geometric is the distribution of the number of trials up to and including the first success.
type Geometric struct{ scale float64 }

// GeometricOf returns the distribution for a probability of success p. The mean stops at 2^56, the longest run.
func GeometricOf(p float64) Geometric { return Geometric{scale: min(-1/math.Log1p(-min(p, 1)), 1<<56)} }

// Scale is the factor that turns an exponential number with mean 1, rounded down, into the trials that fail.
func (g Geometric) Scale() float64 { return g.scale }

// Trials draws a number from 1 to 2^60.
func (s *Stream) Trials(g Geometric) int64 {
	if g.scale == 0 {
		return 1
	}
	return 1 + int64(min(s.Exponential()*g.scale, 1<<60-1024))
}
