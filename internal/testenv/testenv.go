// Package testenv skips tests that need something the machine lacks, and says how to get it.
// In CI such a test fails instead.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Skip skips the test, or fails it in CI. The remedy is the command that would enable it.
func Skip(t testing.TB, missing, remedy string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("needs %s; to enable: %s", missing, remedy)
	}
	t.Skipf("needs %s; to enable: %s", missing, remedy)
}

// Tool returns the path of a program from a Debian package.
func Tool(t testing.TB, name, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Skip(t, name, "sudo apt-get install "+debianPackage)
	}
	return path
}

// Root requires the privilege to load BPF programs and make network namespaces.
func Root(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		Skip(t, "root on Linux", "sudo make test")
	}
}

// Capture returns the path of a real capture in the folder that CELLRIG_CAPTURES names. The captures are not part of
// the project, so without that variable the test is skipped even in CI.
func Capture(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("CELLRIG_CAPTURES")
	if dir == "" {
		t.Skipf("needs the capture %s; to enable: CELLRIG_CAPTURES=FOLDER make test", name)
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("CELLRIG_CAPTURES is set, but: %v", err)
	}
	return path
}
