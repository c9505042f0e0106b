package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
)

// access is how verify and identify reach a device: through files, ports or an engine.
type access struct {
	before, after string
	read          trace.Options
	tx, rx        string
	realtime      bool
	engines       Engines
	progress      Progress
}

var errOneWay = errors.New("choose one way to reach the device: " +
	"--write-stimulus FILE and later --before FILE --after FILE, or --tx PORT --rx PORT, or --engine ENGINE")

func (a access) byFiles() bool  { return a.before != "" || a.after != "" }
func (a access) byPorts() bool  { return a.tx != "" || a.rx != "" }
func (a access) byEngine() bool { return len(a.engines.Names) > 0 || !a.engines.Own.IsGo() }

func (a access) check() error {
	switch files, ports, engine := a.byFiles(), a.byPorts(), a.byEngine(); {
	case files && ports, engine == (files || ports):
		return errOneWay
	case files && (a.before == "" || a.after == ""):
		return errors.New("--before and --after go together: give the cells that went in and those that came out")
	case ports && (a.tx == "" || a.rx == ""):
		return errors.New("--tx and --rx go together: give the port that sends to the device and the one that receives")
	case a.before == "-" && a.after == "-":
		return errors.New("--before and --after cannot both be standard input: name a file")
	case a.realtime && !ports:
		return errors.New("--realtime goes with --tx and --rx")
	}
	return nil
}

// checkUnused refuses what makes no sense beside --write-stimulus.
func (a access) checkUnused(report Report) error {
	switch {
	case a.byFiles() || a.byPorts() || a.byEngine():
		return errOneWay
	case report.wanted():
		return errors.New("--write-stimulus judges nothing: give --report and --plots with --before and --after")
	}
	return nil
}

// Stimulus describes the test traffic that was written.
type Stimulus struct {
	Format   int           `json:"format"`
	Cells    int           `json:"cells"`
	Duration datapath.Tick `json:"duration_ns"`
}

func writeStimulus(cells iter.Seq[verify.Cell], file string, write trace.WriteOptions) (*Stimulus, error) {
	if write.Encapsulation == trace.Frames {
		return nil, errors.New("--out-as: test cells are not AAL5 frames: use cells or pseudowire")
	}
	writer, err := createCapture(file, write, cell.NNI)
	if err != nil {
		return nil, err
	}
	defer writer.Discard()
	written, record := &Stimulus{Format: jsonFormat}, make([]trace.Record, 1)
	for c := range cells {
		record[0] = trace.Record{Time: c.Time, Cell: c.Cell}
		if err := writer.Write(record); err != nil {
			return nil, err
		}
		written.Cells, written.Duration = written.Cells+1, c.Time
	}
	if err := writer.Commit(); err != nil {
		return nil, err
	}
	return written, nil
}

// maxJudgedCells keeps two captures, which are both held in memory, within 2 GB.
const maxJudgedCells = 16_000_000

// captured is one side of a device.
type captured struct {
	cells    verify.Capture
	inSlots  bool
	warnings []string
}

func (a access) readFiles(ctx context.Context) (before, after *captured, err error) {
	if before, err = a.readCells(ctx, a.before); err != nil {
		return nil, nil, err
	}
	after, err = a.readCells(ctx, a.after)
	if errors.Is(err, trace.ErrNoCells) { // a device may return nothing, but a file of no bytes was never written
		if info, statErr := os.Stat(a.after); statErr == nil && info.Mode().IsRegular() && info.Size() == 0 {
			return nil, nil, fmt.Errorf("%w; if the device returned nothing, give a file with only its header", err)
		}
		return before, &captured{warnings: []string{err.Error()}}, nil
	}
	return before, after, err
}

// readCells returns the cells of a capture with NNI headers, so that files of either layout compare.
func (a access) readCells(ctx context.Context, path string) (*captured, error) {
	a.read.Context = ctx
	reader, err := openCapture(path, a.read, a.progress)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	c, interfaces := new(captured), map[cell.VC]uint32{}
	for records, err := range reader.Batches() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		for i := range records {
			r, layout := &records[i], reader.Layout()
			header := r.Cell.Header
			if !header.HasConnection(layout) {
				continue
			}
			vc := header.VC(layout)
			if known, seen := interfaces[vc]; !seen {
				interfaces[vc] = r.Interface
			} else if known != r.Interface {
				return nil, fmt.Errorf("%s: connection %s is on interfaces %d and %d: "+
					"give a capture of one side of the device, or choose a pseudowire with --pw-label",
					reader.Name(), vc, known, r.Interface)
			}
			r.Cell.Header, _ = cell.NewHeader(cell.NNI, vc, header.PTI(), header.CLP()) // NNI holds any VPI
			c.cells.Add(r.Time, &r.Cell)
		}
		if c.cells.Len() > maxJudgedCells {
			return nil, fmt.Errorf("%s: more than %d cells cannot be compared: give a shorter capture", reader.Name(), maxJudgedCells)
		}
	}
	c.inSlots, c.warnings = reader.InSlots(), reader.Warnings()
	return c, nil
}

// onPorts opens and checks the ports, and runs a job on them. Clumping is how far the host may bunch cells unremarked.
func (a access) onPorts(clumping time.Duration, job func(*port.Sender, *port.Receiver) error) (warnings []string, _ error) {
	txAddress, txErr := port.ParseAddress(a.tx)
	rxAddress, rxErr := port.ParseAddress(a.rx)
	if err := cmp.Or(ofFlag("tx", txErr), ofFlag("rx", rxErr)); err != nil {
		return nil, err
	}
	tx, rx, err := port.OpenPair(txAddress, rxAddress)
	if err != nil {
		return nil, err
	}
	defer func() { _, _ = tx.Close(), rx.Close() }()
	warnings = slices.Compact(slices.Concat(tx.Check(), rx.Check(clumping)))
	if notice := a.engines.Notice; notice != nil { // while there is still time to stop the run
		for _, warning := range warnings {
			notice("before sending: " + warning)
		}
	}
	if a.realtime {
		release, warning := port.Realtime()
		defer release()
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	if err = job(tx, rx); errors.Is(err, verify.ErrNoAnswer) {
		err = fmt.Errorf("from %s to %s: %w", tx.Address(), rx.Address(), err)
	}
	if err != nil && len(warnings) > 0 && a.engines.Notice == nil {
		err = fmt.Errorf("%w; %s", err, strings.Join(warnings, "; "))
	}
	return warnings, err
}
