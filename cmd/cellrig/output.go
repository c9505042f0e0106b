package main

import (
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/rig"
)

// watchedWriter keeps the first error, so that a full disk fails the command whichever line met it. It also escapes
// control characters, which a file's name or content could otherwise send to the terminal.
type watchedWriter struct {
	to      io.Writer
	partial []byte // the start of a character that the next write ends
	err     error
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	all := append(w.partial, p...)
	end := len(all)
	for start := end - 1; start >= max(end-utf8.UTFMax, 0); start-- {
		if utf8.RuneStart(all[start]) {
			if !utf8.FullRune(all[start:]) {
				end = start
			}
			break
		}
	}
	if w.err == nil {
		_, w.err = io.WriteString(w.to, doubt.Printable(string(all[:end])))
	}
	if w.partial = append(all[:0], all[end:]...); w.err != nil {
		return 0, w.err
	}
	return len(p), nil
}

func printJSON(w io.Writer, document any) error { return rig.WriteJSON(w, document) }

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
}
