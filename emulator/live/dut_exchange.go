package live

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port"
)

const (
	// maxInFlight is the slot frames that may be on their way. A veth's XDP ring holds 256.
	maxInFlight = 192
	// frameTimeout is how long a slot's frame is waited for, and silenceTimeout how long a device may send nothing at
	// all. The latter outlasts a loss of carrier that the ports ride out.
	frameTimeout   = 200 * time.Millisecond
	silenceTimeout = 5 * time.Second
	// sequenceNumbers is how many a control word counts through, since it leaves out 0 (RFC 4385 section 4.1).
	sequenceNumbers = 1<<16 - 1
)

// collector notes what comes back from the device. One goroutine reads at a time.
type collector struct {
	*receiver
	trial  *trial
	stream uint32
	// at is by cell: the time at which it came, or with slots its frame's number from 1. Zero means that it has not come.
	at     []int64
	clp    []cell.CLP
	latest []uint32 // by connection: the last cell to be sent of those that came, counted from 1

	returned                              atomic.Uint64
	duplicated, reordered, damaged, stray uint64

	// These are about slot frames.
	frames, number, highest, writtenOff int64
	sequence                            uint16
	packed, outOfOrder                  uint64
	idleRun                             int64
}

// poll reads one batch, and reports whether there was one.
func (c *collector) poll(wait time.Duration) bool {
	var err error
	if c.cells, err = c.In.Receive(c.cells[:0], wait); err != nil {
		c.fail(err)
		wall.Nap(wait)
	}
	c.showCounts(port.Now())
	cells := c.cells
	if len(cells) == 0 {
		return false
	}
	c.lastCell = port.Now()
	for _, frame := range c.In.Frames() {
		c.countFrame(frame)
		for i := range cells[:frame.Cells] {
			c.note(&cells[i])
		}
		cells = cells[frame.Cells:]
	}
	return true
}

// countFrame numbers a frame by its control word, which keeps the count right across lost frames.
func (c *collector) countFrame(f port.Frame) {
	step := int64(1)
	if f.Sequence != 0 && c.sequence != 0 {
		const half = sequenceNumbers / 2
		step = (int64(f.Sequence)-int64(c.sequence)+sequenceNumbers+half)%sequenceNumbers - half
	}
	if step <= 0 {
		c.outOfOrder++
	}
	if f.Cells > 1 {
		c.packed++
	}
	c.frames, c.number, c.sequence, c.idleRun = c.frames+1, c.number+step, f.Sequence, c.idleRun+1
	c.highest = max(c.highest, c.number)
}

func (c *collector) note(in *port.Timed) {
	if !in.Header.HasConnection(cell.NNI) {
		c.sink.idle++
		return
	}
	stamp, status := in.Stamp()
	switch i := stamp.Sequence; {
	case status == cell.StampDamaged:
		c.damaged++
	case status != cell.StampValid || stamp.Stream != c.stream || i >= uint64(len(c.at)):
		c.stray++
	case c.at[i] != 0:
		c.duplicated++
	default:
		if c.at[i], c.clp[i], c.idleRun = int64(in.At), in.Header.CLP(), 0; c.trial.slotted {
			c.at[i] = max(c.number, 1)
		}
		latest := &c.latest[c.trial.cells[i].label.Connection()]
		// A buffer with priorities may serve the two classes of a connection out of order.
		if uint32(i) < *latest && c.trial.cells[*latest-1].label.CLP() == stamp.CLP && c.clp[*latest-1] == c.clp[i] {
			c.reordered++
		}
		*latest = max(*latest, uint32(i)+1)
		c.returned.Add(1)
	}
}

// spread sums values for their root mean square.
type spread struct {
	n, squares, greatest float64
}

func (s *spread) add(value float64) {
	s.n, s.squares, s.greatest = s.n+1, s.squares+value*value, max(s.greatest, value)
}

func (s *spread) rms() float64 { return math.Sqrt(s.squares / max(s.n, 1)) }

