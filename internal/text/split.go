package text

import (
	"errors"
	"strings"
)

var errOpenQuote = errors.New("a quote is opened and not closed")

// Split returns the trimmed fields of one line, which the first comma, semicolon or tab outside quotes shows the
// delimiter of, or else runs of blanks. It is for lines that are read one by one, with no table around them.
func Split(line string) ([]string, error) {
	delimiter, quoted := byte(' '), false
	for i := 0; i < len(line) && delimiter == ' '; i++ {
		if quoted = quoted != (line[i] == '"'); !quoted && (line[i] == ',' || line[i] == ';' || line[i] == '\t') {
			delimiter = line[i]
		}
	}
	return split(nil, line, delimiter)
}

// split appends the trimmed fields of a row. Unlike encoding/csv it takes blanks around quotes and runs of blanks as a
// delimiter, and leaves it to the caller to bound how far an open quote reaches.
func split(fields []string, row string, delimiter byte) ([]string, error) {
	if delimiter == ' ' {
		row = strings.TrimSpace(strings.ReplaceAll(row, "\t", " "))
	}
	for {
		row = strings.TrimLeft(row, " ")
		var quoted string
		// Spreadsheets are made to keep every digit by ="123".
		isQuoted := strings.HasPrefix(row, `"`) || strings.HasPrefix(row, `="`)
		if isQuoted {
			row = row[strings.IndexByte(row, '"')+1:]
			end := closingQuote(row)
			if end < 0 {
				return fields, errOpenQuote
			}
			quoted, row = strings.ReplaceAll(row[:end], `""`, `"`), row[end+1:]
		}
		field, end := row, strings.IndexByte(row, delimiter)
		if end >= 0 {
			field, row = row[:end], row[end+1:]
		}
		if field = strings.TrimSpace(field); isQuoted {
			if field != "" {
				return fields, RowError("there is text after a closing quote")
			}
			field = strings.TrimSpace(quoted)
		}
		if fields = append(fields, field); end < 0 {
			return fields, nil
		}
	}
}

func closingQuote(s string) int {
	for i := 0; i < len(s); i++ {
		if s[i] == '"' {
			if !strings.HasPrefix(s[i+1:], `"`) {
				return i
			}
			i++
		}
	}
	return -1
}
