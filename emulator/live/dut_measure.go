package live

import (
	"math"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/emulator/source"
)

// stampJitter is the error allowed to the kernel's receive timestamp, which is read in a software interrupt.
const stampJitter = 10 * time.Microsecond

// measure turns what was sent and what came back into the device's figures. If the run ended early, it cuts r.Measured to match.
func (t *trial) measure(r *Result) (*DUT, error) {
	c := t.back
	d := &DUT{Slots: t.slotted, Duplicated: c.duplicated, Reordered: c.reordered, Damaged: c.damaged, Stray: c.stray}
	if r.Interrupted {
		t.cutBatches(r.Measured)
	}
	measured, fixed := t.outcomes()
	d.FixedDelay = fixed
	d.Stage, d.Reference.Stage = t.tally(measured, true), t.tally(t.planned, false)
	d.Reference.Dropped, d.Reference.Tagged = d.Reference.Stage.All.Dropped, d.Reference.Stage.All.Tagged
	d.Reference.Differences = t.differences(measured)
	for i, got := range measured {
		switch want := t.planned[i]; {
		case !t.cells[i].label.Measured():
		case t.sent[i] == unsent:
			d.Host.Unsent++
		case got.lost() != want.lost() || got.clp() != want.clp():
			d.Reference.Unlike++
		}
	}
	for _, reading := range t.readings() {
		outcomes, err := t.replay(reading.timeOf, reading.slotOf)
		if err != nil {
			return nil, err
		}
		d.Host.Replays = append(d.Host.Replays, t.tally(outcomes, true))
	}
	t.accountLosses(&d.Host, r)
	t.accountJitter(&d.Host, d.Stage.All.Delay.Histogram().Max())
	return d, nil
}

// cutBatches ends the batches where the sending ended.
func (t *trial) cutBatches(r *meter.Result) {
	before := batchEnd{}
	for i, b := range t.batches {
		if b.slot >= t.slotsSent {
			unrun := b.slot - t.slotsSent
			t.batches = append(t.batches[:i], batchEnd{len(t.sent), t.slotsSent, max(before.measured, b.measured-unrun)})
			break
		}
		before = b
	}
	slots := t.batches[len(t.batches)-1].measured
	r.Replications = max(1, int64(float64(r.Replications)*float64(slots)/float64(r.Slots)))
	r.Slots, r.Batches = max(slots, 1), len(t.batches)
}

// outcomes returns what the device did to each cell, and the fixed delay in nanoseconds that it took off. The first
// cell finds the device empty, so the quickest cell waited no longer than the quickest does in Go.
func (t *trial) outcomes() (_ []outcome, fixed datapath.Tick) {
	slot := float64(t.clock.nanoseconds) / float64(t.clock.slots)
	transit := func(i int) float64 { // in slots
		if t.slotted {
			return float64(t.back.at[i] - t.leadIn - int64(t.cells[i].slot))
		}
		return float64(datapath.Tick(t.back.at[i])-t.sent[i]) / slot
	}
	came := func(i int) bool { return t.back.at[i] != 0 && t.sent[i] != unsent }
	quickest, leastPlanned := math.Inf(1), int64(maxDelay)
	for i := range t.sent {
		if came(i) {
			quickest = min(quickest, transit(i))
		}
		if !t.planned[i].lost() {
			leastPlanned = min(leastPlanned, t.planned[i].delay())
		}
	}
	if leastPlanned == maxDelay {
		leastPlanned = 0
	}
	outcomes := make([]outcome, len(t.sent))
	for i := range outcomes {
		if came(i) {
			outcomes[i] = delivered(leastPlanned+int64(math.Round(transit(i)-quickest)), uint8(t.back.clp[i]))
		}
	}
	if math.IsInf(quickest, 0) {
		return outcomes, 0
	}
	if t.delays() { // the model's last slot is the cell's own time on the link, which no timestamp sees
		leastPlanned--
	}
	if t.slotted { // a cell that leaves in its own frame has a transit of one
		quickest--
	}
	return outcomes, datapath.Tick(max(0, math.Round((quickest-float64(leastPlanned))*slot)))
}

