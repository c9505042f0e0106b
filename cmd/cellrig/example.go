package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/table"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newExampleCommand) }

func newExampleCommand() *cobra.Command {
	var output outputFlags
	cmd := &cobra.Command{
		Use:       "example [NAME]",
		Short:     "List the built-in scenarios, or print one",
		Example:   "  cellrig example pushout > mine.yaml",
		ValidArgs: examples.Names(),
		Args:      cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, names []string) error {
			found, err := rig.Examples(names...)
			if err != nil {
				return err
			}
			document := struct {
				Format   int           `json:"format"`
				Examples []rig.Example `json:"examples"`
			}{1, found}
			return output.show(outcome{document: document, table: func(w io.Writer) error {
				if len(names) == 1 {
					_, err := io.WriteString(w, found[0].Text)
					return err
				}
				list := table.New()
				for _, e := range found {
					list.Add(e.Name, e.Title)
				}
				return list.Write(w)
			}})
		},
	}
	output.add(cmd)
	return cmd
}
