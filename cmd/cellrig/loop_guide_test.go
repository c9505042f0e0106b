//go:build slow

package main

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// TestLoopGuide types each command of docs/loop.md in an empty folder. Its output must have the lines shown, but for their
// spacing and what depends on the random numbers.
func TestLoopGuide(t *testing.T) {
	testenv.Tool(t, "verilator", "verilator")
	page, err := os.ReadFile("../../docs/loop.md")
	if err != nil {
		t.Fatal(err)
	}
	figures, dir := regexp.MustCompile(`\d[\d,.e-]*|\s+|got outcome [\w-]+`), t.TempDir()
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	for _, block := range fencePattern.FindAllStringSubmatch(string(page), -1) {
		var output []byte
		for line := range strings.Lines(block[3]) {
			command, isCommand := strings.CutPrefix(line, "$ ")
			switch {
			case block[1] != "console" || line == "...\n":
			case isCommand:
				cmd := exec.CommandContext(t.Context(), "bash", "-c", command)
				cmd.Dir = dir
				output, err = cmd.CombinedOutput()
				if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 && strings.HasSuffix(line, "# exit 1\n") {
					continue
				}
				if err != nil || strings.HasSuffix(line, "# exit 1\n") {
					t.Fatalf("%s%v\n%s", command, err, output)
				}
			case !strings.Contains(figures.ReplaceAllString(string(output), ""), figures.ReplaceAllString(line, "")):
				t.Errorf("no line is like\n%sin\n%s", line, output)
			}
		}
	}
}
