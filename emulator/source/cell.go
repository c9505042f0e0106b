package source

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Cell is a cell as the emulator moves it. Times are slots.
type Cell struct {
	At    datapath.Tick // when it reaches the next stage
	Since datapath.Tick // when it reached the stage it is in
	Born  datapath.Tick // when its source sent it
	Label Label
}

// Label says what a cell is. It is one word so that a cell is four; read it through its methods.
type Label uint64

const (
	clpBit          Label = 1 << 0
	unmeasuredBit   Label = 1 << 1
	sourceShift           = 2
	rowBits               = sourceShift + 16
	frameEndBit     Label = 1 << rowBits
	connectionShift       = 22 // three flag bits before it are spare
	connectionBits        = 20
	refShift              = connectionShift + connectionBits
)

// RowsPerSource is how many values of [Label.Row] each source has. The first two are its measured cells, by CLP.
const RowsPerSource = 1 << sourceShift

// Refs is the number of values that [Label.Ref] can take.
const Refs = 1 << (64 - refShift)

// NewLabel returns the label of a measured cell.
func NewLabel(source, connection int, clp cell.CLP) Label {
	return Label(source)<<sourceShift | Label(connection)<<connectionShift | Label(clp&1)
}

// Source returns the index of the cell's source in the scenario.
func (l Label) Source() int { return l.Row() >> sourceShift }

// Connection returns the cell's connection. They are numbered from 0, through all sources in order.
func (l Label) Connection() int { return int(l >> connectionShift & (1<<connectionBits - 1)) }

// CLP returns the loss priority.
func (l Label) CLP() cell.CLP { return cell.CLP(l & clpBit) }

// WithCLP returns the label with CLP set to 1 if clp is 1, and unchanged otherwise.
func (l Label) WithCLP(clp cell.CLP) Label { return l | Label(clp)&clpBit }

// Measured reports whether the cell counts in results. Cells sent during warm-up and draining do not.
func (l Label) Measured() bool { return l&unmeasuredBit == 0 }

// EndsFrame reports whether this is the last cell of an AAL5 frame.
func (l Label) EndsFrame() bool { return l&frameEndBit != 0 }

// Row returns a small number that tells apart source, CLP and whether the cell is measured, for indexing counters.
func (l Label) Row() int { return int(l & (1<<rowBits - 1)) }

// Ref returns the number by which the cell's maker can find its header and payload again.
func (l Label) Ref() int { return int(l >> refShift) }

// WithRef returns the label with another reference, taken modulo [Refs].
func (l Label) WithRef(ref int) Label { return l&(1<<refShift-1) | Label(ref)<<refShift }
