package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newPredictCommand) }

type predictCommand struct {
	settings []string
	output   outputFlags
}

func newPredictCommand() *cobra.Command {
	p := new(predictCommand)
	cmd := &cobra.Command{
		Use:   "predict [SCENARIO | MODEL [name=value...]]",
		Short: "Predict a scenario without running it, or compute one analytic model",
		Long: `Predict a scenario without running it, or compute one analytic model.

SCENARIO is a YAML file, or a built-in example that does not share its name with a model.
Alone, predict lists the models; with a model's name, it explains that model.

Times are in slots and loads in cells per slot. A number may be a fraction such as 17/5, and a list
has commas. Each value is marked exact, bound (the truth is no larger) or approximation.`,
		Example: `  cellrig predict voice-video --set video.count=4
  cellrig predict periodic
  cellrig predict periodic sources=48 period=60 x=5`,
		ValidArgsFunction: completeModel,
		RunE:              p.run,
	}
	addSetFlag(cmd, &p.settings)
	p.output.add(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&p.output.full, "full", false, "show every source and metric of a scenario in the table")
	})
	return cmd
}

func addSetFlag(cmd *cobra.Command, settings *[]string) {
	topic(cmd, topicScenario, func(flags *pflag.FlagSet) {
		flags.StringArrayVar(settings, "set", nil, "change the scenario, as `KEY=VALUE`: queue.capacity=32")
	})
}

var errSetWithoutScenario = errors.New("--set changes a scenario, and a model takes name=value; for a built-in example " +
	"with a model's name, save it first: cellrig example NAME > NAME.yaml")

func (p *predictCommand) run(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) > 0 && rig.NamesScenario(args[0]):
		if len(args) > 1 {
			return fmt.Errorf("unexpected argument %q: give one scenario, and change it with --set KEY=VALUE", args[1])
		}
		result, err := rig.Predict(cmd.Context(), rig.PredictOptions{Scenario: rig.Scenario{Name: args[0], Set: p.settings}})
		if err != nil {
			return err
		}
		return p.output.show(outcome{document: result, warnings: result.Warnings,
			table: func(w io.Writer) error { return result.WriteTable(w, p.output.full) }})
	case len(p.settings) > 0:
		return errSetWithoutScenario
	case len(args) == 0:
		list := rig.Models()
		return p.output.show(outcome{document: list, table: list.WriteTable})
	case len(args) == 1:
		description, err := rig.DescribeModel(args[0])
		if err != nil {
			return err
		}
		return p.output.show(outcome{document: description, table: description.WriteTable})
	}
	values, err := rig.Evaluate(rig.EvaluateOptions{Model: args[0], Arguments: args[1:]})
	if err != nil {
		return err
	}
	return p.output.show(outcome{document: values, warnings: values.Notes, table: values.WriteTable})
}

func completeModel(_ *cobra.Command, args []string, _ string) (words []string, _ cobra.ShellCompDirective) {
	if len(args) == 0 {
		for _, m := range catalogue.Models() {
			words = append(words, cobra.CompletionWithDesc(m.Name, m.Summary))
		}
		return words, cobra.ShellCompDirectiveDefault
	}
	m, _ := catalogue.Lookup(args[0]) // an unknown model has nothing to offer
	for _, p := range m.Parameters {
		words = append(words, cobra.CompletionWithDesc(p.Name+"=", p.Meaning))
	}
	return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}
