package hdl_test

import (
	"fmt"
	"strings"
	"testing"
)

// A source that is periodic to the clock, at the core's default sizes. The first three periods meet every phase of the
// decision core's turns; Verilator is fast enough for many more.
func TestSteadySourceBench(t *testing.T) {
	dir, lastPeriod := t.TempDir(), 15
	if *verilatorFlag != "" {
		lastPeriod = 400
	}
	command := compile(t, dir, "steady_source_tb", nil)
	for period := 13; period <= lastPeriod; period++ {
		out := execute(t, dir, command[0], append(command[1:], fmt.Sprint("+period=", period))...)
		if !strings.Contains(out, "passed 400 of 400, with 0 stalls") {
			t.Error(out)
		}
	}
}
