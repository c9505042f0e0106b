// Package vectors makes reference vectors for hardware designs, and judges a design's answers.
//
// A [Suite] is a list of cases for one [Block]. A case has settings, such as a contract, and starts from reset. Each of
// its cells has inputs, and the outputs that the Go datapath gives for them. The same arguments give the same bytes.
package vectors

import (
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Block is a mechanism that has vectors.
type Block string

// The blocks.
const (
	HEC      Block = "hec"
	Police   Block = "police"
	Bucket   Block = "bucket"
	Pushout  Block = "pushout"
	Spacer   Block = "spacer"
	MAC      Block = "mac"
	Meter    Block = "meter"
	FIFO     Block = "fifo"
	Terminal Block = "terminal"
)

// Blocks returns every block.
func Blocks() []Block {
	return []Block{HEC, Police, Bucket, Pushout, Spacer, MAC, Meter, FIFO, Terminal}
}

// generator makes one block's cases. Only set-up can fail: with a contract or traffic that does not fit the widths.
type generator interface {
	layout(Widths) layout
	directed(s *Suite) error
	random(s *Suite, cells int, rng *rand.Rand) error
	traffic(s *Suite, cells []Cell) error
}

var generators = map[Block]generator{
	HEC: hecGenerator{}, Police: policeGenerator{}, Bucket: bucketGenerator{},
	Pushout: bufferGenerator{buffer.Pushout}, Spacer: spacerGenerator{}, MAC: macGenerator{}, Meter: meterGenerator{},
	FIFO: bufferGenerator{buffer.FIFO}, Terminal: terminalGenerator{},
}

// ParseBlock reads a block's name, in either case.
func ParseBlock(text string) (Block, error) {
	if block := Block(strings.ToLower(text)); slices.Contains(Blocks(), block) {
		return block, nil
	}
	var names []string
	for _, block := range Blocks() {
		names = append(names, string(block))
	}
	return "", fmt.Errorf("unknown block %q: did you mean %s? The blocks are %s",
		text, suggest.Nearest(text, names), strings.Join(names, ", "))
}

// Widths are the sizes of the design under test. A zero field takes its value from [DefaultWidths].
type Widths struct {
	TimeBits     int // police, spacer: the time counter, which wraps
	FractionBits int // police, spacer, mac, meter: the denominator of an interval or a rate
	LevelBits    int // bucket, meter: the level
	Connections  int // police; meter: flows
	Capacity     int // pushout, fifo, terminal: cells in the buffer; mac: permits in the FIFO
	Terminals    int // mac
	Lag          int // mac: slots from a permit to its answer
}

// DefaultWidths returns the sizes that cellrig's cores have by default.
func DefaultWidths() Widths {
	return Widths{TimeBits: 32, FractionBits: 24, LevelBits: 32, Connections: 256, Capacity: 256, Terminals: 81,
		Lag: usualLag}
}

func (w Widths) resolved() (Widths, error) {
	defaults := DefaultWidths()
	for _, field := range []struct {
		name                string
		value               *int
		fallback, low, high int
	}{
		{"time-bits", &w.TimeBits, defaults.TimeBits, 12, 64},
		{"fraction-bits", &w.FractionBits, defaults.FractionBits, 1, 48},
		{"level-bits", &w.LevelBits, defaults.LevelBits, 4, 60},
		{"connections", &w.Connections, defaults.Connections, 1, 1 << 16},
		{"capacity", &w.Capacity, defaults.Capacity, 1, 1 << 14},
		{"terminals", &w.Terminals, defaults.Terminals, 1, 1 << 13},
		{"lag", &w.Lag, defaults.Lag, usualLag, 1 << 15},
	} {
		if *field.value == 0 {
			*field.value = field.fallback
		}
		if *field.value < field.low || *field.value > field.high {
			return w, fmt.Errorf("%s %d is outside %d..%d", field.name, *field.value, field.low, field.high)
		}
	}
	return w, nil
}

// indexBits returns the width of an index into n things, at least 1.
func indexBits(n int) int { return max(1, bits.Len(uint(n-1))) }

// Config says what vectors are for.
type Config struct {
	Block  Block
	Widths Widths
	// Profile, if not nil, takes the place of the built-in contracts of police, spacer and bucket. For mac its peak
	// interval is every terminal's spacing.
	Profile *police.Profile
	// Meter, if not nil, takes the place of the built-in profiles of meter.
	Meter *marker.Profile
	// Design, if not nil, states more than widths. Its sizes count where Widths has a zero.
	Design *Design
}

// Cell is a cell of recorded traffic.
type Cell struct {
	police.Arrival
	Header cell.Header
}

// MaxCells is the most stimulus that one suite takes.
const MaxCells = 20_000_000

// Suite is the vectors of one block.
type Suite struct {
	config   Config
	design   Design
	warnings []string
	layout   layout
	cases    []*testCase
	omitted  []Omission
}

// Omission is a directed case that does not fit the widths.
type Omission struct {
	ID     string `json:"id"`
	Reason string `json:"reason"`
}

type testCase struct {
	id, catches string
	contract    *contractText // for the blocks that have one
	settings    []uint64
	values      []uint64 // the cells, one after another, each as its layout's columns

	// A case of recorded traffic holds no values. It is played again for each file, and add hands each cell to sink.
	play  func(*testCase) error
	sink  func(values []uint64)
	cells int
}

func newSuite(config Config, fill func(generator, *Suite) error) (*Suite, error) {
	var err error
	if config.Block, err = ParseBlock(string(config.Block)); err != nil {
		return nil, err
	}
	if config.Profile != nil && slices.Contains([]Block{HEC, Pushout, FIFO, Terminal}, config.Block) {
		return nil, fmt.Errorf("%s has no contract: leave it out", config.Block)
	}
	if config.Profile != nil && config.Block == Meter || config.Meter != nil && config.Block != Meter {
		return nil, errors.New("the block meter takes a packet meter's profile, and the others an ATM contract")
	}
	s := &Suite{config: config}
	if err := s.resolve(); err != nil {
		return nil, err
	}
	if config.Profile != nil {
		_, note, err := s.design.Round(config.Profile)
		if err != nil {
			return nil, err
		}
		s.warn(note != "", "%s", note)
	}
	if err := fill(generators[config.Block], s); err != nil {
		return nil, err
	}
	return s, nil
}

// Directed returns the cases that each aim at a known fault. Their ids do not change.
func Directed(config Config) (*Suite, error) { return newSuite(config, generator.directed) }

// Random returns so many cells of seeded traffic that stays near the block's limits.
func Random(config Config, cells int, seed uint64) (*Suite, error) {
	if cells < 1 || cells > MaxCells {
		return nil, fmt.Errorf("random traffic has 1 to %d cells, not %d", MaxCells, cells)
	}
	return newSuite(config, func(g generator, s *Suite) error {
		return g.random(s, cells, rand.New(rand.NewPCG(seed, 0)))
	})
}

// Traffic returns one case whose stimulus is the given cells. Their times start at 0 or later and never step back.
// The suite keeps the slice.
func Traffic(config Config, cells []Cell) (*Suite, error) {
	switch {
	case len(cells) == 0:
		return nil, errors.New("the traffic has no cells")
	case len(cells) > MaxCells:
		return nil, fmt.Errorf("the traffic has more than %d cells: use a part of it", MaxCells)
	}
	for i, c := range cells {
		if c.Time < 0 || i > 0 && c.Time < cells[i-1].Time {
			return nil, fmt.Errorf("the time steps back at cell %d, which a hardware counter cannot do", i)
		}
	}
	return newSuite(config, func(g generator, s *Suite) error { return g.traffic(s, cells) })
}

// Size returns the number of cases, and of cells in them all.
func (s *Suite) Size() (cases, cells int) {
	for _, c := range s.cases {
		cells += s.cellsIn(c)
	}
	return len(s.cases), cells
}

// Omitted returns the directed cases that were left out because they do not fit the widths.
func (s *Suite) Omitted() []Omission { return slices.Clone(s.omitted) }

// Warnings says where the design's limits changed the contract or the traffic.
func (s *Suite) Warnings() []string { return slices.Clone(s.warnings) }

func (s *Suite) warn(when bool, format string, args ...any) {
	if text := fmt.Sprintf(format, args...); when && !slices.Contains(s.warnings, text) {
		s.warnings = append(s.warnings, text)
	}
}

func (s *Suite) cellsIn(c *testCase) int { return c.cells + len(c.values)/s.layout.stride() }

func (c *testCase) add(values ...uint64) {
	if c.values = append(c.values, values...); c.sink != nil {
		c.sink(c.values)
		c.values = c.values[:0]
	}
}

// stream adds the case of recorded traffic. Play must add one whole cell at a time, and the same ones on every call.
func (s *Suite) stream(play func(*testCase) error) error {
	c := &testCase{id: trafficID, catches: trafficCatches, play: play}
	c.sink = func([]uint64) { c.cells++ }
	if err := play(c); err != nil {
		return err
	}
	s.cases = append(s.cases, c)
	return nil
}

// keep adds a directed case. If it does not fit the widths it is left out, unless the contract is the user's own.
func (s *Suite) keep(c *testCase, misfit error) error {
	switch {
	case misfit == nil:
		s.cases = append(s.cases, c)
	case s.config.Profile != nil:
		return misfit
	default:
		s.omitted = append(s.omitted, Omission{c.id, misfit.Error()})
	}
	return nil
}

// The names of the cases that are not directed.
const (
	trafficID      = "traffic"
	trafficCatches = "any difference on recorded traffic"
	randomCatches  = "any difference on random traffic"
)

// randomCases shares cells out among cases, so that a long run meets many settings.
func (s *Suite) randomCases(cells, perCase int, fill func(c *testCase, cells int) error) error {
	perCase = max(perCase, cells/500)
	for ; cells > 0; cells -= perCase {
		c := &testCase{id: fmt.Sprint("random-", len(s.cases)), catches: randomCatches}
		if err := fill(c, min(cells, perCase)); err != nil {
			return err
		}
		s.cases = append(s.cases, c)
	}
	return nil
}

func (s *Suite) needProfile() error {
	if s.config.Profile == nil {
		return fmt.Errorf("%s needs a contract to judge recorded traffic by: give at least pcr", s.config.Block)
	}
	return nil
}

// chance reports true once in n times.
func chance(rng *rand.Rand, n int) bool { return rng.IntN(n) == 0 }

// anyMagnitude returns a number from 1 to limit, each power of two being about as likely as another.
func anyMagnitude(rng *rand.Rand, limit int64) int64 {
	return 1 + rng.Int64N(max(1, limit>>rng.IntN(bits.Len64(uint64(limit)))))
}
