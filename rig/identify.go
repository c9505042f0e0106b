package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
)

// IdentifyOptions are the options of [Identify] and [WriteIdentifyStimulus].
type IdentifyOptions struct {
	Link datapath.Rate // the highest rate that is offered; zero is STM-1
	VC   cell.VC       // zero is 0/100

	// Before and After are captures of the cells that went into the device and came out of it.
	Before, After string
	Read          trace.Options
	// Tx and Rx are the ports that send to the device and receive from it.
	Tx, Rx string
	// Realtime sends with real-time priority, where that is permitted.
	Realtime bool
	// Engines is a device in virtual time.
	Engines Engines
	// Contract, or else Buffer, is written into an engine that needs settings. The search never sees them.
	// The default lets everything through.
	Contract police.ContractText
	Buffer   buffer.Config

	Report   Report
	Progress Progress
}

// IdentifyResult is what a device enforces.
type IdentifyResult struct {
	*verify.Identity
	Reported Reported `json:"-"`
}

// Identify finds what a device enforces, with no contract given, through two captures, two ports or an engine.
func Identify(ctx context.Context, options IdentifyOptions) (*IdentifyResult, error) {
	a := options.access()
	if err := cmp.Or(a.check(), options.checkSettings()); err != nil {
		return nil, err
	}
	reporter, err := options.Report.prepare(options.Before, options.After)
	if err != nil {
		return nil, err
	}
	identify := options.fromFiles
	if a.byPorts() {
		identify = options.onPorts
	} else if a.byEngine() {
		identify = options.onEngine
	}
	found, warnings, err := identify(ctx)
	if err != nil {
		return nil, err
	}
	found.Warnings = append(found.Warnings, warnings...)
	result := &IdentifyResult{Identity: found}
	result.Reported, err = reporter.write(func() *report.Document { return report.OfIdentity(found) })
	return result, err
}

// WriteIdentifyStimulus writes the traffic that serves for any device. Run it through the device, then give [Identify]
// the same options with Before and After.
func WriteIdentifyStimulus(options IdentifyOptions, file string, write trace.WriteOptions) (*Stimulus, error) {
	if err := cmp.Or(options.access().checkUnused(options.Report), options.checkSettings()); err != nil {
		return nil, err
	}
	cells, err := verify.SearchCells(options.search())
	if err != nil {
		return nil, err
	}
	return writeStimulus(cells, file, write)
}

// Check returns an error with [ErrInconclusive] if the device fits nothing that cellrig knows.
func (r *IdentifyResult) Check() error {
	if r.Kind == verify.Unknown {
		return fmt.Errorf("%w: %s", ErrInconclusive, r.Summary)
	}
	return nil
}

func (o IdentifyOptions) access() access {
	return access{before: o.Before, after: o.After, read: o.Read, tx: o.Tx, rx: o.Rx, realtime: o.Realtime,
		engines: o.Engines, progress: o.Progress}
}

func (o IdentifyOptions) search() verify.Search {
	return verify.Search{Link: cmp.Or(o.Link, datapath.STM1), Layout: cell.NNI, Connection: cmp.Or(o.VC, cell.VC{VCI: 100})}
}

func (o IdentifyOptions) hasContract() bool { return o.Contract != police.ContractText{} }
func (o IdentifyOptions) hasBuffer() bool   { return o.Buffer != buffer.Config{} }

func (o IdentifyOptions) checkSettings() error {
	switch {
	case (o.hasContract() || o.hasBuffer()) && !o.access().byEngine():
		return errors.New("identify needs no contract or capacity: they only set up an --engine. To test a claim, use verify")
	case o.hasContract() && o.hasBuffer():
		return errors.New("an engine is set up with a contract or with a buffer, not both")
	}
	return nil
}

func (o IdentifyOptions) phase(name string) { o.Progress.report(name, 0, -1) }

func (o IdentifyOptions) fromFiles(ctx context.Context) (*verify.Identity, []string, error) {
	before, after, err := o.access().readFiles(ctx)
	if err != nil {
		return nil, nil, err
	}
	o.phase("fitting")
	found, err := verify.Identify(o.search(), &before.cells, &after.cells)
	return found, slices.Concat(before.warnings, after.warnings), err
}

func (o IdentifyOptions) onPorts(ctx context.Context) (found *verify.Identity, _ []string, _ error) {
	const clumping = 20 * time.Microsecond // a host's own jitter
	warnings, err := o.access().onPorts(clumping, func(tx *port.Sender, rx *port.Receiver) (err error) {
		found, err = verify.IdentifyOnPorts(ctx, o.search(), tx, rx, o.phase)
		return err
	})
	return found, warnings, err
}

func (o IdentifyOptions) onEngine(ctx context.Context) (_ *verify.Identity, _ []string, err error) {
	if o.Engines.Waveform != "" {
		return nil, nil, errors.New("--waveform: identify compares the device with nothing, so there is no mismatch: use verify")
	}
	engines, err := o.Engines.open(ctx, policeStage, spaceStage, queueStage)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	search, stage := o.search(), o.stageOn(engines)
	var limits device.Limits
	if d := engines.deviceFor(stage); d != nil {
		limits = d.Limits()
	}
	var mechanism underTest
	if link := search.Link; stage == queueStage {
		const overload, largest = 4, 1 << 14 // a buffer takes several cells in a slot, and sends one
		search.Link = datapath.RateOf(new(big.Rat).Mul(link.Rat(), big.NewRat(overload, 1)))
		config := o.Buffer
		config.Capacity = cmp.Or(config.Capacity, min(cmp.Or(limits.Capacity, largest), largest))
		if d := engines.deviceFor(stage); d != nil && d.Block() == buffer.Pushout.String() && config.Discipline == buffer.FIFO {
			config.Discipline = buffer.Pushout // or the device would not be told the priorities
		}
		mechanism, err = engines.bufferUnderTest(ctx, config, link)
	} else {
		setup := verify.Setup{Link: link, Connection: search.Connection, OneConnection: true,
			Contract: police.Contract{Conformance: police.CBR1, PCR: link}}
		setup.Contract.CDVT, _ = datapath.ParseDuration("1slot")
		if o.hasContract() {
			if setup.Contract, err = o.Contract.Parse(); err != nil {
				return nil, nil, err
			}
		}
		clock := datapath.Nanoseconds(link)
		if search.MinGap = minGapOf(limits, clock); limits.Tick.String() != "" || limits.Clocked {
			search.Design = designOf(limits, clock)
		}
		mechanism, err = engines.bucketsUnderTest(ctx, stage, setup)
	}
	if err != nil {
		return nil, nil, err
	}
	found, err := verify.IdentifyOn(ctx, search, mechanism, o.phase)
	if err = errors.Join(err, mechanism.Close()); err != nil {
		return nil, nil, err
	}
	var warnings []string
	if o.hasContract() {
		warnings = engines.warnings()
	} else if !o.hasBuffer() && (found.Kind == verify.None || stage == queueStage && found.Estimates.Capacity == nil) {
		warnings = []string{"the engine was set up to let everything through: if it obeys its settings, give --pcr or --capacity"}
	}
	return found, warnings, nil
}

// stageOn chooses among an engine's mechanisms.
func (o IdentifyOptions) stageOn(engines *assembly) string {
	if o.hasBuffer() {
		return queueStage
	}
	for _, stage := range []string{policeStage, spaceStage, queueStage} {
		if engines.deviceFor(stage) != nil && (stage != queueStage || !o.hasContract()) {
			return stage
		}
	}
	return policeStage
}
