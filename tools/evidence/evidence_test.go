package main

import (
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// Running them all is left to `make mutants`; this keeps the list from falling behind the cores.
func TestEveryFaultCanBePlanted(t *testing.T) {
	for _, list := range faults {
		for _, f := range list {
			dir, err := freshSources(t.TempDir())
			if err == nil {
				err = f.plant(dir)
			}
			if err != nil {
				t.Errorf("%s: %v", f.name, err)
			}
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
