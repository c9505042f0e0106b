package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
)

// maxJudgedCells keeps two captures, which are both held in memory, within a few gigabytes.
const maxJudgedCells = 16_000_000

// Stimulus describes the test traffic that was written.
type Stimulus struct {
	Format   int           `json:"format"`
	Cells    int           `json:"cells"`
	Duration datapath.Tick `json:"duration_ns"`
}

// WriteStimulus writes the test traffic for a contract. Run it through the device, then give [Verify] the same options
// with Before and After.
func WriteStimulus(options VerifyOptions, file string, write trace.WriteOptions) (*Stimulus, error) {
	setup, err := options.setup()
	switch files, ports := options.ways(); {
	case err != nil:
		return nil, err
	case files || ports:
		return nil, errOneWay
	case options.JUnit != "":
		return nil, errors.New("--write-stimulus judges nothing: give --junit with --before and --after")
	case options.Report.wanted():
		return nil, errors.New("--write-stimulus judges nothing: give --report and --plots with --before and --after")
	case write.Encapsulation == trace.Frames:
		return nil, errors.New("--out-as: test cells are not AAL5 frames: use cells or pseudowire")
	}
	cells, err := verify.Stimulus(setup)
	if err != nil {
		return nil, err
	}
	writer, err := createCapture(file, write, setup.Layout)
	if err != nil {
		return nil, err
	}
	defer writer.Discard()
	for _, c := range cells {
		if err := writer.Write([]trace.Record{{Time: c.Time, Cell: c.Cell}}); err != nil {
			return nil, err
		}
	}
	if err := writer.Commit(); err != nil {
		return nil, err
	}
	return &Stimulus{Format: jsonFormat, Cells: len(cells), Duration: cells[len(cells)-1].Time}, nil
}

// captured is one side of a device.
type captured struct {
	cells    []verify.Cell
	inSlots  bool
	warnings []string
}

func (o VerifyOptions) judgeFiles(ctx context.Context, setup verify.Setup) (*verify.Result, error) {
	before, err := o.readCells(ctx, o.Before)
	if err != nil {
		return nil, err
	}
	after, err := o.readCells(ctx, o.After)
	if errors.Is(err, trace.ErrNoCells) { // a device may return nothing
		after = captured{warnings: []string{err.Error()}}
	} else if err != nil {
		return nil, err
	}
	if before.inSlots && setup.Tolerance.Time.IsZero() {
		setup.Tolerance.Time, _ = datapath.ParseDuration("1ns") // slots have been rounded to nanoseconds
	}
	result, err := verify.Judge(setup, before.cells, after.cells)
	if err != nil {
		return nil, err
	}
	result.Warnings = append(append(result.Warnings, before.warnings...), after.warnings...)
	return result, nil
}

// readCells returns the cells of a capture with NNI headers, so that files of either layout compare.
func (o VerifyOptions) readCells(ctx context.Context, path string) (c captured, _ error) {
	reader, err := openCapture(path, o.Read, o.Progress)
	if err != nil {
		return c, err
	}
	defer func() { _ = reader.Close() }()
	interfaces := map[cell.VC]uint32{}
	for records, err := range reader.Batches() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return c, err
		}
		for _, r := range records {
			header, layout := r.Cell.Header, reader.Layout()
			if !header.HasConnection(layout) {
				continue
			}
			vc := header.VC(layout)
			if known, seen := interfaces[vc]; seen && known != r.Interface {
				return c, fmt.Errorf("%s: connection %s is on interfaces %d and %d: "+
					"give a capture of one side of the device, or choose a pseudowire with --pw-label",
					reader.Name(), vc, known, r.Interface)
			}
			interfaces[vc] = r.Interface
			r.Cell.Header, _ = cell.NewHeader(cell.NNI, vc, header.PTI(), header.CLP()) // NNI holds any VPI
			c.cells = append(c.cells, verify.Cell{Time: r.Time, Cell: r.Cell})
		}
		if len(c.cells) > maxJudgedCells {
			return c, fmt.Errorf("%s: more than %d cells cannot be compared: give a shorter capture", reader.Name(), maxJudgedCells)
		}
	}
	c.inSlots, c.warnings = reader.InSlots(), reader.Warnings()
	return c, nil
}

func (o VerifyOptions) judgePorts(ctx context.Context, setup verify.Setup) (*verify.Result, error) {
	if _, err := port.ParseAddress(o.Tx); err != nil { // before --rx takes its port
		return nil, ofFlag("tx", err)
	}
	rx, err := openPort("rx", o.Rx, port.OpenReceiver)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rx.Close() }()
	tx, err := openPort("tx", o.Tx, port.OpenSender)
	if err != nil {
		return nil, err
	}
	defer func() { _ = tx.Close() }()
	started := time.Now()
	result, err := verify.Run(ctx, setup, tx, rx, func(test string, left time.Duration) {
		done := time.Since(started)
		o.Progress.report(test, int64(done), int64(done+left))
	})
	if errors.Is(err, verify.ErrNoAnswer) {
		err = fmt.Errorf("from %s to %s: %w", tx.Address(), rx.Address(), err)
	}
	return result, err
}
