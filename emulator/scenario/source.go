package scenario

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"unicode"

	"github.com/cellrig/cellrig/internal/yamlfile"
)

// All is the name of the row that sums a stage's sources. No source may take it.
const All = "all"

// Source is a group of independent, like connections. Results have one row for the group.
type Source struct {
	Name    string
	Type    string
	Count   int
	CLP     float64 // the probability that a cell has CLP=1
	Traffic Traffic
	Framing *Framing // nil if its cells belong to no frames
	Access  Access
}

// Traffic says when one connection sends: a [CBR], [Poisson] or other type of this package.
type Traffic interface {
	// MeanLoad returns the cells a slot, or zero if the scenario does not tell.
	MeanLoad() float64
}

// sourceTypes holds the decoder of each type of source.
var sourceTypes = map[string]func(*fields) Traffic{}

func (d *decoder) decodeSources(entries []*yamlfile.Node) error {
	types := slices.Sorted(maps.Keys(sourceTypes))
	connections, load := 0, 0.0
	for i, entry := range entries {
		f := d.fields(entry, fmt.Sprintf("source %d", i+1))
		if entry.Kind != yamlfile.Map {
			return f.errorAt(entry, "write a source like {name: data, type: poisson, load: 0.5}")
		}
		source := Source{Name: f.name()}
		if source.Name != "" {
			f.subject = fmt.Sprintf("source %q", source.Name)
		}
		if source.Type = f.kind("type", types); f.err != nil {
			return f.err
		}
		source.Count = f.whole("count", 1, 1, MaxConnections)
		source.CLP = f.number("clp", 0, 0, 1)
		source.Traffic = sourceTypes[source.Type](f)
		source.Framing = f.framing(source.Traffic)
		source.Access = f.access(source.Traffic)
		source.Name = f.uniqueName(source.Name, source.Type, d.named)
		d.named[source.Name] = i
		connections, load = connections+source.Count, load+float64(source.Count)*source.Traffic.MeanLoad()
		switch {
		case source.Name == All:
			f.fail("name", "%q names the sum of all sources in results: choose another name", All)
		case connections > MaxConnections:
			f.fail("count", "the sources have more than %d connections together", MaxConnections)
		case load > maxTotalLoad:
			f.fail("", "the sources offer %.4g cells a slot, and the limit is %d: load is cells a slot, for each of count",
				load, maxTotalLoad)
		}
		if err := f.finish(); err != nil {
			return err
		}
		d.scenario.Sources = append(d.scenario.Sources, source)
	}
	return nil
}

// kind reads the key that decides which other keys an entry has.
func (f *fields) kind(key string, kinds []string) string {
	if f.has(key) {
		return f.choice(key, "", kinds...)
	}
	for i, typed := range f.mapping.Keys {
		if slices.Contains(kinds, f.mapping.Items[i].Text) && !slices.Contains(f.known, normalKey(typed.Text)) {
			f.fail(normalKey(typed.Text), "unknown key %q: did you mean %q?", typed.Text, key)
		}
	}
	f.fail(key, "the key %s is missing: give one of %v", key, kinds)
	return ""
}

func (f *fields) name() string {
	const longest = 200
	name := f.text("name")
	if len(name) > longest || slices.ContainsFunc([]rune(name), unicode.IsControl) {
		f.fail("name", "a name is one line of at most %d bytes, without control characters", longest)
		return ""
	}
	return name
}

// uniqueName returns the given name, or else the kind, numbered from its second use: queue, queue2, queue3.
func (f *fields) uniqueName(given, kind string, taken map[string]int) string {
	if given != "" {
		if _, clash := taken[given]; clash {
			f.fail("name", "the name %q is already taken: choose another", given)
		}
		return given
	}
	return freeName(kind, f.unnamed, taken)
}

// freeName counts a use of a kind's name, and passes over numbers that an entry above has taken as its own name.
func freeName(kind string, uses, taken map[string]int) string {
	for {
		uses[kind]++
		name := numbered(kind, uses[kind])
		if _, clash := taken[name]; !clash {
			return name
		}
	}
}

func numbered(kind string, use int) string {
	if use == 1 {
		return kind
	}
	return fmt.Sprint(kind, use)
}

// load reads a mean rate, given as load (cells a slot) or as rate.
func (f *fields) load(most float64) float64 {
	return toFloat(f.exactLoad(f.oneOf("load", "rate"), most))
}

const leastLoad = 1e-12

func (f *fields) exactLoad(key string, most float64) *big.Rat {
	if key == "" {
		return big.NewRat(1, 1)
	}
	return parsed(f, key, big.NewRat(1, 1), func(text string) (*big.Rat, error) {
		load, err := f.parseLoad(key, text)
		switch {
		case err != nil:
			return nil, err
		case load.Sign() == 0:
			return nil, fmt.Errorf("a %s of zero sends nothing: give more, or remove the source", key)
		case toFloat(load) < leastLoad || toFloat(load) > most:
			return nil, fmt.Errorf("%.4g cells a slot is out of range: give %g to %g", toFloat(load), leastLoad, most)
		}
		return load, nil
	})
}
