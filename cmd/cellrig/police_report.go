package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

type policeCounts struct {
	Cells   uint64 `json:"cells"`
	Passed  uint64 `json:"passed"`
	Tagged  uint64 `json:"tagged"`
	Dropped uint64 `json:"dropped"`
}

type policedConnection struct {
	Interface uint32 `json:"interface"`
	VPI       uint16 `json:"vpi"`
	VCI       uint16 `json:"vci"`
	policeCounts
	FirstViolation uint64                `json:"first_violation,omitempty"`
	Contract       *contracts.Descriptor `json:"contract"`
	Origin         string                `json:"origin,omitempty"`
	contract       *police.Contract
}

type policeReport struct {
	Format int `json:"format"`
	policeCounts
	IdleCells     uint64              `json:"idle_cells"`
	UnknownCells  uint64              `json:"unknown_cells"`
	UnknownPolicy string              `json:"unknown_policy"`
	StepsBack     uint64              `json:"steps_back"`
	Connections   []policedConnection `json:"connections"`
	Warnings      []string            `json:"warnings"`
	violations    uint64
}

func (p *policeCommand) report(result *contracts.Result, reader *trace.Reader) *policeReport {
	r := &policeReport{
		Format: 1, policeCounts: policeCounts{Cells: result.Cells}, IdleCells: result.Idle, UnknownPolicy: p.unknown,
		StepsBack: reader.StepsBack(), Connections: make([]policedConnection, len(result.Connections)),
		Warnings: append([]string{}, reader.Warnings()...),
	}
	described := map[police.Contract]*contracts.Descriptor{}
	for i, o := range result.Connections {
		var contract *contracts.Descriptor
		if o.Contract != nil {
			if contract = described[*o.Contract]; contract == nil {
				contract = new(contracts.Describe(*o.Contract))
				described[*o.Contract] = contract
			}
		}
		c := policeCounts{o.Cells, o.Verdicts[police.Pass], o.Verdicts[police.Tag], o.Verdicts[police.Drop]}
		r.Connections[i] = policedConnection{
			o.Connection.Interface, o.Connection.VC.VPI, o.Connection.VC.VCI, c, o.FirstViolation,
			contract, reader.Describe(o.Connection), o.Contract,
		}
		r.Passed, r.Tagged, r.Dropped = r.Passed+c.Passed, r.Tagged+c.Tagged, r.Dropped+c.Dropped
		if r.violations += o.Violations(); o.Contract == nil {
			r.UnknownCells += o.Cells
		}
	}
	if r.UnknownCells > 0 {
		outcome := map[string]string{"drop": "dropped; --unknown pass lets them through", "pass": "passed unjudged"}
		r.Warnings = append(r.Warnings, fmt.Sprintf("cells of connections that %s does not list: %d, %s",
			p.contractsPath, r.UnknownCells, outcome[p.unknown]))
	}
	if unused := result.Unused; len(unused) > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%s: contracts that met no cell: %d, the first for %s on line %d",
			p.contractsPath, len(unused), unused[0].VC, unused[0].Line))
	}
	return r
}

func (c policeCounts) columns() []string {
	return []string{fmt.Sprint(c.Cells), fmt.Sprint(c.Passed), fmt.Sprint(c.Tagged), fmt.Sprint(c.Dropped)}
}

func (r *policeReport) print(w io.Writer) {
	heading := []string{"interface", "VPI/VCI", "cells", "passed", "tagged", "dropped", "first violation", ""}
	oneContract := len(r.Connections) > 0 && r.UnknownCells == 0 && !slices.ContainsFunc(r.Connections,
		func(c policedConnection) bool { return c.Contract != r.Connections[0].Contract })
	if oneContract {
		fmt.Fprintf(w, "Contract: %s\n\n", r.Connections[0].contract)
	} else {
		heading[len(heading)-1] = "contract"
	}
	rows := [][]string{heading}
	for _, c := range r.Connections {
		first, note := "-", c.Origin
		switch {
		case c.contract == nil:
			note = "none: " + r.UnknownPolicy
		case !oneContract:
			note = strings.NewReplacer(" cells/s", "", ",", "").Replace(c.contract.String())
		}
		if c.FirstViolation > 0 {
			first = fmt.Sprint("cell ", c.FirstViolation)
		}
		name := []string{fmt.Sprint(c.Interface), cell.VC{VPI: c.VPI, VCI: c.VCI}.String()}
		rows = append(rows, slices.Concat(name, c.columns(), []string{first, note}))
	}
	if total := r.policeCounts; len(r.Connections) != 1 {
		total.Cells -= r.IdleCells
		rows = append(rows, slices.Concat([]string{"", "all"}, total.columns(), []string{"", ""}))
	}
	printConnectionTable(w, rows)
	if r.IdleCells > 0 {
		fmt.Fprintf(w, "\nIdle and unassigned cells, not judged: %d\n", r.IdleCells)
	}
}

// printConnectionTable aligns every column to the right but the last, which is for words.
func printConnectionTable(w io.Writer, rows [][]string) {
	last := len(rows[0]) - 1
	widths := make([]int, last)
	for _, row := range rows {
		for i := range widths {
			widths[i] = max(widths[i], len(row[i]))
		}
	}
	var table strings.Builder
	for _, row := range rows {
		line := ""
		for i, width := range widths {
			line += fmt.Sprintf("%*s  ", width, row[i])
		}
		fmt.Fprintln(&table, strings.TrimRight(line+row[last], " "))
	}
	fmt.Fprint(w, table.String())
}
