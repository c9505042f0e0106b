package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/cellrig/cellrig/hdl"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// proofs are the cores with assertions, each at its default size, and the faults that must refute them.
var proofs = []struct {
	core, promise string
	faults        []fault
}{
	{"bucket", "the level is at most limit + splash", []fault{bucketChargesDrops, bucketUnderflows}},
	{"pushout", "no overflow, and no CLP=0 cell lost beside a CLP=1 cell", []fault{bufferOverflows, bufferNeverPushes}},
}

const (
	proved  = "proved by induction"
	refuted = "refuted by a trace from reset"
)

func freshSources(scratch string) (string, error) {
	dir, err := os.MkdirTemp(scratch, "")
	if err == nil {
		err = os.CopyFS(dir, hdl.Sources())
	}
	return dir, err
}

func formal(w io.Writer, scratch string, only filter) (failures error) {
	checked := 0
	report := func(core, what, want string, faults ...fault) {
		got, err := prove(scratch, core, faults)
		fmt.Fprintf(w, "%-8s %-58s %s\n", core, what, got)
		if checked++; got != want {
			failures = errors.Join(failures, fmt.Errorf("%s: %s: not %s", core, what, want), err)
		}
	}
	for _, p := range proofs {
		if only.has(p.core) {
			report(p.core, p.promise, proved)
			for _, f := range p.faults {
				report(p.core, "  planted: "+f.name, refuted, f)
			}
		}
	}
	return errors.Join(failures, only.require(checked))
}

func prove(scratch, core string, faults []fault) (string, error) {
	dir, err := freshSources(scratch)
	for _, f := range faults {
		err = errors.Join(err, f.plant(dir))
	}
	if err != nil {
		return "not run", err
	}
	// The RAMs are cut out, so that the proof holds whatever they return.
	out, err := hdlsim.Command(dir, "yosys", "-p", fmt.Sprintf(
		"read_verilog -formal rtl/cellrig_ram.v rtl/cellrig_%[1]s.v; hierarchy -top cellrig_%[1]s; proc; "+
			"expose -evert t:*cellrig_ram*; prep -top cellrig_%[1]s; "+
			"sat -tempinduct -prove-asserts -set-assumes -maxsteps 12", core))
	switch {
	case err != nil:
		return "not run", err
	case !strings.Contains(out, "Import proof for assert"):
		return "has no assertions", nil
	case strings.Contains(out, "Induction step proven: SUCCESS!"):
		return proved, nil
	case strings.Contains(out, "model found for base case: FAIL!"):
		return refuted, nil
	}
	return "undecided", nil
}
