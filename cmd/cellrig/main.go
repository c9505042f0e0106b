// Command cellrig is a test rig for ATM policers, cell buffers and PON MACs.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/internal/memory"
	"github.com/cellrig/cellrig/internal/version"
)

// The exit statuses other than 0.
const (
	exitCheckFailed = 1
	exitBadInput    = 2
	exitUndecided   = 3
)

// exitError is an outcome with its own exit status. Any other error is bad input or a missing facility.
type exitError struct {
	status  int
	message string
}

func (e *exitError) Error() string { return e.message }

func checkFailed(format string, args ...any) error {
	return &exitError{exitCheckFailed, fmt.Sprintf(format, args...)}
}

// commands is filled by the init function of each command's file.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "cellrig",
		Short:         "A test rig for ATM policers, cell buffers and PON MACs",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	var all []*cobra.Command
	for _, command := range commands {
		all = append(all, command())
	}
	addByJob(root, all)
	readNumbersAlike(root)
	return root
}

func main() {
	memory.Guard()
	stdout := &watchedWriter{to: os.Stdout}
	root := newRootCommand()
	root.SetOut(stdout)
	root.SetErr(&watchedWriter{to: os.Stderr})
	err := root.Execute()
	if stdout.err != nil {
		err = fmt.Errorf("cannot write standard output: %w", errors.Unwrap(stdout.err))
	}
	if err == nil {
		return
	}
	root.PrintErrln("cellrig:", err)
	if exit, ok := errors.AsType[*exitError](err); ok {
		os.Exit(exit.status)
	}
	if _, ok := errors.AsType[*device.StoppedError](err); ok {
		os.Exit(exitCheckFailed)
	}
	os.Exit(exitBadInput)
}
