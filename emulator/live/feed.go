package live

import (
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/source"
)

const (
	blocksInFlight = 32
	longestBlock   = datapath.Tick(5 * time.Millisecond)
	// Spans up to inlineSlots are generated inline; a goroutine hand-off costs more.
	inlineSlots = 2048
)

// block is the cells of some slots, on their way from the sources to the path.
type block struct {
	cells     []source.Cell
	originals []cell.Cell // the real cells that were given a reference since the last block
	until     datapath.Tick
	stopped   bool // the run is to end after it
	err       error
}

// generator is the sources' side of a feed. One goroutine uses it at a time.
type generator struct {
	*session
	mix      *source.Mix
	arrivals *arrivals // nil without a port to receive on
	clock    slotClock
	origin   datapath.Tick // the time of the run's first slot
	// base is the slots of earlier replications, which follow each other on the line; now counts from there.
	base, now datapath.Tick
	originals []cell.Cell
	kept      int
}

func (d *generator) keep(c *cell.Cell) (ref int) {
	if d.Out != nil {
		d.originals = append(d.originals, *c)
	}
	ref, d.kept = d.kept, (d.kept+1)%source.Refs
	return ref
}

func (d *generator) draw(b *block, limit datapath.Tick, measured bool) {
	limit = min(limit, d.now+1+d.clock.slotAt(longestBlock))
	switch {
	case d.arrivals == nil:
		d.holdBack(d.origin + d.clock.start(d.base+d.now))
	case measured:
		limit = min(limit, d.arrivals.await(d.now))
	}
	var cells []source.Cell
	cells, d.now, b.err = d.mix.Next(limit, measured)
	b.cells, b.until = append(b.cells[:0], cells...), d.now
	b.originals, d.originals = d.originals, b.originals[:0]
	if b.stopped = d.stopping(); d.arrivals != nil {
		b.stopped = measured && d.arrivals.ended && d.now >= d.arrivals.complete
	}
}

// feed gives the rig its cells. The rig asks for a stretch of slots block by block, always with the same limit, so at
// its first call a goroutine sets out to draw the whole stretch.
type feed struct {
	generator   *generator
	egress      *egress
	stopRig     func()
	full, spare *pipe[*block]
	drawing     bool
	limit       datapath.Tick
	current     [1]*block
}

func newFeed(d *generator, e *egress) *feed {
	f := &feed{generator: d, egress: e, full: newPipe[*block](blocksInFlight), spare: newPipe[*block](blocksInFlight)}
	for range blocksInFlight - 1 {
		f.spare.put([]*block{{}})
	}
	f.current[0] = new(block)
	return f
}

func (f *feed) Start(seed uint64) error {
	d := f.generator
	d.base, d.now = d.base+d.now, 0
	f.egress.base = d.base
	return d.mix.Start(seed)
}

func (f *feed) Next(limit datapath.Tick, measured bool) ([]source.Cell, datapath.Tick, error) {
	if !f.drawing && limit-f.generator.now > inlineSlots {
		f.drawing, f.limit = true, limit
		go f.drawStretch(limit, measured)
	}
	if f.drawing {
		f.takeBlock()
	} else {
		f.generator.draw(f.current[0], limit, measured)
	}
	b := f.current[0]
	if b.stopped {
		f.stopRig()
	}
	f.egress.admit(b)
	return b.cells, b.until, b.err
}

func (b *block) ends(limit datapath.Tick) bool { return b.until == limit || b.stopped || b.err != nil }

func (f *feed) drawStretch(limit datapath.Tick, measured bool) {
	var b [1]*block
	for ended := false; !ended; f.full.put(b[:]) {
		f.spare.take(b[:])
		f.generator.draw(b[0], limit, measured)
		ended = b[0].ends(limit)
	}
}

func (f *feed) takeBlock() {
	f.spare.put(f.current[:])
	f.full.take(f.current[:])
	f.drawing = !f.current[0].ends(f.limit)
}

// Close also ends a stretch that a failed rig has left unfinished.
func (f *feed) Close() error {
	for f.generator.stop(); f.drawing; {
		f.takeBlock()
	}
	return f.generator.mix.Close()
}
