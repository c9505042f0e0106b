package vectors

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

type schema = map[string]any

// objectSchema requires every property but the optional ones. Others may be added, so it forbids none.
func objectSchema(properties schema, optional ...string) schema {
	required := slices.DeleteFunc(slices.Sorted(maps.Keys(properties)), func(name string) bool {
		return slices.Contains(optional, name)
	})
	return schema{"type": "object", "properties": properties, "required": append([]string{}, required...)}
}

func arraySchema(items schema) schema { return schema{"type": "array", "minItems": 1, "items": items} }

func columnsSchema(columns []column) schema {
	properties := schema{}
	for _, c := range columns {
		switch {
		case c.Names != nil:
			properties[c.Name] = schema{"enum": c.Names}
		case c.Hex:
			properties[c.Name] = schema{"type": "string", "pattern": fmt.Sprintf("^0x[0-9a-f]{%d}$", c.digits)}
		default:
			properties[c.Name] = schema{"type": "integer", "minimum": 0, "maximum": uint64(1)<<c.Bits - 1}
		}
	}
	return objectSchema(properties)
}

// writeSchema writes the JSON Schema of the block's JSON file, at the suite's widths.
func (s *Suite) writeSchema(w *bufio.Writer) {
	text := schema{"type": "string"}
	testCase := schema{
		"id":       schema{"type": "string", "pattern": "^[a-z0-9-]+$"},
		"catches":  text,
		"settings": columnsSchema(s.layout.Settings),
		"cells":    arraySchema(columnsSchema(s.layout.Columns())),
	}
	if s.cases[0].contract != nil {
		ticks := schema{"type": "string", "pattern": "^[0-9]+(/[0-9]+)?$", "description": "ticks, exactly"}
		gcra := objectSchema(schema{"interval": ticks, "limit": ticks})
		testCase["conformance"] = schema{"enum": []string{"cbr.1", "vbr.1", "vbr.2", "vbr.3", "ubr.1", "ubr.2"}}
		testCase["peak"], testCase["sustained"] = gcra, gcra
	}
	document := objectSchema(schema{
		"format":     schema{"const": formatVersion},
		"block":      schema{"const": s.config.Block},
		"parameters": schema{"type": "object", "additionalProperties": schema{"type": "integer"}},
		"omitted":    arraySchema(objectSchema(schema{"id": text, "reason": text})),
		"cases":      arraySchema(objectSchema(testCase, "sustained")),
	}, "omitted")
	document["$schema"] = "https://json-schema.org/draft/2020-12/schema"
	document["title"] = fmt.Sprintf("cellrig %s vectors", s.config.Block)
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(document)
}
