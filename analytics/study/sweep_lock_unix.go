//go:build linux || darwin

package study

import (
	"errors"
	"os"
	"syscall"
)

// lockedByAnother locks a file until it is closed. Some cluster file systems have no locks, which is no error.
func lockedByAnother(file *os.File) bool {
	return errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
