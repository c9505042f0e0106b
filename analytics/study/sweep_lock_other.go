//go:build !linux && !darwin

package study

import "os"

func lockedByAnother(*os.File) bool { return false }
