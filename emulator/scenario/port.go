package scenario

import "slices"

// Forever is the duration of a run that lasts until it is stopped.
const Forever = MaxSlots

// Port stands for the cells that a live run receives from the network. Each of their VCs is a connection.
type Port struct {
	Connections int // the most that are told apart
}

// MeanLoad implements [Traffic]. It is zero: only the network tells.
func (Port) MeanLoad() float64 { return 0 }

func init() { sourceTypes["port"] = decodePort }

func decodePort(f *fields) Traffic {
	if f.whole("count", 1, 1, MaxConnections) != 1 {
		f.fail("count", "a port is one source: for the most VCs that it may bring, write connections")
	}
	if f.scenario.HasPort() {
		f.fail("type", "a scenario can have one source of type port: remove this one")
	}
	return Port{Connections: f.whole("connections", 4096, 1, MaxConnections)}
}

// HasPort reports whether a source is a [Port].
func (s *Scenario) HasPort() bool {
	return slices.ContainsFunc(s.Sources, func(source Source) bool { return source.Type == "port" })
}
