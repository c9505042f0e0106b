package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Scenario names a scenario and the changes to it.
type Scenario struct {
	// Name is a YAML file, or else a built-in example. Empty is the default example.
	Name string
	// Set holds changes such as "queue.capacity=32".
	Set []string
	// Seed, if set, replaces the scenario's.
	Seed *uint64
	// Trace is a capture to play in place of the scenario's policed source. TraceKeys says how to read it, with the keys
	// of a trace source.
	Trace     string
	TraceKeys []scenario.Setting
}

// Load reads the scenario and applies the changes.
func (s Scenario) Load() (*scenario.Scenario, error) {
	var settings []scenario.Setting
	for _, text := range s.Set {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, ofFlag("set", err)
		}
		settings = append(settings, setting)
	}
	if s.Seed != nil {
		settings = append(settings, scenario.Setting{Key: "seed", Value: strconv.FormatUint(*s.Seed, 10)})
	}
	if s.Trace == "" {
		if len(s.TraceKeys) > 0 {
			return nil, fmt.Errorf("--%s says how to read --trace: give that too, or put the key in the trace source",
				s.TraceKeys[0].Key)
		}
		return s.read(settings)
	}
	plain, err := s.read(nil)
	if err != nil {
		return nil, err
	}
	replacing, err := s.traceSettings(plain)
	if err != nil {
		return nil, err
	}
	return scenario.Parse(plain.File, plain.Text, append(replacing, settings...)...)
}

// watchTraces lets the context end, and the progress follow, the first reading of a scenario's captures.
func watchTraces(ctx context.Context, s *scenario.Scenario, progress Progress) {
	for i := range s.Sources {
		if t, ok := s.Sources[i].Traffic.(scenario.Trace); ok {
			t.Options.Context = ctx
			t.Options.Progress = func(read, size int64) { progress.report("reading", read, cmp.Or(size, -1)) }
			s.Sources[i].Traffic = t
		}
	}
}

// read prefers a file to an example of the same name.
func (s Scenario) read(settings []scenario.Setting) (*scenario.Scenario, error) {
	if s.Name == "" {
		text, _ := examples.Text(examples.Default)
		return scenario.Parse(examples.Default, text, settings...)
	}
	info, err := os.Stat(s.Name)
	text, isExample := examples.Text(s.Name)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case isExample && (missing || err == nil && info.IsDir()):
		return scenario.Parse(s.Name, text, settings...)
	case missing && isBareName(s.Name):
		return nil, fmt.Errorf("%q is neither a file nor a built-in example: did you mean %q? See 'cellrig example'",
			s.Name, suggest.Nearest(s.Name, examples.Names()))
	}
	return scenario.Load(s.Name, settings...)
}

func isBareName(name string) bool { return name != "-" && !strings.ContainsAny(name, `./\`) }

// policedSource returns the source of the first police stage that has only one, or -1.
func policedSource(s *scenario.Scenario) int {
	for _, stage := range s.Path {
		if stage.Kind == "police" && len(stage.Sources) == 1 {
			return stage.Sources[0]
		}
	}
	return -1
}

// retyped is the setting that gives a source another type and keeps only its name. It is a setting, and no typed edit,
// because results and sweep journals record their scenario as text and settings.
func retyped(s *scenario.Scenario, source int, newType string) scenario.Setting {
	return scenario.Setting{Key: fmt.Sprint("sources.", source), Value: fmt.Sprintf("{name: %q, type: %s}", s.Sources[source].Name, newType)}
}

// traceSettings puts the capture in the place of the one policed source, and lets the run last as long as it does.
func (s Scenario) traceSettings(plain *scenario.Scenario) ([]scenario.Setting, error) {
	policed := policedSource(plain)
	if policed < 0 {
		return nil, fmt.Errorf("--trace replaces the one source of a police stage, and %s has none: add a source like "+
			"{type: trace, file: FILE}", plain.File)
	}
	source, file := retyped(plain, policed, "trace"), s.Trace
	if strings.HasPrefix(file, "[") || strings.HasPrefix(file, "{") { // which would be read as YAML
		file = "./" + file
	}
	settings := []scenario.Setting{source, {Key: source.Key + ".file", Value: file}}
	for _, key := range s.TraceKeys {
		settings = append(settings, scenario.Setting{Key: source.Key + "." + key.Key, Value: key.Value})
	}
	if plain.Duration > 0 {
		settings = append(settings, scenario.Setting{Key: "duration", Value: "trace"})
	}
	return settings, nil
}

// Example is a built-in scenario.
type Example struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	Text  string `json:"text"`
}

// Examples returns the built-in scenarios of these names, or all of them.
func Examples(names ...string) (found []Example, _ error) {
	if len(names) == 0 {
		names = examples.Names()
	}
	for _, name := range names {
		text, ok := examples.Text(name)
		if !ok {
			return nil, fmt.Errorf("no example is named %q: did you mean %q? 'cellrig example' lists them", name,
				suggest.Nearest(name, examples.Names()))
		}
		s, err := scenario.Parse(name, text)
		if err != nil {
			return nil, err
		}
		found = append(found, Example{name, s.Title, string(text)})
	}
	return found, nil
}
