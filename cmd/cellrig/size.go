package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/analytics/study"
)

func init() { commands = append(commands, newSizeCommand) }

func newSizeCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "size [QUESTION [MODEL] name=value...]",
		Short: "Find the buffer, load, policer limit or polling period that meets a target",
		Long: `Find the buffer, load, policer limit or polling period that meets a target. Alone, size lists
the questions.

Give the model's parameters as for predict, without the one to be found. Give a quantity, such as
loss=1e-9 or mean_delay=5, to set its upper limit. target= limits every loss, and is 1e-9 if
nothing else is limited.`,
		Example: "  cellrig size buffer batch-fifo load=0.8 loss=1e-9\n" +
			"  cellrig size bucket period=5/2 jitter=13",
		ValidArgsFunction: completeQuestion,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listQuestions(cmd.OutOrStdout(), asJSON)
			}
			sizing, err := study.Size(args[0], args[1:])
			if err != nil {
				return err
			}
			p := newPrediction(sizing.Model, sizing.Result)
			p.Question, p.Targets = strings.ToLower(args[0]), sizing.Targets
			return printPrediction(cmd, p, sizing.Quantities, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON document")
	return cmd
}

func completeQuestion(cmd *cobra.Command, args []string, word string) (words []string, _ cobra.ShellCompDirective) {
	for _, q := range study.Questions() {
		switch {
		case len(args) == 0:
			words = append(words, cobra.CompletionWithDesc(q.Name, q.Summary))
		case q.Name != args[0]:
		case len(q.Models) == 1:
			return completeModel(cmd, q.Models, word)
		case len(args) > 1 && slices.Contains(q.Models, args[1]):
			return completeModel(cmd, args[1:], word)
		default:
			words = q.Models
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}

func listQuestions(w io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(w, struct {
			Format    int              `json:"format"`
			Questions []study.Question `json:"questions"`
		}{1, study.Questions()})
	}
	for _, q := range study.Questions() {
		fmt.Fprintf(w, "%s: %s\n%s\n  cellrig size %s %s\n\n",
			q.Name, q.Summary, wrapWords("with "+strings.Join(q.Models, ", "), "  "), q.Name, q.Example)
	}
	fmt.Fprintln(w, "'cellrig predict MODEL' explains a model's parameters, and the quantities that can be targets.")
	return nil
}