// exchange sends the stimulus and collects what comes back. An interrupt ends the sending early.
func (t *trial) exchange(r *Result) (err error) {
	t.back = &collector{
		receiver: t.newReceiver(), trial: t, stream: uint32(t.started / 1000),
		at: make([]int64, len(t.cells)), clp: make([]cell.CLP, len(t.cells)), latest: make([]uint32, len(t.headers)),
	}
	t.sent = make([]datapath.Tick, 0, len(t.cells))
	release := t.takeRealtime()
	send := t.sendTimed
	if t.slotted {
		send = t.sendSlots
	}
	finished, err := send()
	if release(); err != nil {
		t.fail(err)
	}
	if t.back.returned.Load() == 0 && (len(t.sent) > 0 || t.failure != nil) {
		return t.silent()
	}
	r.Interrupted, r.Lateness, r.Received = t.slotsSent < t.end, t.lateness.summary(), t.back.received()
	if planned, taken := seconds(t.clock.start(t.slotsSent)), seconds(finished-t.origin); planned > 0 && taken > 0 {
		r.Pace = &Pace{Cells: uint64(len(t.sent)), PlannedSeconds: planned, Seconds: taken, Speed: planned / taken}
	}
	return nil
}

func (t *trial) silent() error {
	if t.failure != nil {
		return t.failure
	}
	hint := t.In.Silence()
	if hint == "" {
		hint = "check the cables, the label, and that the device has a contract for " + t.FirstVC.String()
	}
	return fmt.Errorf("nothing that was sent on %s came back to %s: %s", t.Out.Address(), t.In.Address(), hint)
}

// testCell stamps a cell with its planned time, for a policer on the carried clock, and its number in the whole run.
func (t *trial) testCell(i int) (out port.Timed) {
	c := t.cells[i]
	out.At, out.Header = t.origin+t.clock.start(c.slot), t.header(c)
	out.SetStamp(cell.Stamp{Sequence: uint64(i), Sent: out.At, Stream: t.back.stream, CLP: c.label.CLP()})
	return out
}

// noteSent takes the departure of the next cell.
func (t *trial) noteSent(d port.Departure) {
	if d.Lost {
		t.sent = append(t.sent, unsent)
		return
	}
	t.lateness.add(d.Earliest - t.origin - t.clock.start(t.cells[len(t.sent)].slot))
	t.sendTime.add(float64(d.Latest - d.Earliest))
	t.sent = append(t.sent, d.Earliest)
}

func (t *trial) showSent() {
	t.Monitor.update(func(s *status) { s.released, s.lateness, s.sent = uint64(len(t.sent)), t.lateness, t.Out.Counts() })
}

// sendTimed sends each cell at its time, while another goroutine reads. It returns when the last slot ended.
func (t *trial) sendTimed() (finished datapath.Tick, err error) {
	var (
		reading    sync.WaitGroup
		lastSent   atomic.Int64
		timed      []port.Timed
		departures []port.Departure
	)
	reading.Go(func() { t.collectTimed(&lastSent) })
	defer func() {
		lastSent.Store(int64(port.Now()))
		reading.Wait()
	}()
	t.origin = port.Now() + headStart
	for len(t.sent) < len(t.cells) && err == nil {
		// Stamping many cells at once would make the first of them late.
		timed = append(timed[:0], t.testCell(len(t.sent)))
		soon := max(port.Now(), timed[0].At)
		for i := len(t.sent) + 1; i < len(t.cells) && len(timed) < batchFrames*t.Out.CellsPerFrame() &&
			t.origin+t.clock.start(t.cells[i].slot) <= soon; i++ {
			timed = append(timed, t.testCell(i))
		}
		departures, err = t.Out.SendAt(t.ctx, timed, departures[:0])
		for _, d := range departures {
			t.noteSent(d)
		}
		if t.showSent(); t.back.returned.Load() == 0 && len(t.sent) > 0 && time.Duration(soon-t.origin-t.clock.start(t.cells[0].slot)) > silenceTimeout {
			break
		}
	}
	if t.slotsSent = t.end; len(t.sent) < len(t.cells) {
		t.slotsSent = t.cells[len(t.sent)].slot
	} else if wall.SleepUntil(t.ctx, t.origin+t.clock.start(t.end)) != nil {
		t.slotsSent = min(t.end, t.clock.slotAt(port.Now()-t.origin))
	}
	if t.stopping() {
		err = nil // an interrupt, or a failure that is already noted
	}
	return port.Now(), err
}

