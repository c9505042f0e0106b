package random

import "math/bits"

// Alias picks among weighted values in constant time, by Walker's method. Its length is a power of two.
type Alias[T any] []aliasColumn[T]

type aliasColumn[T any] struct {
	keep   Probability
	values [2]T // the other's, then its own
}

// NewAlias returns a table for values whose weights have a sum above zero.
func NewAlias[T any](values []T, weights []float64) Alias[T] {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	size := 1 << bits.Len(uint(len(values)-1))
	table, fill := make(Alias[T], size), make([]float64, size)
	var short, tall []int
	sortOut := func(i int) {
		if fill[i] < 1 {
			short = append(short, i)
		} else {
			tall = append(tall, i)
		}
	}
	for i := range table {
		value := values[i%len(values)]
		if table[i] = (aliasColumn[T]{ProbabilityOf(1), [2]T{value, value}}); i < len(values) {
			fill[i] = weights[i] * float64(size) / total
		}
		sortOut(i)
	}
	for len(short) > 0 && len(tall) > 0 {
		taker, giver := short[len(short)-1], tall[len(tall)-1]
		short, tall = short[:len(short)-1], tall[:len(tall)-1]
		table[taker].keep, table[taker].values[0] = ProbabilityOf(fill[taker]), values[giver]
		fill[giver] -= 1 - fill[taker]
		sortOut(giver)
	}
	return table
}

// Pick turns 64 random bits into a value.
func (a Alias[T]) Pick(draw uint64) *T {
	column := &a[draw&uint64(len(a)-1)]
	return &column.values[(draw>>1-uint64(column.keep))>>63]
}
