package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/rig"
)

func newVectorsCheckCommand() *cobra.Command {
	output := outputFlags{check: true}
	cmd := &cobra.Command{
		Use:   "check VECTORS.json RESPONSE",
		Short: "Judge the answers of any simulator or board",
		Long: "Judge a design's answers against a JSON file of vectors. The response has one line for each cell:\n" +
			"either just the outputs, or CSV with a header that names them. It exits with 1 if any is wrong or missing.",
		Example: "  vvp sim +response=response.csv\n  cellrig vectors check police.json response.csv",
		Args: needArguments("the vectors, such as police.json",
			"a file of the design's answers, or - for standard input"),
		RunE: func(_ *cobra.Command, args []string) error {
			result, err := rig.CheckResponse(args[0], args[1])
			if err != nil {
				return err
			}
			return output.show(outcome{document: result, check: result.Check, table: func(w io.Writer) error {
				if result.Passed() {
					fmt.Fprintf(w, "PASS %s: %d cases, %d cells\n", result.Block, result.Cases, result.Cells)
				}
				for _, failure := range result.Failures {
					fmt.Fprintln(w, failure)
				}
				return nil
			}})
		},
	}
	output.add(cmd)
	return cmd
}
