package meters

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/verify"
)

const (
	// replyTimeout is how long a packet may take to come back.
	replyTimeout = second / 2
	// keptGap is the shortest gap that a sender which has fallen behind does not cut to catch up.
	keptGap = 2e6
	// probeSequence numbers the packets that look for the path.
	probeSequence = math.MaxUint32
)

// Ports returns the device between two ports. The setup must be in real time. Progress, unless nil, is told of each test
// as it starts, with the time that is left.
func Ports(s Setup, pair *port.PacketPair, progress func(test string, left time.Duration)) Device {
	return &portDevice{Setup: s, pair: pair, progress: progress}
}

type portDevice struct {
	Setup
	pair     *port.PacketPair
	progress func(test string, left time.Duration)
	probed   bool
	next     uint32 // sequence number
	lost     uint64
}

// listening runs a job that sends, and returns what came back by the time that it returns.
func (d *portDevice) listening(ctx context.Context, job func(context.Context) error) (returned []port.Returned, _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	until := make(chan datapath.Tick, 1)
	var listener sync.WaitGroup
	listener.Go(func() {
		// The time is the listener's, so that a stalled host does not mistake unread packets for dropped ones.
		for heard, end := datapath.Tick(0), datapath.Tick(math.MaxInt64); heard < end && ctx.Err() == nil; {
			var err error
			if returned, heard, err = d.pair.Receive(returned, 20*time.Millisecond); err != nil {
				cancel(err)
			} else if len(returned) > 2*maxPackets {
				cancel(errors.New("far more packets came back than were sent: look for a loop"))
			}
			select {
			case end = <-until:
			case <-time.After(2 * time.Millisecond): // waking for each packet would disturb the sender
			}
		}
	})
	if err := job(ctx); err != nil {
		cancel(err)
	}
	until <- port.Now() + replyTimeout
	listener.Wait()
	return returned, context.Cause(ctx)
}

func (d *portDevice) probe(ctx context.Context) error {
	const tries = 4
	shortest := marker.Packet{Length: uint32(d.FrameLength(uint32(d.shortest())))}
	for range tries {
		returned, err := d.listening(ctx, func(ctx context.Context) error {
			shortest.Time = port.Now()
			_, err := d.pair.SendAt(ctx, shortest, probeSequence)
			return err
		})
		if d.probed = len(returned) > 0; err != nil || d.probed {
			return err
		}
	}
	hint := "check the cables, and give --tx the device's address as dst=MAC if it routes"
	if _, _, refused := d.pair.Trouble(); refused {
		hint = "nothing listens at the address that they were sent to"
	}
	return fmt.Errorf("%w: none of %d short packets came back; %s", verify.ErrNoAnswer, tries, hint)
}

func (d *portDevice) offer(ctx context.Context, t *trial, plan []event) error {
	if !d.probed {
		if err := d.probe(ctx); err != nil {
			return err
		}
	}
	first, sent := d.next, make([]event, 0, len(plan))
	returned, err := d.listening(ctx, func(ctx context.Context) (err error) {
		sent, err = d.send(ctx, t, plan, sent)
		return err
	})
	if err != nil {
		return err
	}
	if len(sent) == 0 {
		return errors.New("this host threw away every packet that was sent")
	}
	var latest [2]int // by flow
	for _, r := range returned {
		i := int(r.Sequence - first)
		switch {
		case r.Sequence < first || r.Sequence == probeSequence:
		case i >= len(sent) || sent[i].delivered:
			t.misinserted++
		default:
			e := &sent[i]
			e.out, e.delivered, e.delay, e.overtaken = r.Color, true, r.At-e.Time, i < latest[e.Flow]
			latest[e.Flow] = max(latest[e.Flow], i)
		}
	}
	boundByArrivals(sent)
	lost, carrierLosses, _ := d.pair.Trouble()
	t.events, t.matchedBy, t.lossy, t.linkFell = append(t.events, sent...), "sequence", true, carrierLosses > 0
	t.hostLosses, d.lost = t.hostLosses+int(lost-d.lost), lost
	return nil
}

// send appends the packets that left, each with the span in which it did.
func (d *portDevice) send(ctx context.Context, t *trial, plan, sent []event) ([]event, error) {
	start, last := port.Now(), datapath.Tick(0)
	for i, e := range plan {
		if d.progress != nil && (i == 0 || e.test != plan[i-1].test) {
			d.progress(testNames[e.test].name, time.Duration(plan[len(plan)-1].Time-e.Time))
		}
		if i > 0 && e.Time-plan[i-1].Time >= keptGap {
			start = max(start, last-plan[i-1].Time)
		}
		p := e.Packet
		p.Time, p.Length = start+p.Time, uint32(d.FrameLength(p.Length))
		departure, err := d.pair.SendAt(ctx, p, d.next)
		if err != nil {
			return sent, err
		}
		if last = departure.Earliest; departure.Lost {
			t.unsent++
			continue
		}
		e.Time, e.late, e.out = departure.Earliest, departure.Latest, marker.Red
		sent, d.next = append(sent, e), d.next+1
	}
	return sent, nil
}

// boundByArrivals takes a packet to have met the meter by the time that it came back. Most of the least delay is the
// same for every packet, and is no uncertainty.
func boundByArrivals(events []event) {
	const jitterOfLeast = 20e3
	least := datapath.Tick(math.MaxInt64)
	for i := range events {
		if events[i].delivered {
			least = min(least, events[i].delay)
		}
	}
	fixed := max(0, least-least/10-jitterOfLeast)
	for i := range events {
		if e := &events[i]; e.delivered {
			e.late = max(e.Time, e.Time+e.delay-fixed)
		}
	}
	boundMissing(events)
}
