package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/suggest"
)

func init() { commands = append(commands, newExampleCommand) }

func newExampleCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:       "example [NAME]",
		Short:     "List the built-in scenarios, or print one",
		Example:   "  cellrig example pushout > mine.yaml",
		ValidArgs: examples.Names(),
		Args:      cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listExamples(cmd, examples.Names(), asJSON)
			}
			text, ok := examples.Text(args[0])
			if !ok {
				return fmt.Errorf("no example is named %q: did you mean %q? 'cellrig example' lists them", args[0],
					suggest.Nearest(args[0], examples.Names()))
			}
			if asJSON {
				return listExamples(cmd, args, asJSON)
			}
			_, err := cmd.OutOrStdout().Write(text)
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON document")
	return cmd
}

func listExamples(cmd *cobra.Command, names []string, asJSON bool) error {
	type example struct {
		Name  string `json:"name"`
		Title string `json:"title"`
		Text  string `json:"text"`
	}
	document := struct {
		Format   int       `json:"format"`
		Examples []example `json:"examples"`
	}{Format: 1}
	for _, name := range names {
		text, _ := examples.Text(name)
		s, err := scenario.Parse(name, text)
		if err != nil {
			return err
		}
		document.Examples = append(document.Examples, example{name, s.Title, string(text)})
	}
	if asJSON {
		return printJSON(cmd.OutOrStdout(), document)
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, e := range document.Examples {
		fmt.Fprintf(table, "%s\t%s\n", e.Name, e.Title)
	}
	return table.Flush()
}
