package live

import (
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/source"
)

// maxTrialCells bounds the memory of a trial, in which a cell takes about 50 bytes.
const maxTrialCells = 50_000_000

// stimulus is all that a trial sends. Its slots run on through warm-ups and replications.
type stimulus struct {
	cells   []plannedCell
	batches []batchEnd
	end     datapath.Tick
	// headers are by connection. A cell adds its own PTI and CLP.
	headers  []cell.Header
	fullest  int    // the most cells in a slot
	spilled  uint64 // cells moved out of a slot that one frame could not hold
	measured datapath.Tick
}

// plannedCell has its PTI and CLP, the low four bits of its header, as its label's reference.
type plannedCell struct {
	slot  datapath.Tick
	label source.Label
}

type batchEnd struct {
	cells    int
	slot     datapath.Tick
	measured datapath.Tick // slots so far
}

const ptiAndCLP cell.Header = 0xf

func (s *stimulus) header(c plannedCell) cell.Header {
	return s.headers[c.label.Connection()] | cell.Header(c.label.Ref())
}

// recorder is a rig's feed that keeps each cell that it gives.
type recorder struct {
	*source.Mix
	trial     *trial
	isReal    []bool
	captured  []cell.Header // by reference
	kept      int
	base, now datapath.Tick
}

// drawStimulus runs the scenario in Go and records the cells that enter its path.
func (t *trial) drawStimulus() (_ *meter.Result, err error) {
	p := t.plan
	r := &recorder{Mix: p.Sources.NewMix(), trial: t, isReal: realSources(p.Scenario)}
	if t.headers, err = testHeaders(p, t.FirstVC); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	load := 0.0
	for i := range p.Scenario.Sources {
		load += p.Sources.Group(i).Load * float64(p.Sources.Group(i).Connections)
	}
	expected := load * (float64(p.Duration) + float64(p.Replications)*float64(p.Warmup))
	if expected > maxTrialCells && !p.Scenario.HasTrace() {
		return nil, errors.Join(t.tooLong(), r.Close())
	}
	t.cells = make([]plannedCell, 0, int(min(1.02*expected+1024, maxTrialCells)))
	if p.Scenario.HasTrace() {
		r.captured = make([]cell.Header, source.Refs)
		r.KeepCaptured(func(c *cell.Cell) (ref int) {
			ref, r.kept = r.kept, (r.kept+1)%source.Refs
			r.captured[ref] = c.Header
			return ref
		})
	}
	rig, err := p.NewRig(engine.Engine{}, r)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, rig.Close()) }()
	aggregator := rig.NewAggregator()
	for number := range p.Batches {
		batch, err := rig.Run(number, number == p.Batches-1)
		if err != nil {
			return nil, err
		}
		aggregator.Add(batch)
		t.measured += batch.Slots
		t.end = r.base + r.now
		t.batches = append(t.batches, batchEnd{len(t.cells), t.end, t.measured})
	}
	t.fitFrames()
	if err := t.checkChannels(); err != nil {
		return nil, err
	}
	return aggregator.Result()
}

// checkChannels refuses two connections on one channel, which a device would police as one.
func (t *trial) checkChannels() error {
	taken := make(map[cell.Header]bool, len(t.headers))
	for _, header := range t.headers {
		if taken[header] && header != 0 {
			return fmt.Errorf("two connections would be sent on %s: choose another --first-vc, or one interface of the capture",
				header.VC(cell.NNI))
		}
		taken[header] = true
	}
	return nil
}

func (t *trial) tooLong() error {
	return fmt.Errorf("%s: --dut keeps every cell, and this run has over %d: shorten --duration", t.plan.Scenario.File, maxTrialCells)
}

// Start leaves a gap as long as the warm-up between replications, since a device cannot be reset.
func (r *recorder) Start(seed uint64) error {
	if r.now > 0 {
		r.base, r.now = r.base+r.now+r.trial.plan.Warmup, 0
	}
	return r.Mix.Start(seed)
}

func (r *recorder) Next(limit datapath.Tick, measured bool) (cells []source.Cell, _ datapath.Tick, err error) {
	t := r.trial
	if cells, r.now, err = r.Mix.Next(limit, measured); err != nil {
		return nil, 0, err
	}
	if len(t.cells)+len(cells) > maxTrialCells {
		return nil, 0, t.tooLong()
	}
	for i := range cells {
		label := cells[i].Label
		low := cell.Header(label.CLP())
		if r.isReal[label.Source()] {
			header := r.captured[label.Ref()]
			t.headers[label.Connection()] = header &^ ptiAndCLP
			low |= header & ptiAndCLP
		} else if label.EndsFrame() {
			low |= endOfFrame
		}
		t.cells = append(t.cells, plannedCell{r.base + cells[i].At, label.WithRef(int(low))})
	}
	return cells, r.now, t.ctx.Err()
}

// fitFrames moves on the cells for which a slot's one frame has no room.
func (t *trial) fitFrames() {
	if !t.slotted {
		return
	}
	slot, held := datapath.Tick(-1), 0
	for i := range t.cells {
		c := &t.cells[i]
		if c.slot > slot {
			slot, held = c.slot, 0
		} else if held == t.Out.CellsPerFrame() {
			slot, held = slot+1, 0
		}
		if held++; c.slot < slot {
			c.slot = slot
			t.spilled++
		}
		t.fullest = max(t.fullest, held)
	}
	t.end = max(t.end, slot+1)
}
