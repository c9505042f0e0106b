package vectors

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath/police"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var small = Widths{Connections: 8, Capacity: 8, Terminals: 14}

func directed(t testing.TB, block Block) *Suite {
	s, err := Directed(Config{Block: block, Widths: small})
	check(t, err)
	return s
}

// files writes a suite and returns a reader of its files, by what follows the block's name.
func files(t testing.TB, s *Suite) func(suffix string) []byte {
	dir := t.TempDir()
	_, err := s.Write(dir, Formats())
	check(t, err)
	return func(suffix string) []byte {
		text, err := os.ReadFile(filepath.Join(dir, string(s.config.Block)+suffix))
		check(t, err)
		return text
	}
}

// lastOutputs returns a case's last column, one value after another.
func lastOutputs(s *Suite, id string) string {
	var values []string
	column := s.layout.Outputs[len(s.layout.Outputs)-1]
	for _, cell := range s.layout.cells(s.cases[slices.IndexFunc(s.cases,
		func(c *testCase) bool { return c.id == id })]) {
		values = append(values, string(column.appendText(nil, cell)))
	}
	return strings.Join(values, " ")
}

func TestCasesWorkedByHand(t *testing.T) {
	suites := map[Block]*Suite{}
	for _, c := range []struct {
		block    Block
		id, want string
	}{
		{Police, "equality-conforms", "pass pass pass drop pass"},
		{Police, "dropped-cell-is-free", "pass drop drop drop pass drop drop drop pass"},
		{Police, "coordinated-peak", "pass drop pass"},
		{Police, "coordinated-sustained", "pass drop pass pass"},
		{Police, "burst-size", "pass pass pass pass pass drop drop pass"},
		{Police, "tag-charges-peak", "pass tag drop"},
		{Bucket, "equality-conforms", "pass pass pass drop pass"},
		{Spacer, "backlog", "0 0 0 10 20 30"},
		{Spacer, "no-overtaking", "0 100 100"},
		{Pushout, "youngest-victim", "0 0 0 0 0 0 0 0 4 2 1 3 5 6 7 8 9 10 0"},
	} {
		if suites[c.block] == nil {
			suites[c.block] = directed(t, c.block)
		}
		if got := lastOutputs(suites[c.block], c.id); got != c.want {
			t.Errorf("%s %s: got %s, want %s", c.block, c.id, got, c.want)
		}
	}
	if idle := "idle-and-unassigned,1,0x00000001,0x52,0x52,"; !bytes.Contains(files(t, directed(t, HEC))(".csv"),
		[]byte(idle)) {
		t.Errorf("the idle cell's HEC is not 0x52")
	}
}

// Users' scripts select cases by id, so one may be added and none renamed.
func TestIDsAreStable(t *testing.T) {
	var got []string
	for _, block := range Blocks() {
		s, err := Directed(Config{Block: block})
		check(t, err)
		if len(s.omitted) > 0 {
			t.Errorf("%s leaves out %v at the default widths", block, s.omitted)
		}
		for _, c := range s.cases {
			got = append(got, fmt.Sprint(block, " ", c.id))
			if len(c.id) > 32 || c.catches == "" || len(c.catches) > 200 { // what the VCD file and the benches hold
				t.Errorf("%s %s: the id or the fault does not fit", block, c.id)
			}
		}
	}
	want, err := os.ReadFile("testdata/ids.txt")
	check(t, err)
	if text := strings.Join(got, "\n") + "\n"; text != string(want) {
		t.Errorf("the ids are not those in testdata/ids.txt:\n%s", text)
	}
}

func TestSameArgumentsGiveSameBytes(t *testing.T) {
	for _, block := range Blocks() {
		random := func(seed uint64) func(string) []byte {
			s, err := Random(Config{Block: block}, 700, seed)
			check(t, err)
			if _, cells := s.Size(); cells != 700 {
				t.Errorf("%s: %d cells, want 700", block, cells)
			}
			return files(t, s)
		}
		first, again, other := random(1), random(1), random(2)
		for _, suffix := range []string{".json", ".schema.json", ".hex", "_cases.hex", ".csv", ".vcd", "_tb.v"} {
			if !bytes.Equal(first(suffix), again(suffix)) {
				t.Errorf("%s%s differs between two runs", block, suffix)
			}
		}
		if bytes.Equal(first(".csv"), other(".csv")) {
			t.Errorf("%s: the seed changes nothing", block)
		}
	}
}

func TestJSONMeetsItsSchema(t *testing.T) {
	for _, block := range Blocks() {
		s, err := Directed(Config{Block: block, Widths: Widths{FractionBits: 4, Connections: 2, Capacity: 4, Terminals: 4}})
		check(t, err)
		file := files(t, s)
		parsed := func(text []byte) any {
			document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
			check(t, err)
			return document
		}
		compiler := jsonschema.NewCompiler()
		check(t, compiler.AddResource("schema.json", parsed(file(".schema.json"))))
		schema, err := compiler.Compile("schema.json")
		check(t, err)
		check(t, schema.Validate(parsed(file(".json"))))
		output := `"` + s.layout.Outputs[0].Name + `"`
		if schema.Validate(parsed(bytes.Replace(file(".json"), []byte(output), []byte(`"other"`), 1))) == nil {
			t.Errorf("%s: the schema accepts a cell without %s", block, output)
		}
	}
}

