package rig

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// WriteStimulus writes the test traffic for a contract. Run it through the device, then give [Verify] the same options
// with Before and After.
func WriteStimulus(options VerifyOptions, file string, write trace.WriteOptions) (*Stimulus, error) {
	setup, err := options.setup()
	if err != nil {
		return nil, err
	}
	if options.JUnit != "" {
		return nil, errors.New("--write-stimulus judges nothing: give --junit with --before and --after")
	}
	if err := options.access().checkUnused(options.Report); err != nil {
		return nil, err
	}
	if _, err := options.honourDesign(&setup); err != nil {
		return nil, err
	}
	cells, err := verify.StimulusCells(setup)
	if err != nil {
		return nil, err
	}
	return writeStimulus(cells, file, write)
}

func (o VerifyOptions) judge(ctx context.Context, setup *verify.Setup) (*VerifyResult, error) {
	a := o.access()
	if o.Design != "" && !a.byFiles() {
		return nil, errors.New("--design goes with files: an engine states its own limits, and ports need --tolerance")
	}
	judge := o.judgeFiles
	switch {
	case a.byEngine():
		return o.judgeEngine(ctx, setup)
	case a.byPorts():
		judge = o.judgePorts
	}
	result, warnings, err := judge(ctx, setup)
	if err != nil {
		return nil, err
	}
	result.Warnings = append(result.Warnings, warnings...)
	return &VerifyResult{Result: result}, nil
}

func (o VerifyOptions) judgeFiles(ctx context.Context, setup *verify.Setup) (*verify.Result, []string, error) {
	notes, err := o.honourDesign(setup)
	if err != nil {
		return nil, nil, err
	}
	before, after, err := o.access().readFiles(ctx)
	if err != nil {
		return nil, nil, err
	}
	if before.inSlots && setup.Tolerance.Time.IsZero() {
		setup.Tolerance.Time, _ = datapath.ParseDuration("1ns") // slots have been rounded to nanoseconds
	}
	result, err := verify.JudgeCaptures(*setup, &before.cells, &after.cells)
	return result, append(append(notes, before.warnings...), after.warnings...), err
}

func (o VerifyOptions) judgePorts(ctx context.Context, setup *verify.Setup) (result *verify.Result, _ []string, _ error) {
	cdvt, _ := datapath.Nanoseconds(setup.Link).Ticks(setup.Contract.CDVT).Float64()
	warnings, err := o.access().onPorts(time.Duration(cdvt), func(tx *port.Sender, rx *port.Receiver) (err error) {
		started := time.Now()
		result, err = verify.Run(ctx, *setup, tx, rx, func(test string, left time.Duration) {
			done := time.Since(started)
			o.Progress.report(test, int64(done), int64(done+left))
		})
		return err
	})
	return result, warnings, err
}

func (o VerifyOptions) judgeEngine(ctx context.Context, setup *verify.Setup) (_ *VerifyResult, err error) {
	stage := policeStage
	if setup.Shaper {
		stage = spaceStage
	}
	engines, err := o.Engines.open(ctx, stage)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	if d := engines.deviceFor(stage); d != nil {
		if _, err := honourLimits(setup, d.Limits()); err != nil { // the engine gives the note itself
			return nil, d.Refusal(err)
		}
	}
	mechanism, err := engines.bucketsUnderTest(ctx, stage, *setup)
	if err != nil {
		return nil, err
	}
	judged, err := verify.RunOn(ctx, *setup, mechanism, func(done, total int) {
		o.Progress.report("testing", int64(done), int64(total))
	})
	if err = errors.Join(err, mechanism.Close()); err != nil {
		return nil, err
	}
	judged.Warnings = append(judged.Warnings, engines.warnings()...)
	result := &VerifyResult{Result: judged, Devices: engines.reports()}
	if o.Tolerance == "" && o.Accept == "" && !setup.Shaper && setup.Contract.Conformance != police.UBR2 {
		result.failOnMismatch()
	}
	return result, nil
}

// failOnMismatch covers what the judge cannot see where a tick is no whole number of nanoseconds. Go runs beside the
// device on its own ticks.
func (r *VerifyResult) failOnMismatch() {
	for _, d := range r.Devices {
		if d.FirstMismatch != nil && r.Verdict != verify.Fail {
			r.Verdict = verify.Fail
			r.Tests = append(r.Tests, verify.Test{Name: "ticks", About: "every answer equals Go's on the design's ticks",
				Verdict: verify.Fail, Reason: d.FirstMismatch.Summary, Offences: int(d.Mismatches)})
			r.Diagnosis = append(r.Diagnosis, verify.Finding{Code: "boundary",
				Message: "it errs only within a nanosecond of the limit: a cell that meets it exactly must conform"})
		}
	}
}

// honourDesign applies the limits that a folder of vectors states, if one was given.
func (o VerifyOptions) honourDesign(setup *verify.Setup) ([]string, error) {
	if o.Design == "" {
		return nil, nil
	}
	block := vectors.Police
	if setup.Shaper {
		block = vectors.Spacer
	}
	design, err := readDesign(o.Design, block)
	if err != nil {
		return nil, err
	}
	note, err := honourLimits(setup, design.Limits)
	if note == "" {
		return nil, ofFlag("design", err)
	}
	return []string{note}, nil
}

// honourLimits makes the tests expect just what a design with these limits should do. The note gives the rate error of
// its rounding, if it has one.
func honourLimits(s *verify.Setup, limits device.Limits) (note string, err error) {
	clock := datapath.Nanoseconds(s.Link)
	perNanosecond := limits.Tick.Per(clock)
	s.Design = designOf(limits, clock)
	profile, err := s.Contract.Profile(clock)
	if err == nil {
		profile, err = device.Rescale(profile, perNanosecond)
	}
	if err == nil {
		profile, note, err = limits.Round(profile)
	}
	if err != nil {
		return "", err
	}
	if s.Design.Profile, err = device.Rescale(profile, s.Design.Tick); err != nil {
		return "", fmt.Errorf("the contract as the design rounds it: %w", err)
	}
	s.OneConnection = s.OneConnection || limits.Connections < 2
	if gap := minGapOf(limits, clock); clock.Ticks(gap).Cmp(clock.Ticks(s.MinGap)) > 0 {
		s.MinGap = gap
	}
	return note, nil
}

func designOf(limits device.Limits, clock datapath.Clock) verify.Design {
	return verify.Design{Tick: new(big.Rat).Inv(limits.Tick.Per(clock)), Clocked: limits.Clocked}
}

func minGapOf(limits device.Limits, clock datapath.Clock) datapath.Duration {
	return datapath.DurationOfSeconds(new(big.Rat).Quo(big.NewRat(int64(limits.MinGap), 1e9), limits.Tick.Per(clock)))
}
