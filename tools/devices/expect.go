//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cellrig/cellrig/emulator/verify"
)

// configured is what a device was set to, in cells and nanoseconds. Zero is a parameter that it does not have.
type configured struct {
	kind                 verify.Kind
	pcr, clump, scr, mbs float64
	capacity             float64
	step                 float64 // of a clock that must be found
}

// identify allows 1% on a rate, and one cell or one step of the clock on a burst or a queue.
func (l *lab) identify(want configured, access ...string) (string, error) {
	var found verify.Identity
	if err := l.cellrig(&found, append([]string{"identify"}, access...)...); err != nil {
		return "", err
	}
	var problems error
	if found.Kind != want.kind {
		problems = fmt.Errorf("it is a %s, and identify says: %s", want.kind, found.Summary)
	}
	near := func(name string, got *verify.Range, want, allowed float64) {
		if (got == nil) != (want == 0) || got != nil && math.Abs(got.Value-want) > allowed {
			problems = errors.Join(problems, fmt.Errorf("%s is %g", name, want))
		}
	}
	e, cells := found.Estimates, max(1, want.step*want.pcr/1e9)
	near("PCR", e.PCR, want.pcr, want.pcr/100)
	near("the burst", e.Clump, want.clump, cells)
	near("SCR", e.SCR, want.scr, want.scr/100)
	near("MBS", e.MBS, want.mbs, cells)
	near("the capacity", e.Capacity, want.capacity, cells)
	if want.step > 0 {
		near("the step", e.Step, want.step, want.step/2)
	}
	parts := []string{strings.TrimSpace(string(found.Kind) + " " + found.Conformance)}
	if found.Discipline != nil {
		parts = append(parts, strings.TrimSpace(*found.Discipline+" "+string(found.Victim)))
	}
	for _, p := range e.Parameters() {
		parts = append(parts, fmt.Sprintf("%s %s (%s)", p.Name, p.Value, p.Range))
	}
	parts = append(parts, fmt.Sprintf("%d of %d unexplained", found.Unexplained, found.Transfer.Offered))
	return strings.Join(append(parts, found.Warnings...), "; "), problems
}
