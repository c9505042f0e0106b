// Package rig is cellrig's jobs as a library. Each command of the program is one function here, with one struct of
// options and one result, and the result is the document that the command prints with --json.
//
// The zero value of an option is the command's default. Contracts, engines and ports are written as on the command line,
// and messages name the command's flag. A file named "-" is standard input or output.
//
// A job that did its work but could not write an output returns both its result and the error.
package rig

import (
	"encoding/json"
	"fmt"
	"io"
)

// jsonFormat is the version of the JSON documents that this package defines.
const jsonFormat = 1

// Progress is told a few times a second how far a task has come. The total is -1 where it is unknown.
type Progress func(task string, done, total int64)

func (p Progress) report(task string, done, total int64) {
	if p != nil {
		p(task, done, total)
	}
}

// ofFlag puts the flag's name before an error.
func ofFlag(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}

func checkThreads(threads int) error {
	if threads < 0 {
		return fmt.Errorf("--threads %d: give 1 or more, or 0 for one on each core", threads)
	}
	return nil
}

// WriteJSON writes a result as the program does with --json.
func WriteJSON(w io.Writer, result any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}