// vcdRows plays a VCD file, and returns the value of each named signal at each time but the last.
func vcdRows(text []byte) (rows []map[string]string) {
	names, values := map[string]string{}, map[string]string{}
	for line := range strings.Lines(string(text)) {
		switch fields := strings.Fields(line); {
		case fields[0] == "$var":
			names[fields[3]] = fields[4]
		case line[0] == 'b':
			values[names[fields[1]]] = fields[0][1:]
		case line[0] == '#' && len(values) > 0:
			rows = append(rows, map[string]string{})
			for name, value := range values {
				rows[len(rows)-1][name] = value
			}
		}
	}
	return rows
}

func TestFormatsAgree(t *testing.T) {
	number := func(digits string, base int) *big.Int {
		n, _ := new(big.Int).SetString(digits, base)
		return n
	}
	var suites []*Suite
	for _, block := range Blocks() {
		suites = append(suites, directed(t, block))
	}
	// Recorded traffic is not kept, but played again for each file.
	recorded, err := Traffic(Config{Block: Police, Profile: cbr(10, 0)}, []Cell{{}, {Arrival: police.Arrival{Time: 3, CLP: 1}}})
	check(t, err)
	for _, s := range append(suites, recorded) {
		block, file := s.config.Block, files(t, s)
		rows, err := csv.NewReader(bytes.NewReader(file(".csv"))).ReadAll()
		check(t, err)
		words, waves := strings.Split(string(file(".hex")), "\n"), vcdRows(file(".vcd"))
		if _, cells := s.Size(); len(rows) != cells+1 || len(words) != cells+2 || len(waves) != cells {
			t.Fatalf("%s: %d cells, but %d rows, %d words and %d times", block, cells, len(rows), len(words), len(waves))
		}
		for i, row := range rows[1:] {
			if id := string(number(waves[i]["case_id"], 2).Bytes()); id != row[0] {
				t.Fatalf("%s row %d: the case is %s in CSV and %s in VCD", block, i, row[0], id)
			}
			for n, c := range s.layout.Columns() {
				want := number(row[2+n], 0)
				if c.Names != nil {
					want = big.NewInt(int64(slices.Index(c.Names, row[2+n])))
				}
				inHex, inVCD := number(strings.Split(words[i+1], "_")[n], 16), number(waves[i][c.Name], 2)
				if want.Cmp(inHex) != 0 || want.Cmp(inVCD) != 0 {
					t.Fatalf("%s row %d: %s is %v in CSV, %v in hex and %v in VCD", block, i, c.Name, want, inHex, inVCD)
				}
			}
		}
		expected, err := ReadExpected(bytes.NewReader(file(".json")))
		check(t, err)
		if !slices.EqualFunc(expected.cases, s.cases, func(read, written *testCase) bool {
			var values []uint64
			for _, cell := range s.layout.cells(written) {
				values = append(values, cell...)
			}
			return slices.Equal(read.values, values)
		}) {
			t.Errorf("%s: the JSON file does not read back", block)
		}
	}
}

// A value that is wider than its port would be cut short by the bench, silently.
func TestEveryValueFitsItsPort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := func(name string, low, high int) int { return rapid.IntRange(low, high).Draw(t, name) }
		config := Config{Block: rapid.SampledFrom(Blocks()).Draw(t, "block"), Widths: Widths{
			TimeBits: in("time", 12, 64), FractionBits: in("fraction", 1, 48), LevelBits: in("level", 4, 60),
			Connections: in("connections", 1, 40), Capacity: in("capacity", 1, 40), Terminals: in("terminals", 1, 40),
		}}
		s, err := Directed(config)
		if rapid.Bool().Draw(t, "random") {
			s, err = Random(config, 2000, rapid.Uint64().Draw(t, "seed"))
		}
		if err != nil || len(s.cases) == 0 {
			t.Fatalf("no cases: %v", err)
		}
		fit := func(id string, columns []column, values []uint64) {
			for _, c := range columns {
				if value := values[c.offset]; c.Bits < 64 && value>>c.Bits != 0 || c.Bits > 4*c.digits {
					t.Fatalf("%s: %s is %d, in %d bits", id, c.Name, value, c.Bits)
				}
			}
		}
		columns := s.layout.Columns()
		for _, c := range s.cases {
			fit(c.id, s.layout.Settings, c.settings)
			for _, values := range s.layout.cells(c) {
				fit(c.id, columns, values)
			}
		}
	})
}

func TestWriteKeepsTheUsersDesign(t *testing.T) {
	dir, s := t.TempDir(), directed(t, Bucket)
	_, err := s.Write(dir, Formats())
	check(t, err)
	for _, name := range []string{"bucket_dut.v", "rtl/cellrig_bucket.v", "bucket_tb.v"} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte("mine"), 0o666))
	}
	written, err := s.Write(dir, []Format{Hex, CSV, VCD})
	check(t, err)
	got := fmt.Sprint(written.Kept, written.Stale)
	if got != "[bucket_tb.v bucket_dut.v rtl/cellrig_bucket.v] [bucket.json bucket.schema.json]" {
		t.Errorf("kept and stale: %s", got)
	}
	for name, mine := range map[string]bool{"bucket_dut.v": true, "rtl/cellrig_bucket.v": true, "bucket_tb.v": true, "bucket.csv": false} {
		if text, _ := os.ReadFile(filepath.Join(dir, name)); (string(text) == "mine") != mine {
			t.Errorf("%s: kept is %v", name, !mine)
		}
	}
}
