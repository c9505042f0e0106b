package text

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/doubt"
)

var (
	endsWhole    = regexp.MustCompile(`(?:^|\.\.|:)[+-]?\d+$`)
	paddedNumber = regexp.MustCompile(`^0\d`)
	wholeAndUnit = regexp.MustCompile(`^\d+ ?[a-df-zA-DF-Zµμ%]`)
)

// NoteCommasInNumbers warns if a comma that parts two items of a list may have been meant to stand inside a number,
// as in [1,000, 2,000] or 0,5ms. The items keep any blank that followed their comma. The line may be 0.
func NoteCommasInNumbers(log *doubt.Log, line int, items []string) {
	someSpaced := len(items) > 1 && slices.ContainsFunc(items[1:], func(item string) bool { return strings.HasPrefix(item, " ") })
	for i := 1; i < len(items); i++ {
		before, after := strings.TrimLeft(items[i-1], " "), strings.TrimRight(items[i], " ")
		if !endsWhole.MatchString(before) || after == "" || isNotDigit(rune(after[0])) {
			continue
		}
		if someSpaced || paddedNumber.MatchString(after) || wholeAndUnit.MatchString(after) {
			log.Linef(line, "%.60q was read as two values, %.40s and %.40s: for one number, write it with a decimal "+
				"point and no commas; for two, put a blank after each comma", before+","+after, before, after)
		}
	}
}
