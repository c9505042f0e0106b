// Command evidence runs the checks of the Verilog cores that are too slow for the tests. The targets in tools/mk/hdl.mk
// call it.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"runtime"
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

// check is one run of a tool. It returns its line of the report.
type check func() (string, error)

// runChecks uses every core, and prints the lines in order.
func runChecks(w io.Writer, checks []check) (failures error) {
	type result struct {
		line string
		err  error
	}
	results := make([]chan result, len(checks))
	queue := make(chan int, len(checks))
	for i := range checks {
		results[i] = make(chan result, 1)
		queue <- i
	}
	close(queue)
	for range runtime.GOMAXPROCS(0) {
		go func() {
			for i := range queue {
				line, err := checks[i]()
				results[i] <- result{line, err}
			}
		}()
	}
	for _, ready := range results {
		r := <-ready
		if failures = errors.Join(failures, r.err); r.line != "" {
			fmt.Fprintln(w, r.line)
		}
	}
	return failures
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
