// Package wall is real time, for the parts of the emulator that keep pace with it.
package wall

import (
	"context"
	"time"

	"github.com/cellrig/cellrig/datapath"
)

var origin = time.Now()

// Now returns Unix nanoseconds on a clock that does not step when the system's time is set.
func Now() datapath.Tick { return datapath.Tick(origin.UnixNano() + int64(time.Since(origin))) }

// Offset returns what to add to another clock's nanoseconds to get those of Now. Of a few tries it keeps the one that
// was least disturbed.
func Offset(other func() int64) datapath.Tick {
	var offset, narrowest datapath.Tick
	for try := range 3 {
		before, reading, after := Now(), datapath.Tick(other()), Now()
		if try == 0 || after-before < narrowest {
			offset, narrowest = before+(after-before)/2-reading, after-before
		}
	}
	return offset
}

// SleepUntil returns at the time or some tens of microseconds after it, or with an error when ctx is done.
func SleepUntil(ctx context.Context, at datapath.Tick) error {
	const longestNap = 20 * time.Millisecond
	for ctx.Err() == nil {
		left := time.Duration(at - Now())
		if left <= 0 {
			return nil
		}
		Nap(min(left, longestNap))
	}
	return ctx.Err()
}

// SpinUntil is SleepUntil, but keeps the processor for the last stretch so as to return on time.
func SpinUntil(ctx context.Context, at datapath.Tick) error {
	err := SleepUntil(ctx, at-datapath.Tick(oversleep))
	for err == nil && Now() < at {
		continue
	}
	return err
}
