package trace_test

import (
	"fmt"
	bigmath "math/big"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/trace"
)

var savedTables = map[string]string{
	"plain":   "time_ns,vpi,vci,clp\n1700000000000000001,10,103,0\n1700000000500000000,10,1024,1\n",
	"seconds": "time_s,vpi,vci,clp\n1700000000.000000001,10,103,\n1700000000.5,10,1024,1",
	"German": "\xef\xbb\xbfsep=;\r\nZeit;Messung 3\r\n;;;\r\nVCI;CLP;Time (\xb5s);VPI\r\n" +
		"103;0;1700000000000000,001;10\r\n1.024;1;1.700.000.000.500.000;10\r\n",
	"tabs": "Time [ms]\tVPI\tVCI\tCLP\n1700000000000,000001\t10\t103\t0\n\n1700000000500\t10\t1 024\t1\n",
	"quoted": `"note", "time_ns", "vpi", "vci", "clp"` +
		"\n\"a, \"\"b\"\"\nc\",=\"1700000000000000001\",10,103,0\n,'1700000000500000000,10,\"1024\",1\n",
	"pandas": ",time_ns,vpi,vci,clp\n0,1700000000000000001,10.0,103.0,0.0\n" +
		"1,1.700000000500000000e+18,10.0,1024.0,1.0\n",
	"blanks": "# time_s vpi vci clp\n  1700000000.000000001  10 103 0\n# pause\n1700000000.5\t10 1024 1\n",
	"joined files": "time_ns,vpi,vci,clp\n1700000000000000001,10,103,0\n" +
		"time_ns,vpi,vci,clp\n1700000000500000000,10,1024,1,,\n",
	"numbered": "#,time_ns,vpi,vci,clp\n#1,1700000000000000001,10,103,0\n#pause\n" +
		"#2,1700000000500000000,10,1024,1\n",
	"row of units": "Time,VPI,VCI,CLP,Note\nms,-,-,bit,text\n1700000000000.000001,10,103,0\n1700000000500,10,1024,1\n",
	"terminal log": "```\n\x1b[1mtime_ps vpi vci clp\x1b[0m\n--- --- --- ---\n1700000000000000001000 10 103 0\n" +
		"1700000000500000000000 10 \x1b[32m1024\x1b[m 1\n```\n",
	"tshark": "frame.time_epoch\tatm.vpi\tatm.vci\tatm.clp\n1700000000.000000001\t10\t103\t0\n1700000000.2\t\t\t\n" +
		"1700000000.500000000\t10\t1024\t1\n",
	"analyser":  "Timestamp (10 ns),VPI/VCI,Cell Loss Priority\n170000000000000000.1,10/103,False\n170000000050000000,10/1024,True\n",
	"hex":       "time_ns,VPI (hex),VCI in hex,CLP (0/1)\n1700000000000000001,A,67,0\n1700000000500000000,0x0a,400,1\n",
	"hex pairs": "time,VPI/VCI,CLP\nns,hex,-\n1700000000000000001,a/67,0\n1700000000500000000,A/400,1\n",
	"dates":     "Time;VPI (8 bits);VCI;CLP\n2023-11-14 22:13:20,000000001;10;103;0\n2023-11-14T23:13:20.5+01:00;10;1024;1\n",
	"own units": "time,vpi,vci,clp\n1700000000000000001ns,10,103,0\n1700000000500 ms,10,1024,1\n",
}

func TestEverySavedTableGivesTheSameCells(t *testing.T) {
	for name, table := range savedTables {
		t.Run(name, func(t *testing.T) {
			got, _ := mustRead(t, []byte(table), "")
			expect(t, got, []trace.Record{record(epochNanos+1, 0, userHeader, 0),
				record(epochNanos+5e8, 0, 0x00a04001, 0)})
		})
	}
}

func TestTimesEqualExactRationals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typed := rapid.StringMatching(`[0-9]{1,8}\.[0-9]{0,14}(e-?[01])?`).Draw(t, "seconds")
		exact, _ := new(bigmath.Rat).SetString(typed)
		want := exact.Mul(exact, bigmath.NewRat(1e9, 1)).FloatString(0)
		got, _, err := read([]byte("time_s,vpi,vci\n"+typed+",1,32\n"), trace.Options{})
		if err != nil || fmt.Sprint(got[0].Time) != want {
			t.Fatalf("got %v, %v; want %s", got, err, want)
		}
	})
}

