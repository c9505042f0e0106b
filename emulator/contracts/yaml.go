package contracts

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// keys are those of one connection. The name is only for the reader.
var keys = []string{"interface", "vpi", "vci", "conformance", "pcr", "cdvt", "scr", "mbs", "vp", "vc", "pcr0", "name"}

func (b *builder) readYAML(data []byte) error {
	if len(data) > yamlfile.MaxSize {
		return fmt.Errorf("%s: the file is larger than the limit of %d MiB for YAML: list so many contracts as CSV",
			b.Name, yamlfile.MaxSize>>20)
	}
	root, err := yamlfile.Parse(b.Name, data)
	if err != nil {
		return err
	}
	top, err := b.fields(root, []string{"format", "connections"}, "the file starts with 'format: 1' and 'connections:'")
	if err != nil {
		return err
	}
	if version, ok := top["format"]; ok {
		if err := b.checkFormat(version.Line, version.Text); err != nil {
			return err
		}
	}
	list, ok := top["connections"]
	if !ok {
		return nil
	}
	const form = "write each connection as '- {vpi: 10, vci: 103, pcr: 10000}'"
	if list.Kind != yamlfile.List {
		return b.errorAt(list.Line, "connections is not a list: %s", form)
	}
	for _, item := range list.Items {
		fields, err := b.fields(item, keys, form)
		if err != nil {
			return err
		}
		v := values{}
		for _, key := range keys {
			if value, ok := fields[key]; ok && value.Kind != yamlfile.Scalar {
				return b.errorAt(value.Line, "%s takes one value", key)
			} else if ok {
				if v[key] = strings.TrimSpace(value.Text); key == "pcr" || key == "pcr0" || key == "scr" || key == "mbs" {
					text.NoteAmbiguous(&b.doubts, value.Line, v[key])
				}
			}
		}
		if err := b.add(item.Line, v); err != nil {
			return err
		}
	}
	return nil
}

// fields returns a map's values by lower-case key.
func (b *builder) fields(node *yamlfile.Node, known []string, form string) (map[string]*yamlfile.Node, error) {
	if node.Kind != yamlfile.Map {
		return nil, b.errorAt(node.Line, "keys were expected here: %s", form)
	}
	fields := map[string]*yamlfile.Node{}
	for i, key := range node.Keys {
		name := strings.ToLower(key.Text)
		switch {
		case slices.Contains(known, name):
			fields[name] = node.Items[i]
		case name != "" && name[0] >= '0' && name[0] <= '9':
			return nil, b.errorAt(key.Line, "a comma before %.40q ends the value: write numbers like 1.5 or 1500",
				key.Text)
		default:
			return nil, b.errorAt(key.Line, "unknown key %.40q: did you mean %q?", key.Text,
				suggest.Nearest(name, known))
		}
	}
	return fields, nil
}
