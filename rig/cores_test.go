package rig_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
	"github.com/cellrig/cellrig/rig"
)

func TestExampleDesignInTheLoop(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	dir := t.TempDir()
	if _, err := rig.Cores(rig.CoresOptions{Out: dir}); err != nil {
		t.Fatal(err)
	}
	result, err := rig.Run(t.Context(), rig.RunOptions{
		Scenario: rig.Scenario{Name: filepath.Join(dir, "example", "ingress.yaml"), Set: []string{
			"duration=200slots", "warmup=0slots", "replications=2", "police.cdvt=4slots", "queue.capacity=2"}},
		Engines: rig.Engines{Names: []string{"icarus:" + filepath.Join(dir, "example")}},
	})
	if err != nil {
		t.Fatal(err)
	}
	if d := result.Devices; len(d) != 2 || d[0].Cells < 50 || d[1].Cells < 50 || d.Check() != nil {
		t.Errorf("the devices are %+v", d)
	}
}

func TestCoresKeepsAnEditedFile(t *testing.T) {
	dir := t.TempDir()
	first, err := rig.Cores(rig.CoresOptions{Out: dir})
	edited := filepath.Join(dir, "rtl", "cellrig_ram.v")
	if err != nil || os.WriteFile(edited, []byte("mine"), 0o666) != nil {
		t.Fatal(err)
	}
	again, err := rig.Cores(rig.CoresOptions{Out: dir})
	if text, _ := os.ReadFile(edited); err != nil || string(text) != "mine" || len(again.Warnings) != 1 ||
		len(again.Files) != len(first.Files)-1 {
		t.Errorf("got %+v, %v, and the file holds %q", again, err, text)
	}
}
