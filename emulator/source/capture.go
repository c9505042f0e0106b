package source

import (
	"errors"
	"fmt"
	"io"
	"math/big"
	"math/bits"
	"os"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
)

// capture is what a first reading tells of a trace.
type capture struct {
	scenario.Trace
	name        string
	copy        *os.File // of a pipe, which cannot be read twice
	index       trace.Index
	connections int
	cells       uint64
	endsFrames  bool
	origin      datapath.Tick // the first cell's time, in nanoseconds
	slots       datapath.Tick
	// The link has perSpan slots in span nanoseconds.
	perSpan, span uint64
	warnings      []string
}

func scanCapture(t scenario.Trace, link datapath.Rate) (*capture, error) {
	c := &capture{Trace: t, name: t.File}
	perNanosecond := new(big.Rat).Quo(link.Rat(), big.NewRat(1e9, 1))
	if perNanosecond.Denom().BitLen() > 62 || perNanosecond.Cmp(big.NewRat(1, 1)) > 0 {
		return nil, fmt.Errorf("%s: its nanoseconds cannot be turned into slots of a link of %s cells/s", t.File, link)
	}
	c.perSpan, c.span = perNanosecond.Num().Uint64(), perNanosecond.Denom().Uint64()
	err := c.copyIfPipe()
	if err == nil {
		err = c.scan()
	}
	if err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *capture) copyIfPipe() (err error) {
	pipe := os.Stdin
	if c.File == "-" {
		c.name = "standard input"
	} else if info, statErr := os.Stat(c.File); statErr != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return nil //nolint:nilerr // opening it gives the better message
	} else if pipe, err = os.Open(c.File); err != nil {
		return err
	}
	defer func() { _ = pipe.Close() }()
	if c.copy, err = os.CreateTemp("", "cellrig-trace"); err == nil {
		_ = os.Remove(c.copy.Name()) // where the system allows it, so that a kill leaves nothing behind
		_, err = io.Copy(c.copy, pipe)
	}
	if err != nil {
		return fmt.Errorf("%s: cannot keep a temporary copy: %w; give a file instead, or set TMPDIR", c.name, err)
	}
	return nil
}

func (c *capture) open() (*trace.Reader, error) {
	if c.copy == nil {
		return trace.Open(c.File, c.Options)
	}
	return trace.NewReader(io.NewSectionReader(c.copy, 0, 1<<62), c.name, c.Options)
}

func (c *capture) scan() error {
	reader, err := c.open()
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()
	c.Options.Progress = nil // the run reports its own
	for records, err := range reader.Batches() {
		if err != nil {
			return err
		}
		for i := range records {
			if err := c.count(&records[i], reader); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	if c.cells == 0 {
		return fmt.Errorf("%s holds only idle and unassigned cells, which belong to no connection", c.name)
	}
	if c.warnings = reader.Warnings(); reader.StepsBack() > 0 {
		c.warnings = append(c.warnings, c.name+": a cell whose time steps back is offered in the slot of the cell before")
	}
	return nil
}

func (c *capture) count(record *trace.Record, reader *trace.Reader) error {
	if !record.Cell.Header.HasConnection(reader.Layout()) {
		return nil
	}
	c.endsFrames = c.endsFrames || record.Cell.Header.EndsFrame()
	if c.cells++; c.cells == 1 {
		c.origin = record.Time
	}
	if c.slots = max(c.slots, c.slotOf(record.Time)+1); c.slots > scenario.MaxSlots {
		return fmt.Errorf("cell %d comes more than 2^56 slots after the first: check its time", c.cells)
	}
	connection := record.Connection(reader.Layout())
	if _, known := c.index.Find(connection); known {
		return nil
	}
	c.connections++
	_, err := c.index.Add(connection)
	return err
}

// slotOf rounds to the nearest slot, so that cells captured back to back stay one slot apart despite rounded times.
func (c *capture) slotOf(time datapath.Tick) datapath.Tick {
	if time <= c.origin {
		return 0
	}
	high, low := bits.Mul64(uint64(time-c.origin), c.perSpan)
	low, carry := bits.Add64(low, c.span/2, 0)
	slot, _ := bits.Div64(high+carry, low, c.span)
	return datapath.Tick(min(slot, uint64(never)))
}

func (c *capture) group() Group {
	load := float64(c.cells) / float64(c.slots) / float64(c.connections)
	return Group{Connections: c.connections, Load: load, Variance: load}
}

func (c *capture) warningsFor(duration datapath.Tick) []string {
	warnings := c.warnings[:len(c.warnings):len(c.warnings)]
	switch {
	case duration < c.slots:
		return append(warnings, fmt.Sprintf("%s: the run covers %d of its %d slots; leave out duration to play it all",
			c.name, duration, c.slots))
	case duration/2 > c.slots:
		return append(warnings, fmt.Sprintf("%s ends after %d of the run's %d slots, and is not repeated",
			c.name, c.slots, duration))
	}
	return warnings
}

func (c *capture) close() error {
	if c.copy == nil {
		return nil
	}
	err := c.copy.Close()
	_ = os.Remove(c.copy.Name())
	return err
}
