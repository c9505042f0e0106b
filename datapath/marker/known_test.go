package marker

import (
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
)

// parse reads a contract such as "rfc2697 cir=8kbit/s cbs=100 aware".
func parse(words string) (Contract, error) {
	var t ContractText
	fields := map[string]*string{"cir": &t.CIR, "eir": &t.EIR, "pir": &t.PIR, "cbs": &t.CBS, "ebs": &t.EBS,
		"pbs": &t.PBS, "refill": &t.Refill, "count": &t.Count}
	for word := range strings.FieldsSeq(words) {
		switch name, value, _ := strings.Cut(word, "="); {
		case fields[name] != nil:
			*fields[name] = value
		case word == "aware":
			t.ColorAware = true
		case word == "coupled":
			t.Coupling = true
		default:
			t.Meter = word
		}
	}
	return t.Parse()
}

// colorsOf returns a letter for each packet. The last of the lengths, and of the input colours, repeats.
func colorsOf(t *testing.T, contract string, microseconds []int64, lengths []uint32, in string) string {
	t.Helper()
	c, err := parse(contract)
	if err != nil {
		t.Fatal(err)
	}
	var s State
	var letters []byte
	profile := mustProfile(t, c)
	for i, at := range microseconds {
		color := Color(strings.IndexByte("GYR", in[min(i, len(in)-1)]))
		letters = append(letters, "GYR"[s.Mark(profile, datapath.Tick(at*1000), lengths[min(i, len(lengths)-1)], color)])
	}
	return string(letters)
}

func ms(times ...int64) []int64 {
	for i := range times {
		times[i] *= 1000
	}
	return times
}

func TestVectorsThatTellTheAlgorithmsApart(t *testing.T) {
	for contract, want := range map[string][2]string{
		"rfc2697 ebs=200":                 {"GYYRGRGYR", "YRGYR"},
		"rfc2698 pir=16kbit/s pbs=200":    {"GYRRGYGRY", "YRGRR"},
		"rfc4115 eir=8kbit/s ebs=200":     {"GYYRGYGYR", "YRGYR"},
		"mef eir=8kbit/s ebs=200":         {"GYYRGYGYR", "YRGYR"},
		"mef eir=8kbit/s ebs=200 coupled": {"GYYRGYGYY", "YRGYR"},
	} {
		for _, refill := range refillNames {
			contract := contract + " cir=8kbit/s cbs=100 refill=" + refill
			got := [2]string{
				colorsOf(t, contract, ms(0, 0, 0, 0, 100, 100, 400, 400, 550), []uint32{100, 100, 100, 1, 100, 100, 100, 200}, "R"),
				colorsOf(t, contract+" aware", ms(0, 0, 0, 0, 0), []uint32{100, 100, 100, 100, 1}, "YRGGY"),
			}
			if got != want {
				t.Errorf("%s: got %s, want %s", contract, got, want)
			}
		}
	}
}

// The figures are those of DPDK's app/test/test_meter.c.
func TestAnswersOfDPDK(t *testing.T) {
	for _, contract := range []string{"rfc2697 ebs=4096", "rfc2698 pir=69Mbyte/s pbs=4096", "rfc4115 eir=69Mbyte/s ebs=4096"} {
		for in, want := range map[string]string{"G": "GYYR", "Y": "YYYR", "R": "RRRR"} {
			got := ""
			for _, length := range []uint32{2047, 2049, 4095, 4097} {
				got += colorsOf(t, contract+" cir=46Mbyte/s cbs=2048 aware", ms(1000), []uint32{length}, in)
			}
			if got != want {
				t.Errorf("%s, input %s: got %s, want %s", contract, in, got, want)
			}
		}
	}
}

// BMv2's unit test counts packets, which are bytes here. Its own answer is the stepped one.
func TestAnswersOfBMv2(t *testing.T) {
	for refill, want := range map[string]string{"stepped": "GRGGYYGYYYRRG", "continuous": "GRGRGRGRYRYRG"} {
		got := colorsOf(t, "rfc2698 cir=2byte/s cbs=3 pir=10byte/s pbs=1 refill="+refill,
			ms(0, 90, 180, 270, 360, 450, 540, 630, 720, 810, 820, 830, 1040), []uint32{1}, "G")
		if got != want {
			t.Errorf("%s: got %s, want %s", refill, got, want)
		}
	}
}

// Open vSwitch's test passes 4 frames, then 1, then 1 on equality.
func TestAnswersOfOpenVSwitch(t *testing.T) {
	times := slices.Concat(slices.Repeat(ms(5000), 7), slices.Repeat(ms(5870), 5), slices.Repeat(ms(5880), 5))
	if got := colorsOf(t, "rfc2697 cir=1000bit/s cbs=250", times, []uint32{60}, "G"); got != "GGGGRRR"+"GRRRR"+"GRRRR" {
		t.Errorf("got %s", got)
	}
}

