//go:build manual

package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/cellrig/cellrig/internal/version"
)

// Only make dist builds this command, which keeps a Markdown parser out of the program.
func init() {
	commands = append(commands, func() *cobra.Command {
		return &cobra.Command{
			Use:    "manual DIR",
			Hidden: true,
			Args:   cobra.ExactArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				cmd.Root().DisableAutoGenTag = true
				keepTables(cmd.Root())
				header := &doc.GenManHeader{Section: "1", Source: "cellrig " + version.String(), Manual: "cellrig manual"}
				return doc.GenManTree(cmd.Root(), header, args[0])
			},
		}
	})
}

// keepTables indents the help's indented lines further, so that Markdown takes them as preformatted.
func keepTables(cmd *cobra.Command) {
	cmd.Long = strings.ReplaceAll(cmd.Long, "\n  ", "\n    ")
	for _, sub := range cmd.Commands() {
		keepTables(sub)
	}
}
