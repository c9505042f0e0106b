package rig_test

import (
	"bufio"
	"encoding/hex"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/child"
	"github.com/cellrig/cellrig/internal/hdlsim"
	"github.com/cellrig/cellrig/internal/testenv"
	"github.com/cellrig/cellrig/rig"
)

var (
	slowBoard = flag.Bool("slow-board", false, "also wait for a stuck design")
	sources   = flag.String("sources", ".", "for tools/evidence: the folder whose board has the bridge")
)

const (
	boardBaud   = 3_000_000 // the fewest clocks to simulate, and the least tolerance
	boardMacros = "-DBIT_CLOCKS=4"
)

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// boardFolder writes a block's core with the bridge round it.
func boardFolder(t *testing.T, block vectors.Block) string {
	dir := filepath.Join(t.TempDir(), "my design")
	_, err := rig.Vectors(t.Context(), rig.VectorsOptions{Block: block, Out: dir, Formats: []vectors.Format{vectors.Hex},
		Random: true, Cells: 1})
	noError(t, err)
	_, err = rig.Board(rig.BoardOptions{Design: dir, Baud: boardBaud})
	noError(t, err)
	return dir
}

func runTool(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	out, err := hdlsim.Command(dir, program, args...)
	noError(t, err)
	return out
}

// compileBoard returns the command that simulates a folder's top level.
func compileBoard(t *testing.T, dir string, block vectors.Block) []string {
	testenv.Tool(t, "iverilog", "iverilog")
	bench, err := filepath.Abs("testdata/board_tb.v")
	noError(t, err)
	runTool(t, dir, "iverilog", "-o", "board.vvp", "-DCELLRIG_LOOP", boardMacros, "-DBOARD="+string(block)+"_board",
		"-y", ".", "-y", "rtl", "-y", filepath.Join(*sources, "board"), "-y", "board", bench)
	return []string{"vvp", "-n", filepath.Join(dir, "board.vvp")}
}

// lineFault gives what arrives in the place of the nth byte of one direction.
type lineFault func(n int, b byte) []byte

func cleanLine(_ int, b byte) []byte { return []byte{b} }

// noisyLine corrupts, loses, doubles or follows with a flag one byte in so many, and counts them.
func noisyLine(seed uint64, oneIn int, faults *atomic.Int64) lineFault {
	rng := rand.New(rand.NewPCG(seed, 0))
	return func(_ int, b byte) []byte {
		if rng.IntN(oneIn) > 0 {
			return []byte{b}
		}
		return [][]byte{{b ^ 1<<rng.IntN(8)}, {}, {b, b}, {b, 0x7e}, {0x7d}}[faults.Add(1)%5]
	}
}

func carry(to io.Writer, from io.Reader, fault lineFault) {
	in := bufio.NewReader(from)
	for n := 0; ; n++ {
		b, err := in.ReadByte()
		if err == nil {
			_, err = to.Write(fault(n, b))
		}
		if err != nil {
			return
		}
	}
}