// The traffic is that of VPP's test: 20,000 packets of 500 bytes at 8 Mbit/s.
func TestCountsForTheTrafficOfVPP(t *testing.T) {
	times := make([]int64, 20_000)
	for i := range times {
		times[i] = 500 * int64(i)
	}
	for _, c := range []struct {
		contract, in, color string
		want                int
	}{
		{"rfc2697 cir=8500kbit/s", "G", "G", 20_000},
		{"rfc2697 cir=7Mbit/s", "G", "R", 2301},
		{"rfc2698 cir=7Mbit/s pir=9Mbit/s pbs=200kB", "G", "Y", 2301},
		{"rfc2698 cir=7Mbit/s pir=7.5Mbit/s pbs=200kB", "G", "R", 851},
		{"rfc2698 cir=7Mbit/s pir=9Mbit/s pbs=200kB aware", "Y", "Y", 20_000},
	} {
		if got := strings.Count(colorsOf(t, c.contract+" cbs=100kB", times, []uint32{500}, c.in), c.color); got != c.want {
			t.Errorf("%s: %d %s, want %d", c.contract, got, c.color, c.want)
		}
	}
}

func TestBadProfilesAreRefused(t *testing.T) {
	for contract, want := range map[string]string{
		"cir=1Mbit/s cbs=1":                                "names no meter",
		"rfc2699 cir=1Mbit/s cbs=1":                        "unknown meter",
		"rfc2697 cbs=1":                                    "needs cir and cbs",
		"rfc2697 cir=1000000 cbs=1":                        "has no unit",
		"rfc2697 cir=1MB/s cbs=1":                          "bytes or bits",
		"rfc2697 cir=1000pps cbs=1":                        "unknown unit",
		"rfc2697 cir=1M cbs=1":                             "unknown unit",
		"rfc2697 cir=0 cbs=1":                              "cir is zero",
		"rfc2697 cir=1Mbit/s cbs=0 ebs=0":                  "both 0",
		"rfc2697 cir=1Mbit/s cbs=64KB":                     "ambiguous",
		"rfc2697 cir=1Mbit/s cbs=1.5":                      "whole number",
		"rfc2697 cir=1Mbit/s cbs=1 eir=1Mbit/s ebs=1":      "one rate",
		"rfc2698 cir=2Mbit/s cbs=1 pir=1Mbit/s pbs=1":      "below cir",
		"rfc2698 cir=1Mbit/s cbs=1 pir=1Mbit/s":            "all above zero",
		"rfc2698 cir=1Mbit/s cbs=1 pir=1Mbit/s ebs=1":      "no excess bucket",
		"rfc4115 cir=1Mbit/s cbs=1 pir=1Mbit/s":            "no peak bucket",
		"rfc4115 cir=1Mbit/s cbs=1 eir=1Mbit/s":            "ebs is 0",
		"rfc4115 cir=1Mbit/s cbs=1 coupled":                "no coupling flag",
		"mef cir=1000001bit/s cbs=1GB":                     "supported range is 144115186 bytes",
		"mef cir=1.000000001bit/s cbs=1":                   "whole bits a second",
		"mef cir=1e30bit/s cbs=1":                          "cannot be held exactly",
		"mef cir=1Mbit/s cbs=9e18 eir=1Mbit/s ebs=9e18":    "cannot be held exactly",
		"mef cir=1Mbit/s cbs=1 count=bytes refill=stepped": "unknown count",
	} {
		c, err := parse(contract)
		if err == nil {
			_, err = c.Profile(nanoseconds)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", contract, err, want)
		}
	}
}

func TestTextReadsBack(t *testing.T) {
	for _, words := range []string{"RFC2697 cir=1.5Mbps cbs=64KiB", "trtcm cir=1000/3bit/s cbs=1 pir=400Gbit/s pbs=2GB aware",
		"mef cir=0 cbs=0 eir=1234567bit/s ebs=9kB coupled refill=stepped count=wire"} {
		c, err := parse(words)
		again, errAgain := c.Text().Parse()
		if err != nil || errAgain != nil || again.Text() != c.Text() {
			t.Errorf("%s: %v, then %v (%v, %v)", words, c, again, err, errAgain)
		}
	}
}

func TestCountedBytes(t *testing.T) {
	for count, want := range map[Count][2]uint32{
		CountIP: {1500, 28}, CountFrame: {1514, 42}, CountFCS: {1518, 64}, CountWire: {1538, 84},
	} {
		if got := [2]uint32{count.Length(1514, 1500, 0), count.Length(42, 28, 0)}; got != want {
			t.Errorf("%s: got %d, want %d", count, got, want)
		}
	}
}

func TestDSCPCarriesTheColour(t *testing.T) {
	const af11, af12, af41, af43, ef = 10, 12, 34, 38, 46
	for d := range DSCP(64) {
		for c := range Red + 1 {
			if got := d.With(c).Color(); got != c {
				t.Errorf("%d with %s reads as %s", d, c, got)
			}
		}
	}
	got := []DSCP{DSCP(af41).With(Red), DSCP(af12).With(Green), DSCP(ef).With(Green), DSCP(ef).With(Yellow)}
	if want := []DSCP{af43, af11, ef, af12}; !slices.Equal(got, want) {
		t.Errorf("got %d, want %d", got, want)
	}
}
