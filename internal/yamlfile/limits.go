package yamlfile

import "github.com/goccy/go-yaml/token"

// The limits on a file.
const (
	MaxSize    = 2 << 20 // bytes
	MaxDepth   = 32      // lists and maps inside one another
	MaxKeys    = 1000    // keys of one map
	MaxAliased = 100_000 // values that aliases stand for, in all
)

func tooDeep(line int) error {
	return errorAt(line, "lists and maps are nested deeper than the limit of %d", MaxDepth)
}

// checkShape applies the limits on depth and keys before the parser runs, whose work is quadratic in both.
func checkShape(tokens token.Tokens) error {
	type level struct{ column, keys int }
	var open []level
	inBrackets := 0
	for i, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			inBrackets++
			open = append(open, level{})
		case token.SequenceEndType, token.MappingEndType:
			if inBrackets > 0 {
				inBrackets--
				open = open[:len(open)-1]
			}
		case token.SequenceEntryType, token.MappingKeyType, token.MappingValueType:
			if inBrackets == 0 {
				column := t.Position.Column
				if t.Type == token.MappingValueType && i > 0 {
					column = tokens[i-1].Position.Column
				}
				for len(open) > 0 && open[len(open)-1].column > column {
					open = open[:len(open)-1]
				}
				if len(open) == 0 || open[len(open)-1].column < column {
					open = append(open, level{column: column})
				}
			}
			if t.Type != token.SequenceEntryType {
				if open[len(open)-1].keys++; open[len(open)-1].keys > MaxKeys {
					return errorAt(t.Position.Line, "a map has more than the limit of %d keys", MaxKeys)
				}
			}
		}
		if len(open) > MaxDepth {
			return tooDeep(t.Position.Line)
		}
	}
	return nil
}
