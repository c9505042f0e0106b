package child

import (
	"os"

	"golang.org/x/sys/unix"
)

// resizePipe asks for at least a size, and returns the bytes that the pipe then holds. A user with many pipes gets less
// than the usual 64 KiB.
func resizePipe(pipe *os.File, want int) (size int) {
	size = os.Getpagesize()
	if raw, err := pipe.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if now, err := unix.FcntlInt(fd, unix.F_GETPIPE_SZ, 0); err == nil {
				size = now
			}
			if size < want {
				if now, err := unix.FcntlInt(fd, unix.F_SETPIPE_SZ, want); err == nil {
					size = now
				}
			}
		})
	}
	return size
}
