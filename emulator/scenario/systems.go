package scenario

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
)

// Space holds each connection's cells until they conform to a contract.
type Space struct {
	Contract police.Contract
	Profile  *police.Profile // in slots
	Capacity int             // for each connection
}

// Switch deals cells to outlets at random. Each outlet has a buffer and a link of its own.
type Switch struct {
	Ports   int
	ByBurst bool // cells of a connection in adjacent slots go to the same outlet
	Buffer  buffer.Config
}

// FrameQueue is a queue that discards whole AAL5 frames, or their remains. Its stage has the kind [FrameQueueKind].
type FrameQueue struct {
	Discard buffer.FrameDiscard
}

// FrameQueueKind is the kind of a queue whose discipline is epd or ppd.
const FrameQueueKind = "frame-queue"

// String describes the stage in a line.
func (s Space) String() string {
	return fmt.Sprintf("%s; holds %d cells a connection", s.Contract, s.Capacity)
}

// String describes the stage in a line.
func (s Switch) String() string {
	return fmt.Sprintf("%d outlets, chosen by %s; each %s", s.Ports, routingName(s.ByBurst), Queue{s.Buffer})
}

// String describes the stage in a line.
func (q FrameQueue) String() string {
	if q.Discard.Threshold == 0 {
		return fmt.Sprintf("partial frame discard, capacity %d cells", q.Discard.Capacity)
	}
	return fmt.Sprintf("early frame discard, capacity %d cells, threshold %d", q.Discard.Capacity, q.Discard.Threshold)
}

func routingName(byBurst bool) string {
	if byBurst {
		return "burst"
	}
	return "cell"
}

func init() {
	stageKinds["space"] = decodeSpace
	stageKinds["switch"] = decodeSwitch
}

const maxPorts = 256

func decodeSpace(f *fields, _ *Stage) any {
	const usualCapacity = 1024
	contract, profile := f.contract()
	s := Space{Contract: contract, Profile: profile,
		Capacity: f.whole("capacity", usualCapacity, 1, buffer.MaxCapacity)}
	if f.err == nil && float64(s.Capacity)*s.SlowestInterval() > MaxSlots {
		f.fail("capacity", "a full spacer would take over 2^56 slots to empty: lower capacity, or raise the rates")
	}
	return s
}

// SlowestInterval returns the slots between cells while the spacer has a backlog.
//
// Deprecated: only the emulator and its models need it.
func (s Space) SlowestInterval() float64 {
	if sustained, ok := s.Profile.Sustained(); ok {
		return toFloat(sustained.Interval)
	}
	return toFloat(s.Profile.Peak().Interval)
}

func decodeSwitch(f *fields, _ *Stage) any {
	s := Switch{Ports: f.whole("ports", 1, 1, maxPorts),
		ByBurst: f.choice("routing", "burst", "burst", "cell") == "burst"}
	f.require("ports")
	s.Buffer = f.buffer()
	return s
}

func decodeQueue(f *fields, stage *Stage) any {
	discipline := strings.ToLower(f.text("discipline"))
	if discipline != "epd" && discipline != "ppd" {
		return Queue{Buffer: f.buffer("epd", "ppd")}
	}
	stage.Kind = FrameQueueKind
	discard := buffer.FrameDiscard{
		Capacity:  f.whole("capacity", 1, 1, buffer.MaxCapacity),
		Threshold: f.whole("threshold", 0, 1, buffer.MaxCapacity),
	}
	f.require("capacity")
	switch err := discard.Validate(); {
	case err != nil:
		f.fail("threshold", "%w", err)
	case discipline == "epd":
		f.require("threshold")
	case discard.Threshold > 0:
		f.fail("threshold", "ppd has no threshold: leave it out, or use epd")
	}
	if !f.scenario.HasFrames(*stage) {
		f.fail("discipline", "%s discards frames, and no source here has any: give one the key frame", discipline)
	}
	return FrameQueue{Discard: discard}
}

// buffer reads the keys of a buffer. The others are disciplines that the caller handles.
func (f *fields) buffer(others ...string) buffer.Config {
	var names []string
	for discipline := range buffer.LDOLL + 1 {
		names = append(names, discipline.String())
	}
	discipline, _ := buffer.ParseDiscipline(f.choice("discipline", names[0], append(names, others...)...))
	config := buffer.Config{
		Discipline: discipline,
		Capacity:   f.whole("capacity", 1, 1, buffer.MaxCapacity),
		Threshold:  f.whole("threshold", 0, 1, buffer.MaxCapacity),
	}
	f.require("capacity")
	if err := config.Validate(); err != nil {
		f.fail("threshold", "%w", err)
	}
	return config
}

// HasFrames reports whether any source of a stage sends AAL5 frames.
//
// Deprecated: only the emulator and its models need it.
func (s *Scenario) HasFrames(stage Stage) bool {
	return slices.ContainsFunc(stage.Sources, func(i int) bool { return s.Sources[i].Framing != nil })
}
