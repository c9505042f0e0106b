//go:build slow

package examples_test

import (
	"slices"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/examples"
)

// make false-alarms runs this, since it is slow. Each run has a tenth of its example's duration.
func TestFalseAlarmsAreRare(t *testing.T) {
	const seeds = 30
	runs, alarms := 0, 0
	for seed := 1; seed <= seeds; seed++ {
		for _, name := range examples.Names() {
			rows := runExample(t, name, seed).Rows
			if at := slices.IndexFunc(rows,
				func(row compare.Row) bool { return row.Verdict == compare.Differs }); at >= 0 {
				t.Logf("%s, seed %d: %+v", name, seed, rows[at])
				alarms++
			}
			runs++
		}
		t.Logf("%d of %d runs differ", alarms, runs)
	}
	if alarms > max(1, runs/100) {
		t.Fail()
	}
}
