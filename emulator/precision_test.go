package emulator_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func TestPrecisionPlaysATraceOnce(t *testing.T) {
	file := filepath.Join(t.TempDir(), "t.csv")
	if err := os.WriteFile(file, []byte("time_us,vpi,vci\n0,0,32\n1,0,32\n2,0,32\n500,0,32\n900,0,32\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := scenario.Parse("test", fmt.Appendf(nil, `{sources: [{type: trace, file: %q}], path: [{stage: queue, capacity: 1}]}`, file))
	if err != nil {
		t.Fatal(err)
	}
	result, err := emulator.Run(t.Context(), s, emulator.Options{Precision: 0.01})
	if err != nil {
		t.Fatal(err)
	}
	if offered := result.Stages[0].All.Offered; offered != 5 || !strings.Contains(fmt.Sprint(result.Warnings), "played once") {
		t.Errorf("%d cells offered; %q", offered, result.Warnings)
	}
}
