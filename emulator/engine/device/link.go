package device

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cellrig/cellrig/internal/child"
	"github.com/cellrig/cellrig/internal/format"
)

// The requests that may be unanswered if a device does not say, and whatever it says.
const defaultWindow, maxWindow = 1024, 4096

// maxChunk is the most requests in one write.
const maxChunk = 1024

// link is the stream to one copy of a device. Requests are queued, and then exchanged for their answers. After an error
// the device's state is unknown, so every later exchange fails too. It is not safe for concurrent use.
type link struct {
	ctx      context.Context
	stream   io.ReadWriteCloser
	timeout  time.Duration
	watchdog *time.Timer
	expired  atomic.Bool
	unwatch  func() bool
	err      error

	block   *Block // nil until the greeting
	limits  Limits
	window  int
	chunk   int // requests in one write: at most half the window, so that the device has work while we read
	outputs int // words in a cell's answer

	requests       []byte
	starts         []int32 // of each request, and of the next
	first          uint32  // the sequence number of the first
	sent, answered int
	answers        []uint64 // the outputs of the cells answered
	greeting       string

	received  []byte        // that is not yet a whole record
	waited    time.Duration // for that record, which may trickle in
	clocks    uint64        // that the device has reported since its last answer
	lastTime  uint64        // of the last cell of the exchange before
	everHeard bool
}

// openLink says hello on a stream, which it closes on failure.
func openLink(ctx context.Context, stream io.ReadWriteCloser, timeout time.Duration) (*link, error) {
	l := &link{ctx: ctx, stream: stream, timeout: timeout, window: 1, chunk: 1, starts: []int32{0}, received: make([]byte, 0, 1<<12)}
	l.watchdog = time.AfterFunc(timeout, func() {
		l.expired.Store(true)
		_ = stream.Close()
	})
	l.unwatch = context.AfterFunc(ctx, func() { _ = stream.Close() })
	l.put(hello, Version)
	err := l.exchange()
	if err == nil {
		l.block, l.limits, err = parseGreeting(l.greeting)
	}
	if err != nil {
		l.err = err
		l.close()
		return nil, err
	}
	l.outputs = SizeOf(l.block.Outputs)
	l.clear()
	return l, nil
}

// setWindow keeps the answers in flight within what the stream holds. Otherwise a write could wait for a device that is
// itself waiting for us to read.
func (l *link) setWindow(longest int) {
	l.window = min(cmp.Or(l.limits.Window, defaultWindow), longest)
	room := 32 << 10 // the least of a TCP connection's buffers
	if program, ok := l.stream.(*child.Stream); ok {
		// A pipe's pages may be only half full.
		room = program.Reserve(l.window*(headerSize+wordSize*max(SizeOf(l.block.Inputs), 2*l.outputs+1))) / 2
	}
	l.window = min(l.window, room/(headerSize+wordSize*l.outputs))
	l.chunk = min(max(1, l.window/2), maxChunk)
}

func (l *link) close() {
	l.watchdog.Stop()
	l.unwatch()
	if half, ok := l.stream.(interface{ CloseWrite() error }); ok && l.err == nil {
		_ = half.CloseWrite()
	}
	_ = l.stream.Close()
}

func (l *link) queued() int { return len(l.starts) - 1 }

func (l *link) request(i int) []byte { return l.requests[l.starts[i]:l.starts[i+1]] }

// put queues a request.
func (l *link) put(k kind, words ...uint64) {
	h := header{kind: k, more: 1, words: uint16(len(words)), sequence: l.first + uint32(l.queued())}
	start := len(l.requests)
	end := start + h.size()
	if end > cap(l.requests) {
		l.requests = slices.Grow(l.requests, end)
	}
	l.requests, l.starts = l.requests[:end], append(l.starts, int32(end))
	record := l.requests[start:]
	binary.BigEndian.PutUint64(record, h.word())
	for _, word := range words {
		record = record[wordSize:]
		binary.BigEndian.PutUint64(record, word)
	}
}

// clear forgets an exchange that is complete.
func (l *link) clear() {
	if n := l.queued(); n > 0 {
		l.lastTime = l.timeOf(n - 1)
	}
	l.first += uint32(l.queued())
	l.requests, l.starts, l.answers, l.sent, l.answered = l.requests[:0], l.starts[:1], l.answers[:0], 0, 0
}

