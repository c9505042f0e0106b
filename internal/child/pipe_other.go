//go:build !linux

package child

import "os"

// resizePipe returns the least that a pipe holds on macOS and Windows, where its size is fixed.
func resizePipe(*os.File, int) int { return 4 << 10 }
