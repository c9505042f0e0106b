package doubt_test

import (
	"slices"
	"testing"

	"github.com/cellrig/cellrig/internal/doubt"
)

func TestALongFileGivesAShortList(t *testing.T) {
	log := doubt.Log{Source: "a\x1b[2J.csv"}
	for line := 1; line <= 1000; line++ {
		log.Notef("times are in %s", "seconds")
		log.Linef(line, "%q is odd", "x")
	}
	log.Ignored("column", nil)
	log.Ignored("column", []string{"a", "b"})
	const file = `a\x1b[2J.csv: `
	want := []string{
		file + "times are in seconds", file + `line 1: "x" is odd`, file + `line 2: "x" is odd`,
		file + `line 3: "x" is odd (and 997 more like it)`, file + `ignored the columns "a", "b"`,
	}
	if got := log.Warnings(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestPrintable(t *testing.T) {
	for typed, want := range map[string]string{
		"µs\tok\n": "µs\tok\n", "a\rb": `a\rb`, "\u009b1m": `\u009b1m`, "\x9b1m": `\x9b1m`, "a\u202eb": `a\u202eb`,
	} {
		if got := doubt.Printable(typed); got != want {
			t.Errorf("%q gives %q, want %q", typed, got, want)
		}
	}
}
