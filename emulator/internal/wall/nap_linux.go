package wall

import (
	"time"

	"golang.org/x/sys/unix"
)

const oversleep = 200 * time.Microsecond

// Nap sleeps for about d, and may wake early. time.Sleep would round a short d up to a millisecond.
func Nap(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&span, nil) // it fails only when a signal cuts it short
}
