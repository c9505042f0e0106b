package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
)

// resultFlags are the flags of every command whose result is a comparison.
type resultFlags struct {
	json, full, check bool
	report            reportFlags
}

func (r *resultFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&r.json, "json", false, "print one JSON document")
	flags.BoolVar(&r.full, "full", false, "show every source and metric in the table")
	flags.BoolVar(&r.check, "check", false, "exit with status 1 if any figure differs from its prediction")
	r.report.add(cmd)
}

func (r *resultFlags) print(cmd *cobra.Command, c *compare.Comparison) error {
	return r.printWith(cmd, c, c, func(io.Writer) {}, func() *report.Document { return report.OfRun(c) })
}

// printWith is for a command that has more to say: in a JSON document that embeds c, after the table, or in its report.
func (r *resultFlags) printWith(
	cmd *cobra.Command, c *compare.Comparison, document any, more func(io.Writer), page func() *report.Document,
) error {
	var err error
	warn(cmd, c.Warnings...)
	if r.json {
		err = printJSON(cmd.OutOrStdout(), document)
	} else {
		err = report.Table(cmd.OutOrStdout(), c, r.full)
		more(cmd.OutOrStdout())
	}
	if err == nil {
		err = r.report.write(cmd, page)
	}
	if err == nil && r.check && c.Count(compare.Differs) > 0 {
		return checkFailed("%s", report.Summary(c))
	}
	return err
}
