package hdl_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
	"github.com/cellrig/cellrig/internal/testenv"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// written puts a suite in a new folder.
func written(t *testing.T, suite *vectors.Suite) string {
	dir := t.TempDir()
	must(suite.Write(dir, []vectors.Format{vectors.JSON, vectors.Hex}))(t)
	return dir
}

// checked judges the response that a bench wrote.
func checked(t *testing.T, dir string, block vectors.Block) vectors.Result {
	read := func(name string) *strings.Reader {
		return strings.NewReader(string(must(os.ReadFile(filepath.Join(dir, name)))(t)))
	}
	return must(must(vectors.ReadExpected(read(string(block) + ".json")))(t).Check(read("response.csv")))(t)
}

var (
	narrow = vectors.Widths{TimeBits: 12, FractionBits: 1, LevelBits: 4, Connections: 1, Capacity: 1, Terminals: 1}
	odd    = vectors.Widths{TimeBits: 17, FractionBits: 9, LevelBits: 13, Connections: 5, Capacity: 6, Terminals: 19}
	wide   = vectors.Widths{TimeBits: 64, FractionBits: 48, LevelBits: 60, Connections: 16, Capacity: 16, Terminals: 16}
)

func TestCoresUnderIcarus(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	for _, block := range vectors.Blocks() {
		for name, widths := range map[string]vectors.Widths{"default": {}, "narrow": narrow, "odd": odd, "wide": wide} {
			if block == vectors.HEC && name != "default" {
				continue
			}
			t.Run(string(block)+"/"+name, func(t *testing.T) {
				config := vectors.Config{Block: block, Widths: widths}
				dir := written(t, must(vectors.Directed(config))(t))
				must(hdlsim.Icarus(dir, string(block), "+response=response.csv"))(t)
				if result := checked(t, dir, block); !result.Passed() {
					t.Errorf("the bench passed, and its response did not: %+v", result)
				}
				if name != "default" || block == vectors.HEC {
					must(hdlsim.Icarus(written(t, must(vectors.Random(config, 2000, 1))(t)), string(block), "+idle=30"))(t)
				}
			})
		}
	}
}

func TestCoresUnderVerilator(t *testing.T) {
	testenv.Tool(t, "verilator", "verilator")
	testenv.Tool(t, "g++", "g++")
	dir := t.TempDir()
	for _, block := range vectors.Blocks() {
		must(must(vectors.Directed(vectors.Config{Block: block}))(t).Write(dir, []vectors.Format{vectors.Hex}))(t)
		must(hdlsim.Verilator(dir, string(block), false))(t)
	}
	t.Run("capture", func(t *testing.T) {
		reader := must(trace.Open(testenv.Capture(t, "large_legacy.gz"), trace.Options{}))(t)
		defer func() { must(t, reader.Close())(t) }()
		recording := must(vectors.RecordTrace(reader, reader.Clock(), vectors.MaxCells))(t)
		contract := must(police.ContractText{PCR: "1000", CDVT: "10ms"}.Parse())(t)
		config := vectors.Config{Block: vectors.Police, Profile: must(contract.Profile(reader.Clock()))(t)}
		must(must(vectors.Traffic(config, recording.Cells))(t).Write(dir, []vectors.Format{vectors.Hex}))(t)
		must(hdlsim.Verilator(dir, "police", false, "+response=response.csv"))(t)
		// The count is that of a separate implementation, for the capture's main connection; the others lose none.
		response := string(must(os.ReadFile(filepath.Join(dir, "response.csv")))(t))
		if cells, dropped := strings.Count(response, "traffic"), strings.Count(response, ",2\n"); cells != 31249 ||
			dropped != 1817 {
			t.Errorf("the core dropped %d of %d cells, want 1817 of 31249", dropped, cells)
		}
	})
}

func breakFile(t *testing.T, path, right, wrong string) {
	t.Helper()
	must(path, hdlsim.Plant(path, right, wrong))(t)
}