// send writes what the window allows.
func (l *link) send() {
	for l.err == nil && l.sent < l.queued() {
		end := min(l.sent+l.chunk, l.queued())
		if end-l.answered > l.window {
			return
		}
		l.requests[l.starts[end-1]+moreOffset] = 0
		l.watchdog.Reset(l.timeout)
		_, err := l.stream.Write(l.requests[l.starts[l.sent]:l.starts[end]])
		if l.sent = end; err != nil {
			// What a device wrote before it died says more than the failed write.
			for l.err == nil && l.answered < l.sent {
				l.receive()
			}
			l.err = cmp.Or(l.err, l.broken(err))
		}
		l.watchdog.Stop()
	}
}

// push sends every queued request, and reads only as many answers as that takes.
func (l *link) push() {
	for l.send(); l.err == nil && l.sent < l.queued(); l.send() {
		l.receive()
	}
}

// advance reads more answers. It returns false if there are none to wait for.
func (l *link) advance() bool {
	if l.send(); l.err != nil || l.answered == l.queued() {
		return false
	}
	l.receive()
	return true
}

// exchange sends the queued requests and reads their answers.
func (l *link) exchange() error {
	for l.advance() {
	}
	if l.err == nil && len(l.received) > 0 {
		l.err = l.fail("sent %s that no request asked for: %s", format.Counted(len(l.received), "byte"), quote(l.received))
	}
	return l.err
}

func (l *link) receive() {
	l.received = slices.Grow(l.received, min(l.queued()*(headerSize+wordSize*l.outputs), 64<<10)+headerSize)
	l.watchdog.Reset(l.timeout - l.waited)
	start := time.Now()
	n, err := l.stream.Read(l.received[len(l.received):cap(l.received)])
	l.watchdog.Stop()
	rest := l.takeCells(l.received[:len(l.received)+n])
	for l.err == nil && len(rest) >= headerSize && l.answered < l.sent {
		size := l.take(rest)
		if size == 0 {
			break
		}
		rest = l.takeCells(rest[size:])
	}
	if l.waited += time.Since(start); len(rest) < len(l.received)+n {
		l.waited = 0
	}
	if l.received = append(l.received[:0], rest...); l.err == nil && err != nil && l.answered < l.queued() {
		l.err = l.broken(err)
	}
}

// takeCells is a fast path for take: it reads well-formed answers to cells, and returns the rest.
func (l *link) takeCells(data []byte) []byte {
	want := header{kind: step, words: uint16(l.outputs)}
	size, base, answers, i := want.size(), want.word(), l.answers, l.answered
	for ; i < l.sent && len(data) >= size && kind(l.requests[l.starts[i]]) == step; i++ {
		if binary.BigEndian.Uint64(data) != base|uint64(l.first+uint32(i)) {
			break
		}
		for at := headerSize; at < size; at += wordSize {
			answers = append(answers, binary.BigEndian.Uint64(data[at:]))
		}
		data = data[size:]
	}
	if i > l.answered {
		l.answers, l.answered, l.clocks, l.everHeard = answers, i, 0, true
	}
	return data
}

// take reads one record and returns its size, or zero if it is wrong or not all there.
func (l *link) take(data []byte) int {
	const maxTextWords = 512
	got := readHeader(data)
	want := header{kind: kind(l.requests[l.starts[l.answered]]), sequence: l.first + uint32(l.answered)}
	switch {
	case got.kind == failure && got.more == 0 && got.words <= maxTextWords, got.kind == waiting && got.words == 1:
		want = got
	case want.kind == step:
		want.words = uint16(l.outputs)
	case want.kind == hello:
		want.words = min(got.words, maxTextWords)
	}
	if got.more = 0; got != want { // a device may echo the request's flag
		l.err = l.nonsense(data, got, want)
		return 0
	}
	if len(data) < got.size() {
		return 0
	}
	switch record := data[:got.size()]; got.kind {
	case step:
		for i := headerSize; i < len(record); i += wordSize {
			l.answers = append(l.answers, binary.BigEndian.Uint64(record[i:]))
		}
	case hello:
		l.greeting = textOf(record)
	case failure:
		l.err = l.fail("gave up: %s", printable(textOf(record)))
		return 0
	case waiting:
		l.err = l.wait(wordsOf(record)[0])
		return got.size()
	}
	l.answered, l.clocks, l.everHeard = l.answered+1, 0, true
	return got.size()
}

