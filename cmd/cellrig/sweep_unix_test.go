//go:build linux || darwin

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestKilledSweepResumes(t *testing.T) {
	dir := t.TempDir()
	sweep := func(flags ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "cellrig", append([]string{"sweep", "pushout", "--threads", "1",
			"--vary", "duration=1e4,2e4,3e4,3e7,4e4"}, flags...)...) // the long point holds the sweep for the signal
		cmd.Dir = dir
		return cmd
	}
	read := func(name string) []byte {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		return data
	}
	points := func() int { return bytes.Count(read("a.csv.journal"), []byte("\n")) - 2 }
	expect := func(want string, flags ...string) {
		t.Helper()
		if output, _ := sweep(flags...).CombinedOutput(); !strings.Contains(string(output), want) {
			t.Fatalf("with %q, want %q in:\n%s", flags, want, output)
		}
	}

	victim := sweep("--out", "a.csv")
	if err := victim.Start(); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); points() < 2; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the journal did not grow")
		}
	}
	_ = victim.Process.Signal(syscall.SIGSTOP)
	expect("still running", "--out", "a.csv")
	_ = victim.Process.Kill()
	if err := victim.Wait(); err == nil || read("a.csv") != nil {
		t.Fatalf("the killed sweep ended with %v, and left %q", err, read("a.csv"))
	}

	journal := read("a.csv.journal")
	journal = journal[:bytes.LastIndexByte(journal, '\n')-100] // tears the last record
	if err := os.WriteFile(filepath.Join(dir, "a.csv.journal"), journal, 0o600); err != nil {
		t.Fatal(err)
	}
	expect("differs in the settings", "--out", "a.csv", "--seed", "2")
	expect("differs in the grid", "--out", "a.csv", "--vary", "gold.load=0.5")
	expect(fmt.Sprintf("points finished earlier: %d ", points()), "--out", "a.csv")
	expect("at 5 points", "--out", "b.csv")
	if a := read("a.csv"); len(a) == 0 || !bytes.Equal(a, read("b.csv")) || read("a.csv.journal") != nil {
		t.Error("the resumed sweep differs from an unbroken one, or left its journal")
	}
}
