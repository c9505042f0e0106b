package verify

import (
	"cmp"
	"errors"
	"hash/crc32"
	"iter"
	"math"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Search says how to look at a device whose contract is unknown. The zero value tries connection 0/100 at STM-1.
type Search struct {
	// Link is the highest rate that is offered. Rates down to a five-thousandth of it are found.
	Link       datapath.Rate
	Layout     cell.Layout
	Connection cell.VC
	MinGap     datapath.Duration // the least time between two cells, if that is more than a slot
	Design     Design
}

const (
	// slowestInterval is that of the lowest rate that is looked for, in slots.
	slowestInterval = 5000
	// largestBuffer is the greatest capacity that is looked for, in cells.
	largestBuffer = 10_000
)

// searchMark is the stream field of the cells of a search.
var searchMark = crc32.ChecksumIEEE([]byte("cellrig identify 1"))

// searcher is a checked search, in nanoseconds.
type searcher struct {
	Search
	slot  float64 // the least gap between cells
	clock designClock
	live  bool
}

func newSearcher(search Search) (s *searcher, err error) {
	s = &searcher{Search: search}
	s.Link, s.Connection = cmp.Or(s.Link, datapath.STM1), cmp.Or(s.Connection, cell.VC{VCI: 100})
	if _, err := cell.NewHeader(s.Layout, s.Connection, 0, 0); err != nil {
		return nil, err
	}
	s.slot = math.Ceil(max(1e9/s.Link.Float(), toFloat(datapath.Nanoseconds(s.Link).Ticks(s.MinGap))))
	if s.slot < 4 || s.slot > 1e8 {
		return nil, errors.New("identify needs a link of 10 to 250 million cells/s")
	}
	s.clock, err = s.Design.clock()
	return s, err
}

func (s *searcher) testCell(e event, sequence uint64) Cell {
	return stampedCell(s.Layout, s.Connection, e, sequence, searchMark)
}

// traffic is bursts with rests between them. The first cell of each has the step afterRest.
type traffic struct {
	*searcher
	events []event
	next   float64
	rested bool
	random *rand.Rand
}

const afterRest = 1

func (s *searcher) newTraffic(seed uint64) *traffic {
	return &traffic{searcher: s, random: rand.New(rand.NewPCG(seed, 1))}
}

// burst sends cells at a mean gap. The gaps are irregular, which brings cells ever closer to a limit from both sides.
func (t *traffic) burst(cells int, gap float64, clp cell.CLP) {
	spread := max(gap-t.slot, t.slot/200)
	for range cells {
		e := event{early: t.clock.floor(datapath.Tick(t.next)), clp: clp}
		if e.late = e.early; t.rested {
			e.step, t.rested = afterRest, false
		}
		t.events = append(t.events, e)
		t.next += t.slot + float64(2*spread*t.random.Float64())
	}
}

func (t *traffic) rest(time float64) { t.next, t.rested = t.next+time, true }

// logUniform draws from a ladder of eighths of octaves. It uses no library function, so that every machine writes the
// same stimulus.
func (t *traffic) logUniform(least, most float64) float64 {
	const rung = 1.0905077326652577 // 2^(1/8)
	rungs := 0
	for v := least * rung; v <= most; v *= rung {
		rungs++
	}
	for range t.random.IntN(rungs + 1) {
		least *= rung
	}
	return least
}

// SearchCells returns the one stimulus from which [Identify] finds any device. It has about 1.4 million cells, and
// depends on nothing but the search.
func SearchCells(search Search) (iter.Seq[Cell], error) {
	s, err := newSearcher(search)
	if err != nil {
		return nil, err
	}
	return cellsOf(s.blindPlan(), s.testCell), nil
}

// blindPlan has a part with only CLP=0, which shows rates, bursts and the capacity, and then one that shows priorities.
func (s *searcher) blindPlan() []event {
	t := s.newTraffic(1)
	slowest := slowestInterval * s.slot
	// Short bursts at every rate find the sustained bucket empty, and so press on the peak one.
	for i := range 6000 {
		gap := s.slot + t.logUniform(s.slot/50, slowest)
		t.burst(int(t.logUniform(4, 200)), gap, 0)
		if i%2 == 0 {
			t.rest(t.logUniform(4*slowest, 60*slowest))
		} else {
			t.rest(t.logUniform(2*gap, 8*slowest))
		}
	}
	// Ever higher rates, with no rest, fill the largest bucket and then the largest buffer.
	t.rest(1.2 * largestBuffer * slowest)
	for gap := slowest / 1.5; gap > 1.4*s.slot; gap /= 2 {
		t.burst(32_000, gap, 0)
	}
	t.burst(30*largestBuffer, s.slot, 0)
	t.burst(20_000, s.slot, 1) // these meet a full sustained bucket
	t.burst(100, s.slot, 0)
	t.rest(1.2 * largestBuffer * slowest)
	// CLP=1 cells fill a buffer of any size, and then some with CLP=0 may push them out.
	for cells := 4; cells < 30*largestBuffer; cells *= 4 {
		for _, urgent := range []int{max(1, cells/64), 0, cells / 4} {
			t.burst(cells, s.slot, 1)
			t.burst(urgent, s.slot, 0)
			if t.rest(1.3 * min(float64(cells+urgent), largestBuffer) * slowest); cells > largestBuffer/2 {
				break
			}
		}
	}
	t.burst(1, s.slot, 0) // a lone last cell shows where a file ends, and how two clocks have drifted
	return t.events
}
