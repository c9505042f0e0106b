package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
)

// engineFlag is --engine.
type engineFlag struct {
	name string
}

func (e *engineFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&e.name, "engine", "go", "where the datapath runs, `go|xdp`; xdp is the kernel and needs root")
}

func (e *engineFlag) engine() (emulator.Engine, error) {
	switch e.name {
	case "go":
		return emulator.Engine{}, nil
	case "xdp":
		return emulator.Engine{}, errors.New("this build has no XDP engine")
	}
	return emulator.Engine{}, fmt.Errorf("unknown engine %q: use --engine go or --engine xdp", e.name)
}

func (e *engineFlag) policer(capacity int, unknown police.Verdict) (police.Policer, error) {
	engine, err := e.engine()
	if err != nil {
		return nil, err
	}
	return engine.Policer(capacity, unknown)
}
