// Package source turns a scenario's sources into cells.
//
// A [Set] holds what stays the same throughout a run. A [Mix] draws the traffic block by block, in slot order and in
// random order within a slot. The cells depend on the seed alone, never on where blocks are cut.
//
// Deprecated: this is the emulator's plumbing. It keeps working, but programs should use rig.Run, or rig.Live to write a
// scenario's cells to a port.
package source
