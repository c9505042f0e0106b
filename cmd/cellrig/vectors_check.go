package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/hdl/vectors"
)

func newVectorsCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check VECTORS.json RESPONSE",
		Short: "Judge the answers of any simulator or board",
		Long: "Judge a design's answers against a JSON file of vectors. The response has one line for each cell:\n" +
			"either just the outputs, or CSV with a header that names them. It exits with 1 if any is wrong or missing.",
		Example: "  vvp sim +response=response.csv\n  cellrig vectors check police.json response.csv",
		Args: needArguments("the vectors, such as police.json",
			"a file of the design's answers, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return checkResponse(cmd.OutOrStdout(), args[0], args[1], asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	return cmd
}

// parseFile puts the file's name before any error.
func parseFile[T any](path string, parse func(io.Reader) (T, error)) (value T, err error) {
	file, name := os.Stdin, "standard input"
	if path != "-" {
		name = path
		if file, err = os.Open(path); err == nil {
			defer func() { _ = file.Close() }()
		}
	}
	if err == nil {
		value, err = parse(file)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return value, fmt.Errorf("cannot read %s: %w", name, pathErr.Err)
	} else if err != nil {
		return value, fmt.Errorf("%s: %w", name, err)
	}
	return value, nil
}

func checkResponse(w io.Writer, vectorsPath, responsePath string, asJSON bool) error {
	if vectorsPath == "-" && responsePath == "-" {
		return errors.New("the vectors and the response cannot both come from standard input: name a file")
	}
	expected, err := parseFile(vectorsPath, vectors.ReadExpected)
	if err != nil {
		return err
	}
	result, err := parseFile(responsePath, expected.Check)
	if err != nil {
		return err
	}
	switch {
	case asJSON:
		err = printJSON(w, struct {
			Format  int    `json:"format"`
			Verdict string `json:"verdict"`
			vectors.Result
		}{1, map[bool]string{true: "pass", false: "fail"}[result.Passed()], result})
	case result.Passed():
		fmt.Fprintf(w, "PASS %s: %d cases, %d cells\n", result.Block, result.Cases, result.Cells)
	default:
		for _, failure := range result.Failures {
			fmt.Fprintln(w, failure)
		}
	}
	if err != nil || result.Passed() {
		return err
	}
	return checkFailed("%s failed: of %d cells, %d have a wrong answer and %d have none; %d answers are left over",
		result.Block, result.Cells, result.Wrong, result.Missing, result.Extra)
}
