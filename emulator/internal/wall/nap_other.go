//go:build !linux

package wall

import "time"

const oversleep = 2 * time.Millisecond

// Nap sleeps for about d.
func Nap(d time.Duration) { time.Sleep(d) }
