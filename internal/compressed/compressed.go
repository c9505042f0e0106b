// Package compressed reads gzip, zstd and bzip2, which it recognises by their first bytes.
package compressed

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// MaxZstdWindow is the zstd program's own default limit.
const MaxZstdWindow = 128 << 20

// magicSize is how many bytes tell the format.
const magicSize = 10

// Open returns the stream inside one that starts with the given bytes, or nil if that is not compressed.
func Open(from io.Reader, start []byte) (io.ReadCloser, error) {
	switch {
	case bytes.HasPrefix(start, []byte("\x1f\x8b\x08")):
		inner, err := gzip.NewReader(from)
		if err != nil {
			return nil, err
		}
		return inner, nil
	case bytes.HasPrefix(start, []byte("\x28\xb5\x2f\xfd")), bytes.HasPrefix(start, []byte("\x50\x2a\x4d\x18")):
		inner, err := zstd.NewReader(from, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxZstdWindow))
		if err != nil {
			return nil, err
		}
		return inner.IOReadCloser(), nil
	case len(start) >= magicSize && string(start[:3]) == "BZh" && string(start[4:magicSize]) == "1AY&SY":
		return io.NopCloser(bzip2.NewReader(from)), nil
	}
	return nil, nil
}

// NewReader returns the content of a stream, compressed or not. Closing it leaves the stream open.
func NewReader(from io.Reader) (io.ReadCloser, error) {
	buffered := bufio.NewReader(from)
	start, err := buffered.Peek(magicSize)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if inner, err := Open(buffered, start); inner != nil || err != nil {
		return inner, err
	}
	return io.NopCloser(buffered), nil
}
