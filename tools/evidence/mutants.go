package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// fault is a change to one core, which the directed case or the test that aims at it must catch.
type fault struct {
	name, caseID, core, right, wrong string
}

func (f fault) plant(dir string) error {
	folder := "rtl"
	if strings.HasPrefix(f.core, "bridge") {
		folder = "board"
	}
	return hdlsim.Plant(filepath.Join(dir, folder, "cellrig_"+f.core+".v"), f.right, f.wrong)
}

// freshBench writes a suite in a new folder.
func freshBench(scratch string, suite *vectors.Suite) (string, error) {
	dir, err := os.MkdirTemp(scratch, "")
	if err == nil {
		_, err = suite.Write(dir, []vectors.Format{vectors.Hex})
	}
	return dir, err
}

const mutantRow = "%-13s %-54s %s"

// trial returns the cases or tests that fail once the faults are planted.
type trial func(faults ...fault) ([]string, error)

// mutants plants each fault in turn. What must catch it has to pass without it.
func mutants(w io.Writer, scratch string, only filter) error {
	var checks []check
	for _, block := range vectors.Blocks() {
		if !only.has(string(block)) || faults[block] == nil {
			continue
		}
		suite, err := vectors.Directed(vectors.Config{Block: block})
		if err != nil {
			return err
		}
		run := vectorTrial(scratch, block, suite)
		whole := passes(run)
		for _, f := range faults[block] {
			checks = append(checks, mutant(string(block), f, run, whole))
		}
	}
	programs, wholes := map[string]func() (string, error){}, map[string]func() error{}
	for _, group := range benchFaults {
		if !only.has(group.name) {
			continue
		}
		if programs[group.pkg] == nil {
			programs[group.pkg] = sync.OnceValues(func() (string, error) { return buildTests(scratch, group.pkg) })
		}
		for _, f := range group.faults {
			run := testTrial(scratch, group.pkg, programs[group.pkg], f.caseID)
			if wholes[f.caseID] == nil {
				wholes[f.caseID] = passes(run)
			}
			checks = append(checks, mutant(group.name, f, run, wholes[f.caseID]))
		}
	}
	fmt.Fprintf(w, mutantRow+"\n", "core", "planted fault", "caught by")
	if err := errors.Join(runChecks(w, checks), only.require(len(checks))); err != nil {
		return err
	}
	fmt.Fprintf(w, "\nAll %d planted faults are caught.\n", len(checks))
	return nil
}

// passes runs a trial with no fault, once.
func passes(run trial) func() error {
	return sync.OnceValue(func() error {
		failed, err := run()
		if len(failed) > 0 {
			return fmt.Errorf("%v fail without a fault", failed)
		}
		return err
	})
}

func mutant(group string, f fault, run trial, whole func() error) check {
	return func() (string, error) {
		failed, err := run(f)
		if err = errors.Join(err, whole()); err != nil {
			return "", fmt.Errorf("%s: %s: %w", group, f.name, err)
		}
		verdict := f.caseID
		if !slices.Contains(failed, f.caseID) {
			verdict, err = "NOT CAUGHT", fmt.Errorf("%s: %s is not caught by %s", group, f.name, f.caseID)
		}
		if others := slices.DeleteFunc(failed, func(id string) bool { return id == f.caseID }); len(others) > 0 {
			verdict += fmt.Sprintf(" (and %d more)", len(others))
		}
		return fmt.Sprintf(mutantRow, group, f.name, verdict), err
	}
}

var failedCase = regexp.MustCompile(`FAIL case ([a-z0-9-]+)`)

func vectorTrial(scratch string, block vectors.Block, suite *vectors.Suite) trial {
	return func(faults ...fault) ([]string, error) {
		dir, err := freshBench(scratch, suite)
		for _, f := range faults {
			err = errors.Join(err, f.plant(dir))
		}
		if err != nil {
			return nil, err
		}
		out, err := hdlsim.Icarus(dir, string(block))
		var cases []string
		for _, match := range failedCase.FindAllStringSubmatch(out, -1) {
			cases = append(cases, match[1])
		}
		if len(cases) == 0 {
			return nil, err
		}
		return cases, nil
	}
}

func buildTests(scratch, pkg string) (string, error) {
	program := filepath.Join(scratch, pkg+".test")
	_, err := hdlsim.Command(pkg, "go", "test", "-c", "-o", program)
	return program, err
}

// testTrial runs one Go test on a copy of the sources. A fault that does not compile has not been caught.
func testTrial(scratch, pkg string, program func() (string, error), test string) trial {
	return func(faults ...fault) ([]string, error) {
		dir, err := freshSources(scratch)
		for _, f := range faults {
			err = errors.Join(err, f.plant(dir))
		}
		tests, buildErr := program()
		if err = errors.Join(err, buildErr); err != nil {
			return nil, err
		}
		out, err := hdlsim.Command(pkg, tests, "-sources", dir, "-test.v", "-test.run", "^"+strings.ReplaceAll(test, "/", "$/^")+"$")
		switch {
		case strings.Contains(out, "--- PASS: "+test+" "):
			return nil, err
		case strings.Contains(out, "--- FAIL: "+test+" ") && !strings.Contains(out, "iverilog: "):
			return []string{test}, nil
		}
		return nil, fmt.Errorf("%s did not run:\n%s", test, out)
	}
}
