// Package testbed sends cells from a generator through the XDP policer to a sink, each in a network namespace of its
// own, and sets the counts beside those of the Go policer. It needs Linux and root.
//
// Nothing is named or pinned, and the programs it starts die with it, so it leaves nothing behind however it ends.
package testbed
