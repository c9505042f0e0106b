package device

import (
	"cmp"
	"fmt"
	"slices"
)

// instance is one copy of a device with Go's answers beside it. A block queues requests with offer and expect, and then
// calls exchange.
type instance struct {
	run      *Run
	link     *link
	settings []uint64
	fresh    bool // a reset is due before the next cell
	expected []uint64
	actual   []uint64
	stopped  bool     // an exchange has ended with an error
	cells    uint64   // offered since the last exchange
	history  *history // nil unless a waveform is wanted
}

// newInstance takes a copy of the device. Its first request will be a reset with these settings.
func (r *Run) newInstance(settings []uint64) (*instance, error) {
	if len(settings) > maxWords {
		return nil, fmt.Errorf("%d words of settings do not fit in a record", len(settings))
	}
	l, err := r.device.acquire()
	if err != nil {
		return nil, err
	}
	in := &instance{run: r, link: l, settings: settings, fresh: true}
	if r.device.options.Waveform != "" {
		in.history = new(history)
	}
	return in, nil
}

// Reset costs nothing until a cell follows, since a short run may ask for thousands.
func (in *instance) Reset() error {
	in.fresh = true
	return nil
}

// Close hands the copy back.
func (in *instance) Close() error {
	in.history.close()
	in.run.device.release(in.link)
	return nil
}

func (in *instance) offer(inputs ...uint64) {
	if in.fresh {
		in.link.put(reset, in.settings...)
		in.fresh = false
	}
	l := in.link
	if l.put(step, inputs...); l.queued()-l.sent >= l.chunk {
		l.push() // the device works on these while we make the next
	}
}

func (in *instance) expect(outputs ...uint64) {
	for _, word := range outputs { //nolint:staticcheck // for so few words, a call to copy costs more
		in.expected = append(in.expected, word)
	}
}

// exchange returns the outputs of the cells offered, one after another. They are valid until the next call.
func (in *instance) exchange() ([]uint64, error) {
	l, r := in.link, in.run
	err := l.exchange()
	if err != nil {
		err = r.device.errorf("%w", err)
	}
	mismatches, first := in.compare()
	r.mu.Lock()
	r.cells, r.mismatches, in.cells = r.cells+in.cells, r.mismatches+mismatches, 0
	if mismatches > 0 && r.first == nil {
		r.first = in.mismatch(first)
	}
	r.mu.Unlock()
	if in.history != nil {
		err = cmp.Or(in.record(first, err), err)
	}
	if in.stopped = err != nil; in.stopped {
		return nil, err
	}
	in.actual, l.answers, in.expected = l.answers, in.actual, in.expected[:0]
	l.clear()
	return in.actual, nil
}

// compare returns how many answers differ, and the index of the first among the cells, or -1.
func (in *instance) compare() (mismatches uint64, first int) {
	actual, n := in.link.answers, in.link.outputs
	if first = -1; slices.Equal(actual, in.expected[:len(actual)]) {
		return 0, first
	}
	for i := len(actual) - n; i >= 0; i -= n {
		if !slices.Equal(actual[i:i+n], in.expected[i:i+n]) {
			mismatches, first = mismatches+1, i/n
		}
	}
	return mismatches, first
}

// requestOf returns the index of a cell's request, past any resets.
func (in *instance) requestOf(cell int) int {
	for i := 0; ; i++ {
		if kind(in.link.request(i)[0]) != step {
			continue
		}
		if cell--; cell < 0 {
			return i
		}
	}
}

func (in *instance) mismatch(cell int) *Mismatch {
	l, block := in.link, in.link.block
	request := l.request(in.requestOf(cell))
	m := &Mismatch{Request: readHeader(request).sequence}
	var inputs, expected, actual string
	m.Settings, _ = describe(block.Settings, in.settings)
	m.Inputs, inputs = describe(block.Inputs, wordsOf(request))
	m.Expected, expected = describe(block.Outputs, in.expected[cell*l.outputs:])
	m.Actual, actual = describe(block.Outputs, l.answers[cell*l.outputs:])
	m.Summary = fmt.Sprintf("given %s: expected %s; got %s", inputs, expected, actual)
	return m
}

// impossible ends the run for an answer that no mechanism of this block could give.
func (in *instance) impossible(format string, args ...any) error {
	in.link.err = in.link.fail(format, args...)
	if first := in.run.Report().FirstMismatch; first != nil {
		in.link.err = fmt.Errorf("%w\n  its first mismatch, which --waveform FILE shows: %s", in.link.err, first.Summary)
	}
	return in.run.device.errorf("%w", in.link.err)
}
