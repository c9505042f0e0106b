package main

import (
	"fmt"
	"slices"
)

type bench struct {
	cellrig string // the built program
	release string // the program of the first release
	dir     string // scratch space, removed at the end
	rounds  int
}

// measure takes one reading.
type measure func() (float64, error)

// target is a bound on a ratio or a figure. The zero value is none.
type target struct {
	atLeast, atMost float64
}

func (t target) judge(value float64) string {
	outcome := "met"
	if value < t.atLeast || t.atMost > 0 && value > t.atMost {
		outcome = "MISSED"
	}
	switch {
	case t.atLeast > 0:
		return fmt.Sprintf("at least %g: %s", t.atLeast, outcome)
	case t.atMost > 0:
		return fmt.Sprintf("at most %g: %s", t.atMost, outcome)
	}
	return "-"
}

// comparison is one row: the ratio is ours divided by theirs, both in unit.
type comparison struct {
	work, peer, unit string
	ours, theirs     measure
	target           target
}

// compare alternates the two sides, so that a change in the machine's speed touches both.
func (b *bench) compare(c comparison) error {
	_, err := b.ratio(c)
	return err
}

// ratio is compare, and returns the median.
func (b *bench) ratio(c comparison) (float64, error) {
	var ours, theirs, ratios []float64
	for range b.rounds {
		our, err := c.ours()
		if err != nil {
			return 0, fmt.Errorf("%s: %w", c.work, err)
		}
		their, err := c.theirs()
		if err != nil {
			return 0, fmt.Errorf("%s: %s: %w", c.work, c.peer, err)
		}
		ours, theirs, ratios = append(ours, our), append(theirs, their), append(ratios, our/their)
	}
	fmt.Printf("| %s | %.4g %s | %s: %.4g | %.2f (%.2f-%.2f) | %s |\n", c.work, median(ours), c.unit, c.peer,
		median(theirs), median(ratios), slices.Min(ratios), slices.Max(ratios), c.target.judge(median(ratios)))
	return median(ratios), nil
}

// figure prints a reading that has no peer. A slow one can ask for fewer rounds.
func (b *bench) figure(work, unit string, rounds int, read measure, goal target) error {
	var values []float64
	for range min(rounds, b.rounds) {
		value, err := read()
		if err != nil {
			return fmt.Errorf("%s: %w", work, err)
		}
		values = append(values, value)
	}
	fmt.Printf("| %s | %.4g %s (%.4g-%.4g) | - | - | %s |\n", work, median(values), unit,
		slices.Min(values), slices.Max(values), goal.judge(median(values)))
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
