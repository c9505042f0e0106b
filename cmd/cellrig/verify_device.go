package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
)

// maxJudgedCells keeps two captures, which are both held in memory, within a few gigabytes.
const maxJudgedCells = 16_000_000

func (v *verifyFlags) writeStimulus(cmd *cobra.Command, setup verify.Setup) error {
	if v.output.as == "frames" {
		return errors.New("--out-as: test cells are not AAL5 frames: use cells or pseudowire")
	}
	cells, err := verify.Stimulus(setup)
	if err != nil {
		return err
	}
	writer, err := v.output.create(v.stimulus, setup.Layout)
	if err != nil {
		return err
	}
	defer writer.Discard()
	for _, c := range cells {
		if err := writer.Write([]trace.Record{{Time: c.Time, Cell: c.Cell}}); err != nil {
			return err
		}
	}
	if err := writer.Commit(); err != nil || v.stimulus == "-" {
		return err
	}
	span := cells[len(cells)-1].Time
	if v.asJSON {
		return printJSON(cmd.OutOrStdout(), struct {
			Format   int           `json:"format"`
			Cells    int           `json:"cells"`
			Duration datapath.Tick `json:"duration_ns"`
		}{1, len(cells), span})
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %d cells over %s\nRun them through the device, then repeat this command "+
		"with --before %[1]s --after FILE in place of --write-stimulus.\n",
		v.stimulus, len(cells), time.Duration(span).Round(time.Millisecond))
	return nil
}

func (v *verifyFlags) judgeFiles(cmd *cobra.Command, setup verify.Setup) (*verify.Result, error) {
	before, inSlots, err := v.readCells(cmd, v.before)
	if err != nil {
		return nil, err
	}
	after, _, err := v.readCells(cmd, v.after)
	if errors.Is(err, trace.ErrNoCells) { // a device may return nothing
		warn(cmd, err.Error())
	} else if err != nil {
		return nil, err
	}
	if inSlots && setup.Tolerance.Time.IsZero() {
		setup.Tolerance.Time, _ = datapath.ParseDuration("1ns") // slots have been rounded to nanoseconds
	}
	return verify.Judge(setup, before, after)
}

// readCells returns the cells of a capture with NNI headers, so that files of either layout compare.
func (v *verifyFlags) readCells(cmd *cobra.Command, path string) (cells []verify.Cell, inSlots bool, err error) {
	reader, err := v.input.open(path)
	if err != nil {
		return nil, false, err
	}
	defer v.input.close(reader)
	interfaces := map[cell.VC]uint32{}
	for records, err := range reader.Batches() {
		if err != nil {
			return nil, false, err
		}
		for _, r := range records {
			header, layout := r.Cell.Header, reader.Layout()
			if !header.HasConnection(layout) {
				continue
			}
			vc := header.VC(layout)
			if known, seen := interfaces[vc]; seen && known != r.Interface {
				return nil, false, fmt.Errorf("%s: connection %s is on interfaces %d and %d: "+
					"give a capture of one side of the device, or choose a pseudowire with --pw-label",
					reader.Name(), vc, known, r.Interface)
			}
			interfaces[vc] = r.Interface
			r.Cell.Header, _ = cell.NewHeader(cell.NNI, vc, header.PTI(), header.CLP()) // NNI holds any VPI
			cells = append(cells, verify.Cell{Time: r.Time, Cell: r.Cell})
		}
		if len(cells) > maxJudgedCells {
			return nil, false, fmt.Errorf("%s: more than %d cells cannot be compared: give a shorter capture",
				reader.Name(), maxJudgedCells)
		}
	}
	v.input.close(reader)
	warn(cmd, reader.Warnings()...)
	return cells, reader.InSlots(), nil
}

func (v *verifyFlags) judgePorts(cmd *cobra.Command, setup verify.Setup) (*verify.Result, error) {
	to, err := port.ParseAddress(v.tx)
	if err != nil {
		return nil, fmt.Errorf("--tx: %w", err)
	}
	from, err := port.ParseAddress(v.rx)
	if err != nil {
		return nil, fmt.Errorf("--rx: %w", err)
	}
	rx, err := port.OpenReceiver(from)
	if err != nil {
		return nil, fmt.Errorf("--rx: %w", err)
	}
	defer func() { _ = rx.Close() }()
	tx, err := port.OpenSender(to)
	if err != nil {
		return nil, fmt.Errorf("--tx: %w", err)
	}
	defer func() { _ = tx.Close() }()
	var progress func(string, time.Duration)
	if term.IsTerminal(int(os.Stderr.Fd())) {
		progress = func(test string, left time.Duration) {
			fmt.Fprintf(os.Stderr, "\r%-50s", fmt.Sprintf("%s, %s to go", test, left.Round(time.Second)))
		}
		defer fmt.Fprintf(os.Stderr, "\r%50s\r", "")
	}
	result, err := verify.Run(cmd.Context(), setup, tx, rx, progress)
	if errors.Is(err, verify.ErrNoAnswer) {
		err = fmt.Errorf("from %s to %s: %w", to, from, err)
	}
	return result, err
}
