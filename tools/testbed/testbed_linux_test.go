package testbed_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/tools/testbed"
)

func TestTestbedAccountsForEveryCell(t *testing.T) {
	netns.ForTest(t)
	cellrig := filepath.Join(t.TempDir(), "cellrig")
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-o", cellrig, "../../cmd/cellrig").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	bed, err := testbed.New(cellrig)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = bed.Close() }()
	capture, text := filepath.Join(t.TempDir(), "burst.csv"), "time_us,vpi,vci\n"
	for i := range 300 {
		text += fmt.Sprintf("%d,1,%d\n", 100*i, 32+i%2)
	}
	if err := os.WriteFile(capture, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	check := func(o *testbed.Outcome, err error) {
		t.Helper()
		if err == nil {
			err = o.Check()
		}
		if err != nil {
			t.Fatal(err)
		}
		if o.Sink.Received.Cells--; o.Check() == nil {
			t.Error("a missing cell was not noticed")
		}
	}
	check(bed.Replay(t.Context(), capture, 0))
	check(bed.LineRate(t.Context(), 50*time.Millisecond)) // which the sink's ring can hold unread
	if err := errors.Join(bed.Buffer(t.Context(), 50_000, io.Discard), bed.LineTermination(t.Context(), 20*time.Millisecond, io.Discard)); err != nil {
		t.Error(err)
	}
}
