package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/suggest"
)

// scenarioFlags are the flags of every command that takes a scenario.
type scenarioFlags struct {
	seed, trace string
	settings    []string
	reading     traceFlags
}

// add must come after the command's own flags.
func (s *scenarioFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&s.seed, "seed", "", "use this `NUMBER` in place of the scenario's seed")
	flags.StringArrayVar(&s.settings, "set", nil, "change the scenario, as `KEY=VALUE`: duration=10s, queue.capacity=32")
	flags.StringVar(&s.trace, "trace", "", "play the capture in `FILE` in place of the scenario's policed source")
	s.reading.add(cmd)
	cmd.ValidArgsFunction = completeScenario
}

func completeScenario(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return examples.Names(), cobra.ShellCompDirectiveDefault
}

// load reads the file or built-in example that args name, or the default one.
func (s *scenarioFlags) load(args []string) (*scenario.Scenario, error) {
	name := examples.Default
	if len(args) > 1 {
		return nil, fmt.Errorf("unexpected argument %q: give one scenario", args[1])
	} else if len(args) == 1 {
		name = args[0]
	}
	var settings []scenario.Setting
	for _, text := range s.settings {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, fmt.Errorf("--set: %w", err)
		}
		settings = append(settings, setting)
	}
	if s.seed != "" {
		if _, err := strconv.ParseUint(s.seed, 10, 64); err != nil {
			return nil, fmt.Errorf("--seed: %q is not a whole number from 0 to 2^64-1", s.seed)
		}
		settings = append(settings, scenario.Setting{Key: "seed", Value: s.seed})
	}
	if s.trace == "" {
		if flag := s.readingFlag(); flag != "" {
			return nil, fmt.Errorf("--%s says how to read --trace: give that too, or put the key in the trace source", flag)
		}
		return loadScenario(name, len(args) == 0, settings)
	}
	plain, err := loadScenario(name, len(args) == 0, nil)
	if err != nil {
		return nil, err
	}
	replacing, err := s.traceSettings(plain)
	if err != nil {
		return nil, err
	}
	return scenario.Parse(plain.File, plain.Text, append(replacing, settings...)...)
}

func (s *scenarioFlags) readingFlag() string {
	for _, name := range s.reading.names {
		if s.reading.cmd.Flags().Changed(name) {
			return name
		}
	}
	return ""
}

// loadScenario prefers a file to an example of the same name.
func loadScenario(name string, builtIn bool, settings []scenario.Setting) (*scenario.Scenario, error) {
	info, err := os.Stat(name)
	text, isExample := examples.Text(name)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case isExample && (builtIn || missing || err == nil && info.IsDir()):
		return scenario.Parse(name, text, settings...)
	case missing && name != "-" && !strings.ContainsAny(name, `./\`):
		return nil, fmt.Errorf("%q is neither a file nor a built-in example: did you mean %q? See 'cellrig example'",
			name, suggest.Nearest(name, examples.Names()))
	}
	return scenario.Load(name, settings...)
}

// policedSource returns the source of the first police stage that has only one, or -1.
func policedSource(s *scenario.Scenario) int {
	for _, stage := range s.Path {
		if stage.Kind == "police" && len(stage.Sources) == 1 {
			return stage.Sources[0]
		}
	}
	return -1
}

// traceSettings puts the capture in the place of the one policed source, and lets the run last as long as it does.
func (s *scenarioFlags) traceSettings(plain *scenario.Scenario) ([]scenario.Setting, error) {
	if _, err := s.reading.options(); err != nil {
		return nil, err
	}
	policed := policedSource(plain)
	if policed < 0 {
		return nil, fmt.Errorf("--trace replaces the one source of a police stage, and %s has none: add a source like "+
			"{type: trace, file: FILE}", plain.File)
	}
	key, file := fmt.Sprintf("sources.%d", policed), s.trace
	if strings.HasPrefix(file, "[") || strings.HasPrefix(file, "{") { // which would be read as YAML
		file = "./" + file
	}
	settings := []scenario.Setting{
		{Key: key, Value: fmt.Sprintf("{name: %q, type: trace}", plain.Sources[policed].Name)},
		{Key: key + ".file", Value: file},
	}
	for _, name := range s.reading.names {
		if flag := s.reading.cmd.Flags().Lookup(name); flag.Changed {
			settings = append(settings, scenario.Setting{Key: key + "." + name, Value: flag.Value.String()})
		}
	}
	if plain.Duration > 0 {
		settings = append(settings, scenario.Setting{Key: "duration", Value: "trace"})
	}
	return settings, nil
}
