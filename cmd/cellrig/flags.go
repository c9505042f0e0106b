package main

import (
	"fmt"
	"math"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/rig"
)

// needArguments requires one argument for each description, and names the first that is missing.
func needArguments(descriptions ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch want := len(descriptions); {
		case len(args) < want:
			return fmt.Errorf("%s needs %s; usage: %s", cmd.Name(), descriptions[len(args)], cmd.UseLine())
		case len(args) > want:
			return fmt.Errorf("unexpected argument %q; usage: %s", args[want], cmd.UseLine())
		}
		return nil
	}
}

// parseGiven parses a flag that was given, and keeps the first error.
func parseGiven[T any](first *error, flag, text string, parse func(string) (T, error)) (value T) {
	if text == "" || *first != nil {
		return value
	}
	value, err := parse(text)
	if err != nil {
		*first = fmt.Errorf("--%s: %w", flag, err)
	}
	return value
}

// typed returns a flag's text if the user gave it. The library holds the defaults; a flag's own is only for the help.
func typed(cmd *cobra.Command, name string) string {
	if flag := cmd.Flag(name); flag != nil && flag.Changed {
		return flag.Value.String()
	}
	return ""
}

// refuseEmpty refuses a flag that was given no value, as by an unset variable in a script.
func refuseEmpty(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if cmd.Flags().Changed(name) && typed(cmd, name) == "" {
			return fmt.Errorf("--%s is empty: give it a value, or leave it out", name)
		}
	}
	return nil
}

func parseSeed(typed string) (*uint64, error) {
	seed, err := text.Whole(typed, 0, math.MaxUint64)
	if err != nil {
		return nil, fmt.Errorf("%q is not a whole number from 0 to 2^64-1", typed)
	}
	return &seed, nil
}

func addEngineFlag(cmd *cobra.Command, engines *rig.Engines) {
	engines.Command = shellLine(os.Args[1:])
	engines.Notice = func(text string) { cmd.PrintErrln(text) }
	topic(cmd, topicEngine, func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&engines.Names, "engine", nil,
			"where the datapath runs, as `[STAGE=]ENGINE`: go (default), xdp (the kernel; needs root), a design in "+
				"verilator:DIR, icarus:DIR or ghdl:DIR, or a device at exec:COMMAND, tcp:HOST:PORT or "+
				"serial:DEVICE[,baud=N]; may be repeated")
		flags.DurationVar(&engines.Timeout, "device-timeout", device.DefaultTimeout, "give up on a device that is silent for this `TIME`")
		flags.StringVar(&engines.Waveform, "waveform", "", "stop at a device's first mismatch, and write what led to it to a VCD `FILE`")
	})
}

func addEffortFlags(cmd *cobra.Command, effort *rig.Effort, threads *int) {
	topic(cmd, "Effort", func(flags *pflag.FlagSet) {
		flags.BoolVar(&effort.Rare, "rare", false, "measure queue losses too small to be seen, by splitting")
		flags.StringVar(&effort.Precision, "precision", "",
			"go on until the 95% intervals are within this `PERCENT`, such as 5% (default 10% with --rare)")
		flags.StringVar(&effort.Budget, "budget", "",
			"stop short of the precision after this `TIME` (default 100 times the duration; 1e9slots with --rare)")
		flags.IntVar(threads, "threads", 0, "use at most `N` threads (default one for each core)")
	})
}
