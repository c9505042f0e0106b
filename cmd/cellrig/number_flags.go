package main

import (
	"errors"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/text"
)

// wholeFlag reads an integer flag with [text.ParseWhole]. By itself pflag takes 0100 for octal and refuses 1e6.
type wholeFlag struct {
	pflag.Value
}

func (f wholeFlag) Set(typed string) error {
	parts := []string{typed}
	if strings.HasSuffix(f.Type(), "Slice") {
		parts = strings.Split(typed, ",")
	}
	for i, part := range parts {
		n, err := text.ParseWhole(part)
		if err != nil {
			return err
		}
		parts[i] = n.String()
	}
	if f.Value.Set(strings.Join(parts, ",")) != nil {
		return errOutOfRange
	}
	return nil
}

// countFlag is a flag for a rate or a count that may have a fraction. It reads whole numbers as wholeFlag does, and
// warns of a value such as 10.000.
type countFlag struct {
	pflag.Value
	cmd  *cobra.Command
	name string
}

func (f countFlag) Set(typed string) error {
	log := doubt.Log{Source: "--" + f.name}
	text.NoteAmbiguous(&log, 0, strings.TrimSpace(typed))
	warn(f.cmd, log.Warnings()...)
	if n, err := text.ParseWhole(typed); err == nil && n.Sign() > 0 {
		typed = n.String()
	}
	return f.Value.Set(typed)
}

var (
	errOutOfRange = errors.New("the number is out of range")
	integerType   = regexp.MustCompile(`^u?int(?:8|16|32|64)?(?:Slice)?$`)
	countUsage    = regexp.MustCompile("`(?:RATE|CELLS|BYTES|SLOTS)`")
)

// readNumbersAlike gives every flag of a command and of those below it the one way of reading numbers.
func readNumbersAlike(cmd *cobra.Command) {
	wrap := func(flag *pflag.Flag) {
		switch {
		case integerType.MatchString(flag.Value.Type()):
			flag.Value = wholeFlag{flag.Value}
		case flag.Value.Type() == "string" && countUsage.MatchString(flag.Usage):
			flag.Value = countFlag{flag.Value, cmd, flag.Name}
		}
	}
	cmd.Flags().VisitAll(wrap)
	cmd.PersistentFlags().VisitAll(wrap)
	for _, below := range cmd.Commands() {
		readNumbersAlike(below)
	}
}
