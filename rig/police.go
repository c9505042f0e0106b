package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/outfile"
)

// PoliceOptions are the options of [Police].
type PoliceOptions struct {
	Trace string // the capture to judge
	Read  trace.Options

	// Contract is for every connection that the file of Contracts, in YAML, CSV or .xlsx, leaves out.
	Contract  police.ContractText
	Contracts string
	// Unknown is the verdict on connections with no contract: "drop", the default, or "pass".
	Unknown string
	Engines Engines

	Survivors string // a capture of the cells that get through
	Write     trace.WriteOptions
	Verdicts  string // a CSV file with each cell's verdict
	Progress  Progress
}

// PoliceResult counts the verdicts on a capture, by connection.
type PoliceResult struct {
	*contracts.Summary
	Devices Devices `json:"devices,omitempty"`
}

// policeStage is the name by which --engine STAGE=ENGINE finds the one mechanism of a job without a scenario.
const policeStage = "police"

// Police judges every cell of a capture, each connection with buckets of its own.
func Police(ctx context.Context, options PoliceOptions) (_ *PoliceResult, err error) {
	if outfile.Same(options.Survivors, options.Verdicts) {
		return nil, fmt.Errorf("-w and --verdicts both name %s: give each its own file", options.Survivors)
	}
	policy, err := options.policy()
	if err != nil {
		return nil, err
	}
	unknown, known := map[string]police.Verdict{"drop": police.Drop, "pass": police.Pass}[cmp.Or(options.Unknown, "drop")]
	if !known {
		return nil, fmt.Errorf("--unknown: %q is neither drop nor pass", options.Unknown)
	}
	engines, err := options.Engines.open(ctx, policeStage)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	options.Read.Context = ctx
	reader, err := openCapture(options.Trace, options.Read, options.Progress)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	policer, err := engines.policer(ctx, reader.Clock(), trace.MaxConnections, unknown)
	if err != nil {
		return nil, err
	}
	defer func() { _ = policer.Close() }() // every verdict is already in
	files := policeFiles{layout: reader.Layout()}
	defer files.discard()
	if err := files.create(options); err != nil {
		return nil, err
	}
	judged, err := policy.Police(reader, policer, files.judged())
	if err != nil {
		return nil, err
	}
	result := &PoliceResult{Summary: judged.Summary(reader, unknown, options.Contracts), Devices: engines.reports()}
	result.Warnings = append(result.Warnings, engines.warnings()...)
	if files.survivors != nil {
		result.Warnings = append(result.Warnings, files.survivors.Warnings()...)
	}
	if err := files.commit(); err != nil {
		return nil, err
	}
	return result, nil
}

func (o PoliceOptions) policy() (policy contracts.Policy, err error) {
	if o.Contract != (police.ContractText{}) {
		contract, err := o.Contract.Parse()
		if err != nil {
			return policy, err
		}
		policy.Default = &contract
	}
	switch {
	case o.Contracts == "-" && o.Trace == "-":
		err = errors.New("the capture and the contracts cannot both come from standard input: name a file")
	case o.Contracts != "":
		policy.File, err = contracts.Options{Link: o.Read.Link}.Load(o.Contracts)
	case policy.Default == nil:
		err = errors.New("there is no contract: give --pcr RATE or --contracts FILE; 'cellrig inspect' finds one")
	}
	return policy, err
}

// WriteTable writes the result for a person to read.
func (r *PoliceResult) WriteTable(w io.Writer) error {
	return cmp.Or(report.PoliceTable(w, r.Summary), r.Devices.WriteTable(w))
}

// ErrNothingJudged is the error of a check that met no cell with a contract.
var ErrNothingJudged = errors.New("no cell was judged, so nothing was checked")

// Check returns an error if any cell breaks its contract, if none was judged, or if a device had a mismatch.
func (r *PoliceResult) Check() error {
	if err := r.Devices.Check(); err != nil {
		return err
	}
	if r.Violations == 0 && r.Judged() == 0 {
		return ErrNothingJudged
	}
	if r.Violations > 0 {
		return fmt.Errorf("%d of %d cells do not conform", r.Violations, r.Cells-r.IdleCells)
	}
	return nil
}
