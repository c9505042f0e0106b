package scenario

import (
	"cmp"
	"fmt"
	"slices"
)

// SettingError is a fault in a [Setting], or in the value that it gave.
type SettingError struct {
	Setting Setting
	Flag    string // that gave the setting; empty means --set
	Err     error
}

func (e *SettingError) Error() string {
	return fmt.Sprintf("%s %s: %v", cmp.Or(e.Flag, "--set"), e.Setting, e.Err)
}

func (e *SettingError) Unwrap() error { return e.Err }

// WithCapacity returns a copy in which the queue at this index of the path holds so many cells. The copy's Text and
// Settings still describe the original.
func (s *Scenario) WithCapacity(stage, cells int) (*Scenario, error) {
	if stage < 0 || stage >= len(s.Path) {
		return nil, fmt.Errorf("%s has no stage %d", s.File, stage)
	}
	queue, ok := s.Path[stage].Mechanism.(Queue)
	if !ok {
		return nil, fmt.Errorf("stage %q is no queue", s.Path[stage].Name)
	}
	queue.Buffer.Capacity = cells
	if err := queue.Buffer.Validate(); err != nil {
		return nil, fmt.Errorf("stage %q: %w", s.Path[stage].Name, err)
	}
	edited := *s
	edited.Path = slices.Clone(s.Path)
	edited.Path[stage].Mechanism = queue
	return &edited, nil
}

// WithCount returns a copy in which the source at this index has so many connections. The copy's Text and Settings still
// describe the original.
func (s *Scenario) WithCount(source, count int) (*Scenario, error) {
	if source < 0 || source >= len(s.Sources) {
		return nil, fmt.Errorf("%s has no source %d", s.File, source)
	}
	name, others := s.Sources[source].Name, -s.Sources[source].Count
	for _, other := range s.Sources {
		others += other.Count
	}
	switch {
	case s.Sources[source].Traffic.MeanLoad() == 0:
		return nil, fmt.Errorf("source %q is real traffic, which has no count", name)
	case count < 1 || count > MaxConnections-others:
		return nil, fmt.Errorf("source %q can have 1 to %d connections, not %d", name, MaxConnections-others, count)
	}
	for _, stage := range s.Path {
		switch stage.Mechanism.(type) {
		case Queue, Police, Space, PON:
		default: // the others were checked against the number of their inputs
			if slices.Contains(stage.Sources, source) {
				return nil, fmt.Errorf("stage %q is laid out for the count of source %q: change it with a setting", stage.Name, name)
			}
		}
	}
	edited := *s
	edited.Sources = slices.Clone(s.Sources)
	edited.Sources[source].Count = count
	return &edited, nil
}
