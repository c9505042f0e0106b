package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// fault is a change to one core, which the directed case that aims at it must catch.
type fault struct {
	name, caseID, core, right, wrong string
}

func (f fault) plant(dir string) error {
	return hdlsim.Plant(filepath.Join(dir, "rtl", "cellrig_"+f.core+".v"), f.right, f.wrong)
}

// freshBench writes a suite in a new folder.
func freshBench(scratch string, suite *vectors.Suite) (string, error) {
	dir, err := os.MkdirTemp(scratch, "")
	if err == nil {
		_, err = suite.Write(dir, []vectors.Format{vectors.Hex})
	}
	return dir, err
}

var failedCase = regexp.MustCompile(`FAIL case ([a-z0-9-]+)`)

// mutants runs each block's directed suite on its core, first whole and then with each fault.
func mutants(w io.Writer, scratch string, only filter) error {
	const row = "%-8s %-54s %s\n"
	fmt.Fprintf(w, row, "block", "planted fault", "caught by")
	planted, caught := 0, 0
	for _, block := range vectors.Blocks() {
		if !only.has(string(block)) {
			continue
		}
		suite, err := vectors.Directed(vectors.Config{Block: block})
		if err != nil {
			return err
		}
		if cases, err := failedCases(scratch, block, suite); err != nil || len(cases) > 0 {
			return errors.Join(fmt.Errorf("the %s core fails without a fault: %v", block, cases), err)
		}
		for _, f := range faults[block] {
			cases, err := failedCases(scratch, block, suite, f)
			if err != nil {
				return fmt.Errorf("%s: %w", f.name, err)
			}
			planted++
			verdict := "NOT CAUGHT"
			if slices.Contains(cases, f.caseID) {
				caught++
				verdict = f.caseID
			}
			if others := slices.DeleteFunc(cases, func(id string) bool { return id == f.caseID }); len(others) > 0 {
				verdict += fmt.Sprintf(" (and %d more)", len(others))
			}
			fmt.Fprintf(w, row, block, f.name, verdict)
		}
	}
	fmt.Fprintf(w, "\nThe directed suites catch %d of %d planted faults.\n", caught, planted)
	if caught < planted {
		return errors.New("a fault is not caught by the case that aims at it")
	}
	return only.require(planted)
}

func failedCases(scratch string, block vectors.Block, suite *vectors.Suite, faults ...fault) ([]string, error) {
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
