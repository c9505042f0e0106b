package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// These tests hold the promise that scripts and stored files of every release keep working. Each folder of
// testdata/release was written by that release itself: see tools/scripts/pin-release.

var pinWith = flag.String("pin", "", "record the JSON of this `PROGRAM` for each release that has no record yet")

// release is a scratch copy of what one release stored.
type release struct {
	*testing.T
	source, dir string
}

func eachRelease(t *testing.T, test func(r release)) {
	t.Parallel()
	sources, _ := filepath.Glob("testdata/release/*")
	if len(sources) == 0 {
		t.Fatal("no release is pinned")
	}
	for _, source := range sources {
		t.Run(filepath.Base(source), func(t *testing.T) {
			r := release{t, source, t.TempDir()}
			if err := os.CopyFS(r.dir, os.DirFS(source)); err != nil {
				t.Fatal(err)
			}
			test(r)
		})
	}
}

func (r release) lines(name string) []string {
	text, err := os.ReadFile(filepath.Join(r.dir, name))
	if err != nil {
		r.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

// run requires the exit status 0, and returns standard output and standard error.
func (r release) run(program, arguments string) (stdout, stderr string) {
	r.Helper()
	var errorOutput bytes.Buffer
	cmd := exec.CommandContext(r.Context(), program, strings.Fields(arguments)...)
	cmd.Dir, cmd.Stderr = r.dir, &errorOutput
	output, err := cmd.Output()
	if err != nil {
		r.Errorf("%s %s: %v\n%s%s", program, arguments, err, output, &errorOutput)
	}
	return string(output), errorOutput.String()
}

func (r release) expect(arguments, want string) {
	r.Helper()
	if stdout, stderr := r.run("cellrig", arguments); !strings.Contains(stdout+stderr, want) {
		r.Errorf("cellrig %s does not say %q:\n%s%s", arguments, want, stdout, stderr)
	}
}

func TestReleasedCommandsAndFlags(t *testing.T) {
	eachRelease(t, func(r release) {
		root := newRootCommand()
		for _, line := range r.lines("flags.txt") {
			path, flags, _ := strings.Cut(line, "--")
			cmd, rest, err := root.Find(strings.Fields(path))
			if err != nil || len(rest) > 0 {
				r.Errorf("the command %q is lost", path)
				continue
			}
			cmd.InitDefaultHelpFlag()
			cmd.InitDefaultVersionFlag()
			name, short, _ := strings.Cut(flags, " -")
			if flag := cmd.Flag(name); name != "" && (flag == nil || short != "" && flag.Shorthand != short) {
				r.Errorf("the flag of %q is lost", line)
			}
		}
	})
}

func TestReleasedVerilogPorts(t *testing.T) {
	eachRelease(t, func(r release) {
		for _, line := range r.lines("ports.txt") {
			port := strings.Fields(line) // module, direction, name
			text, err := os.ReadFile(filepath.Join("..", "..", "hdl", "rtl", port[0]+".v"))
			header, _, _ := strings.Cut(string(text), "\n);")
			if err != nil || !regexp.MustCompile(`(?m)^ *`+port[1]+`\b[^/\n]*\b`+port[2]+`\b`).MatchString(header) {
				r.Errorf("%s has lost its %s %s", port[0], port[1], port[2])
			}
		}
	})
}

func TestReleasedFilesOpen(t *testing.T) {
	eachRelease(t, func(r release) {
		scenarios, _ := os.ReadDir(filepath.Join(r.dir, "scenarios"))
		for _, s := range scenarios {
			r.expect("run scenarios/"+s.Name()+" --set duration=2e4 --set warmup=0 --threads 1", "offered")
		}
		for _, contracts := range []string{"contracts.yaml", "contracts.csv"} {
			for _, capture := range []string{"link.csv", "link.erf", "link.pcap", "link.pcapng"} {
				r.expect("police "+capture+" --contracts "+contracts+" --check --json", `"passed": 6`)
			}
		}
		r.expect("verify --pcr 2Mbit/s --cdvt 250us --before stimulus.csv.zst --after response.csv.zst --json", `"verdict": "pass"`)
		r.expect("merge shard-2.json shard-1.json --csv", ",2,4,")
		r.expect("sweep scenarios/batch-fifo.yaml --vary duration=2e4,3e8 --out killed.json", "points finished earlier: 1")
		r.expect("merge killed.json --csv", ","+filepath.Base(r.source)+",")
	})
}

func TestReleasedVectorsAndWrappers(t *testing.T) {
	compiler, simulator := testenv.Tool(t, "iverilog", "iverilog"), testenv.Tool(t, "vvp", "iverilog")
	eachRelease(t, func(r release) {
		r.dir = filepath.Join(r.dir, "vectors")
		wrappers, _ := filepath.Glob(filepath.Join(r.dir, "*_dut.v"))
		for _, path := range wrappers {
			block, wrapper := strings.TrimSuffix(filepath.Base(path), "_dut.v"), r.lines(filepath.Base(path))
			r.expect(fmt.Sprintf("vectors check %s.json %[1]s.csv", block), "PASS")
			r.run("cellrig", "vectors "+block+" --random --cells 300 --out . --formats hex")
			r.run(compiler, "-y . -y rtl -o sim "+block+"_tb.v")
			if output, _ := r.run(simulator, "sim"); !strings.Contains(output, "PASS") || !slices.Equal(wrapper, r.lines(block+"_dut.v")) {
				r.Errorf("%s: the release's wrapper was changed, or fails:\n%s", block, output)
			}
		}
	})
}

// exactCommands must give the same values as the release. Of the others, whose figures come from chance, a clock or an
// estimate, only the fields and the names of the metrics must stay.
var (
	exactCommands = []string{
		"police link.csv --pcr 1000 --cdvt 250us", "police link.pcap --contracts contracts.yaml", "convert link.csv o.erf",
		"inspect link.csv --scr 500 --histograms", "vectors police --pcr 2Mbit/s --registers",
		"vectors check vectors/police.json vectors/police.csv", "predict batch-fifo load=0.8 capacity=10",
		"size buffer batch-fifo load=0.8 loss=1e-9", "merge shard-1.json shard-2.json",
	}
	otherCommands = []string{
		"run --set duration=1e5 --set queue.capacity=4", "run pon-request-permit --set duration=1e5 --set warmup=0",
		"run rare-loss --rare --budget 1e6 --set duration=1e5", "run --trace link.csv", "example", "sweep", "predict", "size",
		"sweep pushout --set duration=1e4 --vary queue.capacity=3,4", "live pushout --set warmup=0 --duration 1ms",
		"verify --pcr 2Mbit/s --cdvt 250us --before stimulus.csv.zst --after response.csv.zst",
		"verify --pcr 1000 --write-stimulus s.csv", "vectors police --trace link.csv --pcr 1000 --out v",
		"inspect link.csv --fit onoff",
	}
)

// flatten lists a document's leaves, each with its path and either its value or its type.
func flatten(into map[string]bool, path string, node any, exact bool) {
	switch node := node.(type) {
	case map[string]any:
		for key, child := range node {
			flatten(into, path+"."+key, child, exact && key != "version" && key != "warnings")
		}
	case []any:
		for i, child := range node {
			index := ""
			if exact && len(node) <= 16 { // longer lists are held as sets, to keep the record small
				index = fmt.Sprint(i)
			}
			flatten(into, path+"["+index+"]", child, exact && index != "")
		}
	case float64:
		if into[path] = true; exact {
			into[fmt.Sprintf("%s = %.9g", path, node)] = true
		}
	default:
		if into[path] = true; exact || strings.HasSuffix(path, ".metric") {
			into[fmt.Sprintf("%s = %q", path, fmt.Sprint(node))] = true
		}
	}
}

func (r release) jsonFacts(program string) map[string]bool {
	facts := map[string]bool{}
	for i, command := range slices.Concat(exactCommands, otherCommands) {
		var document any
		output, _ := r.run(program, command+" --json")
		if err := json.Unmarshal([]byte(output), &document); err != nil {
			r.Errorf("%s: %v", command, err)
		}
		flatten(facts, command+": ", document, i < len(exactCommands))
	}
	return facts
}

func TestReleasedJSON(t *testing.T) {
	eachRelease(t, func(r release) {
		record := filepath.Join(r.source, "json.txt")
		if _, err := os.Stat(record); errors.Is(err, os.ErrNotExist) && *pinWith != "" {
			facts := slices.Sorted(maps.Keys(r.jsonFacts(*pinWith)))
			if err := os.WriteFile(record, []byte(strings.Join(facts, "\n")+"\n"), 0o666); err != nil {
				r.Fatal(err)
			}
			return
		}
		facts := r.jsonFacts("cellrig")
		for _, fact := range r.lines("json.txt") {
			if !facts[fact] {
				r.Errorf("lost or changed: %s", fact)
			}
		}
	})
}
