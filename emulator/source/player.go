package source

import (
	"errors"
	"fmt"
	"io"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/trace"
)

// player is the generator of a trace.
type player struct {
	capture *capture
	label   Label              // of its first connection
	marked  random.Probability // of setting CLP=1 on a cell
	stream  random.Stream
	reader  *trace.Reader
	buffer  [384]trace.Record
	unread  []trace.Record
	next    event                // At is never after the last
	keep    func(*cell.Cell) int // may be nil
}

func (p *player) start(stream random.Stream) (err error) {
	if err := p.close(); err != nil {
		return err
	}
	if p.reader, err = p.capture.open(); err != nil {
		return err
	}
	p.stream, p.unread, p.next = stream, nil, event{}
	return p.advance()
}

func (p *player) close() error {
	if p.reader == nil {
		return nil
	}
	reader := p.reader
	p.reader = nil
	return reader.Close()
}

func (p *player) advance() error {
	for {
		if len(p.unread) == 0 {
			n, err := p.reader.Read(p.buffer[:])
			if errors.Is(err, io.EOF) {
				p.next.At = never
				return nil
			} else if err != nil {
				return err
			}
			p.unread = p.buffer[:n]
		}
		record := &p.unread[0]
		if p.unread = p.unread[1:]; record.Cell.Header.HasConnection(p.reader.Layout()) {
			return p.take(record)
		}
	}
}

func (p *player) take(record *trace.Record) error {
	connection, known := p.capture.index.Find(record.Connection(p.reader.Layout()))
	if !known {
		return fmt.Errorf("%s changed during the run: run again when it is complete", p.capture.name)
	}
	label := labelOfHeader(p.label, connection, record.Cell.Header).WithCLP(cell.CLP(p.stream.Bernoulli(p.marked)))
	if p.keep != nil {
		label = label.WithRef(p.keep(&record.Cell))
	}
	slot := max(p.next.At, p.capture.slotOf(record.Time))
	p.next = event{At: slot, Value: uint64(label)}
	return nil
}

func (p *player) fill(dst []event, _, until datapath.Tick) ([]event, datapath.Tick, error) {
	for full := len(dst) + maxAtOnce; p.next.At < until; {
		if len(dst) >= full {
			return dst, p.next.At, nil
		}
		for slot, first := p.next.At, len(dst); p.next.At == slot; {
			if len(dst)-first == maxInASlot {
				return nil, 0, fmt.Errorf("%s: over %d cells fall in slot %d: check the unit and order of its times",
					p.capture.name, maxInASlot, slot)
			}
			dst = append(dst, p.next)
			if err := p.advance(); err != nil {
				return nil, 0, err
			}
		}
	}
	return dst, until, nil
}

const maxInASlot = 1 << 20
