package main

import (
	"errors"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/rig"
)

// outputFlags are --json and, where a command adds them, --check, --full and the report's flags.
type outputFlags struct {
	cmd               *cobra.Command
	json, check, full bool
	report            rig.Report
}

func (o *outputFlags) add(cmd *cobra.Command) {
	o.cmd = cmd
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) { flags.BoolVar(&o.json, "json", false, "print one JSON document") })
}

// addCheck takes the condition, as in "any cell breaks its contract".
func (o *outputFlags) addCheck(condition string) {
	topic(o.cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&o.check, "check", false, "exit with status 1 if "+condition)
	})
}

const anyFigureDiffers = "any figure differs from its prediction"

// addForRows adds all the flags of a command whose result is measurements beside predictions.
func (o *outputFlags) addForRows(cmd *cobra.Command) {
	o.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&o.full, "full", false, "show every source and metric in the table")
	})
	o.addCheck(anyFigureDiffers)
	o.addReport()
}

func (o *outputFlags) addReport() {
	topic(o.cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.StringVar(&o.report.Page, "report", "", "also write a self-contained HTML page with plots to `FILE`")
		flags.StringVar(&o.report.Plots, "plots", "", "also write each plot as a file in the folder `DIR`")
		flags.StringVar(&o.report.PlotFormat, "plot-format", "", "the `FORMAT` of those files: svg (default) or png")
	})
}

func (o *outputFlags) reportOptions() (rig.Report, error) {
	o.report.Command = shellLine(os.Args[1:])
	return o.report, refuseEmpty(o.cmd, "report", "plots", "plot-format")
}

// shellLine quotes cellrig's arguments for a POSIX shell.
func shellLine(args []string) string {
	plain, line := regexp.MustCompile(`^[\w@%+=:,./-]+$`), "cellrig"
	for _, arg := range args {
		if !plain.MatchString(arg) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		line += " " + arg
	}
	return line
}

// outcome is a job's result as it is shown.
type outcome struct {
	document any
	table    func(io.Writer) error // nil prints nothing without --json
	warnings []string
	reported rig.Reported
	check    func() error // for --check
	err      error        // that the job returned beside its result
	// unjudged means that no figure has a verdict, which passes --check with a warning.
	unjudged bool
}

func (o *outputFlags) show(result outcome) (err error) {
	warn(o.cmd, result.warnings...)
	switch {
	case o.json:
		err = printJSON(o.cmd.OutOrStdout(), result.document)
	case result.table != nil:
		err = result.table(o.cmd.OutOrStdout())
	}
	if result.reported.Page != "" {
		o.cmd.PrintErrln("Report:", result.reported.Page)
	}
	if err = errors.Join(err, result.err); err != nil {
		return err
	}
	if o.report.Plots != "" {
		o.cmd.PrintErrf("Plots: %d in %s\n", len(result.reported.Plots), o.report.Plots)
	}
	if o.check && result.unjudged {
		warn(o.cmd, "--check judged nothing: a verdict takes an exact model or a bound, and enough events")
	}
	if o.check {
		return asCheck(result.check())
	}
	return nil
}

// asCheck gives the error of a result's Check its exit status.
func asCheck(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, rig.ErrInconclusive), errors.Is(err, rig.ErrNothingJudged):
		return &exitError{exitUndecided, err.Error()}
	}
	return checkFailed("%s", err)
}
