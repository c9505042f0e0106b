package contracts_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

func Example() {
	file, _ := contracts.Parse("example", []byte("connections: [{vpi: 1, vci: 32, pcr: 1000}]"))
	const cells = "time_us,vpi,vci\n0,1,32\n999,1,32\n1000,1,32\n"
	capture, _ := trace.NewReader(strings.NewReader(cells), "example", trace.Options{})
	policer, _ := police.NewTable(trace.MaxConnections, police.Drop)
	result, _ := contracts.Policy{File: file}.Police(capture, policer, nil)
	outcome := result.Connections[0]
	fmt.Println(outcome.Connection.VC, outcome.Verdicts[police.Pass], outcome.Verdicts[police.Drop],
		outcome.FirstViolation)
	// Output: 1/32 2 1 2
}

const canonical = `format: 1
connections:
  - {vpi: 10, vci: 103, conformance: cbr.1, pcr: 1000.5, cdvt: 250us}
  - {interface: 1, vpi: 300, vci: 102, conformance: vbr.3, pcr: 250000/53, cdvt: 0, scr: 1000, mbs: 64}
`

var savedForms = []string{
	canonical,
	"Connections:\r\n- VC: 10/103\r\n  PCR: 1000.5 cps\r\n  CDVT: 250 \xb5s\r\n" +
		"- {name: b, interface: 1, vc: 300/102, conformance: VBR.3, pcr: 2Mbps, scr: 1e3, mbs: 64}\r\n",
	`{"format": 1, "connections": [{"vpi": 10, "vci": 103, "pcr": 1000.5, "cdvt": "250us"},
	  {"interface": 1, "vpi": 300, "vci": 102, "conformance": "vbr.3", "pcr": "2Mbit/s", "scr": 1000, "mbs": 64}]}`,
	"vpi,vci,pcr,cdvt,scr,mbs,conformance,interface\n10,103,1000.5,250us\n300,102,2Mbit/s,,1000,64,vbr.3,1\n",
	"Rack 4;;\nOwner;VPI/VCI;PCR (cells/s);CDVT (ms);SCR;MBS;Conformance;Interface\n" +
		"a;10/103;1.000,5;0,25;;;;\n\nb;300/102;2 Mbit/s;0;1.000;64;vbr.3;1\n",
}

func asYAML(t *testing.T, file *contracts.File) string {
	var out strings.Builder
	if err := file.WriteYAML(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestEverySavedFormGivesTheSameContracts(t *testing.T) {
	for _, saved := range savedForms {
		file, err := contracts.Parse("f", []byte(saved))
		if err != nil {
			t.Errorf("%q: %v", saved, err)
		} else if got := asYAML(t, file); got != canonical {
			t.Errorf("%q gives\n%s", saved, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	const list = "connections:\n- "
	for saved, want := range map[string]string{
		"":                                     "not a contracts file",
		"format: 1\n":                          "lists no connections",
		"format: 2\nconnections: []\n":         "f:1: this cellrig reads contracts of format 1",
		"connections: 3\n":                     "not a list",
		"- {vpi: 1, vci: 2, pcr: 3}\n":         "starts with 'format: 1'",
		list + "{vpi: 1, vci: 2, prc: 3}":      `f:2: unknown key "prc": did you mean "pcr"?`,
		list + "{vpi: 1, vci: 2, pcr: 1,500}":  "a comma",
		list + "{vpi: 1, vci: 2, pcr: [3]}":    "takes one value",
		list + "{vpi: 1, pcr: 3}":              "needs a vpi and a vci",
		list + "{vpi: 4096, vci: 2, pcr: 3}":   "from 0 to 4095",
		list + "{vpi: 0, vci: 0, pcr: 3}":      "idle cells",
		list + "{vc: 1/2, pcr: 0}":             "pcr is zero",
		list + "{vc: 1/2, pcr: 3, scr: 4}":     "above pcr",
		list + "&a {vc: 1/2, pcr: 3}\n- *a":    "also on line 2",
		"vpi,vci,pcr,cdtv\n1,2,3,1ms\n":        `did you mean "cdvt"`,
		"vpi,vci,pcr,cdvt\n1,2,3,5\n":          "f:2: cdvt: ",
		"vpi,vci,pcr,pcr_mbps\n1,2,3,4\n":      "two columns",
		"vpi,vci,pcr,format\n1,2,3,2\n":        "format 1",
		"vpi;vci;pcr\n1;2;10.000\n":            "decimals or thousands",
		"vpi;vci;pcr\n1;2;10,000\n":            "decimals or thousands",
		"vpi,vci,pcr (MB/s)\n1,2,3\n":          "bytes or bits",
		"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00": "binary",
	} {
		if _, err := contracts.Parse("f", []byte(saved)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", saved, err, want)
		}
	}
}

// FuzzParse requires that whatever is accepted comes back the same from both written forms.
func FuzzParse(f *testing.F) {
	for _, saved := range savedForms {
		f.Add([]byte(saved))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := contracts.Parse("f", data)
		if err != nil {
			return
		}
		want := asYAML(t, file)
		for _, entry := range file.Entries {
			if _, err := entry.Contract.Profile(datapath.Nanoseconds(datapath.STM1)); err != nil ||
				len(entry.Contract.String()) > 100 {
				return // numbers of more digits than can be typed are not read back
			}
		}
		var table bytes.Buffer
		if err := file.WriteCSV(&table); err != nil {
			t.Fatal(err)
		}
		for _, written := range []string{want, table.String()} {
			if again, err := contracts.Parse("f", []byte(written)); err != nil || asYAML(t, again) != want {
				t.Fatalf("%s is read back differently: %v", written, err)
			}
		}
	})
}
