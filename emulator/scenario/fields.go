package scenario

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// fields reads the keys of one map. A key becomes known by being asked for, so a decoder asks for all of its keys, even
// after a failure. Only the first failure is kept, and finish returns it.
type fields struct {
	*decoder
	mapping *yamlfile.Node
	subject string // such as `source "gold"`
	known   []string
	err     error
}

func (d *decoder) fields(mapping *yamlfile.Node, subject string) *fields {
	return &fields{decoder: d, mapping: mapping, subject: subject}
}

var separators = strings.NewReplacer("-", "_", " ", "_")

func normalKey(key string) string { return separators.Replace(strings.ToLower(strings.TrimSpace(key))) }

func indexOfKey(mapping *yamlfile.Node, key string) int {
	return slices.IndexFunc(mapping.Keys, func(k *yamlfile.Node) bool { return normalKey(k.Text) == key })
}

// node returns a key's value, or nil.
func (f *fields) node(key string) *yamlfile.Node {
	if !slices.Contains(f.known, key) {
		f.known = append(f.known, key)
	}
	if i := indexOfKey(f.mapping, key); i >= 0 {
		return f.mapping.Items[i]
	}
	return nil
}

func (f *fields) has(key string) bool { return f.node(key) != nil }

func (f *fields) errorAt(at *yamlfile.Node, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if f.subject != "" {
		err = fmt.Errorf("%s: %w", f.subject, err)
	}
	if setting, ok := settingOf(at); ok {
		return &SettingError{Setting: f.scenario.Settings[setting], Err: err}
	}
	return fmt.Errorf("%s:%d: %w", f.scenario.File, at.Line, err)
}

// fail records a failure at a key's line, or at the map's if it has no such key.
func (f *fields) fail(key, format string, args ...any) {
	at := f.mapping
	if i := indexOfKey(f.mapping, key); i >= 0 {
		at = f.mapping.Keys[i]
	}
	if f.err == nil {
		f.err = f.errorAt(at, format, args...)
	}
}

func (f *fields) require(keys ...string) {
	for _, key := range keys {
		if !f.has(key) {
			f.fail(key, "the key %s is missing", key)
		}
	}
}

// oneOf returns the one of several keys that is given.
func (f *fields) oneOf(keys ...string) string {
	given := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !f.has(key) })
	switch len(given) {
	case 0:
		f.fail("", "give one of %s", strings.Join(keys, ", "))
		return ""
	case 1:
	default:
		f.fail(given[1], "give either %s or %s, not both", given[0], given[1])
	}
	return given[0]
}

// finish reports an unknown key ahead of any other failure, which a misspelling may well have caused.
func (f *fields) finish() error {
	for i, key := range f.mapping.Keys {
		name := normalKey(key.Text)
		switch {
		case !slices.Contains(f.known, name):
			return f.errorAt(key, "unknown key %q: did you mean %q?", key.Text, suggest.Nearest(name, f.known))
		case indexOfKey(f.mapping, name) != i:
			return f.errorAt(key, "the key %s is given twice: remove one", name)
		}
	}
	return f.err
}

// text returns a scalar, or "" if the key is absent.
func (f *fields) text(key string) string {
	node := f.node(key)
	switch {
	case node == nil:
		return ""
	case node.Kind != yamlfile.Scalar:
		f.fail(key, "%s takes a single value", key)
	case strings.TrimSpace(node.Text) == "":
		f.fail(key, "%s has no value: give one, or leave the key out", key)
	}
	return strings.TrimSpace(node.Text)
}

func parsed[T any](f *fields, key string, fallback T, parse func(string) (T, error)) T {
	text := f.text(key)
	if text == "" {
		return fallback
	}
	value, err := parse(text)
	if err != nil {
		f.fail(key, "%s: %w", key, err)
		return fallback
	}
	return value
}

// choice returns one of the names, in lower case.
func (f *fields) choice(key, fallback string, names ...string) string {
	return parsed(f, key, fallback, func(text string) (string, error) {
		if name := strings.ToLower(text); slices.Contains(names, name) {
			return name, nil
		}
		return "", fmt.Errorf("%q is unknown: did you mean %q? The choices are %s", text, suggest.Nearest(text, names),
			strings.Join(names, ", "))
	})
}

func (f *fields) number(key string, fallback, least, most float64) float64 {
	return parsed(f, key, fallback, func(text string) (float64, error) {
		exact, err := datapath.ParseNumber(text)
		if err != nil {
			return 0, err
		}
		if value := toFloat(exact); value >= least && value <= most {
			return value, nil
		}
		return 0, fmt.Errorf("%s is out of range: give %g to %g", text, least, most)
	})
}

func (f *fields) whole(key string, fallback, least, most int) int {
	return parsed(f, key, fallback, func(text string) (int, error) {
		exact, err := datapath.ParseNumber(text)
		if err != nil || !exact.IsInt() || toFloat(exact) < float64(least) || toFloat(exact) > float64(most) {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, least, most)
		}
		return int(exact.Num().Int64()), nil
	})
}

// slots reads an exact length of time; a bare number is slots. An absent key gives the least value.
func (f *fields) slots(key string, least int64) *big.Rat {
	return parsed(f, key, big.NewRat(least, 1), func(text string) (*big.Rat, error) { return f.parseSlots(text, least) })
}

func (d *decoder) parseSlots(text string, least int64) (*big.Rat, error) {
	value, err := datapath.ParseNumber(text)
	if err != nil {
		duration, err := datapath.ParseDuration(text)
		if err != nil {
			return nil, err
		}
		value = d.scenario.Clock().Ticks(duration)
	}
	if value.Cmp(big.NewRat(least, 1)) < 0 || value.Cmp(big.NewRat(MaxSlots, 1)) > 0 {
		return nil, fmt.Errorf("%s is %.4g slots, which is out of range: give %d to 2^56 slots", text, toFloat(value), least)
	}
	return value, nil
}

// span reads a length of time, rounded up to whole slots. An absent key gives zero.
func (f *fields) span(key string, least int64) datapath.Tick {
	if !f.has(key) {
		return 0
	}
	return roundUp(f.slots(key, least))
}

func roundUp(value *big.Rat) datapath.Tick {
	whole := new(big.Int).Quo(value.Num(), value.Denom()).Int64()
	if !value.IsInt() {
		whole++
	}
	return datapath.Tick(whole)
}

// list returns the entries of a list that is not empty, or nil if the key is absent.
func (f *fields) list(key string, most int) []*yamlfile.Node {
	node := f.node(key)
	switch {
	case node == nil:
	case node.Kind != yamlfile.List || len(node.Items) == 0:
		f.fail(key, "%s takes a list with at least one entry", key)
	case len(node.Items) > most:
		f.fail(key, "%s has %d entries, and the limit is %d", key, len(node.Items), most)
	default:
		return node.Items
	}
	return nil
}
