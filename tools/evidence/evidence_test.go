package main

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// Running them all is left to `make mutants`; this keeps the list from falling behind the cores.
func TestEveryFaultCanBePlanted(t *testing.T) {
	all := slices.Concat(slices.Collect(maps.Values(faults))...)
	for _, group := range benchFaults {
		all = append(all, group.faults...)
	}
	for _, p := range proofs {
		all = append(all, p.faults...)
	}
	for _, f := range all {
		dir, err := freshSources(t.TempDir())
		if err == nil {
			err = f.plant(dir)
		}
		if err != nil {
			t.Errorf("%s: %v", f.name, err)
		}
	}
}

func TestBucketMutantsAreCaught(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	var report strings.Builder
	if err := mutants(&report, t.TempDir(), filter{"bucket"}); err != nil {
		t.Errorf("%v\n%s", err, &report)
	}
}
