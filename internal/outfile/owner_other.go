//go:build !linux && !darwin

package outfile

import (
	"errors"
	"io/fs"
	"os"
)

func duplicate(int, string) (*os.File, error) { return nil, errors.ErrUnsupported }

func adopt(*os.File, string, fs.FileInfo) bool { return true }
