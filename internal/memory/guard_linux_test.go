//go:build !race

package memory_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/memory"
)

var kept [][]byte

func TestMain(m *testing.M) {
	task := os.Getenv("TASK")
	if task == "" {
		os.Exit(m.Run())
	}
	memory.Guard()
	fmt.Fprintln(os.Stderr, "started")
	for task == "fill" {
		kept = append(kept, make([]byte, 512<<20))
	}
	if task == "panic" {
		panic("a bug")
	}
}

func TestUnderALimit(t *testing.T) {
	for task, want := range map[string]string{
		"end": "", "fill": "cellrig: out of memory: the job needs more than the 4096 MiB", "panic": "panic: a bug",
	} {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", `ulimit -v 4194304; exec "$0"`, os.Args[0])
		cmd.Env = append(os.Environ(), "TASK="+task)
		output, err := cmd.CombinedOutput()
		got := string(output)
		if !strings.HasPrefix(got, "started\n"+want) || (err == nil) != (task == "end") ||
			strings.Contains(got, "goroutine") != (task == "panic") {
			t.Errorf("%s: %v, and said: %s", task, err, got)
		}
	}
}
