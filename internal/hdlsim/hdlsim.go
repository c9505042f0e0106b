// Package hdlsim runs the benches that package vectors writes, for tests and for the evidence behind the cores.
package hdlsim

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// ErrFailed is the error of a bench that ran and did not pass.
var ErrFailed = errors.New("the bench failed")

// Command runs a program in a folder and returns all that it printed. The error includes that too.
func Command(dir, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", program, err, out)
	}
	return string(out), err
}

// bench runs a simulation, which must both exit with 0 and say that it passed.
func bench(dir, program string, args ...string) (string, error) {
	out, err := Command(dir, program, args...)
	switch {
	case err != nil && strings.Contains(out, "FAIL"):
		return out, fmt.Errorf("%w:\n%s", ErrFailed, out)
	case err == nil && !strings.Contains(out, "PASS"):
		return out, fmt.Errorf("%s ended without a verdict:\n%s", program, out)
	}
	return out, err
}

// Icarus compiles and runs NAME_tb.v in a folder, with the modules in its rtl folder.
func Icarus(dir, name string, plusargs ...string) (string, error) {
	if _, err := Command(dir, "iverilog", "-y", ".", "-y", "rtl", "-o", name+".vvp", name+"_tb.v"); err != nil {
		return "", err
	}
	return bench(dir, "vvp", append([]string{"-n", name + ".vvp"}, plusargs...)...)
}

// Verilator is [Icarus] for Verilator. Unless fast is set, it builds quickly and runs slowly. Benches in one folder
// share the build of Verilator's library.
func Verilator(dir, name string, fast bool, plusargs ...string) (string, error) {
	optimise := "-O0"
	if fast {
		optimise = "-O2"
	}
	if _, err := Command(dir, "verilator", "--cc", "--exe", "--main", "--timing", "-y", "rtl", name+"_tb.v"); err != nil {
		return "", err
	}
	model := "V" + name + "_tb"
	if _, err := Command(dir, "make", "-C", "obj_dir", "-f", model+".mk", "--assume-old="+model+".mk",
		"OPT_FAST="+optimise, "OPT_GLOBAL="+optimise); err != nil {
		return "", err
	}
	// Registers start with random values, so that a missing reset shows.
	return bench(dir, filepath.Join(".", "obj_dir")+string(filepath.Separator)+model,
		append([]string{"+verilator+rand+reset+2", "+verilator+seed+1"}, plusargs...)...)
}

// GHDL analyses and runs NAME_dut.vhd and NAME_tb.vhd in a folder.
func GHDL(dir, name string, generics ...string) (string, error) {
	if _, err := Command(dir, "ghdl", "-a", "--std=08", name+"_dut.vhd", name+"_tb.vhd"); err != nil {
		return "", err
	}
	return bench(dir, "ghdl", append([]string{"--elab-run", "--std=08", name + "_tb"}, generics...)...)
}

// Police returns the verdicts that the Verilog policer gives under Icarus, at its default widths, with every connection
// on one profile. It works in dir. Times may start anywhere, and must not step back.
func Police(dir string, p *police.Profile, arrivals []police.Arrival) ([]police.Verdict, error) {
	cells := make([]vectors.Cell, len(arrivals))
	for i, a := range arrivals {
		a.Time -= arrivals[0].Time
		cells[i].Arrival = a
	}
	suite, err := vectors.Traffic(vectors.Config{Block: vectors.Police, Profile: p}, cells)
	if err != nil {
		return nil, err
	}
	if _, err := suite.Write(dir, []vectors.Format{vectors.Hex}); err != nil {
		return nil, err
	}
	// The caller judges the answers, so a bench that disagrees with them is no error here.
	out, err := Icarus(dir, "police", "+response=response.csv")
	if err != nil && !errors.Is(err, ErrFailed) {
		return nil, err
	}
	response, err := os.ReadFile(filepath.Join(dir, "response.csv"))
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(strings.NewReader(string(response))).ReadAll()
	if err != nil || len(rows) != len(cells)+1 {
		return nil, fmt.Errorf("the core did not answer all %d cells:\n%s", len(cells), out)
	}
	verdicts := make([]police.Verdict, len(cells))
	for i, row := range rows[1:] {
		verdict, err := strconv.ParseUint(row[len(row)-1], 10, 2)
		if err != nil {
			return nil, fmt.Errorf("the core's verdict on cell %d: %w", i, err)
		}
		verdicts[i] = police.Verdict(verdict)
	}
	return verdicts, nil
}
