package bpf_test

import (
	"io"
	"os"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

// An example cannot skip itself without root, so it has no output comment and is run from here.
func TestExample(t *testing.T) {
	testenv.Root(t)
	read, write, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout := os.Stdout
	os.Stdout = write
	Example()
	os.Stdout = stdout
	_ = write.Close()
	if printed, _ := io.ReadAll(read); string(printed) != "pass drop pass\n" {
		t.Errorf("the example printed %q", printed)
	}
}
