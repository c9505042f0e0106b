package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Setting overrides one value of a scenario, as --set does.
//
// The key is a top-level key (duration), or a source or stage and one of its keys (gold.load, queue.capacity), or the
// same in full (sources.gold.load, path.queue.capacity, path.1.capacity, counting from 0). The value is YAML; an empty
// one removes the key. A key that names a whole source or stage replaces it.
type Setting struct {
	Key, Value string
}

// ParseSetting reads KEY=VALUE.
func ParseSetting(text string) (Setting, error) {
	key, value, ok := strings.Cut(text, "=")
	if key = strings.TrimSpace(key); !ok || key == "" {
		return Setting{}, fmt.Errorf("%q is not KEY=VALUE: write it like queue.capacity=32", text)
	}
	return Setting{Key: key, Value: strings.TrimSpace(value)}, nil
}

// String returns KEY=VALUE.
func (s Setting) String() string { return s.Key + "=" + s.Value }

// A node that came from a setting has a negative line, which tells which setting it was.
func settingOf(node *yamlfile.Node) (int, bool) { return -node.Line - 1, node.Line < 0 }

func markAsSetting(node *yamlfile.Node, index int) *yamlfile.Node {
	node.Line = -index - 1
	for _, child := range slices.Concat(node.Keys, node.Items) {
		markAsSetting(child, index)
	}
	return node
}

func apply(root *yamlfile.Node, setting Setting, index int) (err error) {
	value := &yamlfile.Node{Text: setting.Value}
	if strings.HasPrefix(setting.Value, "[") || strings.HasPrefix(setting.Value, "{") {
		if value, err = yamlfile.Parse("the value", []byte(setting.Value)); err != nil {
			return err
		}
	}
	markAsSetting(value, index)
	if !strings.Contains(setting.Key, ".") {
		put(root, setting.Key, value)
		return nil
	}
	entries := entriesOf(root)
	if entry, ok := entries[setting.Key]; ok && value.Kind == yamlfile.Map {
		*entry = *value
		return nil
	}
	dot := strings.LastIndex(setting.Key, ".")
	entry, ok := entries[setting.Key[:dot]]
	switch {
	case !ok:
		return fmt.Errorf("no source or stage is named %q: did you mean %q?", setting.Key[:dot],
			suggest.Nearest(setting.Key[:dot], slices.Sorted(maps.Keys(entries))))
	case entry == nil:
		return errors.New("a source and a stage share that name: put sources. or path. in front")
	}
	put(entry, setting.Key[dot+1:], value)
	return nil
}

// entriesOf returns the sources and stages under every name that a setting may use. An ambiguous name gives nil.
func entriesOf(root *yamlfile.Node) map[string]*yamlfile.Node {
	entries := map[string]*yamlfile.Node{}
	for _, section := range [][2]string{{"sources", "type"}, {"path", "stage"}} {
		at := indexOfKey(root, section[0])
		if at < 0 {
			continue
		}
		unnamed, taken := map[string]int{}, map[string]int{}
		for i, entry := range root.Items[at].Items {
			if entry.Kind != yamlfile.Map {
				continue
			}
			name := textOf(entry, "name")
			if name == "" {
				name = freeName(strings.ToLower(textOf(entry, section[1])), unnamed, taken)
			}
			taken[name] = i
			entries[section[0]+"."+strconv.Itoa(i)], entries[section[0]+"."+name] = entry, entry
			if _, shared := entries[name]; shared {
				entry = nil
			}
			entries[name] = entry
		}
	}
	return entries
}

func textOf(mapping *yamlfile.Node, key string) string {
	if i := indexOfKey(mapping, key); i >= 0 {
		return strings.TrimSpace(mapping.Items[i].Text)
	}
	return ""
}

func put(mapping *yamlfile.Node, key string, value *yamlfile.Node) {
	i := indexOfKey(mapping, normalKey(key))
	if i >= 0 {
		mapping.Keys, mapping.Items = slices.Delete(mapping.Keys, i, i+1), slices.Delete(mapping.Items, i, i+1)
	}
	if i < 0 || value.Kind != yamlfile.Scalar || value.Text != "" {
		mapping.Keys = append(mapping.Keys, &yamlfile.Node{Line: value.Line, Text: key})
		mapping.Items = append(mapping.Items, value)
	}
}
