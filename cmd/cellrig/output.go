package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/rig"
)

// watchedWriter keeps the first error, so that a full disk fails the command whichever line met it.
type watchedWriter struct {
	to  *os.File
	err error
}

func (w *watchedWriter) Write(p []byte) (n int, err error) {
	if w.err == nil {
		n, w.err = w.to.Write(p)
	}
	return n, w.err
}

func printJSON(w io.Writer, document any) error { return rig.WriteJSON(w, document) }

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
}