func TestBenchesNameTheFailure(t *testing.T) {
	const want = "FAIL case equality-conforms, cell 1 (time 5, connection 0, clp 0): expected verdict pass, got drop\n" +
		"     this case catches a strict comparison\n"
	for _, c := range []struct {
		tool, file, right, strict, response string
		run                                 func(dir, name string, args ...string) (string, error)
	}{
		{"iverilog", "rtl/cellrig_gcra.v", "> limit_fraction_i", ">= limit_fraction_i", "+response=response.csv",
			hdlsim.Icarus},
		{"ghdl", "police_dut.vhd", "peak(connection) > arrival", "peak(connection) >= arrival",
			"-gRESPONSE=response.csv", hdlsim.GHDL},
	} {
		t.Run(c.tool, func(t *testing.T) {
			testenv.Tool(t, c.tool, c.tool)
			dir := written(t, must(vectors.Directed(vectors.Config{Block: vectors.Police, Widths: odd}))(t))
			must(c.run(dir, "police", c.response))(t)
			if !checked(t, dir, vectors.Police).Passed() {
				t.Error("the bench passed, and its response did not")
			}
			breakFile(t, filepath.Join(dir, c.file), c.right, c.strict)
			if out, err := c.run(dir, "police", c.response); !errors.Is(err, hdlsim.ErrFailed) ||
				!strings.Contains(out, want) {
				t.Errorf("got %v, want a failure with:\n%s", err, want)
			}
			failures := checked(t, dir, vectors.Police).Failures
			if !slices.ContainsFunc(failures, func(f vectors.Failure) bool { return f.String()+"\n" == want }) {
				t.Errorf("the response's failures are %v, want:\n%s", failures, want)
			}
		})
	}
}

func TestBenchFailsASilentOrUndrivenDesign(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	for want, fault := range map[string][2]string{
		"no answer":            {"verdict_valid_o <= cell_valid_i", "verdict_valid_o <= 1'b0"},
		"with no cell waiting": {"verdict_valid_o <= cell_valid_i", "verdict_valid_o <= 1'b1"},
		"expected verdict":     {"<= !fits", "<= 1'bx"},
	} {
		dir := written(t, must(vectors.Directed(vectors.Config{Block: vectors.Bucket}))(t))
		breakFile(t, filepath.Join(dir, "rtl/cellrig_bucket.v"), fault[0], fault[1])
		if out, err := hdlsim.Icarus(dir, "bucket", "+patience=2000"); !errors.Is(err, hdlsim.ErrFailed) ||
			!strings.Contains(out, want) {
			t.Errorf("got %v, want a failure with %q", err, want)
		}
	}
}

// Only police comes with a VHDL design. The other benches must get as far as asking for one.
func TestOtherVHDLBenchesElaborate(t *testing.T) {
	testenv.Tool(t, "ghdl", "ghdl")
	for _, block := range slices.DeleteFunc(vectors.Blocks(), func(b vectors.Block) bool { return b == vectors.Police }) {
		out, err := hdlsim.GHDL(written(t, must(vectors.Directed(vectors.Config{Block: block}))(t)), string(block))
		if !strings.Contains(out, "instantiate your design") {
			t.Errorf("%s: %v", block, err)
		}
	}
}

func TestPoliceReturnsTheCoresVerdicts(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	contract := must(police.ContractText{Conformance: "vbr.3", PCR: "1e8", SCR: "1e7", MBS: "1"}.Parse())(t)
	const start = 948764200001914860
	arrivals := []police.Arrival{{Time: start}, {Time: start + 5}, {Time: start + 5, Connection: 9}, {Time: start + 10}}
	got := must(hdlsim.Police(t.TempDir(), must(contract.Profile(datapath.Nanoseconds(datapath.STM1)))(t), arrivals))(t)
	if want := []police.Verdict{police.Pass, police.Drop, police.Pass, police.Tag}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
