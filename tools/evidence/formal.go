package main

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/hdl"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

//go:embed proofs
var harnesses embed.FS

// finding is what a solver concluded.
type finding string

const (
	proved    finding = "proved"
	bounded   finding = "holds to the bound"
	refuted   finding = "refuted by a trace from reset"
	undecided finding = "undecided"
)

// proof is a promise, and the faults that must refute it. They also show that the assumptions leave something to prove.
type proof struct {
	name, promise string
	method        method
	faults        []fault
}

// method decides a proof in a folder of sources. With a planted fault it only has to look for a trace.
type method func(dir string, planted bool) (finding, error)

var (
	gateFaults = []fault{
		{"a stalled beat that is overwritten", "", "axis_gate", "room        = !m_axis_tvalid_o || m_axis_tready_i", "room = 1'b1"},
		{"a beat lost when the FIFO is full", "", "axis_gate", "beats < PAYLOAD_DEPTH[DEPTH_BITS-1:0]", "1'b1"},
		{"a dropped cell that comes out", "", "axis_gate", "<= moves && !drop;", "<= moves;"},
		{"a doubled beat", "", "axis_gate", ".pop_i(moves)", ".pop_i(moves && (last || out_beat_q != 0))"},
	}
	policeFaults = []fault{
		{"a strict comparison", "", "gcra", "> limit_fraction_i", ">= limit_fraction_i"},
		{"a lost carry", "", "gcra", "carry && !empty", "1'b0"},
		policeTimesLate, policeReadsStale,
	}
	storeOverruns = fault{"a stalled beat that is overwritten", "", "cell_store", ".read_i(room)", ".read_i(1'b1)"}

	queueProbes = map[string]string{
		"high_head": "buffer.high_head_q", "high_tail": "buffer.high_tail_q", "held": "buffer.held_q",
		"low_head": "buffer.low_head_q", "low_tail": "buffer.low_tail_q",
		"high0": "buffer.high.words[0]", "high1": "buffer.high.words[1]", "low0": "buffer.low.words[0]", "low1": "buffer.low.words[1]",
	}
	policeProbes = map[string]string{
		"phase": "police.core.phase_q", "clearing": "police.core.clearing_q", "contract": "police.core.contracts.words[0]",
		"peak_state": "police.core.peak.states.words[0]", "sustained_state": "police.core.sustained.states.words[0]",
	}
)

// policeSteps spans a sweep of both connections and a cell's wait before it.
const policeSteps = 26

var proofs = []proof{
	{"bucket", "the level is at most limit + splash", ownAssertions("bucket"), []fault{bucketChargesDrops, bucketUnderflows}},
	{"pushout", "no overflow, and no CLP=0 cell lost beside a CLP=1 cell", ownAssertions("pushout"),
		[]fault{bufferOverflows, bufferNeverPushes}},
	{"queue", "cells leave once and in order, or are reported lost", harness{top: "queue_proof", probes: queueProbes}.pdr(), []fault{
		{"CLP=0 always sent first", "", "pushout", " || low_turn == high_head_q", ""},
		{"a cell that is sent twice", "", "pushout", "if (send_high) high_head_q <= high_head_q + 1'b1;", ""},
	}},
	{"gate", "the stream's rules at 32 bits", harness{top: "gate_proof", parameters: "DATA_BITS 32"}.pdr(), gateFaults},
	{"gate", "the stream's rules at 64 bits", harness{top: "gate_proof", parameters: "DATA_BITS 64"}.pdr(), nil},
	{"police", "a plain GCRA's verdict, in cbr.1", harness{"police_proof", "DUAL 0", policeProbes}.induction(policeSteps), policeFaults},
	{"spacer_axis", "the stream's rules", harness{top: "store_proof", parameters: "SPACER 1"}.pdr(), []fault{
		storeOverruns, {"a cell that is sent twice", "", "spacer_axis", "if (leaves) head_q <= head_q + 1'b1;", ""},
	}},
	{"pushout_axis", "the stream's rules, for 30 clocks", harness{top: "store_proof", parameters: "SPACER 0"}.bounded(30), []fault{
		storeOverruns, {"two cells in one page", "", "pushout_axis", "fresh_q <= 1;", "fresh_q <= 0;"},
	}},
}

func freshSources(scratch string) (string, error) {
	dir, err := os.MkdirTemp(scratch, "")
	if err == nil {
		err = os.CopyFS(dir, hdl.Sources())
	}
	return dir, err
}

