package police

import (
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Connection is a place in a [Table]. The caller numbers its connections from zero.
type Connection uint32

// MaxConnections is the size of the largest table.
const MaxConnections = 1 << 24

// Arrival is a cell as the policer sees it.
type Arrival struct {
	Time       datapath.Tick
	Connection Connection
	CLP        cell.CLP
}

// Policer judges batches of cells. [Table] is the one in Go; package bpf has one that runs in the kernel.
type Policer interface {
	// Set gives a connection its profile. A connection that already has one keeps its bucket levels.
	Set(Connection, *Profile) error
	// Judge writes a verdict for each cell, in order. There must be room for them all.
	Judge(cells []Arrival, verdicts []Verdict) error
	// Reset empties every bucket and keeps the profiles.
	Reset() error
	// Close frees what the policer holds.
	Close() error
}

// ErrTableFull is the error for a connection past the end of a table.
var ErrTableFull = errors.New("the connection table is full")

// Table polices many connections. A connection without a profile is unknown: its cells are counted and get the
// table's verdict for them. It is not safe for concurrent use.
type Table struct {
	entries        []entry
	capacity       int
	unknownVerdict Verdict
	unknownCells   uint64
}

// entry is half a cache line.
type entry struct {
	State
	profile *Profile
}

// noProfile has a window of zero, which sends every cell to the slow path at no cost to the fast one.
var noProfile = new(Profile)

// NewTable returns a table for connections 0 to capacity-1, in which cells of any other get the verdict unknown.
// It takes memory only up to the highest connection set.
func NewTable(capacity int, unknown Verdict) (*Table, error) {
	if capacity < 1 || capacity > MaxConnections {
		return nil, fmt.Errorf("a table holds 1 to %d connections, not %d", MaxConnections, capacity)
	}
	if unknown != Pass && unknown != Drop {
		return nil, errors.New("cells of unknown connections are either passed or dropped")
	}
	return &Table{capacity: capacity, unknownVerdict: unknown}, nil
}

// Set gives a connection its profile. A connection that already has one keeps its bucket levels; see [State.Convert].
func (t *Table) Set(c Connection, p *Profile) error {
	if uint64(c) >= uint64(t.capacity) {
		return fmt.Errorf("connection %d: %w: it holds %d", c, ErrTableFull, t.capacity)
	}
	if p == nil {
		return fmt.Errorf("connection %d has no profile", c)
	}
	for len(t.entries) <= int(c) {
		t.entries = append(t.entries, entry{profile: noProfile})
	}
	e := &t.entries[c]
	e.Convert(e.profile, p)
	e.profile = p
	return nil
}

// State returns a copy of a connection's buckets, which belongs to its profile.
func (t *Table) State(c Connection) State {
	if uint64(c) >= uint64(len(t.entries)) {
		return State{}
	}
	return t.entries[c].State
}

// Unknown returns how many cells of unknown connections the table has judged.
func (t *Table) Unknown() uint64 { return t.unknownCells }

// Reset empties every bucket and keeps the profiles. It never fails.
func (t *Table) Reset() error {
	for i := range t.entries {
		t.entries[i].State = State{}
	}
	return nil
}

// Close does nothing; it makes a table a [Policer].
func (t *Table) Close() error { return nil }

// Judge writes a verdict for each cell, in order, and allocates nothing.
func (t *Table) Judge(cells []Arrival, verdicts []Verdict) error {
	if len(verdicts) < len(cells) {
		return fmt.Errorf("room for %d verdicts, but %d cells", len(verdicts), len(cells))
	}
	for i := 0; i < len(cells); i++ {
		if i += judgeWithinWindow(t.entries, cells[i:], verdicts[i:]); i < len(cells) {
			verdicts[i] = t.judgeOne(cells[i])
		}
	}
	return nil
}

func (t *Table) judgeOne(a Arrival) Verdict {
	if uint64(a.Connection) >= uint64(len(t.entries)) || t.entries[a.Connection].profile == noProfile {
		t.unknownCells++
		return t.unknownVerdict
	}
	e := &t.entries[a.Connection]
	return e.Judge(e.profile, a.Time, a.CLP)
}
