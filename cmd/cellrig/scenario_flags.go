package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/rig"
)

// scenarioFlags are the flags of every command that takes a scenario.
type scenarioFlags struct {
	seed, trace string
	settings    []string
	reading     traceFlags // add these last
}

func (s *scenarioFlags) add(cmd *cobra.Command) {
	topic(cmd, topicScenario, func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&s.settings, "set", nil, "change the scenario, as `KEY=VALUE`: duration=10s, queue.capacity=32")
		flags.StringVar(&s.seed, "seed", "", "use this `NUMBER` in place of the scenario's seed")
		flags.StringVar(&s.trace, "trace", "", "play the capture in `FILE` in place of the scenario's policed source")
	})
	cmd.ValidArgsFunction = func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return examples.Names(), cobra.ShellCompDirectiveDefault
	}
}

// options takes the scenario that args name, or the default one.
func (s *scenarioFlags) options(args []string) (o rig.Scenario, err error) {
	switch {
	case len(args) > 1:
		return o, fmt.Errorf("unexpected argument %q: give one scenario", args[1])
	case len(args) == 1 && args[0] == "":
		return o, fmt.Errorf("the scenario's name is empty: give a file or an example, such as %s", examples.Default)
	case len(args) == 1:
		o.Name = args[0]
	}
	o.Set, o.Trace = s.settings, s.trace
	for _, name := range s.reading.given() {
		o.TraceKeys = append(o.TraceKeys, scenario.Setting{Key: name, Value: typed(s.reading.cmd, name)})
	}
	if o.Trace != "" {
		_, err = s.reading.options() // so that a bad value is blamed on its flag
	}
	o.Seed = parseGiven(&err, "seed", s.seed, parseSeed)
	return o, err
}