// openTerminal returns a pseudo-terminal's far end, and the engine that names its near one.
func openTerminal(t *testing.T) (*os.File, string) {
	far, near, err := pty.Open()
	noError(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	_, err = term.MakeRaw(int(near.Fd()))
	noError(t, err)
	return far, fmt.Sprint("serial:", near.Name(), ",baud=", boardBaud)
}

func startBoard(t *testing.T, command []string) *child.Stream {
	board, err := child.StartStream(exec.Command(command[0], command[1:]...), child.OnDescriptor3)
	noError(t, err)
	t.Cleanup(func() { _ = board.Close() })
	return board
}

// plugIn starts a simulated board behind a pseudo-terminal.
func plugIn(t *testing.T, command []string, down, up lineFault) (engine string) {
	far, engine := openTerminal(t)
	board := startBoard(t, command)
	go carry(board, far, down)
	go carry(far, hex.NewDecoder(board), up)
	return engine
}

func scenarioFile(t *testing.T, slots int, body string) rig.Scenario {
	path := filepath.Join(t.TempDir(), "board.yaml")
	noError(t, os.WriteFile(path, fmt.Appendf(nil, "duration: %d slots\nreplications: 2\nwarmup: 0 slots\n%s", slots, body), 0o666))
	return rig.Scenario{Name: path}
}

const (
	boardSources = "link: stm-1\nsources: [{type: poisson, load: 0.4, count: 2}, {type: poisson, load: 0.5, clp: 1}]\n"
	boardQueue   = boardSources + "path: [{stage: queue, discipline: pushout, capacity: 3}]\n"
	boardPON     = "link: pon-600\nsources: [{type: poisson, load: 0.2, count: 3, pcr: 300Mbit/s, terminal: 0-2}]\n" +
		"path: [{stage: pon, terminals: 3, round_trip: 2 slots}]\n"
)

func runOn(t *testing.T, s rig.Scenario, engines rig.Engines) (*rig.RunResult, error) {
	if engines.Timeout == 0 {
		engines.Timeout = time.Minute // a simulator on a loaded machine
	}
	return rig.Run(t.Context(), rig.RunOptions{Scenario: s, Engines: engines})
}

func expectRowsOfGo(t *testing.T, s rig.Scenario, engines rig.Engines) {
	t.Helper()
	want, err := runOn(t, s, rig.Engines{})
	noError(t, err)
	got, err := runOn(t, s, engines)
	noError(t, err)
	if len(got.Devices) != 1 || got.Devices[0].Cells < 5 || got.Devices.Check() != nil {
		t.Errorf("the devices are %+v", got.Devices)
	}
	text := func(r *rig.RunResult) string {
		var b strings.Builder
		noError(t, rig.WriteJSON(&b, r.Rows))
		return b.String()
	}
	if text(got) != text(want) {
		t.Errorf("the rows are\n%s\nand those of Go\n%s", text(got), text(want))
	}
}

func TestBoardServesEachBlock(t *testing.T) {
	for block, body := range map[vectors.Block]string{
		vectors.Police: boardSources +
			"path: [{stage: police, conformance: vbr.3, pcr: 100Mbit/s, scr: 40Mbit/s, mbs: 2}]\n",
		vectors.MAC:      boardPON,
		vectors.Terminal: boardPON,
	} {
		t.Run(string(block), func(t *testing.T) {
			t.Parallel()
			engine := plugIn(t, compileBoard(t, boardFolder(t, block), block), cleanLine, cleanLine)
			expectRowsOfGo(t, scenarioFile(t, 32, body), rig.Engines{Names: []string{engine}})
		})
	}
}

func testNoisyLine(t *testing.T, command []string, slots int) {
	var down, up atomic.Int64
	var notices sync.Map
	engines := rig.Engines{Names: []string{plugIn(t, command, noisyLine(1, 200, &down), noisyLine(2, 150, &up))},
		Notice: func(text string) { notices.Store(strings.Contains(text, "the link repeated"), text) }}
	expectRowsOfGo(t, scenarioFile(t, slots, boardQueue), engines)
	expectRowsOfGo(t, scenarioFile(t, 32, boardQueue), engines) // a second session, on the same board
	notice, told := notices.Load(true)
	if t.Log(down.Load(), "faults down and", up.Load(), "up;", notice); down.Load() < 5 || up.Load() < 5 || !told {
		t.Error("the line was too clean, or the repeats were not told")
	}
}

func TestBoardOnANoisyLine(t *testing.T) {
	t.Parallel()
	testNoisyLine(t, compileBoard(t, boardFolder(t, vectors.Pushout), vectors.Pushout), 32)
}

func TestBoardBlamesAFaultyDesign(t *testing.T) {
	const stuck = " clocks" // it gave no answer in so many, which is not a time-out
	for want, fault := range map[string][2]string{
		"answers that differ":  {"held_q >= capacity_i", "held_q + 1 >= capacity_i"},
		"with no cell waiting": {"valid_o <= busy_q;", "valid_o <= 1'b1;"},
		stuck:                  {"valid_o <= busy_q;", "valid_o <= 1'b0;"},
	} {
		if want == stuck && !*slowBoard {
			continue
		}
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			dir := boardFolder(t, vectors.Pushout)
			noError(t, hdlsim.Plant(filepath.Join(dir, "rtl/cellrig_pushout.v"), fault[0], fault[1]))
			engine := plugIn(t, compileBoard(t, dir, vectors.Pushout), cleanLine, cleanLine)
			result, err := runOn(t, scenarioFile(t, 32, boardQueue), rig.Engines{Names: []string{engine}})
			if err == nil {
				err = result.Devices.Check()
			}
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "link") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func expectLinkFault(t *testing.T, engine string, timeout time.Duration, want string) {
	t.Helper()
	_, err := runOn(t, scenarioFile(t, 32, boardQueue), rig.Engines{Names: []string{engine}, Timeout: timeout})
	if err == nil || !strings.Contains(err.Error(), "a fault of the link and not of the design") || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want a fault of the link with %q", err, want)
	}
}

func TestBoardThatIsNotThere(t *testing.T) {
	for want, answer := range map[string]lineFault{
		"nothing came back": func(int, byte) []byte { return nil },
		"loop-back":         cleanLine,
		"no intact reply":   func(n int, _ byte) []byte { return []byte{byte(37 * n)} },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			far, engine := openTerminal(t)
			go carry(far, far, answer)
			expectLinkFault(t, engine, 3*time.Second, want)
		})
	}
}

func TestBoardThatRestarts(t *testing.T) {
	t.Parallel()
	command := compileBoard(t, boardFolder(t, vectors.Pushout), vectors.Pushout)
	far, engine := openTerminal(t)
	before, after := startBoard(t, command), startBoard(t, command)
	go carry(far, hex.NewDecoder(before), cleanLine)
	go carry(far, hex.NewDecoder(after), cleanLine)
	go func() {
		_, _ = io.CopyN(before, far, 600)
		_, _ = io.Copy(after, far)
	}()
	expectLinkFault(t, engine, 0, "the board has restarted")
}

func TestBoardKeepsTheUsersPins(t *testing.T) {
	dir := boardFolder(t, vectors.FIFO)
	pins := filepath.Join(dir, "board", "hx8k.pcf")
	noError(t, hdlsim.Plant(pins, "B10", "R3"))
	result, err := rig.Board(rig.BoardOptions{Design: dir, Baud: 115200})
	noError(t, err)
	top, _ := os.ReadFile(filepath.Join(dir, "board", "fifo_board.v"))
	if kept, _ := os.ReadFile(pins); fmt.Sprint(result.Kept) != "[hx8k.pcf]" || !strings.Contains(string(kept), "R3") ||
		!strings.Contains(string(top), "= 115200") {
		t.Errorf("kept %v; the pins are\n%s", result.Kept, kept)
	}
	for want, options := range map[string]rig.BoardOptions{
		"cannot make 2500000 baud": {Design: dir, Baud: 2_500_000},
		"unknown board":            {Design: dir, Board: "arty"},
		"holds no police_dut.v":    {Design: dir, Block: "police"},
		"is not a folder":          {Design: pins},
	} {
		if _, err := rig.Board(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