// tally counts the cells that were sent, batch by batch. With onlySent it leaves out those that the host threw away.
func (t *trial) tally(outcomes []outcome, onlySent bool) meter.Stage {
	s := t.plan.Scenario
	var names []string
	for _, src := range s.Sources {
		names = append(names, src.Name)
	}
	counts := tally.New(len(names), datapath.Tick(longestDelay(t.planned)+1))
	aggregator, next := tally.NewAggregator(DUTStage, names, true, true), 0
	for _, batch := range t.batches {
		for ; next < min(batch.cells, len(t.sent)); next++ {
			label, o := t.cells[next].label, outcomes[next]
			if !label.Measured() || onlySent && t.sent[next] == unsent {
				continue
			}
			one := [1]source.Cell{{Label: label}}
			if counts.Offer(one[:]); o.lost() {
				counts.Drop(label, tally.Overflow)
				continue
			}
			one[0].At = datapath.Tick(o.delay())
			if counts.Deliver(one[:]); o.clp() > uint8(label.CLP()) {
				counts.Drop(label, tally.Tagged)
			}
		}
		aggregator.Add(counts.Snapshot(stage.EverySource(s), false))
	}
	measured := aggregator.Stage()
	cluster := t.plan.LossCluster()
	for _, flow := range append([]*meter.Flow{measured.All}, measured.Flows...) {
		for _, f := range append([]*meter.Flow{flow}, flow.Classes...) {
			f.Causes, f.Loss.Cluster, f.Tagging.Cluster = nil, cluster, cluster // a device does not say why
		}
	}
	return measured
}

// accountLosses bounds the cells that were lost outside the device.
func (t *trial) accountLosses(h *Host, r *Result) {
	in, c := r.Received.ReceiveCounts, t.back
	perFrame := uint64(max(t.fullest, t.Out.CellsPerFrame()))
	if t.slotted {
		perFrame = uint64(max(t.fullest, 1))
	} else if c.packed > 0 { // the device may pack frames as it likes
		perFrame = wire.MaxCells
	}
	frames := in.LostFrames + in.CardLostFrames + in.Malformed + in.BadHEC - in.Corrected
	if t.slotted && t.delays() {
		h.MissingFrames = uint64(max(0, t.framesOut-c.frames))
		frames = max(frames, h.MissingFrames) + c.outOfOrder
	}
	h.Doubtful = frames*perFrame + c.damaged + t.spilled
	// Nobody counted what was on the wire when a link went down.
	if in.CarrierLosses+t.Out.FinalCounts().CarrierLosses > 0 || t.failure != nil {
		h.Doubtful = max(h.Doubtful, uint64(len(t.sent))-min(uint64(len(t.sent)), c.returned.Load()))
	}
}

// accountJitter bounds the error of a delay.
func (t *trial) accountJitter(h *Host, longest int64) {
	if t.slotted {
		if c := t.back; c.outOfOrder > 0 || c.highest != t.framesOut { // the frames' numbers no longer count slots
			h.Jitter, h.MaxJitter = float64(longest), float64(longest)
		}
		return
	}
	// A host that sends late is as late in stamping what it receives. The half slot is the rounding of a delay.
	var late spread
	for i, at := range t.sent {
		if at != unsent {
			late.add(float64(at - t.origin - t.clock.start(t.cells[i].slot)))
		}
	}
	slot, always := float64(t.clock.nanoseconds)/float64(t.clock.slots), float64(stampJitter+t.In.Moderation())
	h.Jitter = (t.sendTime.rms()+late.rms()+always)/slot + 0.5
	h.MaxJitter = (t.sendTime.greatest+late.greatest+always)/slot + 0.5
}
