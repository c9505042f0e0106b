package format

import (
	"math"
	"testing"
	"time"
)

func TestForms(t *testing.T) {
	for _, c := range [][2]string{
		{Count(999), "999"}, {Count(-123456), "-123,456"}, {Count(1234567.4), "1,234,567"},
		{Counted(1, "cell"), "1 cell"}, {Counted(uint64(1200), "cell"), "1,200 cells"},
		{Figure(math.NaN()), "-"}, {Figure(17.0), "17"}, {Figure(3.5), "3.500"}, {Figure(3.4841e-5), "3.484e-5"},
		{Figure(12345.6), "12346"}, {Figure(2e9), "2.000e9"},
		{Number(0.00012344), "0.0001234"}, {Number(123456.7), "123457"}, {Number(-2.5), "-2.5"}, {Decimals(-0.0001, 2), "0"},
		{Time(0.0), "0"}, {Time(250e3), "250us"}, {Time(-1573210.0), "-1.573ms"}, {Time(90 * time.Minute), "5400s"},
		{Time(0.25), "0.25ns"}, {TimeTo(250001.0, 7), "250.001us"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
