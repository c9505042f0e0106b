package text

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

var savedForms = map[string]string{
	"utf-8":            "a: 5µs\nb\n",
	"mark and CRLF":    "\xef\xbb\xbfa: 5µs\r\nb\r\n",
	"CR":               "a: 5µs\rb\r",
	"windows-1252":     "a:\xa05\xb5s\r\nb\r\n\x1a",
	"utf-16le":         "\xff\xfea\x00:\x00 \x005\x00\xb5\x00s\x00\r\x00\n\x00b\x00\n\x00",
	"utf-16le no mark": "a\x00:\x00 \x005\x00\xb5\x00s\x00\n\x00b\x00\n\x00",
	"utf-16be":         "\xfe\xff\x00a\x00:\x00 \x005\x00\xb5\x00s\x00\n\x00b\x00\n",
}

func TestEverySavedFormGivesTheSameText(t *testing.T) {
	for name, saved := range savedForms {
		if got := string(Decode([]byte(saved))); got != savedForms["utf-8"] {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestReaderKeepsAnEarlyError(t *testing.T) {
	broken := errors.New("broken")
	_, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader("a\n"), iotest.ErrReader(broken))))
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func FuzzStreamEqualsWhole(f *testing.F) {
	for _, saved := range savedForms {
		f.Add([]byte(saved))
		f.Add(bytes.Repeat([]byte(saved), 600))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		whole := Decode(data)
		streamed, err := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(data))))
		if err != nil || !bytes.Equal(whole, streamed) || !utf8.Valid(whole) {
			t.Errorf("whole %q, streamed %q, error %v", whole, streamed, err)
		}
	})
}
