package sim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/hdl"
)

// board is an iCE40 board whose USB chip has a UART.
type board struct {
	Name, Title        string
	FPGA               string // nextpnr's options
	Clock, RX, TX, LED string
}

// boards has the pins that the examples of PicoSoC and IceStorm give. The first is the default.
var boards = []board{
	{"hx8k", "Lattice iCE40-HX8K Breakout Board", "--hx8k --package ct256", "J3", "B10", "B12", "B5"},
	{"icebreaker", "iCEBreaker", "--up5k --package sg48", "35", "6", "9", "37"},
}

const boardClockHz = 12_000_000 // on both

// BoardFolder is where the files of a [BoardProject] belong, inside the design's folder.
const BoardFolder = "board"

// BoardOptions are the options of [NewBoardProject]. Zero values are the defaults.
type BoardOptions struct {
	Block string // needed if the folder has several designs
	Board string
	Baud  int
}

// BoardProject is what builds a bitstream of a design behind the UART bridge.
type BoardProject struct {
	BoardOptions
	Files  map[string][]byte
	Doubts []string
}

// NewBoardProject puts the bridge round the Verilog design in a folder of vectors. It writes nothing.
func NewBoardProject(dir string, options BoardOptions) (*BoardProject, error) {
	name := strings.ToLower(cmp.Or(options.Board, boards[0].Name))
	at := slices.IndexFunc(boards, func(b board) bool { return b.Name == name })
	if at < 0 {
		return nil, fmt.Errorf("unknown board %q: use hx8k or icebreaker, and for another change the pins", options.Board)
	}
	baud := cmp.Or(options.Baud, device.DefaultBaud)
	if err := checkBaud(baud); err != nil {
		return nil, err
	}
	d, err := onlyDesign(dir, strings.ToLower(options.Block))
	if err != nil {
		return nil, err
	}
	sources, err := verilog.findSources(dir, d.top)
	if err != nil {
		return nil, err
	}
	p := &BoardProject{BoardOptions{d.block.Name, name, baud}, map[string][]byte{}, sources.doubts}
	bridge, _ := fs.Glob(hdl.Sources(), BoardFolder+"/*.v")
	for _, file := range bridge {
		if p.Files[path.Base(file)], err = fs.ReadFile(hdl.Sources(), file); err != nil {
			return nil, err
		}
	}
	top := p.Block + "_board.v"
	data := boardData{wiring: d.wiring(), board: boards[at], Baud: baud, ClockHz: boardClockHz,
		Megahertz: boardClockHz / 1e6, TableWord: device.SizeOf(d.block.Settings)}
	if err := data.addSources(sources, append(bridge, path.Join(BoardFolder, top))); err != nil {
		return nil, err
	}
	for file, source := range map[string]string{top: "top.v", name + ".pcf": "pins.pcf", "Makefile": "Makefile", "synth.ys": "synth.ys"} {
		t, err := template.ParseFS(hdl.Sources(), path.Join(BoardFolder, source+".tmpl"))
		if err != nil {
			return nil, err
		}
		var text bytes.Buffer
		if err := t.Execute(&text, data); err != nil {
			return nil, err
		}
		p.Files[file] = text.Bytes()
	}
	return p, nil
}

// checkBaud leaves most of the receiver's tolerance to the other end of the line.
func checkBaud(baud int) error {
	const leastClocks, tolerance = 4, 0.01
	clocks := boardClockHz / float64(baud)
	if whole := math.Round(clocks); whole < leastClocks || math.Abs(clocks/whole-1) > tolerance {
		return fmt.Errorf("the board's 12 MHz cannot make %d baud: use 115200, 921600, 1000000, 2000000 or 3000000", baud)
	}
	return nil
}

func onlyDesign(dir, wanted string) (found *design, err error) {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%q is not a folder: write one with 'cellrig vectors BLOCK --out DIR'", dir)
	}
	var names []string
	for _, block := range device.Blocks() {
		if wanted != "" && block.Name != wanted {
			continue
		}
		d := &design{tools: toolchain{language: verilog}, dir: dir, block: block}
		if err := d.read(); err == nil {
			found, names = d, append(names, block.Name)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	switch {
	case found == nil:
		return nil, fmt.Errorf("%s holds no %s_dut.v of a block that the loop can run: 'cellrig vectors BLOCK --out DIR' writes one",
			dir, cmp.Or(wanted, "BLOCK"))
	case len(names) > 1:
		return nil, fmt.Errorf("%s holds the designs %s, and a board takes one: give --block", dir, strings.Join(names, ", "))
	}
	return found, nil
}

// boardData is what the templates in hdl/board are filled with.
type boardData struct {
	wiring
	board
	Baud, ClockHz, Megahertz int
	TableWord                int      // the first of the table, among the settings
	Options, Reads           []string // of read_verilog
}

// addSources refuses what a Yosys script has no way to quote.
func (b *boardData) addSources(s *sources, bridge []string) error {
	for _, define := range append([]string{loopMacro}, s.defines...) {
		b.Options = append(b.Options, "-D"+define)
	}
	for _, folder := range s.folders {
		// Yosys looks beside the including file anyway, so most folders are not needed.
		if slices.ContainsFunc(s.included, func(name string) bool { return folder == "." || strings.HasPrefix(name, folder) }) {
			b.Options = append(b.Options, "-I"+filepath.ToSlash(folder))
		}
	}
	for _, option := range b.Options {
		if strings.ContainsAny(option, " \t\r\n;#") {
			return fmt.Errorf("%q cannot be given to Yosys: take the space, ; or # out of it", option[2:])
		}
	}
	for _, name := range slices.Concat(s.files, bridge) {
		if name = filepath.ToSlash(name); strings.ContainsAny(name, "\"\r\n\\*?[") {
			return fmt.Errorf("%q cannot be given to Yosys: rename the file", name)
		}
		if !filepath.IsAbs(name) {
			name = "./" + name
		}
		language := ""
		if strings.EqualFold(path.Ext(name), ".sv") {
			language = "-sv "
		}
		b.Reads = append(b.Reads, language+`"`+name+`"`)
	}
	return nil
}