func formal(w io.Writer, scratch string, only filter) error {
	var checks []check
	add := func(p proof, what string, faults ...fault) {
		checks = append(checks, func() (string, error) {
			got, err := prove(scratch, p.method, faults)
			if holds := got == proved || got == bounded; len(faults) == 0 && !holds || len(faults) > 0 && got != refuted {
				err = errors.Join(fmt.Errorf("%s: %s: %s", p.name, what, got), err)
			}
			return fmt.Sprintf("%-13s %-58s %s", p.name, what, got), err
		})
	}
	for _, p := range proofs {
		if only.has(p.name) {
			add(p, p.promise)
			for _, f := range p.faults {
				add(p, "  planted: "+f.name, f)
			}
		}
	}
	return errors.Join(runChecks(w, checks), only.require(len(checks)))
}

func prove(scratch string, m method, faults []fault) (finding, error) {
	dir, err := freshSources(scratch)
	if err == nil {
		err = os.CopyFS(dir, harnesses)
	}
	for _, f := range faults {
		err = errors.Join(err, f.plant(dir))
	}
	if err != nil {
		return undecided, err
	}
	return m(dir, len(faults) > 0)
}

// ownAssertions proves those in a core's own file, at its default size. The RAMs are cut out, so that the proof holds
// whatever they return.
func ownAssertions(core string) method {
	return func(dir string, _ bool) (finding, error) {
		out, err := hdlsim.Command(dir, "yosys", "-p", fmt.Sprintf(
			"read_verilog -formal rtl/cellrig_ram.v rtl/cellrig_%[1]s.v; hierarchy -top cellrig_%[1]s; proc; "+
				"expose -evert t:*cellrig_ram*; prep -top cellrig_%[1]s; "+
				"sat -tempinduct -prove-asserts -set-assumes -maxsteps 12", core))
		switch {
		case err != nil || !strings.Contains(out, "Import proof for assert"):
		case strings.Contains(out, "Induction step proven: SUCCESS!"):
			return proved, nil
		case strings.Contains(out, "model found for base case: FAIL!"):
			return refuted, nil
		}
		return undecided, err
	}
}

// harness is a module in proofs, which ABC checks. Probes join its wires to signals inside the core.
type harness struct {
	top, parameters string
	probes          map[string]string
}

// check runs ABC's commands, and returns the finding if they print every one of the signs. Registers and memories with no
// initial value start with any.
func (h harness) check(commands string, found finding, signs ...string) method {
	return func(dir string, planted bool) (finding, error) {
		script := fmt.Sprintf("read_verilog -formal proofs/stream_rules.v proofs/%[1]s.v; hierarchy -libdir rtl -top %[1]s", h.top)
		if h.parameters != "" {
			script += " -chparam " + h.parameters
		}
		script += "; proc; flatten; memory_collect; memory_map; cd " + h.top
		for _, wire := range slices.Sorted(maps.Keys(h.probes)) {
			script += fmt.Sprintf("; connect -nounset -set %s %s", wire, h.probes[wire])
		}
		script += "; cd; select -assert-any t:$assert; setundef -undriven -anyseq; opt -keepdc -fast; techmap; " +
			"opt -keepdc -fast; dffunmap; setundef -anyseq; aigmap; opt_clean; write_aiger -zinit model.aig"
		if _, err := hdlsim.Command(dir, "yosys", "-q", "-p", script); err != nil {
			return undecided, err
		}
		run := commands
		if planted {
			run = "scorr; dc2; bmc3 -F 48"
		}
		out, err := hdlsim.Command(dir, "yosys-abc", "-c", "read_aiger model.aig; fold; strash; "+run)
		if strings.Contains(out, "was asserted in frame") {
			return refuted, err
		}
		for _, sign := range signs {
			if planted || !strings.Contains(out, sign) {
				return undecided, errors.Join(err, errors.New(out))
			}
		}
		return found, err
	}
}

// pdr proves by property-directed reachability, which finds its own invariant.
func (h harness) pdr() method {
	if h.probes != nil { // scorr would remove the lemmas that it can prove by itself
		return h.check("dc2; pdr", proved, "Property proved")
	}
	return h.check("scorr; dc2; pdr", proved, "Property proved")
}

func (h harness) bounded(steps int) method {
	return h.check(fmt.Sprint("scorr; dc2; bmc3 -F ", steps), bounded, fmt.Sprintf("No output asserted in %d frames", steps))
}

// induction checks the first steps, and that so many good steps are followed by another. The step needs every lemma.
func (h harness) induction(steps int) method {
	return h.check(fmt.Sprintf("write_aiger folded.aig; scorr; dc2; bmc3 -F %[1]d; read_aiger folded.aig; dc2; orpos; ind -F %[1]d", steps),
		proved, fmt.Sprintf("No output asserted in %d frames", steps), "Networks are equivalent")
}
