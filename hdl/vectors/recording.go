package vectors

import (
	"errors"
	"fmt"
	"math/big"
	"runtime"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
	"github.com/cellrig/cellrig/emulator/trace"
)

// Recording is stimulus for [Traffic], taken from a capture or a scenario.
type Recording struct {
	Cells []Cell
	// Connections names each connection. They are numbered from 0 in the order of their first cells.
	Connections []string
	Warnings    []string
}

const chunkCells = 1 << 16

// recorder numbers connections and puts times on the design's clock.
type recorder[K comparable] struct {
	Recording
	numbers      map[K]police.Connection
	ticksPerUnit *big.Rat
	scratch      big.Int
	// chunks hold the cells until their number is known. One slice that grows would need three times their memory.
	chunks [][]recordedCell
	count  int
}

// recordedCell is a [Cell] in two thirds of the space.
type recordedCell struct {
	time       datapath.Tick
	connection police.Connection
	header     cell.Header
}

func newRecorder[K comparable](from, to datapath.Clock) *recorder[K] {
	ratio := new(big.Rat).Quo(to.TicksPerSecond().Rat(), from.TicksPerSecond().Rat())
	return &recorder[K]{numbers: map[K]police.Connection{}, ticksPerUnit: ratio}
}

// add records a cell at the tick that a counter would show when it arrives.
func (r *recorder[K]) add(at datapath.Tick, key K, name func() string, header cell.Header) error {
	ticks := r.scratch.SetInt64(int64(at))
	ticks.Mul(ticks, r.ticksPerUnit.Num()).Quo(ticks, r.ticksPerUnit.Denom())
	if ticks.Cmp(big.NewInt(int64(latest))) > 0 {
		return errors.New("the traffic lasts more than 2^62 ticks: use a longer tick, or fewer cells")
	}
	number, known := r.numbers[key]
	if !known {
		number = police.Connection(len(r.Connections))
		r.numbers[key], r.Connections = number, append(r.Connections, name())
	}
	if r.count%chunkCells == 0 {
		r.chunks = append(r.chunks, make([]recordedCell, 0, chunkCells))
	}
	last := &r.chunks[r.count/chunkCells]
	*last = append(*last, recordedCell{datapath.Tick(ticks.Int64()), number, header})
	r.count++
	return nil
}

func (r *recorder[K]) recording() Recording {
	r.Cells = make([]Cell, 0, r.count)
	for _, chunk := range r.chunks {
		for _, c := range chunk {
			r.Cells = append(r.Cells, Cell{police.Arrival{Time: c.time, Connection: c.connection, CLP: c.header.CLP()}, c.header})
		}
	}
	if r.chunks = nil; r.count > 16*chunkCells {
		runtime.GC() // or the heap may double from a size that counts the chunks
	}
	return r.Recording
}

// RecordTrace reads at most so many cells of a capture, with the first at time 0. It leaves out idle cells and, unless
// only is empty, other connections. A time that steps back is held at the latest so far.
func RecordTrace(reader *trace.Reader, clock datapath.Clock, limit int, only ...cell.VC) (Recording, error) {
	r := newRecorder[trace.Connection](reader.Clock(), clock)
	var first, now datapath.Tick
	held := 0
	for records, err := range reader.Batches() {
		for _, record := range records {
			connection := record.Connection(reader.Layout())
			if r.count == limit || connection.VC == (cell.VC{}) || len(only) > 0 &&
				!slices.Contains(only, connection.VC) {
				continue
			}
			at := reader.Tick(record.Time)
			switch {
			case r.count == 0:
				first, now = at, at
			case at < now:
				held++
			}
			now = max(now, at)
			err = errors.Join(err, r.add(now-first, connection, connection.String, record.Cell.Header))
			if err != nil {
				break
			}
		}
		if err != nil {
			return r.Recording, err
		}
		if r.count == limit {
			break
		}
	}
	if r.count == 0 {
		return r.Recording, fmt.Errorf("%s has no cells of the connections asked for: 'cellrig inspect' lists those it has",
			reader.Name())
	}
	r.Warnings = reader.Warnings()
	if held > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s: a hardware counter cannot step back, so the cells that do (%d) "+
			"take the latest time before them; their verdicts may differ from those of 'cellrig police'", reader.Name(),
			held))
	}
	return r.recording(), nil
}

// RecordScenario draws at most so many cells from a scenario's sources, as they are before any stage. Unless only is
// empty, it takes just the sources with those indices.
func RecordScenario(s *scenario.Scenario, clock datapath.Clock, limit int, only ...int) (_ Recording, err error) {
	r := newRecorder[int](s.Clock(), clock)
	set, err := source.NewSet(s)
	if err != nil {
		return r.Recording, err
	}
	mix := set.NewMix()
	defer func() { err = errors.Join(err, mix.Close(), set.Close()) }()
	if err := mix.Start(s.Seed); err != nil {
		return r.Recording, err
	}
	r.Warnings = set.Warnings()
	for now := datapath.Tick(0); now < set.Duration() && r.count < limit; {
		var cells []source.Cell
		if cells, now, err = mix.Next(set.Duration(), true); err != nil {
			return r.Recording, err
		}
		for _, c := range cells {
			from, connection := c.Label.Source(), c.Label.Connection()
			if r.count == limit || len(only) > 0 && !slices.Contains(only, from) {
				continue
			}
			name := func() string { return fmt.Sprintf("%s[%d]", s.Sources[from].Name, connection-set.Group(from).First) }
			// Its VPI and VCI count up from 0/32.
			header := cell.Header(connection+32)<<4 | cell.Header(c.Label.CLP())
			if err := r.add(c.At, connection, name, header); err != nil {
				return r.Recording, err
			}
		}
	}
	return r.recording(), nil
}
