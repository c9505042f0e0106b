package vectors

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// response reads a design's answers line by line. Commas, semicolons, tabs or spaces separate the fields.
type response struct {
	scanner *bufio.Scanner
	names   []string // of the columns
	fields  []string
	line    int
	unread  bool // the fields are those of the first answer
	ended   bool
	err     error
}

func newResponse(from io.Reader, l layout) (*response, error) {
	r := &response{scanner: bufio.NewScanner(text.NewReader(from))}
	var outputs []string
	for _, c := range l.Outputs {
		outputs = append(outputs, c.Name)
	}
	if !r.next() {
		r.names = outputs
		return r, r.err
	}
	var header []string
	for _, field := range r.fields {
		header = append(header, strings.ToLower(field))
	}
	missing := slices.DeleteFunc(slices.Clone(outputs), func(name string) bool { return slices.Contains(header, name) })
	switch {
	case len(missing) == 0:
		r.names = header
		for _, name := range outputs {
			if slices.Contains(header[slices.Index(header, name)+1:], name) {
				return nil, r.errorf("two columns are named %s: keep the one with the design's answers", name)
			}
		}
	case len(missing) == len(outputs) && len(r.fields) == len(outputs):
		r.names, r.unread = outputs, true
	default:
		return nil, r.errorf("no column is named %s: start with a header that names %s, or give only those values",
			missing[0], strings.Join(outputs, ","))
	}
	return r, nil
}

func (r *response) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", r.line, fmt.Sprintf(format, args...))
}

// next moves to the next line that is neither empty nor a comment.
func (r *response) next() bool {
	if r.unread {
		r.unread = false
		return true
	}
	for !r.ended && r.scanner.Scan() {
		r.line++
		if text.IsBinary(r.scanner.Bytes()) {
			r.err = r.errorf("this is not text: give one line for each cell")
			break
		}
		line := r.scanner.Text()
		if isBlank(line) {
			continue
		}
		var err error
		if r.fields, err = text.Split(line); err != nil {
			r.err = r.errorf("%v", err)
			break
		}
		for len(r.fields) > len(r.names) && r.fields[len(r.fields)-1] == "" {
			r.fields = r.fields[:len(r.fields)-1] // spreadsheets pad their rows
		}
		if r.names != nil && len(r.fields) != len(r.names) {
			r.err = r.errorf("%d fields, where the columns are %s", len(r.fields), strings.Join(r.names, ","))
			break
		}
		return true
	}
	if r.err == nil {
		r.err = r.scanner.Err()
	}
	if errors.Is(r.err, bufio.ErrTooLong) {
		r.line++
		r.err = r.errorf("the line is too long: give one line for each cell")
	}
	r.ended = true
	return false
}

// isBlank reports whether a line is empty, a comment, or a spreadsheet's note of its separator.
func isBlank(line string) bool {
	line = strings.Trim(line, " ")
	return strings.Trim(line, `,;" `+"\t") == "" || strings.HasPrefix(line, "#") || strings.HasPrefix(line, "//") ||
		strings.HasPrefix(line, "sep=")
}

func (r *response) field(name string) (string, bool) {
	if i := slices.Index(r.names, name); i >= 0 {
		return r.fields[i], true
	}
	return "", false
}