// collectTimed reads until the sending has ended and the device has fallen silent, or has had ample time to.
func (t *trial) collectTimed(lastSent *atomic.Int64) {
	quiet := datapath.Tick(frameTimeout) + 2*t.clock.start(datapath.Tick(longestDelay(t.planned)))
	for {
		now, sent := port.Now(), datapath.Tick(lastSent.Load())
		came := t.back.poll(20 * time.Millisecond)
		if sent != 0 && (!came && now > max(sent, t.back.lastCell)+quiet || now > sent+10*quiet+datapath.Tick(silenceTimeout)) {
			return
		}
		if came && len(t.back.cells) < batchFrames { // as in Sink
			wall.Nap(100 * time.Microsecond)
		}
	}
}

// sendSlots sends one frame in each slot, and reads between its batches. It returns when the last slot was sent.
func (t *trial) sendSlots() (finished datapath.Tick, err error) {
	if err := t.flush(); err != nil || t.back.frames == 0 && t.delays() {
		return 0, cmp.Or(err, t.silent())
	}
	var (
		cells      = make([]cell.Cell, 0, batchFrames*t.Out.CellsPerFrame())
		frames     [][]cell.Cell
		departures []port.Departure
		// Only a policer can tell when a frame came.
		stamp = t.isTimed()
	)
	t.leadIn, t.origin = t.framesOut, port.Now()+datapath.Tick(time.Millisecond)
	for t.slotsSent < t.end && wall.SpinUntil(t.ctx, t.origin+t.clock.start(t.slotsSent)) == nil {
		due := min(t.end, t.slotsSent+batchFrames, max(t.slotsSent, t.clock.slotAt(port.Now()-t.origin))+1)
		cells, frames = cells[:0], frames[:0]
		for next := len(t.sent); t.slotsSent < due; t.slotsSent++ {
			first := len(cells)
			for ; next < len(t.cells) && t.cells[next].slot == t.slotsSent; next++ {
				cells = append(cells, t.testCell(next).Cell)
			}
			if len(cells) == first {
				cells = append(cells, cell.IdleCell())
			}
			frames = append(frames, cells[first:])
		}
		departures, err = t.Out.SendFrames(frames, departures[:0], stamp)
		for i, d := range departures {
			if cells[i].Header != cell.Idle {
				t.noteSent(d)
			}
		}
		if t.framesOut += int64(len(frames)); err == nil {
			err = t.awaitFrames(maxInFlight - batchFrames)
		}
		if t.showSent(); err != nil {
			return port.Now(), err
		}
	}
	return port.Now(), t.flush()
}

// awaitFrames reads until at most so many frames are on their way. A device with a buffer returns every frame, so
// waiting for them keeps the host from losing any.
func (t *trial) awaitFrames(inFlight int64) error {
	c := t.back
	if t.framesOut-c.frames-c.writtenOff <= inFlight {
		return nil
	}
	for range maxInFlight {
		if !c.poll(0) {
			break
		}
	}
	if !t.delays() && inFlight > 0 { // a policer alone drops whole frames
		c.writtenOff = t.framesOut - c.frames
		return nil
	}
	for since := port.Now(); t.framesOut-c.frames-c.writtenOff > inFlight; {
		now := port.Now()
		if c.poll(frameTimeout / 8) {
			since = port.Now()
		} else if time.Duration(now-since) > frameTimeout {
			c.writtenOff = t.framesOut - c.frames
		}
	}
	if c.writtenOff = min(c.writtenOff, t.framesOut-c.frames); c.frames > 0 && time.Duration(port.Now()-c.lastCell) > silenceTimeout && t.delays() {
		return fmt.Errorf("no frame has come back to %s for %s: the device or its link has stopped", t.In.Address(), silenceTimeout)
	}
	return nil
}

// flush sends idle frames until the device has shown itself empty, or has had time to empty the largest XDP buffer.
func (t *trial) flush() error {
	const largestBuffer = 1 << 20
	frames := slices.Repeat([][]cell.Cell{{cell.IdleCell()}}, batchFrames)
	enough, c := 2*longestDelay(t.planned)+batchFrames, t.back
	c.idleRun = 0
	for start, came := t.framesOut, int64(-1); c.idleRun < enough && c.frames > came && t.framesOut-start < enough+largestBuffer; {
		came = c.frames
		stray := c.stray
		if _, err := t.Out.SendFrames(frames, nil, false); err != nil {
			return err
		}
		t.framesOut += batchFrames
		if err := t.awaitFrames(0); err != nil {
			return err
		}
		if len(t.sent) == 0 && c.stray > stray { // left in the device by an earlier run
			c.stray, c.idleRun = 0, 0
		}
	}
	return nil
}
