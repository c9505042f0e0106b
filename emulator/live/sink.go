package live

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
)

// Connection is what came on one virtual channel.
type Connection struct {
	VPI   uint16  `json:"vpi"`
	VCI   uint16  `json:"vci"`
	Cells uint64  `json:"cells"`
	CLP1  uint64  `json:"clp1"`
	Rate  float64 `json:"cells_per_second"` // from the first cell to the last
	// Test is nil if no test cell came.
	Test *TestCells `json:"test_cells,omitempty"`
}

// TestCells is what the stamps in a connection's cells tell.
type TestCells struct {
	Cells  uint64 `json:"cells"`  // with a sound stamp
	Tagged uint64 `json:"tagged"` // sent with CLP=0 and received with CLP=1
	// Missing counts gaps in the sequence numbers. Cells before the first that came and after the last leave none.
	Missing    uint64 `json:"missing"`
	Reordered  uint64 `json:"reordered"`
	Duplicated uint64 `json:"duplicated"`
	Damaged    uint64 `json:"damaged"`
	// Delays are in nanoseconds, from the time in the cell. They include any difference between two machines' clocks.
	MinDelay       datapath.Tick `json:"min_delay_ns"`
	MeanDelay      float64       `json:"mean_delay_ns"`
	MaxDelay       datapath.Tick `json:"max_delay_ns"`
	DelayDeviation float64       `json:"delay_deviation_ns"`
}

// maxTracked bounds the connections and streams that a sink keeps apart, and so its memory.
const maxTracked = 1 << 18

// sink measures cells as they come.
type sink struct {
	channels  map[cell.VC]*channel
	last      *channel
	tracked   int
	idle      uint64
	untracked uint64
}

type channel struct {
	vc          cell.VC
	cells, clp1 uint64
	first, last datapath.Tick
	test        TestCells
	streams     map[uint32]*sequence
	stream      *sequence // that of the last test cell
	// Delays are summed as differences from the first, which keeps their digits when two clocks are far apart.
	firstDelay      datapath.Tick
	sum, sumSquares float64
}

func (s *sink) measure(cells []port.Timed) {
	for i := range cells {
		c := &cells[i]
		if !c.Header.HasConnection(cell.NNI) {
			s.idle++
		} else if ch := s.channelOf(c); ch == nil || !s.count(ch, c) {
			s.untracked++
		}
	}
}

func (s *sink) channelOf(c *port.Timed) *channel {
	vc := c.Header.VC(cell.NNI)
	if s.last != nil && s.last.vc == vc {
		return s.last
	}
	if s.last = s.channels[vc]; s.last == nil && s.admit() {
		s.last = &channel{vc: vc, first: c.At, streams: map[uint32]*sequence{}}
		s.channels[vc] = s.last
	}
	return s.last
}

func (s *sink) admit() bool {
	if s.tracked == maxTracked {
		return false
	}
	s.tracked++
	return true
}

func (s *sink) count(ch *channel, c *port.Timed) bool {
	switch stamp, status := c.Stamp(); status {
	case cell.StampDamaged:
		ch.test.Damaged++
	case cell.StampValid:
		if !s.findStream(ch, stamp) {
			return false
		}
		ch.stream.add(stamp.Sequence, &ch.test)
		ch.addDelay(c.At - stamp.Sent)
		ch.test.Cells++
		ch.test.Tagged += uint64(c.Header.CLP() &^ stamp.CLP)
	}
	ch.cells++
	ch.clp1 += uint64(c.Header.CLP())
	ch.first, ch.last = min(ch.first, c.At), max(ch.last, c.At)
	return true
}

func (s *sink) findStream(ch *channel, stamp cell.Stamp) bool {
	if ch.stream != nil && ch.stream.id == stamp.Stream {
		return true
	}
	if ch.stream = ch.streams[stamp.Stream]; ch.stream == nil && s.admit() {
		ch.stream = &sequence{id: stamp.Stream, lowest: stamp.Sequence, highest: stamp.Sequence}
		ch.streams[stamp.Stream] = ch.stream
	}
	return ch.stream != nil
}

func (ch *channel) addDelay(delay datapath.Tick) {
	t := &ch.test
	if t.Cells == 0 {
		ch.firstDelay, t.MinDelay, t.MaxDelay = delay, delay, delay
	}
	t.MinDelay, t.MaxDelay = min(t.MinDelay, delay), max(t.MaxDelay, delay)
	difference := float64(delay - ch.firstDelay)
	ch.sum += difference
	ch.sumSquares += difference * difference
}

func (s *sink) connections() []Connection {
	all := make([]Connection, 0, len(s.channels))
	for vc, ch := range s.channels {
		c := Connection{VPI: vc.VPI, VCI: vc.VCI, Cells: ch.cells, CLP1: ch.clp1}
		if ch.last > ch.first {
			c.Rate = float64(ch.cells-1) / seconds(ch.last-ch.first)
		}
		if ch.test.Cells+ch.test.Damaged > 0 {
			c.Test = new(ch.test)
		}
		if n := float64(ch.test.Cells); n > 0 {
			mean := ch.sum / n
			c.Test.MeanDelay = float64(ch.firstDelay) + mean
			c.Test.DelayDeviation = math.Sqrt(max(0, ch.sumSquares/n-mean*mean))
		}
		all = append(all, c)
	}
	slices.SortFunc(all, func(a, b Connection) int { return cmp.Or(cmp.Compare(a.VPI, b.VPI), cmp.Compare(a.VCI, b.VCI)) })
	return all
}

func seconds(nanoseconds datapath.Tick) float64 { return float64(nanoseconds) / 1e9 }

// sequenceWindow is how far behind the highest number a cell can still be told from a duplicate.
const sequenceWindow = 2048

// sequence follows one sender's numbers on one connection.
type sequence struct {
	id              uint32
	lowest, highest uint64
	gaps            uint64
	seen            [sequenceWindow / 64]uint64
}

func (q *sequence) add(number uint64, t *TestCells) {
	t.Missing -= q.gaps
	word, bit := &q.seen[number%sequenceWindow/64], uint64(1)<<(number%64)
	remembered := number > q.highest || q.highest-number < sequenceWindow
	switch {
	case number > q.highest:
		q.gaps += number - q.highest - 1
		for skipped := range min(number-q.highest-1, sequenceWindow) {
			n := number - 1 - skipped
			q.seen[n%sequenceWindow/64] &^= 1 << (n % 64)
		}
		q.highest = number
	case number < q.lowest:
		t.Reordered++
		q.gaps += q.lowest - number - 1
		q.lowest = number
	case remembered && *word&bit != 0, !remembered && q.gaps == 0:
		t.Duplicated++
	case number < q.highest:
		t.Reordered++
		q.gaps -= min(q.gaps, 1)
	}
	if remembered {
		*word |= bit
	}
	t.Missing += q.gaps
}
