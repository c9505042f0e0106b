package yamlfile

import "github.com/goccy/go-yaml/token"

// The limits on a file.
const (
	MaxSize    = 1 << 20 // bytes
	MaxDepth   = 32      // lists and maps inside one another
	MaxKeys    = 1000    // keys of one map
	MaxEmpty   = 2000    // keys and entries with no value, in all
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

// checkEmpties is also for before the parser, which moves all later tokens to make room for each missing value.
func checkEmpties(tokens token.Tokens) error {
	empties := 0
	var waiting *token.Token // for its value
	var brackets []token.Type
	hasColon := false
	for _, t := range tokens {
		isEmpty := false
		switch t.Type {
		case token.CommentType, token.AnchorType, token.TagType:
			continue
		case token.SequenceStartType, token.MappingStartType:
			brackets, hasColon = append(brackets, t.Type), false
		case token.CollectEntryType, token.SequenceEndType, token.MappingEndType:
			last := len(brackets) - 1
			isEmpty = waiting != nil || last >= 0 && brackets[last] == token.MappingStartType && !hasColon
			if hasColon = t.Type != token.CollectEntryType; hasColon && last >= 0 {
				brackets = brackets[:last]
			}
		case token.MappingValueType:
			hasColon = true
		case token.MappingKeyType: // "? key" need not have a value, and no file of ours needs the form
			isEmpty = true
		default:
			if t.Prev != nil && t.Prev.Type == token.AnchorType {
				continue
			}
			isEmpty = waiting != nil && len(brackets) == 0 && !canBeValueOf(t, waiting)
		}
		if isEmpty {
			if empties++; empties > MaxEmpty {
				return errorAt(t.Position.Line, "more than the limit of %d values are left empty", MaxEmpty)
			}
		}
		if waiting = nil; t.Type == token.SequenceEntryType || t.Type == token.MappingValueType {
			waiting = t
		}
	}
	return nil
}

// canBeValueOf reports whether t is indented far enough to start the value that a dash or a colon announces.
func canBeValueOf(t, mark *token.Token) bool {
	if mark.Type == token.SequenceEntryType || mark.Prev == nil {
		return t.Position.Column > mark.Position.Column
	}
	key := mark.Prev.Position.Column
	return t.Position.Column > key || t.Position.Column == key && t.Type == token.SequenceEntryType
}
