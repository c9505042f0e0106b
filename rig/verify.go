package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/outfile"
)

// PortTolerance is the default tolerance on ports. It allows for the difference between a device's oscillator and ours.
const PortTolerance = "200ppm"

// VerifyOptions are the options of [Verify] and [WriteStimulus].
type VerifyOptions struct {
	Contract police.ContractText // that the device claims to enforce
	Link     datapath.Rate       // zero is STM-1
	// Tolerance is as for --tolerance, such as "0.5%,1us". The default is none for files, and PortTolerance for ports.
	Tolerance string

	// Before and After are captures of the cells that went into the device and came out of it.
	Before, After string
	Read          trace.Options
	// Tx and Rx are the ports that send to the device and receive from it.
	Tx, Rx string
	// Realtime sends with real-time priority, where that is permitted.
	Realtime bool
	// Engines is a device in virtual time. It is given the contract, and its stated limits are honoured.
	Engines Engines
	// Design is a folder of vectors, whose stated limits are honoured for a device that is reached through files.
	Design string

	// Shaper says that the device delays cells to make them conform. Capacity is the cells that it claims to hold, if any.
	Shaper   bool
	Capacity int
	// Accept names another published reading by which the device may pass: series or tag-above-pcr.
	Accept string
	// VirtualPath makes the contract one over all the cells of VC's VPI.
	VirtualPath bool

	// VC is the connection to test; zero is 0/100. SecondVC has the same contract; zero is the next VCI.
	VC, SecondVC  cell.VC
	OneConnection bool
	MinGap        datapath.Duration // the least time between cells; zero is 1ns
	LongRun       int               // cells in the drift test; zero is up to 50,000

	JUnit    string // a file for the result as JUnit XML
	Report   Report
	Progress Progress
}

// VerifyResult is the verdict on a device, with the evidence and what the device really enforces.
type VerifyResult struct {
	*verify.Result
	Devices  Devices  `json:"devices,omitempty"`
	Reported Reported `json:"-"`
}

// ErrInconclusive is in the error of [VerifyResult.Check] when a test could not decide.
var ErrInconclusive = errors.New("inconclusive")

// Verify tests someone else's policer or shaper as a black box, through two captures, two ports or an engine.
func Verify(ctx context.Context, options VerifyOptions) (*VerifyResult, error) {
	setup, err := options.setup()
	if err != nil {
		return nil, err
	}
	if err := options.access().check(); err != nil {
		return nil, err
	}
	reporter, err := options.Report.prepare(options.Before, options.After, options.JUnit)
	if err != nil {
		return nil, err
	}
	var junit *outfile.File
	if options.JUnit != "" { // before a long run, not after it
		if junit, err = outfile.Create(options.JUnit, options.Before, options.After); err != nil {
			return nil, err
		}
		defer junit.Discard()
	}
	result, err := options.judge(ctx, &setup)
	if err != nil {
		return nil, err
	}
	judged := result.Result
	if judged.Throughput, err = compare.WithPredictedResponses(setup, judged.Throughput); err != nil {
		return nil, err
	}
	if junit != nil {
		if err = judged.WriteJUnit(junit); err == nil {
			err = junit.Commit()
		}
	}
	if err == nil {
		result.Reported, err = reporter.write(func() *report.Document { return report.OfVerification(judged) })
	}
	return result, err
}

func (o VerifyOptions) access() access {
	return access{before: o.Before, after: o.After, read: o.Read, tx: o.Tx, rx: o.Rx, realtime: o.Realtime,
		engines: o.Engines, progress: o.Progress}
}

func (o VerifyOptions) setup() (s verify.Setup, err error) {
	s = verify.Setup{
		Layout: cell.NNI, Link: cmp.Or(o.Link, datapath.STM1), LongRun: o.LongRun, MinGap: o.MinGap,
		Connection: cmp.Or(o.VC, cell.VC{VCI: 100}), Second: o.SecondVC, OneConnection: o.OneConnection,
		Shaper: o.Shaper, Capacity: o.Capacity, VirtualPath: o.VirtualPath,
	}
	if o.Accept != "" {
		if s.Accept, err = verify.ParseReading(o.Accept); err != nil {
			return s, ofFlag("accept", err)
		}
	}
	if s.Contract, err = o.Contract.Parse(); err != nil {
		return s, err
	}
	if o.Tolerance == "" && o.Tx != "" {
		o.Tolerance = PortTolerance
	}
	if o.Tolerance != "" {
		s.Tolerance, err = verify.ParseTolerance(o.Tolerance)
	}
	return s, ofFlag("tolerance", err)
}

// Check returns an error if the device failed, or one with [ErrInconclusive] if a test could not decide.
func (r *VerifyResult) Check() error {
	if r.Verdict == verify.Fail {
		return fmt.Errorf("the device failed: %s", r.Diagnosis[0].Message)
	}
	for _, test := range r.Tests {
		if test.Verdict == verify.Inconclusive {
			return fmt.Errorf("%w: %s: %s", ErrInconclusive, test.Name, test.Reason)
		}
	}
	return nil
}
