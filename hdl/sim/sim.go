// Package sim builds and runs the designs in a folder of vectors under Verilator, Icarus Verilog or GHDL, as devices
// for the emulator's loop.
//
// It wraps the module BLOCK_dut in a harness that speaks the device protocol, and joins each field of a record to the
// port of its name. Builds are kept in the user's cache until a source changes.
package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/child"
)

// Simulator names a simulator as --engine does.
type Simulator string

// The simulators.
const (
	Verilator Simulator = "verilator"
	Icarus    Simulator = "icarus"
	GHDL      Simulator = "ghdl"
)

// maxCopies bounds the processes of one design. Each takes a few megabytes.
const maxCopies = 512

const verilatorWindow = 4096

// toolchain is how one simulator is driven.
type toolchain struct {
	programs, packages []string // that it needs, and the Debian packages that have them
	language           *language
	harness            string // the template's name
	compile            func(b *build) error
	// command runs a finished build. With a VCD file, the build is a traced one.
	command func(b *build, vcd string, from uint32) *exec.Cmd
}

var toolchains = map[Simulator]toolchain{
	Verilator: {[]string{"verilator", "make"}, []string{"verilator", "make", "g++"}, verilog, "loop.cpp", compileVerilator, runVerilator},
	Icarus:    {[]string{"iverilog", "vvp"}, []string{"iverilog"}, verilog, "loop.v", compileIcarus, runIcarus},
	GHDL:      {[]string{"ghdl"}, []string{"ghdl"}, vhdl, "loop.vhd", compileGHDL, runGHDL},
}

// Transports returns a transport for each block that has a design in the folder, in the order of [device.Blocks].
// A design is built when it is first opened. Notice, if not nil, is then told of the build and of any doubt about the sources.
func Transports(simulator Simulator, dir string, notice func(string)) (transports []device.Transport, err error) {
	tools, known := toolchains[simulator]
	switch info, err := os.Stat(dir); {
	case !known:
		return nil, fmt.Errorf("unknown simulator %q", simulator)
	case runtime.GOOS == "windows":
		return nil, errors.New("the simulators' harness needs Linux or macOS: use WSL, or run the device behind tcp:HOST:PORT")
	case err != nil || !info.IsDir():
		return nil, fmt.Errorf("%q is not a folder: write one with 'cellrig vectors BLOCK --out DIR', and give --engine %s:DIR",
			dir, simulator)
	}
	if notice == nil {
		notice = func(string) {}
	}
	for _, block := range device.Blocks() {
		d := &design{simulator: simulator, tools: tools, dir: dir, block: block, notice: notice}
		switch err := d.read(); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, err
		default:
			transports = append(transports, d.transport())
		}
	}
	if transports == nil {
		return nil, fmt.Errorf("%s holds no design for %s: there is no BLOCK_dut%s; 'cellrig vectors BLOCK --out DIR' writes one",
			dir, simulator, tools.language.extensions[0])
	}
	for _, program := range tools.programs {
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("%s is not installed: on Debian, sudo apt-get install %s", program, strings.Join(tools.packages, " "))
		}
	}
	return transports, nil
}

// design is one block's module in a folder.
type design struct {
	simulator Simulator
	tools     toolchain
	dir, top  string // top is the file that holds BLOCK_dut
	block     *device.Block
	notice    func(string)
	vectors.Attachment

	mu     sync.Mutex
	builds [2]*build // plain and traced
}

// placeholder is in the VHDL file of a block until the user puts a design there.
const placeholder = `assert false report "instantiate your design`

// read finds the design's file, ports and limits. Without a design, the error is [fs.ErrNotExist].
func (d *design) read() error {
	block, err := vectors.ParseBlock(d.block.Name)
	if err != nil {
		return fs.ErrNotExist
	}
	var text []byte
	for _, extension := range slices.Backward(d.tools.language.extensions) { // the user's .sv before our .v
		d.top = d.block.Name + "_dut" + extension
		if text, err = os.ReadFile(filepath.Join(d.dir, d.top)); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	if err != nil {
		return err
	}
	code := d.tools.language.comment.ReplaceAllString(string(text), " ")
	if strings.Contains(string(text), placeholder) && strings.Contains(code, "assert false") {
		return fs.ErrNotExist
	}
	stated, err := vectors.ReadDesign(d.dir, block)
	if err != nil {
		return err
	}
	if d.Attachment, err = vectors.Attach(block, stated); err != nil {
		return fmt.Errorf("%s: %w", filepath.Join(d.dir, vectors.DesignFile(block)), err)
	}
	declared := d.tools.language.portsOf(code, d.block.Name+"_dut")
	for port, bits := range d.Optional {
		if declared[port] {
			d.Ports[port] = bits
		}
	}
	if d.Ports["entry_o"] > 0 {
		d.Limits.Spacings = 0
	}
	if d.simulator == Verilator { // so fast that it would wait for requests
		d.Limits.Window = cmp.Or(d.Limits.Window, verilatorWindow)
	}
	d.Limits.Polling = d.Ports["polling_i"] > 0
	return nil
}

func (d *design) transport() device.Transport {
	return device.Transport{
		Name: fmt.Sprint(d.simulator, ":", d.dir), Copies: maxCopies, Greeting: d.Limits.Greeting(d.block.Name),
		Open:       func(ctx context.Context) (io.ReadWriteCloser, error) { return d.open(ctx, "", 0) },
		OpenTraced: d.open,
		Remedy: func(e *device.LimitError) string {
			if e.Limit == "spacings" || e.Limit == "polling" {
				return fmt.Sprintf("give %s the ports that a new mac_dut.v has under CELLRIG_LOOP", filepath.Join(d.dir, d.top))
			}
			return fmt.Sprintf("if it can do that, write %q in %s", e.Limit+": "+e.Need,
				filepath.Join(d.dir, vectors.DesignFile(vectors.Block(d.block.Name))))
		},
	}
}

func (d *design) open(ctx context.Context, vcd string, from uint32) (_ io.ReadWriteCloser, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	b, traced := &d.builds[0], vcd != "" && d.simulator == Verilator // the others can always trace
	if traced {
		b = &d.builds[1]
	}
	if *b == nil {
		if *b, err = d.build(ctx, traced); err != nil {
			return nil, err
		}
	}
	cmd := d.tools.command(*b, vcd, from)
	cmd.Dir = d.dir // for the design's own $readmemh
	return child.StartStream(cmd, child.OnDescriptor3)
}
