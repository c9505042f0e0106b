package hdl_test

import (
	"flag"
	"fmt"
	"maps"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// These flags are for make mutants and make hdl-verilator, which run the benches in testdata in other ways.
var (
	sourcesFlag   = flag.String("sources", ".", "the folder that holds rtl and example")
	verilatorFlag = flag.String("verilator", "", "run the benches under Verilator, and build them in this folder")
)

// event is a line of a bench's log: a word, then numbers.
type event struct {
	kind   string
	values []*big.Int
}

func (e event) int(i int) int { return int(e.values[i].Int64()) }

func (e event) String() string { return fmt.Sprint(e.kind, " ", e.values) }

func execute(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

// compile builds testdata/NAME.v, and returns the command that runs it.
func compile(t *testing.T, dir, name string, parameters map[string]int) []string {
	sources := must(filepath.Abs(*sourcesFlag))(t)
	args := []string{"-y", filepath.Join(sources, "rtl"), "-y", filepath.Join(sources, "example"),
		must(filepath.Abs(filepath.Join("testdata", name+".v")))(t)}
	set := func(option string) {
		for _, key := range slices.Sorted(maps.Keys(parameters)) {
			args = append(args, fmt.Sprint(option, key, "=", parameters[key]))
		}
	}
	if *verilatorFlag == "" {
		testenv.Tool(t, "iverilog", "iverilog")
		set("-P" + name + ".")
		execute(t, dir, "iverilog", append([]string{"-o", "bench.vvp"}, args...)...)
		return []string{"vvp", "-n", "bench.vvp"}
	}
	set("-G")
	// The models share a folder, and so the build of Verilator's library.
	model := "V" + name + strings.NewReplacer("map", "", "[", "_", "]", "", ":", "", " ", "").Replace(fmt.Sprint(parameters))
	execute(t, *verilatorFlag, "verilator", append(args, "--cc", "--exe", "--main", "--timing", "--Mdir", ".", "-Wno-lint",
		"--prefix", model)...)
	optimise := "-O0"
	if name == "steady_source_tb" { // the only one that runs for longer than it builds
		optimise = "-O1"
	}
	execute(t, *verilatorFlag, "make", "-f", model+".mk", "--assume-old="+model+".mk", "OPT_FAST="+optimise, "OPT_GLOBAL=-O0")
	// Registers start with random values, so that a missing reset shows.
	return []string{filepath.Join(*verilatorFlag, model), "+verilator+rand+reset+2", "+verilator+seed+1"}
}

// simulate runs a bench on some files, and returns its log.
func simulate(t *testing.T, name string, parameters map[string]int, files map[string]string) []event {
	dir := t.TempDir()
	for file, text := range files {
		must(file, os.WriteFile(filepath.Join(dir, file), []byte(text), 0o666))(t)
	}
	command := compile(t, dir, name, parameters)
	if out := execute(t, dir, command[0], command[1:]...); !strings.Contains(out, "PASS") {
		t.Fatalf("the bench ended without a verdict:\n%s", out)
	}
	var log []event
	for line := range strings.Lines(string(must(os.ReadFile(filepath.Join(dir, "events.log")))(t))) {
		words := strings.Fields(line)
		e := event{kind: words[0]}
		for _, word := range words[1:] {
			value, ok := new(big.Int).SetString(word, 0)
			if !ok {
				t.Fatalf("an output is undefined: %s", line)
			}
			e.values = append(e.values, value)
		}
		log = append(log, e)
	}
	return log
}

// only returns the events of one kind.
func only(log []event, kind string) []event {
	return slices.DeleteFunc(slices.Clone(log), func(e event) bool { return e.kind != kind })
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}
