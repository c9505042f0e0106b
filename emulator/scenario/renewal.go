package scenario

import "strings"

// Renewal sends cells with independent gaps, in slots. A gap of zero puts a cell in the slot of the one before.
type Renewal struct{ Gaps Law }

// Batch sends a batch of cells in each slot. The sizes are independent, and may be zero.
type Batch struct{ Sizes Law }

// MeanLoad implements [Traffic].
func (t Renewal) MeanLoad() float64 { return 1 / t.Gaps.Mean() }

// MeanLoad implements [Traffic].
func (t Batch) MeanLoad() float64 { return t.Sizes.Mean() }

func init() {
	sourceTypes["renewal"] = func(f *fields) Traffic { return Renewal{Gaps: f.distribution("gaps", 0, 1<<40)} }
	sourceTypes["batch"] = decodeBatch
}

// decodeBatch reads the sizes, and optionally the load, which it meets by leaving slots empty.
func decodeBatch(f *fields) Traffic {
	const largest = 1 << 16
	sizes := f.distribution("sizes", 0, largest)
	if byLoad, byRate := f.has("load"), f.has("rate"); byLoad || byRate {
		busy := min(1, f.load(sizes.Mean()*(1+1e-12))/sizes.Mean())
		table := []weighted{{0, 1 - busy}}
		for i, size := range sizes.Values {
			table = append(table, weighted{size, busy * sizes.Chances[i]})
		}
		sizes = normalised(table)
	}
	if sizes.Mean() < leastLoad {
		f.fail("sizes", "these sizes send next to nothing: give more, or remove the source")
	}
	return Batch{Sizes: sizes}
}

// Framing groups a source's cells into AAL5 frames.
type Framing struct {
	// Cells is the length of a frame. It is empty for a trace or a port, whose cells carry their own marks.
	Cells Law
}

// framing reads a source's frame key.
func (f *fields) framing(traffic Traffic) *Framing {
	const longest = 1366 // cells that hold 65,535 bytes and the trailer
	if !f.has("frame") {
		return nil
	}
	single := true
	switch t := traffic.(type) {
	case Trace, Port:
		if !strings.EqualFold(f.text("frame"), "aal5") {
			f.fail("frame", "real cells mark the ends of their own frames: write frame: aal5")
		}
		return new(Framing)
	case Renewal:
		single = t.Gaps.Values[0] > 0
	case Poisson, MMPP, Batch:
		single = false
	}
	if !single {
		f.fail("frame", "frames need a source that sends at most one cell a slot, such as onoff, bernoulli or cbr")
	}
	return &Framing{Cells: f.distribution("frame", 1, longest)}
}
