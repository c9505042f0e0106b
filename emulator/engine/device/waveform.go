package device

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cellrig/cellrig/internal/outfile"
)

// shownRequests is how far back a waveform reaches.
const shownRequests = 100

// StoppedError ends a run at the first mismatch, once its waveform is written.
type StoppedError struct {
	Mismatch *Mismatch
	Waveform string
	Note     string
}

func (e *StoppedError) Error() string {
	return fmt.Sprintf("stopped at the first mismatch, %s\n  wrote %s: %s", e.Mismatch.Summary, e.Waveform, e.Note)
}

// history keeps the requests since the last reset in a file, to play them again to a device that dumps its signals.
// Dumping all along would cost gigabytes, and most of the speed.
type history struct {
	spool    *os.File
	requests int
	recent   [][]uint64 // inputs, expected and actual outputs of the last cells
}

func (h *history) close() {
	if h != nil && h.spool != nil {
		_, _ = h.spool.Close(), os.Remove(h.spool.Name())
	}
}

func (h *history) restart() (err error) {
	if h.requests, h.recent = 0, nil; h.spool == nil {
		if h.spool, err = os.CreateTemp("", "cellrig-requests-"); err == nil {
			_ = os.Remove(h.spool.Name()) // where the system allows it, so that a killed run leaves nothing
		}
		return err
	}
	_, err = h.spool.Seek(0, io.SeekStart)
	return err
}

// record adds an exchange to the history. If it had a mismatch or failed, it writes the waveform.
func (in *instance) record(mismatch int, failed error) error {
	l, h := in.link, in.history
	end := min(l.answered+1, l.queued())
	if mismatch >= 0 {
		end = in.requestOf(mismatch) + 1
	}
	from, answer := 0, 0
	for i := range end {
		h.requests++
		if kind(l.request(i)[0]) == reset {
			if err := h.restart(); err != nil {
				return err
			}
			from, h.requests = i, 1
		} else if answer += l.outputs; end-i <= shownRequests && i < l.answered {
			h.recent = append(h.recent[max(0, len(h.recent)+1-shownRequests):], slices.Concat(wordsOf(l.request(i)),
				in.expected[answer-l.outputs:answer], l.answers[answer-l.outputs:answer]))
		}
	}
	if end == 0 || l.ctx.Err() != nil {
		return nil //nolint:nilerr // the exchange reports the cancellation
	}
	if _, err := h.spool.Write(l.requests[l.starts[from]:l.starts[end]]); err != nil || mismatch < 0 && failed == nil {
		return err
	}
	path := in.run.device.options.Waveform
	note, err := in.writeWaveform(path)
	switch {
	case err != nil:
		return errors.Join(failed, err)
	case mismatch < 0:
		return fmt.Errorf("%w\n  wrote %s: %s", failed, path, note)
	}
	return &StoppedError{in.mismatch(mismatch), path, note}
}

func (in *instance) writeWaveform(path string) (note string, err error) {
	d, h := in.run.device, in.history
	if d.transport.OpenTraced == nil {
		return "the last requests and their answers, since this device's own signals cannot be seen from here",
			outfile.Write(path, nil, func(w io.Writer) error { return writeRecords(w, d.block, h.recent) })
	}
	dump, err := os.CreateTemp("", "cellrig-*.vcd")
	if err != nil {
		return "", err
	}
	defer func() { _, _ = dump.Close(), os.Remove(dump.Name()) }()
	stream, err := d.transport.OpenTraced(d.ctx, dump.Name(), uint32(max(1, h.requests+1-shownRequests)))
	if err != nil {
		return "", err
	}
	l, err := openLink(d.ctx, stream, d.options.Timeout)
	if err != nil {
		return "", d.errorf("%w", err)
	}
	l.setWindow(maxWindow)
	last, failed := h.play(l)
	l.close()
	note = "the design's signals up to that answer"
	if n := len(h.recent); in.link.err == nil && (failed != nil || !slices.Equal(last, h.recent[n-1][len(h.recent[n-1])-len(last):])) {
		note += ". Played from the last reset, it answers otherwise, so some state survives its reset"
	}
	return note, outfile.Write(path, nil, func(w io.Writer) error {
		_, err := io.Copy(w, dump)
		return err
	})
}

// play sends the history, with its pauses where they were, and returns the last answer.
func (h *history) play(l *link) (last []uint64, err error) {
	if _, err := h.spool.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	from, record := bufio.NewReader(h.spool), make([]byte, headerSize+wordSize*maxWords)
	for left := h.requests; left > 0; left-- {
		if _, err := io.ReadFull(from, record[:headerSize]); err != nil {
			return nil, err
		}
		request := readHeader(record)
		if _, err := io.ReadFull(from, record[headerSize:request.size()]); err != nil {
			return nil, err
		}
		if l.put(request.kind, wordsOf(record)...); request.more != 0 && left > 1 {
			continue
		}
		if err := l.exchange(); err != nil {
			return nil, err
		}
		last = slices.Clone(l.answers[max(0, len(l.answers)-l.outputs):])
		l.clear()
	}
	return last, nil
}

// writeRecords writes a VCD file in which each cell takes a nanosecond.
func writeRecords(to io.Writer, block *Block, rows [][]uint64) error {
	const firstCode = 'A'
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "$timescale 1ns $end\n$scope module %s $end\n", block.Name)
	var fields []Field
	for i, group := range [][]Field{block.Inputs, block.Outputs, block.Outputs} {
		for _, f := range group {
			fmt.Fprintf(w, "$var wire %d %c %s%s $end\n", 64*f.Size(), firstCode+len(fields),
				[]string{"", "expected_", "actual_"}[i], f.Name)
			fields = append(fields, f)
		}
	}
	fmt.Fprint(w, "$upscope $end\n$enddefinitions $end\n")
	for time, words := range rows {
		fmt.Fprintf(w, "#%d\n", time)
		for i, f := range fields {
			fmt.Fprint(w, "b")
			for _, word := range words[:f.Size()] {
				fmt.Fprintf(w, "%064b", word)
			}
			fmt.Fprintf(w, " %c\n", firstCode+i)
			words = words[f.Size():]
		}
	}
	fmt.Fprintf(w, "#%d\n", len(rows))
	return w.Flush()
}
