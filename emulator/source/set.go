package source

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Set is a scenario's sources, ready to be drawn from. Goroutines may share it.
type Set struct {
	scenario *scenario.Scenario
	groups   []Group
	captures map[int]*capture // by source
}

// Group describes the connections of one source, as far as planning a run needs.
type Group struct {
	First, Connections int

	// These are for one connection, in cells and slots.
	Load     float64  // mean cells a slot
	Variance float64  // of the cells in a long span, divided by its length
	Memory   float64  // how long it takes to forget its past
	Period   *big.Rat // nil unless its pattern repeats exactly
	Burst    float64  // cells that a periodic connection sends together
	// RandomPhase means that one draw decides all of a periodic connection, so that only new draws add knowledge.
	RandomPhase bool
}

// NewSet prepares a scenario's sources. It reads each trace through once, so a bad one fails here.
func NewSet(s *scenario.Scenario) (*Set, error) {
	set := &Set{scenario: s, captures: map[int]*capture{}}
	connections := 0
	for i, source := range s.Sources {
		if !isKnown(source.Traffic) {
			return nil, errors.Join(fmt.Errorf("%s: source %q has traffic of type %T, which the emulator cannot generate: "+
				"use one of the types of package scenario, or give the cells as a trace", s.File, source.Name, source.Traffic),
				set.Close())
		}
		group := Group{Connections: source.Count, Load: source.Traffic.MeanLoad()}
		if trace, ok := source.Traffic.(scenario.Trace); ok {
			c, err := scanCapture(trace, s.Link)
			if err != nil {
				return nil, errors.Join(err, set.Close())
			}
			set.captures[i], group = c, c.group()
		} else if port, ok := source.Traffic.(scenario.Port); ok {
			group.Connections = port.Connections
		} else if process := processOf(source.Traffic); process != nil {
			process.describe(&group)
		} else {
			group.Variance = group.Load // Poisson
		}
		group.First = connections
		connections += group.Connections
		set.groups = append(set.groups, group)
	}
	if connections > scenario.MaxConnections {
		return nil, errors.Join(fmt.Errorf("%s: the sources have %d connections, and the limit is %d", s.File,
			connections, scenario.MaxConnections), set.Close())
	}
	if err := set.checkLength(); err != nil {
		return nil, errors.Join(err, set.Close())
	}
	return set, nil
}

func isKnown(traffic scenario.Traffic) bool {
	switch traffic.(type) {
	case scenario.Poisson, scenario.Trace, scenario.Port:
		return true
	}
	return processOf(traffic) != nil
}

// checkLength keeps one wrong timestamp from starting a run of days.
func (s *Set) checkLength() error {
	const maxCells = 1e11
	cells := s.load() * float64(s.Duration())
	if s.scenario.Duration == 0 && cells > maxCells {
		return fmt.Errorf("%s: the trace lasts %.3g s, in which the sources send %.2g cells: check its times, or give a "+
			"duration", s.scenario.File, float64(s.Duration())/s.scenario.Link.Float(), cells)
	}
	return nil
}

func (s *Set) load() (load float64) {
	for _, group := range s.groups {
		load += group.Load * float64(group.Connections)
	}
	return load
}

// Group describes a source, by its index in the scenario.
func (s *Set) Group(source int) Group { return s.groups[source] }

// Connections returns the number of connections of all sources.
func (s *Set) Connections() int {
	last := s.groups[len(s.groups)-1]
	return last.First + last.Connections
}

// Duration returns the scenario's duration, or the length of its longest trace if it gives none.
func (s *Set) Duration() datapath.Tick {
	duration := s.scenario.Duration
	if duration == 0 {
		for _, c := range s.captures {
			duration = max(duration, c.slots)
		}
	}
	return duration
}

// Warnings returns what a user should know about the traces.
func (s *Set) Warnings() (warnings []string) {
	for i := range s.groups {
		if c := s.captures[i]; c != nil {
			warnings = append(warnings, c.warningsFor(s.Duration())...)
			if s.scenario.Sources[i].Framing != nil && !c.endsFrames {
				warnings = append(warnings, c.name+": no cell ends a frame, so each connection is one endless frame: "+
					"leave out frame, or use a capture with whole frames")
			}
		}
	}
	return warnings
}

// Close removes the copy kept of a trace that came through a pipe.
func (s *Set) Close() (err error) {
	for _, c := range s.captures {
		err = errors.Join(err, c.close())
	}
	return err
}
