//go:build linux || darwin

package outfile

import (
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// duplicate returns a file that shares a descriptor's offset and its appending.
func duplicate(descriptor int, name string) (*os.File, error) {
	if descriptor == syscall.Stderr {
		descriptor = int(os.Stderr.Fd()) // package memory may have moved it
	}
	copied, err := unix.FcntlInt(uintptr(descriptor), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(copied), name), nil
}

// adopt gives a new file the owner and group of the one that it will replace. It reports false if it cannot, or if the
// old file has what a new one would lose: another link, an access list or other extended attributes.
func adopt(file *os.File, target string, existing fs.FileInfo) bool {
	old, ok := existing.Sys().(*syscall.Stat_t)
	if !ok {
		return true
	}
	names := make([]byte, 4096)
	size, _ := unix.Listxattr(target, names)
	for name := range strings.SplitSeq(string(names[:max(size, 0)]), "\x00") {
		if name != "" && !strings.HasPrefix(name, "security.") { // the system labels new files too
			return false
		}
	}
	return old.Nlink == 1 && file.Chown(int(old.Uid), int(old.Gid)) == nil
}
