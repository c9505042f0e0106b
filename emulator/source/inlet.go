package source

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

// Inlet takes the cells of a port source as they come from the network.
type Inlet struct {
	file        string
	label       Label              // of its first connection
	marked      random.Probability // of setting CLP=1 on a cell
	connections int
	connected   bool
	stream      random.Stream
	waiting     []event
}

// Inlet returns the way in for the scenario's port source, or nil if it has none. A mix with such a source starts only
// after this was called.
func (m *Mix) Inlet() *Inlet {
	if m.inlet != nil {
		m.inlet.connected = true
	}
	return m.inlet
}

// Connections returns how many connections the source has room for.
func (in *Inlet) Connections() int { return in.connections }

// Add offers a cell of one of those connections. Its slot must not be before that of the last cell, or in a block that
// the mix has given out.
func (in *Inlet) Add(slot datapath.Tick, connection int, header cell.Header, ref int) {
	label := labelOfHeader(in.label, connection, header).WithCLP(cell.CLP(in.stream.Bernoulli(in.marked))).WithRef(ref)
	in.waiting = append(in.waiting, event{At: slot, Value: uint64(label)})
}

// labelOfHeader labels a real cell, given the label of its source's first connection.
func labelOfHeader(first Label, connection int, header cell.Header) Label {
	label := (first + Label(connection)<<connectionShift).WithCLP(header.CLP())
	if header.EndsFrame() {
		label |= frameEndBit
	}
	return label
}

func (in *Inlet) start(stream random.Stream) error {
	if !in.connected {
		return fmt.Errorf("%s: a source of type port needs a network: use 'cellrig live --rx PORT'", in.file)
	}
	in.stream, in.waiting = stream, in.waiting[:0]
	return nil
}

func (in *Inlet) fill(dst []event, _, until datapath.Tick) ([]event, datapath.Tick, error) {
	taken := 0
	for taken < len(in.waiting) && in.waiting[taken].At < until {
		taken++
	}
	dst = append(dst, in.waiting[:taken]...)
	in.waiting = slices.Delete(in.waiting, 0, taken)
	return dst, until, nil
}
