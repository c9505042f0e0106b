package text

import (
	"strconv"
	"strings"
)

// Inert puts an apostrophe before a field that a spreadsheet would run as a formula.
func Inert(field string) string {
	trimmed := strings.TrimSpace(field)
	if trimmed == "" || !strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return field
	}
	if _, err := strconv.ParseFloat(field, 64); err == nil && strings.ContainsAny(field, "0123456789") {
		return field
	}
	return "'" + field
}
