package testbed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
	"github.com/cellrig/cellrig/rig"
)

// ErrWrong is in the error of a trial that ran, and whose result is wrong.
var ErrWrong = errors.New("wrong result")

// bufferScenario has slots of whole nanoseconds, so that the times in the cells are exact.
const bufferScenario = `
link: 250000cps
duration: %d slots
sources:
  - {name: policed, type: onoff, on: 4, off: 20}
  - {name: gold, type: poisson, load: 0.7}
  - {name: bulk, type: poisson, load: 0.15, clp: 1}
path:
  - {stage: police, sources: [policed], conformance: vbr.3, pcr: 250000, scr: 31250, mbs: 6}
  - {stage: queue, discipline: pushout, capacity: 10}`

// Buffer measures the XDP policer and its pushout buffer with 'live --dut'. It must treat every cell as Go does, and a
// buffer two cells smaller must differ.
func (b *Bed) Buffer(ctx context.Context, slots int, out io.Writer) error {
	right, err := b.measureBuffer(ctx, 10, slots)
	if err != nil {
		return err
	}
	small, err := b.measureBuffer(ctx, 8, slots)
	if err != nil {
		return err
	}
	t := table.New("source", "figure", "measured", "predicted", "verdict", "two cells less", "verdict").AlignRight(2, 4)
	for _, row := range right.Rows {
		at := slices.IndexFunc(small.Rows, func(r compare.Row) bool { return r.Source == row.Source && r.Metric == row.Metric })
		if at >= 0 && row.Predicted.Known() && (row.Metric == "loss" || row.Metric == "mean_delay" || row.Kind == "exact") {
			t.Add(row.Source, row.Metric, format.Figure(row.Measured), format.Figure(row.Predicted), row.Verdict,
				format.Figure(small.Rows[at].Measured), small.Rows[at].Verdict)
		}
	}
	dut := right.Live.DUT
	fmt.Fprintf(out, "%s\nOf %d cells Go drops %d and tags %d; XDP treated %d otherwise. Frames that did not come back: %d.\n",
		t, right.Live.Pace.Cells, dut.Reference.Dropped, dut.Reference.Tagged, dut.Reference.Unlike, dut.Host.MissingFrames)
	switch {
	case dut.Reference.Unlike > 0 || right.count(compare.Differs) > 0 || right.count(compare.Agrees) == 0:
		return fmt.Errorf("%w: the buffer does not agree with its description", ErrWrong)
	case small.count(compare.Differs) == 0:
		return fmt.Errorf("%w: a buffer that is two cells too small does not differ", ErrWrong)
	}
	return nil
}

func (d liveDocument) count(verdict compare.Verdict) int {
	return (&compare.Comparison{Rows: d.Rows}).Count(verdict)
}

func (b *Bed) measureBuffer(ctx context.Context, capacity, slots int) (_ liveDocument, err error) {
	options := bpf.Options{CarriedClock: true, Redirect: b.returnOut, Buffer: &buffer.Config{Discipline: buffer.Pushout, Capacity: capacity}}
	d, err := b.attach(options, func(d *bpf.Datapath) error {
		profile := profileOf(police.ContractText{Conformance: "vbr.3", PCR: "250000", SCR: "31250", MBS: "6"})
		return d.Set(map[cell.VC]bpf.Contract{lineVC(0): {Profile: profile}})
	})
	if err != nil {
		return liveDocument{}, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	return b.generate(ctx, fmt.Sprintf(bufferScenario, slots), "-", "--dut", "--tx", b.generatorOut+",slots=yes", "--rx", "afxdp:"+b.returnIn)
}

// LineTermination runs Go's terminals, paced at pon-600, against the XDP line termination across a link. The rows must
// be those of Go's line termination.
func (b *Bed) LineTermination(ctx context.Context, duration time.Duration, out io.Writer) (err error) {
	example := rig.Scenario{Name: "pon-request-permit", Set: []string{"link=pon-600", "replications=1", "warmup=0",
		fmt.Sprintf("duration=%dns", duration)}}
	s, err := example.Load()
	if err != nil {
		return err
	}
	line, err := emulator.LineTermination(s)
	if err != nil {
		return err
	}
	d, err := b.attach(bpf.Options{Line: &line, Generic: true}, func(*bpf.Datapath) error { return nil })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	args := []string{example.Name}
	for _, setting := range example.Set {
		args = append(args, "--set", setting)
	}
	inGo, err := b.generate(ctx, "", slices.Concat(args, []string{"--unpaced"})...)
	if err != nil {
		return err
	}
	across, err := b.generate(ctx, "", slices.Concat(args, []string{"--engine", "xdp:" + b.generatorOut})...)
	if err != nil {
		return err
	}
	stats, err := d.Stats()
	if err != nil {
		return err
	}
	pace := across.Live.Pace
	fmt.Fprintf(out, "XDP ran %d slots in %d frames, and missed %d. It took %.4f s of a planned %.4f s.\n",
		stats.Line.Slots, stats.Frames, stats.Line.Missed, pace.Seconds, pace.PlannedSeconds)
	// The rows hold NaN, which equals nothing, so their text is compared.
	if fmt.Sprint(across.Rows) != fmt.Sprint(inGo.Rows) || len(inGo.Rows) == 0 || stats.Line.Slots < uint64(s.Duration) || stats.Line.Missed > 0 {
		return fmt.Errorf("%w: the run across the link does not give the rows of Go", ErrWrong)
	}
	fmt.Fprintf(out, "All %d rows equal those of Go's line termination.\n", len(inGo.Rows))
	return nil
}
