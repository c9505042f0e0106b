package loop

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/source"
)

// longBlocks joins a feed's blocks, for an engine whose every call is a round trip to another process.
type longBlocks struct {
	Feed
	aim   int
	cells []source.Cell
}

// BlocksFor returns the feed with blocks as long as the engine of any stage asks for.
func BlocksFor(on engine.Engine, feed Feed) Feed {
	aim := on.Capabilities.BlockCells
	for _, own := range on.Stages {
		aim = max(aim, own.Capabilities.BlockCells)
	}
	if aim == 0 {
		return feed
	}
	return &longBlocks{Feed: feed, aim: aim}
}

func (b *longBlocks) Next(limit datapath.Tick, measured bool) (_ []source.Cell, until datapath.Tick, err error) {
	for b.cells = b.cells[:0]; len(b.cells) < b.aim && until < limit && err == nil; {
		var cells []source.Cell
		cells, until, err = b.Feed.Next(limit, measured)
		b.cells = append(b.cells, cells...)
	}
	return b.cells, until, err
}
