package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
)

// Replay sends the cells of a capture to Options.Out, unchanged and as far apart as they were captured. Idle cells go
// too. A cell whose time steps back follows the one before it at once.
func Replay(ctx context.Context, capture *trace.Reader, options Options) (*Result, error) {
	if options.Out == nil || options.In != nil {
		return nil, errors.New("a replay needs a port to send on, and receives nothing")
	}
	if options.Out.Address().Slots {
		return nil, errors.New("a replay keeps the capture's times, and has no slots: leave out slots=yes, or use --trace")
	}
	p := &player{session: newSession(ctx, options)}
	defer p.stop()
	result := new(Result)
	for records, err := range capture.Batches() {
		if err != nil {
			p.fail(err)
		}
		if result.Interrupted = !p.play(records); result.Interrupted {
			break
		}
	}
	if p.pacer == nil && p.failure != nil {
		return nil, p.failure
	}
	if p.pacer != nil {
		p.pacer.finish(p.pacer.origin+p.elapsed, result)
	}
	if result.Warnings = capture.Warnings(); p.severalInterfaces {
		result.Warnings = append(result.Warnings,
			fmt.Sprintf("%s holds cells of several interfaces, and all were sent on one port", capture.Name()))
	}
	return p.finish(result)
}

type player struct {
	*session
	pacer             *pacer // started by the first record, however long that takes to read
	first             trace.Record
	elapsed           datapath.Tick
	severalInterfaces bool
	timed             []port.Timed
}

// play hands records to the line, and reports whether the run goes on.
func (p *player) play(records []trace.Record) bool {
	for len(records) > 0 && !p.stopping() {
		if p.pacer == nil {
			origin := port.Now()
			if !p.Unpaced {
				origin += headStart
			}
			p.first, p.pacer = records[0], p.startPacer(origin)
		}
		from := p.offsetOf(&records[0])
		if p.holdBack(p.pacer.origin + from); p.stopping() {
			break
		}
		p.timed = p.timed[:0]
		for ; len(records) > 0 && p.offsetOf(&records[0]) <= from+longestBlock; records = records[1:] {
			p.elapsed = p.offsetOf(&records[0])
			p.severalInterfaces = p.severalInterfaces || records[0].Interface != p.first.Interface
			p.timed = append(p.timed, port.Timed{At: p.pacer.origin + p.elapsed, Cell: records[0].Cell})
		}
		p.pacer.cells.put(p.timed)
	}
	return !p.stopping()
}

func (p *player) offsetOf(record *trace.Record) datapath.Tick {
	if record.Time <= p.first.Time {
		return p.elapsed
	}
	return max(p.elapsed, datapath.Tick(min(uint64(record.Time-p.first.Time), uint64(never))))
}
