package bpf

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/cilium/ebpf/ringbuf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Event is one verdict.
type Event struct {
	Time    datapath.Tick // nanoseconds of CLOCK_MONOTONIC, or the time carried in the cell
	Header  cell.Header   // as it arrived
	Verdict police.Verdict
}

// ReadEvents hands the events in the ring to handle, in order and in batches that it must not keep. It waits for more
// until ctx is done, and then returns nil once it has read those that were waiting. An event is read only once, so a
// datapath can have one reader at a time. [Stats] counts those that found the ring full.
func (d *Datapath) ReadEvents(ctx context.Context, handle func([]Event) error) error {
	if d.options.Events == ReportNone {
		return errors.New("the datapath was loaded without events")
	}
	if d.pinDir != "" {
		lock, err := claimFolder(d.readerFolder())
		if err != nil {
			return fmt.Errorf("another process is reading the events of %s: stop it first", d.options.Interface)
		}
		defer closeQuietly(lock)
	}
	reader, err := ringbuf.NewReader(d.objects.Maps[kernel.CellsMapEvents])
	if err != nil {
		return failed("read events", err)
	}
	defer closeQuietly(reader)

	// The kernel wakes nobody, since a wake-up would cost it more than the cell. So look often enough for any rate.
	const pause = 10 * time.Millisecond
	reader.SetDeadline(time.Now())
	var events []Event
	for {
		last := ctx.Err() != nil
		if events, err = drain(reader, events[:0]); err != nil {
			return failed("read events", err)
		}
		if len(events) > 0 {
			err = handle(events)
		}
		if last || err != nil {
			return err
		}
		if reader.AvailableBytes() < eventBytes/16 {
			time.Sleep(pause)
		}
	}
}

// drain appends the events that are waiting, and no later ones.
func drain(reader *ringbuf.Reader, events []Event) ([]Event, error) {
	const recordHeaderSize = 8
	var (
		record ringbuf.Record
		raw    [1]kernel.CellsEvent
	)
	into := bytesOf(raw[:])
	for range reader.AvailableBytes() / (recordHeaderSize + len(into)) {
		if err := reader.ReadInto(&record); errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return events, err
		}
		copy(into, record.RawSample)
		e := &raw[0]
		events = append(events, Event{datapath.Tick(e.Time), cell.Header(e.Header), police.Verdict(e.Verdict)})
	}
	return events, nil
}
