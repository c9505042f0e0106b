// Command evidence runs the checks of the Verilog cores that are too slow for the tests. The targets in tools/mk/hdl.mk
// call it.
package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
)

func main() {
	log.SetFlags(0)
	jobs := map[string]func(w io.Writer, scratch string, only filter) error{
		"mutants": mutants, "formal": formal, "synth": synth, "soak": soak,
	}
	if len(os.Args) < 2 || jobs[os.Args[1]] == nil {
		log.Fatal("usage: evidence mutants|formal|synth|soak [CORE...]")
	}
	scratch, err := os.MkdirTemp("", "cellrig-hdl-")
	if err != nil {
		log.Fatal(err)
	}
	err = jobs[os.Args[1]](os.Stdout, scratch, os.Args[2:])
	_ = os.RemoveAll(scratch)
	if err != nil {
		log.Fatal(err)
	}
}

// filter names the cores to check. An empty one means all.
type filter []string

func (f filter) has(name string) bool { return len(f) == 0 || slices.Contains(f, name) }

// require fails if nothing was checked, so that a misspelt name cannot pass.
func (f filter) require(checked int) error {
	if checked == 0 {
		return fmt.Errorf("nothing to check for %s", strings.Join(f, ", "))
	}
	return nil
}