func TestSlotsComeBackExactly(t *testing.T) {
	slots := []datapath.Tick{0, 1, 2, 3, 117, 1e15 + 1}
	table := "slot,vpi,vci\n"
	for _, slot := range slots {
		table += fmt.Sprintf("%d,1,32\n", slot)
	}
	r, err := trace.NewReader(strings.NewReader(table), "f", trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	records, _ := drain(r)
	if !r.InSlots() || records[3].Time != 8494 || records[4].Time != 331_250 {
		t.Errorf("got %v", records)
	}
	for i, slot := range slots {
		if got := r.Tick(records[i].Time); got != slot {
			t.Errorf("slot %d came back as %d", slot, got)
		}
	}
}

func TestTimesAndSizes(t *testing.T) {
	for _, table := range []string{
		"  0.001340  1090\n  0.501508    32\n", "Run 4\n0,001340;1090\n0,501508;32\n", "0.00134,1090\r\n0.501508,32",
		"time size\n1.34e-3 1090\n.501508 32\n", "Bytes,Time (ms)\n1090,1.340\n32,501.508\n",
	} {
		got, _ := mustRead(t, []byte(table), "segment=1000")
		if data, _ := frames(t, got); len(got) != 25 || len(data) != 2 || got[0].Time != 1_340_000 ||
			got[24].Time != 501_508_000 {
			t.Errorf("%q gives %d cells from %d", table, len(got), got[0].Time)
		}
	}
}

func TestBadTablesNameTheCause(t *testing.T) {
	const header = "time_us,vpi,vci\n"
	for table, want := range map[string]string{
		"time,vpi,vci\n1,1,32\n":                        "the unit is not given",
		"time_ns,vpi\n1,1\n":                            "line 1: the header has no vci",
		"vpi,vci\n1,1\n":                                "no time column",
		"time_ns,time_us,vpi,vci\n":                     "keep one",
		"1,1,32\n2,1,32\n":                              "has a header with time_ns",
		header:                                          "holds no ATM cells",
		header + "1,1,32\n1,5,1,32\n":                   "line 3, after 1 good record: the row has 4 fields",
		header + "1,1,32\n2,1":                          "ends in the middle of a row",
		header + "1,,32\n":                              "vpi: the value is missing",
		header + "1,4096,32\n":                          "from 0 to 4095",
		header + "1,1,-3\n":                             "from 0 to 65535",
		header + "1,1,32.5\n":                           "not a whole number",
		header + "NaN,1,32\n":                           "not a decimal number",
		header + "1e30,1,32\n":                          "check the column's unit",
		header + "9.48764E+14,1,32\n":                   "spreadsheet",
		header + "\"1,234\",1,32\n":                     "decimals or thousands",
		header + "1.5,1,32\n\"2,5\",1,32\n3.125,1,32\n": "decimals or thousands",
		header + strings.Repeat("1.125,1,32\n", 500) + "\"2,5\",1,32\n": "use one",
		header + "1,1,32\n#DIV/0!,1,32\n":                               `"#DIV/0!" is not a decimal`,
		header + "\"1,1,32\n2,1,32\n":                                   "line 2, after 0 good records: a quote",
		header + strings.Repeat("1", 70_000):                            "limit of 64 KiB",
		"time_us;vpi;vci\n1.234;1;32\n":                                 "decimals or thousands",
		"time_us,vpi,vci,clp\n1,1,32,2\n":                               "clp: ",
		"time_us,vpi,vci,payload\n1,1,32,00ff\n":                        "not 96 hex digits",
		"time_us,vpi,vci,gfc\n1,256,32,0\n":                             "from 0 to 255",
		"0.1 100\n0.2 100\n":                                            "--segment",
		"The time and size of things\nare in doubt\n":                   "not a trace",
	} {
		if _, _, err := read([]byte(table), trace.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", table, err, want)
		}
	}
}
