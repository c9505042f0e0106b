package verify

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
)

// ErrNoAnswer is in the error for a device that returns no cell.
var ErrNoAnswer = errors.New("the device returns nothing")

// replyTimeout is how long a cell may take to come back.
const replyTimeout = 2 * time.Second

// portPair is a device between two ports.
type portPair struct {
	tx         *port.Sender
	rx         *port.Receiver
	layout     cell.Layout
	connection cell.VC
	build      cellMaker
	departures []port.Departure
	// next is the sequence number of the next cell. It starts at the time, so that cells of an earlier run are not ours.
	next uint64

	mutex         sync.Mutex
	cells         exchange
	firstSequence uint64 // of the cells that count; zero while probing
	answered      bool
	lastSequence  uint64        // of the cell that came back last
	lastArrival   datapath.Tick // and when
	heard         datapath.Tick // every cell that came before this has been read
}

// run listens to the device, makes sure that cells come back, and then does the job.
func (p *portPair) run(ctx context.Context, job func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var listener sync.WaitGroup
	listener.Go(func() { cancel(p.listen(ctx)) })
	defer listener.Wait()
	defer cancel(nil)
	err := p.probe(ctx)
	if err == nil {
		err = job(ctx)
	}
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (p *portPair) listen(ctx context.Context) error {
	var batch []port.Timed
	for ctx.Err() == nil {
		heard := port.Now()
		var err error
		if batch, err = p.rx.Receive(batch[:0], 20*time.Millisecond); err != nil {
			return err
		}
		lost := p.rx.Counts().LostFrames
		p.mutex.Lock()
		for i := range batch {
			p.record(&batch[i])
			heard = batch[i].At
		}
		p.heard, p.cells.hostLost = heard, lost
		flooded := p.cells.received.Len() > 2*maxCells
		p.mutex.Unlock()
		if flooded {
			return errors.New("far more cells came back than were sent: look for a loop, or other traffic on the port")
		}
		if len(batch) < 8 { // waking for each cell would disturb the sender; the kernel keeps the times
			time.Sleep(200 * time.Microsecond)
		}
	}
	return nil
}

func (p *portPair) record(c *port.Timed) {
	stamp, status := c.Stamp()
	switch {
	case !c.Header.HasConnection(p.layout):
	case p.firstSequence == 0: // a device that spoils payloads is for the judge to report
		p.answered = p.answered || status != cell.StampAbsent || c.Header.VC(p.layout) == p.connection
	case status != cell.StampValid:
		p.cells.received.Add(c.At, &c.Cell)
	case stamp.Sequence >= p.firstSequence:
		p.cells.received.Add(c.At, &c.Cell)
		p.lastSequence, p.lastArrival = stamp.Sequence, c.At
	}
}

func (p *portPair) probe(ctx context.Context) error {
	const tries = 4
	p.next = uint64(port.Now())
	for range tries {
		if err := p.tx.Send([]cell.Cell{p.number(event{}).Cell}); err != nil {
			return err
		}
		deadline, answered := port.Now()+datapath.Tick(replyTimeout/tries), false
		p.await(ctx, func() bool {
			if answered = p.answered; answered {
				p.firstSequence = p.next
			}
			return answered || p.heard > deadline
		})
		if answered {
			return nil
		}
	}
	hint := "check the cables or addresses, and that the device has connection " + p.connection.String()
	if p.tx.Counts().Refused {
		hint = "nothing listens at the address that they were sent to"
	} else if cure := p.rx.Silence(); cure != "" {
		hint += "; " + cure
	}
	return fmt.Errorf("%w: none of %d conforming cells came back in %s; %s", ErrNoAnswer, tries, replyTimeout, hint)
}

func (p *portPair) number(e event) Cell {
	p.next++
	return p.build(e, p.next-1)
}

// await polls a condition under the lock.
func (p *portPair) await(ctx context.Context, done func() bool) {
	for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		p.mutex.Lock()
		finished := done()
		p.mutex.Unlock()
		if finished {
			return
		}
	}
}

// drain waits until the cell sent last is back, or none has come for so long, and reports whether that was before the
// deadline. The time is the listener's, so that a stalled host does not mistake unread cells for dropped ones.
func (p *portPair) drain(ctx context.Context, silence, deadline datapath.Tick) (drained bool) {
	start := port.Now()
	p.await(ctx, func() bool {
		drained = p.lastSequence == p.next-1 || p.heard > max(start, p.lastArrival)+silence
		return drained || p.heard > deadline
	})
	return drained
}

// send offers events at their times, which are on the clock of port.Now. It returns when the last one left.
func (p *portPair) send(ctx context.Context, events []event, start datapath.Tick) (_ datapath.Tick, err error) {
	var buffer [maxBatch]port.Timed
	cells := buffer[:0]
	for _, e := range events {
		e.early += start
		cells = append(cells, port.Timed{At: e.early, Cell: p.number(e).Cell})
	}
	if p.departures, err = p.tx.SendAt(ctx, cells, p.departures[:0]); err != nil {
		return 0, err
	}
	for k, d := range p.departures {
		if !d.Lost { // only the sender writes these, so they need no lock
			p.cells.sent.Add(d.Earliest, &cells[k].Cell)
			p.cells.latest = append(p.cells.latest, d.Latest)
		}
	}
	return p.departures[len(p.departures)-1].Latest, nil
}

const maxBatch = 32

// batchFor returns how many cells to send in one call. They share their uncertainty, so they go singly unless the rate
// demands more.
func batchFor(interval float64) int { return int(max(1, min(maxBatch, 20e3/interval))) }

// snapshot returns the cells so far.
func (p *portPair) snapshot() (exchange, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.cells.sent.Len() == 0 {
		return exchange{}, errors.New("this host threw away every cell that was sent")
	}
	return p.cells, nil
}

func (p *portPair) warnings() []string {
	if lost := p.tx.Counts().LostCells; lost > 0 {
		return []string{fmt.Sprintf("this host could not send %d cells", lost)}
	}
	return nil
}
