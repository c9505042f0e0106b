package trace

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cellrig/cellrig/internal/compressed"
)

// readSize is small enough that the bytes are still in the cache when they are decoded.
const readSize = 128 << 10

// input is a window on a stream, which knows its offset and keeps the stream's error.
type input struct {
	from   io.Reader
	buffer []byte
	window []byte // read and not yet consumed
	offset int64  // of the window
	err    error
}

// peek returns the window, which is shorter than n only if the stream has ended or failed.
func (in *input) peek(n int) []byte {
	if len(in.window) >= n || in.err != nil {
		return in.window
	}
	if size := max(n, readSize); len(in.buffer) < size {
		in.buffer = make([]byte, size)
	}
	held := copy(in.buffer, in.window)
	for held < n && in.err == nil {
		var read int
		read, in.err = in.from.Read(in.buffer[held:])
		held += read
	}
	in.window = in.buffer[:held]
	return in.window
}

// peekAside is peek that leaves the bytes already consumed where they are, for a decoder that is still using them.
func (in *input) peekAside(n int) []byte {
	if len(in.window) < n {
		in.buffer = nil
	}
	return in.peek(n)
}

func (in *input) consume(n int) {
	in.window = in.window[n:]
	in.offset += int64(n)
}

// discard consumes bytes that need not fit the window, and reports whether they were there.
func (in *input) discard(n int64) bool {
	for n > 0 && len(in.peek(1)) > 0 {
		step := min(n, int64(len(in.window)))
		in.consume(int(step))
		n -= step
	}
	return n == 0
}

func (in *input) Read(p []byte) (int, error) {
	if len(in.peek(1)) == 0 {
		return 0, in.err
	}
	n := copy(p, in.window)
	in.consume(n)
	return n, nil
}

func (in *input) atEnd() bool { return len(in.peek(1)) == 0 && errors.Is(in.err, io.EOF) }

// shortfall says why a record is not all there.
func (in *input) shortfall() error {
	if errors.Is(in.err, io.EOF) {
		return errors.New("the file ends in the middle of a record")
	}
	return streamFailure(in.err)
}

func streamFailure(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the compressed data is cut short")
	}
	return err
}

// decompress returns the stream inside a compressed one, or nil if it does not start as one.
func decompress(in *input) (io.ReadCloser, error) {
	inner, err := compressed.Open(in, in.peek(detectSize))
	if err != nil {
		return nil, fmt.Errorf("cannot decompress: %w", streamFailure(err))
	}
	return inner, nil
}

// onlySeemsCompressed reports whether a file is a capture as it stands and fails to decompress. The low bytes of a DAG
// timestamp can spell a compressor's magic number by chance.
func onlySeemsCompressed(start []byte) bool {
	if detect(start) == "" {
		return false
	}
	trial, err := decompress(&input{window: start, err: io.EOF})
	if trial == nil {
		return err != nil
	}
	defer func() { _ = trial.Close() }()
	n, err := io.Copy(io.Discard, io.LimitReader(trial, readSize))
	ranOutOfSample := errors.Is(err, io.ErrUnexpectedEOF) && len(start) >= detectSize && n > 0
	return err != nil && !ranOutOfSample
}

// watched reports how much of a file has been read, and ends with its context.
type watched struct {
	from       io.Reader
	read, size int64
	options    Options
}

func watch(from io.Reader, options Options) *watched {
	w := &watched{from: from, options: options}
	if file, ok := from.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			w.size = info.Size()
		}
	}
	return w
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.options.Context.Err(); err != nil {
		return 0, err
	}
	n, err := w.from.Read(p)
	if w.read += int64(n); w.options.Progress != nil {
		w.options.Progress(w.read, w.size)
	}
	return n, err
}
