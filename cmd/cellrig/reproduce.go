package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/study"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { commands = append(commands, newReproduceCommand) }

type reproduceCommand struct {
	options           study.ReproduceOptions
	slots             string
	json, list, check bool
}

func newReproduceCommand() *cobra.Command {
	r := new(reproduceCommand)
	cmd := &cobra.Command{
		Use:   "reproduce [PAPER]",
		Short: "Recompute published tables, and emulate what is frequent enough to see",
		Long: `Recompute published tables, and emulate what is frequent enough to see.

Each printed figure stands beside the model's value, and a misprint has its reason.
Without PAPER, it takes every paper that prints tables; --list names them all.`,
		Example: `  cellrig reproduce bruneel
  cellrig reproduce rijnsoever --slots 1e8
  cellrig reproduce --slots 0 --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: r.run,
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			papers, _ := study.Papers() // running the command reports the error
			for _, paper := range papers {
				names = append(names, paper.Name)
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&r.slots, "slots", "4e6",
		"emulate each system for `N` slots; more reach rarer events, and 0 emulates nothing")
	flags.Uint64Var(&r.options.Seed, "seed", 1, "seed the emulator with this `NUMBER`")
	flags.IntVar(&r.options.Threads, "threads", 0, "use at most `N` threads (default one for each core)")
	flags.BoolVar(&r.list, "list", false, "list the papers")
	flags.BoolVar(&r.json, "json", false, "print one JSON document")
	flags.BoolVar(&r.check, "check", false, "exit with status 1 if a figure is unexplained, or the emulator differs")
	return cmd
}

func (r *reproduceCommand) run(cmd *cobra.Command, args []string) error {
	slots, err := datapath.ParseNumber(r.slots)
	switch {
	case err != nil || !slots.IsInt() || slots.Sign() < 0 || !slots.Num().IsInt64() ||
		slots.Num().Int64() > scenario.MaxSlots:
		return fmt.Errorf("--slots: %q is not a whole number from 0 to 2^56", r.slots)
	case r.options.Threads < 0:
		return fmt.Errorf("--threads %d: give 1 or more, or 0 for one on each core", r.options.Threads)
	case r.list && len(args) > 0:
		return fmt.Errorf("--list names every paper: leave out %q, or --list", args[0])
	}
	r.options.Slots = slots.Num().Int64()
	papers, err := study.Papers()
	if err == nil && !r.list {
		papers, err = r.reproduce(cmd, papers, args)
	}
	if err == nil {
		err = r.print(cmd.OutOrStdout(), papers)
	}
	if n := countFigures(papers); err == nil && r.check && n.unexplained+n.differ > 0 {
		return checkFailed("%d printed figures are unexplained, and %d emulated ones differ", n.unexplained, n.differ)
	}
	return err
}

func (r *reproduceCommand) reproduce(cmd *cobra.Command, all []study.Paper, names []string) ([]study.Paper, error) {
	var papers []study.Paper
	if len(names) == 0 {
		for _, paper := range all {
			if paper.Printed > 0 {
				names = append(names, paper.Name)
			}
		}
	}
	for _, name := range names {
		bar := newProgress("reproducing " + name)
		r.options.Progress = func(done, total int) { bar.show(int64(done), int64(total)) }
		paper, err := study.Reproduce(cmd.Context(), name, r.options)
		if bar.clear(); err != nil {
			return nil, err
		}
		papers = append(papers, paper)
	}
	return papers, nil
}

func (r *reproduceCommand) print(w io.Writer, papers []study.Paper) error {
	if r.json {
		return printJSON(w, struct {
			Format int           `json:"format"`
			Papers []study.Paper `json:"papers"`
		}{1, papers})
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, paper := range papers {
		if r.list {
			fmt.Fprintf(table, "%s\t%3d printed figures\t%s\n", paper.Name, paper.Printed, paper.Citation)
		} else {
			printPaper(table, paper)
		}
	}
	if n := countFigures(papers); !r.list {
		fmt.Fprintf(table, "Printed figures: %d reproduced, %d misprinted, %d unexplained. "+
			"Emulated: %d agree, %d differ.\n",
			n.reproduced, n.misprinted, n.unexplained, n.agree, n.differ)
	}
	return table.Flush()
}

type figureCounts struct{ reproduced, misprinted, unexplained, agree, differ int }

func countFigures(papers []study.Paper) figureCounts {
	statuses, verdicts := map[study.Status]int{}, map[compare.Verdict]int{}
	for _, paper := range papers {
		for _, f := range paper.Figures {
			if statuses[f.Status]++; f.Emulated != nil {
				verdicts[f.Emulated.Verdict]++
			}
		}
	}
	return figureCounts{statuses[study.Reproduced], statuses[study.Misprint], statuses[study.Unexplained],
		verdicts[compare.Agrees], verdicts[compare.Differs]}
}

func printPaper(w io.Writer, paper study.Paper) {
	fmt.Fprintf(w, "%s: %s\n", paper.Name, paper.Citation)
	if paper.Printed == 0 {
		fmt.Fprintln(w, "It has no table to check, so these are cases of its model.")
	}
	var reasons []string
	for i, f := range paper.Figures {
		newTable := i == 0 || f.Table != paper.Figures[i-1].Table
		if newTable {
			fmt.Fprintf(w, "\n%-32s%-14s%-14s%s\n", f.Table, "printed", "cellrig", "emulated (95% interval)")
		}
		if newTable || f.Model != paper.Figures[i-1].Model || !slices.Equal(f.Arguments, paper.Figures[i-1].Arguments) {
			fmt.Fprintf(w, "  %s %s\n", f.Model, strings.Join(f.Arguments, " "))
		}
		remarks := emulatedText(f.Emulated)
		switch f.Status {
		case study.Misprint:
			if !slices.Contains(reasons, f.Reason) {
				reasons = append(reasons, f.Reason)
			}
			remarks += fmt.Sprintf("misprint [%d]", slices.Index(reasons, f.Reason)+1)
		case study.Unexplained:
			remarks += "UNEXPLAINED"
		}
		line := fmt.Sprintf("    %-28s%-14s%-14.7g%s", f.Quantity, f.Printed, f.Value, remarks)
		fmt.Fprintln(w, strings.TrimRight(line, " "))
	}
	for i, reason := range reasons {
		fmt.Fprintf(w, "[%d] %s\n", i+1, reason)
	}
	fmt.Fprintln(w)
}

func emulatedText(row *compare.Row) string {
	if row == nil {
		return ""
	}
	text, verdict := fmt.Sprintf("%.4g", row.Measured), string(row.Verdict)
	if row.Low.Known() && row.High.Known() {
		text += fmt.Sprintf(" (%.3g to %.3g)", row.Low, row.High)
	}
	if row.Kind == model.Bound && row.Verdict == compare.Agrees {
		verdict = "within the bound"
	}
	return text + " " + verdict + "  "
}
