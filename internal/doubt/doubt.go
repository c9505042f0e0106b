// Package doubt collects the warnings of a reader. Input that is ignored, guessed at or ambiguous is never passed
// over in silence: the warning says what was found, which reading was taken, and how to get the other.
package doubt

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Bounds on what is spelt out, so that a long file gives a short list.
const (
	maxExamples = 3  // warnings of one format
	maxNames    = 12 // names in one warning
	maxNameSize = 40 // characters
)

// Log holds the warnings about one input, in the order in which their kinds first came. Its size does not grow with
// the input. The zero value is ready, and a nil Log discards everything. It is not safe for concurrent use.
type Log struct {
	Source string // starts each warning, unless empty: a file's name, or a flag
	kinds  []*kind
}

// kind is the warnings that share a format.
type kind struct {
	format   string
	examples []string
	more     uint64
}

// Notef adds a warning about the input as a whole. Repeats of it are dropped.
func (l *Log) Notef(format string, args ...any) { l.Linef(0, format, args...) }

// Linef adds a warning about one line. Past the first few of a format, they are only counted.
func (l *Log) Linef(line int, format string, args ...any) {
	if l == nil {
		return
	}
	i := slices.IndexFunc(l.kinds, func(k *kind) bool { return k.format == format })
	if i < 0 {
		i, l.kinds = len(l.kinds), append(l.kinds, &kind{format: format})
	}
	k := l.kinds[i]
	if line > 0 && len(k.examples) == maxExamples {
		k.more++
		return
	}
	warning := fmt.Sprintf(format, args...)
	if line > 0 {
		warning = fmt.Sprintf("line %d: %s", line, warning)
	}
	switch {
	case slices.Contains(k.examples, warning):
	case len(k.examples) == maxExamples:
		k.more++
	default:
		k.examples = append(k.examples, warning)
	}
}

// Ignored names the things of one kind, such as columns, that were not read.
func (l *Log) Ignored(noun string, names []string) {
	if len(names) > 1 {
		noun += "s"
	}
	if len(names) > 0 {
		l.Notef("ignored the %s %s", noun, List(names))
	}
}

// Warnings returns one printable line for each warning.
func (l *Log) Warnings() []string {
	if l == nil {
		return nil
	}
	var warnings []string
	for _, k := range l.kinds {
		for i, warning := range k.examples {
			if i == len(k.examples)-1 && k.more > 0 {
				warning += fmt.Sprintf(" (and %d more like it)", k.more)
			}
			if l.Source != "" {
				warning = l.Source + ": " + warning
			}
			warnings = append(warnings, Printable(warning))
		}
	}
	return warnings
}

// List quotes and joins the user's names.
func List(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), maxNames)] {
		quoted = append(quoted, fmt.Sprintf("%.*q", maxNameSize, name))
	}
	if len(names) > maxNames {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-maxNames)
	}
	return strings.Join(quoted, ", ")
}

// Printable escapes what a terminal would obey rather than show: control characters other than line feed and tab,
// changes of writing direction, and bytes that are not UTF-8.
func Printable(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, isControl) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if isControl(r) || r == utf8.RuneError && size == 1 {
			out.WriteString(strings.Trim(strconv.QuoteToASCII(s[:size]), `"`))
		} else {
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}

func isControl(r rune) bool {
	return unicode.IsControl(r) && r != '\n' && r != '\t' && r != unicode.MaxASCII || unicode.Is(unicode.Bidi_Control, r)
}
