package profile

import (
	"fmt"
	"math"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
)

// longestSpan keeps sums of times from overflowing. It is 73 years in nanoseconds.
const longestSpan = 1 << 61

// survey is the state of [Read].
type survey struct {
	Profile
	capture   *trace.Reader
	options   Options
	template  police.Contract
	clock     datapath.Clock
	index     trace.Index
	summaries []summary
	spool     spool
}

// summary is what the first pass learns of a connection. Times are in the capture's clock.
type summary struct {
	connection             trace.Connection
	cells, clp1, frames    uint64
	kinds                  [cell.Reserved + 1]uint64
	functions              map[cell.OAMFunction]uint64
	crcErrors              uint64
	earliest, latest, last datapath.Tick
	leastGap, greatestGap  datapath.Tick
}

func (c *summary) span() datapath.Tick { return c.latest - c.earliest }

func (c *summary) add(at datapath.Tick, content *cell.Cell) {
	switch gap := at - c.last; c.cells {
	case 0:
		c.earliest, c.latest = at, at
	case 1:
		c.leastGap, c.greatestGap = gap, gap
	default:
		c.leastGap, c.greatestGap = min(c.leastGap, gap), max(c.greatestGap, gap)
	}
	c.earliest, c.latest, c.last = min(c.earliest, at), max(c.latest, at), at
	c.cells++
	c.clp1 += uint64(content.Header.CLP())
	kind := content.Header.Kind()
	c.kinds[kind]++
	switch {
	case kind == cell.User && content.Header.EndsFrame():
		c.frames++
	case kind == cell.User || kind == cell.Reserved:
	case !content.ValidCRC10():
		c.crcErrors++
	case kind.IsOAM() && content.Payload != [cell.PayloadSize]byte{}: // zeros are a payload that was not captured
		if c.functions == nil {
			c.functions = map[cell.OAMFunction]uint64{}
		}
		c.functions[content.OAMFunction()]++
	}
}

// count is the first pass.
func (s *survey) count() error {
	earliest, latest := datapath.Tick(math.MaxInt64), datapath.Tick(math.MinInt64)
	layout := s.capture.Layout()
	for records, err := range s.capture.Batches() {
		if err != nil {
			return err
		}
		s.Cells += uint64(len(records))
		for i := range records {
			record := &records[i]
			earliest, latest = min(earliest, record.Time), max(latest, record.Time)
			if !record.Cell.Header.HasConnection(layout) {
				s.IdleCells++
				continue
			}
			connection := record.Connection(layout)
			if s.options.PerPath {
				connection.VC.VCI = 0
			}
			number, known := s.index.Find(connection)
			if !known {
				if number, err = s.index.Add(connection); err != nil {
					return fmt.Errorf("%s: %w", s.capture.Name(), err)
				}
				s.summaries = append(s.summaries, summary{connection: connection})
			}
			c, at := &s.summaries[number], s.capture.Tick(record.Time)
			s.spool.add(number, at-c.last, record.Cell.Header.CLP())
			c.add(at, &record.Cell)
		}
		if err := s.spool.spill(); err != nil {
			return err
		}
	}
	if s.Cells == 0 {
		return nil
	}
	if uint64(latest-earliest) >= longestSpan {
		return fmt.Errorf("%s: its times span more than 73 years: check their unit", s.capture.Name())
	}
	s.FirstTime, s.DurationSeconds = int64(earliest), float64(latest-earliest)/1e9
	return nil
}

// measure is the second pass.
func (s *survey) measure() (err error) {
	meters := make([]connectionMeter, len(s.summaries))
	for i := range meters {
		if err := meters[i].start(s, &s.summaries[i]); err != nil {
			return fmt.Errorf("connection %s: %w", s.summaries[i].connection, err)
		}
	}
	shapes := s.newShapes()
	err = s.spool.replay(func(number int, step datapath.Tick, clp cell.CLP) {
		g := &meters[number]
		g.add(step, clp)
		shapes.add(number, g.summary.earliest+g.at)
	})
	if err != nil {
		return err
	}
	s.Connections, s.Shape = make([]Connection, len(meters)), shapes.all.shape(shapes.origin)
	for i := range meters {
		if s.Connections[i], err = meters[i].finish(); err != nil {
			return fmt.Errorf("connection %s: %w", s.summaries[i].connection, err)
		}
		s.Connections[i].Shape = shapes.of(i)
	}
	return nil
}
