package verify

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/format"
)

// event is a cell offered to the device. It met the policer at some time from early to late.
type event struct {
	early, late datapath.Tick
	connection  int32
	test        testID
	step        uint8
	clp         cell.CLP
	outcome     police.Verdict
}

// observation is what became of each cell that was offered to a device. It needs no contract.
type observation struct {
	offered paged[seen]
	events  []event // times count from the first cell
	skipped int     // cells offered before the first event
	// left holds, for each event that was not a drop, when its cell came out, less the least delay.
	left     []datapath.Tick
	method   string
	guessed  bool // some cell may have been taken for another
	transfer Transfer
	doubt    string // why no violation can be held against the device, if that is so
	warnings []string
}

func (o *observation) warn(format string, args ...any) {
	o.warnings = append(o.warnings, fmt.Sprintf(format, args...))
}

// connections numbers the connections of a capture in order of appearance.
type connections struct {
	layout  cell.Layout
	byPath  bool
	numbers map[cell.VC]int32
}

func (c *connections) number(header cell.Header) int32 {
	vc := header.VC(c.layout)
	if c.byPath {
		vc.VCI = 0
	}
	n, known := c.numbers[vc]
	if !known {
		n = int32(len(c.numbers))
		c.numbers[vc] = n
	}
	return n
}

// observer says how two captures came about.
type observer struct {
	connections
	whole    bool                    // both cover the whole run; otherwise they are taps, started and stopped apart
	oneClock bool                    // both were timed by this host
	expected func() []police.Verdict // a correct device's, to fall back on where cells look alike; may be nil
	label    func(i int, e *event)   // gives an event its test; may be nil
}

func newObserver(layout cell.Layout, byPath bool) *observer {
	return &observer{connections: connections{layout, byPath, map[cell.VC]int32{}}}
}

func checkOffered(before *Capture) error {
	if before.Len() == 0 {
		return errors.New("no cell went into the device: give the stimulus, or a capture of the device's input")
	}
	for i := range before.Len() {
		if span := float64(before.at(i).Time) - float64(before.at(0).Time); span > 2*horizon || span < -horizon {
			return fmt.Errorf("cell %d is more than 18 years from the first: check the times", i)
		}
	}
	return nil
}

// observe matches two captures, and empties them as it goes to save memory.
func (b *observer) observe(before, after *Capture) *observation {
	n := before.Len()
	m := match(before, after, b.layout, b.expected)
	o := &observation{offered: before.cells, method: m.method, guessed: len(m.guessed) > 0}
	from, to := o.countStrays(m, b.whole)
	after.keys = paged[contentKey]{}
	m.origin = nil
	releaseMemory(n)

	outcomes, anyCLP1 := make([]police.Verdict, n), false
	o.left = make([]datapath.Tick, n)
	for i, j := range m.partner {
		if j == unmatched {
			outcomes[i] = police.Drop
			continue
		}
		in, out := before.at(i), after.at(int(j))
		o.left[i], anyCLP1 = out.Time-in.Time, anyCLP1 || out.Header.CLP() == 1
		if out.Header.CLP() > in.Header.CLP() {
			outcomes[i] = police.Tag
		} else if out.Header.CLP() < in.Header.CLP() {
			o.transfer.Errored++
		}
	}
	if o.transfer.Errored > 0 && !after.hasPayload && !anyCLP1 {
		o.doubt = "no cell came out with CLP=1: either the device clears it, or the file needs a clp column"
	}
	*after, m.partner = Capture{}, nil
	releaseMemory(n)

	o.events = make([]event, n)
	for i := range o.events {
		c, e := before.at(i), &o.events[i]
		at := c.Time - before.at(0).Time
		*e = event{early: at, late: at, connection: b.number(c.Header), clp: c.Header.CLP(), outcome: outcomes[i]}
		if b.label != nil {
			b.label(i, e)
		}
	}
	*before = Capture{}
	releaseMemory(n)
	o.transfer.Delay = o.measureDelays(b.oneClock)
	for _, i := range m.guessed {
		o.events[i].early -= 2 * m.window
		o.events[i].late += 2 * m.window
	}
	o.events, o.left, o.skipped = o.events[from:to], o.left[from:to], from
	o.count()
	return o
}

// countStrays counts what came out wrongly, and returns the cells to judge: of two taps, those that both cover.
func (o *observation) countStrays(m *matching, whole bool) (first, end int) {
	paired := func(i int32) bool { return i != unmatched }
	from, to := 0, len(m.origin)
	if end = len(m.partner); !whole && slices.ContainsFunc(m.partner, paired) {
		for first = slices.IndexFunc(m.partner, paired); !paired(m.partner[end-1]); {
			end--
		}
		for from = slices.IndexFunc(m.origin, paired); !paired(m.origin[to-1]); {
			to--
		}
		if outside := len(m.partner) - (end - first); outside > 0 {
			o.warn("%d cells before the first or after the last that came out were not judged, "+
				"because the two captures may cover different times", outside)
		}
	}
	o.transfer = Transfer{Errored: m.errored, Misinserted: m.misinserted(from, to), Reordered: m.reordered()}
	return first, end
}

func (o *observation) count() {
	x := &o.transfer
	for i := range o.events {
		switch o.events[i].outcome {
		case police.Tag:
			x.Tagged++
		case police.Drop:
			x.Dropped++
		case police.Pass:
		}
	}
	x.Offered, x.Delivered = len(o.events), len(o.events)-x.Dropped
}

// highestRate returns the highest rate, in cells a second, at which a few hundred cells in a row were offered.
func (o *observation) highestRate() float64 {
	cells := min(255, len(o.events)-1)
	shortest := datapath.Tick(horizon)
	for i := cells; i < len(o.events); i++ {
		shortest = min(shortest, o.events[i].late-o.events[i-cells].early)
	}
	return 1e9 * float64(cells) / float64(max(1, shortest))
}

// nothingRefused says no more than was seen of a device that let every cell through.
func (o *observation) nothingRefused() string {
	return "no cell was dropped or tagged at up to " + format.NumberTo(o.highestRate(), 4) + " cells/s"
}
