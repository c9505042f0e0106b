package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newSizeCommand) }

func newSizeCommand() *cobra.Command {
	var settings []string
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "size [QUESTION [SCENARIO | MODEL] name=value...]",
		Short: "Find the buffer, load, policer limit or polling period that meets a target",
		Long: `Find the buffer, load, policer limit or polling period that meets a target. Alone, size lists
the questions.

A scenario answers buffer and sources. A target such as loss=1e-6 or cdv=2ms limits every source,
and voice.loss=1e-6 only that one. source= names the source whose connections are counted, and
stage= the queue, where there are several.

For a model, give its parameters as for predict, without the one to be found. Give a quantity, such
as loss=1e-9 or mean_delay=5, to set its upper limit. target= limits every loss, and is 1e-9 if
nothing else is limited.`,
		Example: `  cellrig size buffer voice-video loss=1e-3
  cellrig size sources voice-video source=video loss=1e-4 voice.cdv=2ms
  cellrig size buffer batch-fifo load=0.8 loss=1e-9
  cellrig size bucket period=5/2 jitter=13`,
		ValidArgsFunction: completeQuestion,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				list := rig.Questions()
				return output.show(outcome{document: list, table: list.WriteTable})
			}
			options := rig.SizeOptions{Question: args[0], Arguments: args[1:]}
			if len(args) > 1 && rig.NamesScenario(args[1]) {
				options.Scenario, options.Arguments = &rig.Scenario{Name: args[1], Set: settings}, args[2:]
			} else if len(settings) > 0 {
				return errSetWithoutScenario
			}
			values, err := withProgress(cmd, rig.Size, &options, &options.Progress)
			if err != nil {
				return err
			}
			return output.show(outcome{document: values, warnings: values.Notes, table: values.WriteTable})
		},
	}
	addSetFlag(cmd, &settings)
	output.add(cmd)
	return cmd
}

func completeQuestion(cmd *cobra.Command, args []string, word string) (words []string, _ cobra.ShellCompDirective) {
	for _, q := range rig.Questions().Questions {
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
