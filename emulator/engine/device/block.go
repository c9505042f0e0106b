package device

import (
	"cmp"
	"slices"

	"github.com/cellrig/cellrig/emulator/engine"
)

// Block is a mechanism that a device can be, and the shape of its records.
type Block struct {
	Name string
	// Settings are the words of a reset. Any number of Table entries follow them.
	Settings, Table []Field
	// Inputs are the words of a cell's request, and Outputs those of its answer.
	Inputs, Outputs []Field

	// rank orders the blocks that could serve one stage: the lowest is chosen.
	rank int
	// serves reports whether a device with these limits is meant for the stage.
	serves func(Limits, Stage) bool
	// attach sets the engine's constructor. It returns false if another device already has.
	attach func(*engine.Engine, *Run) bool
}

var blocks []*Block

func register(b *Block) {
	blocks = append(blocks, b)
	slices.SortFunc(blocks, func(a, b *Block) int { return cmp.Or(a.rank-b.rank, cmp.Compare(a.Name, b.Name)) })
}

// Blocks returns every block, with the one that suits a stage best first.
func Blocks() []*Block { return slices.Clone(blocks) }

func blockNamed(name string) (found *Block, names []string) {
	for _, b := range blocks {
		if names = append(names, b.Name); b.Name == name {
			found = b
		}
	}
	return found, names
}
