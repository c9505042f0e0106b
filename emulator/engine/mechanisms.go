package engine

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
)

// Spacer books the releases of many connections, each as a [police.Spacer] does. [Engine.Checked] does not wrap
// it: it keeps its own deadlines, and never releases a cell before its arrival.
type Spacer interface {
	// Set gives a connection its profile.
	Set(police.Connection, *police.Profile) error
	// Release writes each cell's release, in order. There must be room for them all.
	Release(cells []police.Arrival, releases []datapath.Tick) error
	// Reset forgets every cell and keeps the profiles.
	Reset() error
	Close() error
}

// Terminal is a PON's network termination, as [mac.Terminal] is, for cells that the caller names by id. Like a [Spacer]
// it checks its own answers: every id that it returns is one that it held.
type Terminal interface {
	// Store offers a cell. Unless the outcome is Stored, lost is the cell that was refused or pushed out.
	Store(now datapath.Tick, id uint32, clp cell.CLP) (outcome buffer.Outcome, lost uint32, err error)
	// Answer writes the terminal's part of the slot that its permit governs.
	Answer(now datapath.Tick, permit mac.Permit, slot *mac.Slot) (sent uint32, reply mac.Reply, err error)
	// Overhear shows it a permit for others. If it answers that, this call or a later one fails.
	Overhear(now datapath.Tick, permit mac.Permit) error
	// Reset empties the buffer.
	Reset() error
	Close() error
}

// NewTerminal returns the terminal at an address of a PON whose request blocks have blockSize minislots.
type NewTerminal func(address mac.Address, blockSize int, config buffer.Config) (Terminal, error)

// BusiestTerminal stands for the address that is offered the highest load.
const BusiestTerminal = mac.Nobody
