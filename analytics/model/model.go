// Package model predicts loss and delay in ATM queues, policers and access networks. It shares no code with the
// datapath or the emulator, so that agreement with them means something.
//
// Time is in slots. In a slot the arrivals are stored in uniformly random order, and then one cell is sent, possibly
// one that has just arrived. A capacity counts the cell about to be sent. A cell's delay counts its own slot and so is
// at least 1; its wait is one less.
//
// Each model is a struct of parameters with methods that validate them. Small probabilities are sums of positive
// terms and keep their relative accuracy; below about 1e-100 they may read 0.
package model

import (
	"errors"
	"fmt"
	"math"
)

// Kind says how far a figure can be trusted for the system that its model describes.
type Kind string

// The kinds of figure.
const (
	Exact         Kind = "exact"
	Bound         Kind = "bound" // the truth is no larger
	Approximation Kind = "approximation"
)

// Value is a figure and its kind.
type Value struct {
	Number float64
	Kind   Kind
}

// Unlimited is the capacity of a buffer that never fills. Its distributions are accurate down to 1e-30.
const Unlimited = math.MaxInt

// The errors, wrapped, for parameters that are each in range but have no answer here.
var (
	ErrUnstable = errors.New("unstable")
	ErrTooLarge = errors.New("too large to solve")
)

// The limits on one computation: about 320 MB, and some seconds.
const (
	maxNumbers = 4e7
	maxWork    = 2e10
)

// afford refuses a computation that stores or multiplies too many numbers. reduce names the parameters to blame.
func afford(numbers, work float64, reduce string) error {
	switch {
	case numbers > maxNumbers:
		return fmt.Errorf("%w: it needs %.2g numbers in memory and the limit is %.0g; reduce %s",
			ErrTooLarge, numbers, maxNumbers, reduce)
	case work > maxWork:
		return fmt.Errorf("%w: it needs %.2g operations and the limit is %.0g; reduce %s",
			ErrTooLarge, work, maxWork, reduce)
	}
	return nil
}

// firstError lets a model list its checks in order.
func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

func require(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

func within[T int | float64](name string, value, least, most T) error {
	return require(value >= least && value <= most, "%s is %v: it must be from %v to %v", name, value, least, most)
}

func positive(name string, value, most float64) error {
	return require(value > 0 && value <= most, "%s is %v: it must be above 0 and at most %v", name, value, most)
}

func validCapacity(capacity int) error {
	return require(capacity >= 1, "capacity is %d: it must be at least 1", capacity)
}

// stable allows for rounding, so that a load written as 1 is refused however it was summed.
func stable(load float64) error {
	return require(load < 1-1e-12, "%w: the load is %.6g, and a queue without a limit needs less than 1",
		ErrUnstable, load)
}
