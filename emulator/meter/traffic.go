package meter

// Traffic describes the cells that traces and ports offer to a stage, which the scenario cannot. Its size is bounded,
// and nothing in it depends on what the stage did with the cells.
type Traffic struct {
	// Envelope holds token buckets that the offered cells fit: at a queue those of all sources together, and at a policer
	// or spacer those of any one connection of a trace or port.
	Envelope []TokenBucket
	// Blocks follows [Stage.Flows], and is nil for a source that the scenario describes. Each source has a chain for
	// blocks of 1, 2, 4, ... cells. At a policer or spacer the blocks are those of single connections, pooled.
	Blocks [][]BlockChain
	// BlocksCLP0 is the same for the cells with CLP=0 alone. It is nil while there was no other.
	BlocksCLP0 [][]BlockChain
}

// TokenBucket says that no span of t slots after a cell holds more than Burst + t/Interval cells, that cell included.
type TokenBucket struct {
	Interval float64 // slots for each cell
	Burst    float64 // the least for which it is true
}

// BlockChain cuts a stream into blocks of so many cells, sorts the blocks into levels by the slots that they take, and
// counts how one level follows another. A block lasts from the cell before its first to its last.
type BlockChain struct {
	Cells  int64
	Levels []BlockLevel // from the shortest; some are empty
}

// BlockLevel is the blocks of about one length.
type BlockLevel struct {
	Blocks uint64
	Slots  uint64   // that they took in all
	CLP1   uint64   // cells in them
	Next   []uint64 // how often the next block was of each level; levels past its end never were
}
