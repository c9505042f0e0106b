package sim

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// loopMacro lets a design declare the ports that only the loop has.
const loopMacro = "CELLRIG_LOOP"

// verilogArguments are the macros, folders and files, which both Verilog compilers take in the same way.
func (b *build) verilogArguments() (args []string) {
	for _, define := range append([]string{loopMacro}, b.defines...) {
		args = append(args, "-D"+define)
	}
	for _, folder := range b.folders {
		args = append(args, "-I"+folder)
	}
	for _, name := range b.files {
		if strings.HasPrefix(name, "-") || strings.HasPrefix(name, "+") {
			name = "./" + name
		}
		args = append(args, name)
	}
	return args
}

func plusargs(vcd string, from uint32) []string {
	if vcd == "" {
		return nil
	}
	return []string{"+vcd=" + vcd, fmt.Sprint("+from=", from)}
}

// compileIcarus tries SystemVerilog first. An older design may use its keywords as names.
func compileIcarus(b *build) error {
	compile := func(generation string) error {
		_, err := b.run(b.dir, "iverilog", slices.Concat([]string{generation, "-s", "cellrig_loop",
			"-o", filepath.Join(b.out, "loop.vvp"), b.harnessPath()}, b.verilogArguments())...)
		return err
	}
	err := compile("-g2012")
	if err != nil && compile("-g2005") == nil {
		return nil
	}
	return err
}

func runIcarus(b *build, vcd string, from uint32) *exec.Cmd {
	return exec.Command("vvp", append([]string{"-n", filepath.Join(b.out, "loop.vvp")}, plusargs(vcd, from)...)...)
}

// verilatorFlags leave lint to the user's own flow, and ignore delays, as synthesis does.
var verilatorFlags = []string{"--cc", "--exe", "-O3", "--no-timing", "--no-MMD", "--assert", "--timescale", "1ns/1ps",
	"-Wno-fatal", "-Wno-lint", "-Wno-style", "-Wno-STMTDLY", "-Wno-ASSIGNDLY", "-Wno-TIMESCALEMOD", "--prefix", "Vdut"}

// compileVerilator builds in a temporary folder, since Verilator's makefile refuses a path with a space.
func compileVerilator(b *build) (err error) {
	objects, err := os.MkdirTemp("", "cellrig-verilator-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(objects)) }()
	harness := filepath.Join(objects, filepath.Base(b.harnessPath()))
	if err := copyFile(b.harnessPath(), harness); err != nil {
		return err
	}
	args := slices.Concat(verilatorFlags, []string{"--top-module", b.block.Name + "_dut", "--Mdir", objects, harness})
	for _, name := range slices.Sorted(maps.Keys(b.Parameters)) {
		args = append(args, fmt.Sprintf("-G%s=%d", name, b.Parameters[name]))
	}
	if b.traced {
		args = append(args, "--trace")
	}
	args = append(args, b.verilogArguments()...)
	if _, err := b.run(b.dir, "verilator", args...); err != nil {
		if _, again := b.run(b.dir, "verilator", append(args, "+1364-2005ext+v")...); again != nil {
			return err
		}
	}
	// Verilator's own library takes longer to compile than most designs, so every build shares one.
	key := fmt.Sprintf("library%x", sha256.Sum256(fmt.Append(nil, b.tool, b.traced, verilatorFlags)))[:24]
	library := kept(b.cache, key)
	if library != "" {
		if err := copyLibrary(library, objects); err != nil {
			return err
		}
	}
	if _, err := b.run(objects, "make", "-s", "-f", "Vdut.mk", fmt.Sprint("-j", runtime.NumCPU()),
		"OPT_FAST=-O2", "OPT_GLOBAL=-O2"); err != nil {
		return err
	}
	if library == "" {
		if library, err = os.MkdirTemp(b.cache, key+"-"); err == nil && copyLibrary(objects, library) == nil {
			_ = os.WriteFile(filepath.Join(library, finished), nil, 0o666) // without it, the next build is only slower
		}
	}
	return copyFile(filepath.Join(objects, "Vdut"), filepath.Join(b.out, "loop"))
}

func copyLibrary(from, to string) error {
	entries, err := os.ReadDir(from)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, "verilated") && strings.HasSuffix(name, ".o") {
			err = errors.Join(err, copyFile(filepath.Join(from, name), filepath.Join(to, name)))
		}
	}
	return err
}

func copyFile(from, to string) error {
	data, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return os.WriteFile(to, data, 0o777)
}

// runVerilator starts registers at seeded random values, so that a missing reset shows, and shows alike in a replay.
func runVerilator(b *build, vcd string, from uint32) *exec.Cmd {
	return exec.Command(filepath.Join(b.out, "loop"),
		append([]string{"+verilator+rand+reset+2", "+verilator+seed+1"}, plusargs(vcd, from)...)...)
}

func (b *build) ghdlArguments(command string, rest ...string) []string {
	return append([]string{command, "--std=08", "-fsynopsys", "-frelaxed", "--workdir=" + b.out}, rest...)
}

func compileGHDL(b *build) error {
	var files []string
	for _, name := range b.files {
		path, err := filepath.Abs(resolve(b.dir, name))
		if err != nil {
			return err
		}
		files = append(files, path)
	}
	_, err := b.run(b.out, "ghdl", b.ghdlArguments("-i", append(files, b.harnessPath())...)...)
	if err == nil {
		_, err = b.run(b.out, "ghdl", b.ghdlArguments("-m", "cellrig_loop")...)
	}
	return err
}

// runGHDL dumps from the start, which is all that GHDL can do. Its GCC and LLVM builds make a program; mcode makes none.
func runGHDL(b *build, vcd string, _ uint32) *exec.Cmd {
	options := []string{"--ieee-asserts=disable"}
	if vcd != "" {
		options = append(options, "--vcd="+vcd)
	}
	if program, err := exec.LookPath(filepath.Join(b.out, "cellrig_loop")); err == nil {
		return exec.Command(program, options...)
	}
	return exec.Command("ghdl", b.ghdlArguments("-r", append([]string{"cellrig_loop"}, options...)...)...)
}
