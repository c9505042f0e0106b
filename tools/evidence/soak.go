package main

import (
	"fmt"
	"io"
	"os"
	"regexp"

	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

var passLine = regexp.MustCompile(`PASS.*`)

// soak runs long random traffic through every core under Verilator.
func soak(w io.Writer, scratch string, only filter) error {
	checked := 0
	for _, block := range vectors.Blocks() {
		if !only.has(string(block)) {
			continue
		}
		checked++
		cells := 1_000_000
		if block == vectors.Police {
			cells = 10_000_000
		}
		suite, err := vectors.Random(vectors.Config{Block: block}, cells, 1)
		if err != nil {
			return err
		}
		dir, err := freshBench(scratch, suite)
		if err != nil {
			return err
		}
		out, err := hdlsim.Verilator(dir, string(block), true)
		if err != nil {
			return err
		}
		fmt.Fprintln(w, passLine.FindString(out))
		if err := os.RemoveAll(dir); err != nil {
			return err
		}
	}
	return only.require(checked)
}
