package live

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/loop"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// DUTStage names what is measured through a device under test.
const DUTStage = "dut"

// DUT is what a device between two ports did to a scenario's cells.
type DUT struct {
	// Slots says that delays were counted in frames, and not timed.
	Slots bool `json:"slots"`
	// FixedDelay, in nanoseconds, is what the quickest cell took beyond the path's least delay. It is taken off every delay.
	FixedDelay datapath.Tick `json:"fixed_delay_ns"`

	Duplicated uint64 `json:"duplicated_cells"`
	Reordered  uint64 `json:"reordered_cells"` // came after a later cell of their connection
	Damaged    uint64 `json:"damaged_cells"`
	Stray      uint64 `json:"stray_cells"` // that this run did not send

	Reference Reference `json:"reference"`
	Host      Host      `json:"host"`

	// Stage is the measurement. A cell's class is its CLP as sent, and one that did not come back was dropped.
	Stage meter.Stage `json:"-"`
}

// Reference is what the scenario's path, run in Go, does to the same cells at their planned times.
type Reference struct {
	Dropped uint64 `json:"dropped_cells"`
	Tagged  uint64 `json:"tagged_cells"`
	// Unlike counts the cells that one of the two dropped or tagged, and the other did not.
	Unlike uint64 `json:"unlike_cells"`

	Stage meter.Stage `json:"-"`
	// Differences are by the name of a source, or [scenario.All].
	Differences map[string]Differences `json:"-"`
}

// Host is what this host and the links did to the measurement.
type Host struct {
	// Unsent cells were lost in sending. They do not count as offered.
	Unsent uint64 `json:"unsent_cells"`
	// MissingFrames is the slots whose frame did not come back from a device that should return each.
	MissingFrames uint64 `json:"missing_frames"`
	// Doubtful is the most cells that may have been lost or moved outside the device, and count as its doing.
	Doubtful uint64 `json:"doubtful_cells"`
	// Jitter and MaxJitter are the root mean square and the greatest error allowed to a delay, in slots.
	Jitter    float64 `json:"jitter_slots"`
	MaxJitter float64 `json:"max_jitter_slots"`

	// Replays are Reference.Stage again, for each reading of when the cells really reached the device.
	Replays []meter.Stage `json:"-"`
}

// Measure sends a scenario's cells to Options.Out and measures what comes back to Options.In. The scenario's path
// describes the device between them: it runs in Go on the same cells, and gives Result.Measured.
//
// Every cell is a test cell; those of a trace keep their headers. If Out has slots=yes, each frame is a slot.
func Measure(ctx context.Context, s *scenario.Scenario, options Options) (_ *Result, err error) {
	switch {
	case options.In == nil || options.Out == nil:
		return nil, errors.New("a device lies between two ports: give --tx and --rx")
	case s.HasPort():
		return nil, fmt.Errorf("%s: --dut sends the sources' cells, so no source can be of type port", s.File)
	case s.Duration == scenario.Forever:
		return nil, fmt.Errorf("%s: --dut needs a duration, such as 10s", s.File)
	}
	session := newSession(ctx, options)
	defer session.stop()
	clock, err := newSlotClock(s.Link)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.File, err)
	}
	plan, err := loop.NewPlan(withoutStageNamed(s, DUTStage))
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, plan.Close()) }()
	plan.FitToWire()

	t := &trial{session: session, plan: plan, clock: clock, slotted: options.Out.Address().Slots}
	result := &Result{Scenario: plan.Scenario}
	if result.Measured, err = t.drawStimulus(); err != nil {
		return nil, err
	}
	if t.planned, err = t.replay(nil, nil); err != nil {
		return nil, err
	}
	if err := t.exchange(result); err != nil {
		return nil, err
	}
	if result.DUT, err = t.measure(result); err != nil {
		return nil, err
	}
	result.Warnings = t.warnings(result.DUT)
	return session.finish(result)
}

// withoutStageNamed frees a name for the device's rows.
func withoutStageNamed(s *scenario.Scenario, name string) *scenario.Scenario {
	renamed := *s
	renamed.Path = slices.Clone(s.Path)
	for i := range renamed.Path {
		if renamed.Path[i].Name == name {
			renamed.Path[i].Name += " (as described)"
		}
	}
	return &renamed
}

// trial is one run through a device. It draws all cells, exchanges them, and only then measures, so that nothing but the
// ports takes time while cells are on the wire.
type trial struct {
	*session
	plan    *loop.Plan
	clock   slotClock
	slotted bool

	stimulus
	planned []outcome // by the path in Go

	origin    datapath.Tick   // the time of slot 0
	sent      []datapath.Tick // by cell, as far as the run came: when it left, or unsent
	sendTime  spread          // how long the host took over a cell, which bounds when it left
	lateness  latenessTally
	slotsSent datapath.Tick
	leadIn    int64 // idle frames before slot 0
	framesOut int64
	back      *collector
}

// unsent is the time of a cell that the host threw away.
const unsent = datapath.Tick(-1)

// delays reports whether the path holds cells.
func (t *trial) delays() bool { return leadingPolicers(t.plan.Scenario) < len(t.plan.Scenario.Path) }

func leadingPolicers(s *scenario.Scenario) (n int) {
	for _, stage := range s.Path {
		if _, isPolicer := stage.Mechanism.(scenario.Police); !isPolicer {
			break
		}
		n++
	}
	return n
}

func (t *trial) warnings(d *DUT) (all []string) {
	counted := func(n uint64, text string) {
		if n > 0 {
			all = append(all, fmt.Sprintf(text, n))
		}
	}
	counted(t.spilled, spilledCells)
	counted(d.Host.MissingFrames, "%d frames did not come back, though a device with slots returns each: look for drops "+
		"with 'ip -s link' and 'cellrig xdp stats', or lower the link rate")
	counted(d.Duplicated, "%d cells came back twice; the first counts")
	counted(d.Reordered, "%d cells came back after a later one of their connection")
	counted(d.Damaged, "%d cells came back damaged, and count as dropped")
	counted(d.Stray, "%d cells came that this run did not send, and were left out")
	switch {
	case !t.delays():
	case t.slotted && t.back.packed > 0:
		counted(t.back.packed, "%d frames came back with several cells, so the device does not take a frame as a slot: "+
			"leave out slots=yes")
	case !t.slotted && d.Reference.Dropped > 0 && d.Stage.All.Dropped == 0:
		all = append(all, "the device dropped nothing: if it takes each frame as a slot, as the XDP buffer does, add slots=yes to --tx")
	}
	return all
}
