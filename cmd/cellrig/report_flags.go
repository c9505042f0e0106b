package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/internal/outfile"
)

// reportFlags are --report, --plots and --plot-format.
type reportFlags struct {
	page, plots, format string
	keep                []string // files that the report must not replace
}

func (r *reportFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.page, "report", "", "also write a self-contained HTML page with plots to `FILE`")
	cmd.Flags().StringVar(&r.plots, "plots", "", "also write each plot as a file in the folder `DIR`")
	cmd.Flags().StringVar(&r.format, "plot-format", report.SVG, "the `FORMAT` of those files: svg or png")
}

func (r *reportFlags) wanted() bool { return r.page != "" || r.plots != "" }

// prepare finds out, before the work, whether the report can be written. The files to keep are the command's inputs
// and its other outputs.
func (r *reportFlags) prepare(cmd *cobra.Command, keep ...string) error {
	r.keep, r.format = keep, strings.ToLower(r.format)
	switch given := cmd.Flags().Changed; {
	case r.format != report.SVG && r.format != report.PNG:
		return fmt.Errorf("--plot-format %q: give svg or png", r.format)
	case given("report") && (r.page == "" || strings.HasPrefix(r.page, "-")):
		return fmt.Errorf("--report %q: give a file's name, such as report.html; the results take standard output", r.page)
	case given("plots") && (r.plots == "" || strings.HasPrefix(r.plots, "-")):
		return fmt.Errorf("--plots %q: give a folder's name, such as plots", r.plots)
	case given("plot-format") && r.plots == "":
		return errors.New("--plot-format is for the files of --plots: add --plots DIR")
	case r.page != "" && r.plots != "" && samePath(r.page, r.plots):
		return fmt.Errorf("--report and --plots both name %s: give the page another name", r.page)
	}
	if r.plots != "" {
		if err := os.MkdirAll(r.plots, 0o777); err != nil {
			return fmt.Errorf("--plots: cannot make the folder %s: %w", r.plots, errors.Unwrap(err))
		}
		if err := r.tryCreating(filepath.Join(r.plots, "plot."+r.format)); err != nil {
			return err
		}
	}
	if r.page == "" {
		return nil
	}
	if err := r.tryCreating(r.page); err != nil {
		return err
	}
	if slices.ContainsFunc(keep, func(other string) bool { return other != "" && samePath(other, r.page) }) {
		return fmt.Errorf("%s is already a file of this command: give the report another name", r.page)
	}
	return nil
}

func samePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

func (r *reportFlags) tryCreating(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return nil // to open and close it would end its reader
	}
	file, err := outfile.Create(path, r.keep...)
	if err == nil {
		file.Discard()
	}
	return err
}

// write builds the report, if one is wanted, writes its files and says where they are.
func (r *reportFlags) write(cmd *cobra.Command, build func() *report.Document) error {
	if !r.wanted() {
		return nil
	}
	document := build()
	document.Command = shellLine(os.Args[1:])
	if r.page != "" {
		if err := outfile.Write(r.page, r.keep, document.WriteHTML); err != nil {
			return err
		}
		cmd.PrintErrln("Report:", r.page)
	}
	if r.plots == "" {
		return nil
	}
	names := document.Plots()
	for _, name := range names {
		draw := func(w io.Writer) error { return document.WritePlot(w, name, r.format) }
		if err := outfile.Write(filepath.Join(r.plots, name+"."+r.format), append(r.keep, r.page), draw); err != nil {
			return err
		}
	}
	cmd.PrintErrf("Plots: %d in %s\n", len(names), r.plots)
	return nil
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