// timeOf returns the time of a request, or zero if it has none.
func (l *link) timeOf(i int) uint64 {
	if request := l.request(i); kind(request[0]) == step && l.block.Inputs[0].Name == "time" {
		return binary.BigEndian.Uint64(request[headerSize:])
	}
	return 0
}

// wait allows a device that counts clocks enough of them to sweep its tables, and to live through an idle gap.
func (l *link) wait(clocks uint64) error {
	const usual, perConnection, leastStep = 200_000, 500, 256
	allowed := uint64(usual + perConnection*l.limits.Connections)
	if before, now := l.lastTime, l.timeOf(l.answered); l.limits.Clocked {
		if l.answered > 0 {
			before = l.timeOf(l.answered - 1)
		}
		allowed += now - min(now, before)
	}
	switch {
	case clocks < l.clocks+leastStep:
		return l.fail("says that it is still working, but its count of clocks went from %d to %d", l.clocks, clocks)
	case clocks > allowed:
		return l.fail("gave no answer in %s clocks", format.Count(clocks))
	}
	l.clocks = clocks
	return nil
}

func (l *link) nonsense(data []byte, got, want header) error {
	switch {
	case got.kind != want.kind:
		return l.fail("sent %s, where a record of kind %c was expected; anything that it prints must go to standard error",
			quote(data), want.kind)
	case got.sequence != want.sequence:
		return l.fail("answered request %d where %d was next: each gets one answer, in order", got.sequence, want.sequence)
	}
	return l.fail("answered with %s, where %d were expected; the count is big-endian, like every number",
		format.Counted(int(got.words), "word"), want.words)
}

// broken explains a failed read or write.
func (l *link) broken(cause error) error {
	const exitWait = time.Second
	program, isProgram := l.stream.(*child.Stream)
	partial := ""
	if len(l.received) > 0 {
		partial = fmt.Sprintf(", after part of a record: %s", quote(l.received))
	}
	switch {
	case l.ctx.Err() != nil:
		return l.ctx.Err()
	case errors.As(cause, new(linkError)):
		return l.fail("cannot be reached, by a fault of the link and not of the design: %w", cause)
	case l.expired.Load() && !l.everHeard:
		return l.fail("gave no answer in %s%s; it must flush its output after each answer", l.timeout, partial)
	case l.expired.Load():
		return l.fail("gave no answer in %s%s; if it is only slow, raise --device-timeout", l.timeout, partial)
	case isProgram && program.Ended(exitWait):
		return l.fail("ended with %s%s", program.Status(), partial)
	case errors.Is(cause, io.EOF):
		return l.fail("closed its end of the stream%s", partial)
	}
	return l.fail("cannot be reached any more, by a fault of its own or of the link: %w", cause)
}

// fail adds the request that was being waited for, and the program's last output.
func (l *link) fail(format string, args ...any) error {
	var details strings.Builder
	if l.answered < l.queued() {
		fmt.Fprintf(&details, "\n  waiting for the answer to %s", l.describe(l.request(l.answered)))
	}
	if program, ok := l.stream.(*child.Stream); ok {
		_ = program.Close() // so that all its output is in
		if lines := strings.Split(strings.TrimSpace(program.Output()), "\n"); lines[0] != "" {
			const lastLines = 12
			details.WriteString("\n  its last output:")
			for _, line := range lines[max(0, len(lines)-lastLines):] {
				details.WriteString("\n    " + printable(line))
			}
		}
	}
	return fmt.Errorf("%w%s", fmt.Errorf(format, args...), details.String())
}

func (l *link) describe(request []byte) string {
	h, what := readHeader(request), "hello"
	switch h.kind {
	case reset:
		_, what = describe(l.block.Settings, wordsOf(request))
		what = "reset with " + what
	case step:
		_, what = describe(l.block.Inputs, wordsOf(request))
	}
	return fmt.Sprintf("request %d: %s", h.sequence, what)
}

func quote(data []byte) string {
	const shown = 48
	return fmt.Sprintf("%+q", data[:min(len(data), shown)])
}

// printable keeps a device's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return ' '
		}
		return r
	}, strings.TrimRight(text, "\r"))
}
