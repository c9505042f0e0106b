package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/internal/table"
)

// connectionTable aligns every column to the right but the last, which is for words.
func connectionTable(head ...string) *table.Table {
	return table.New(head...).AlignRight(0, len(head)-1)
}

// PoliceTable writes the verdicts on a capture as text.
func PoliceTable(w io.Writer, s *contracts.Summary) error {
	t := connectionTable("interface", "VPI/VCI", "cells", "passed", "tagged", "dropped", "first violation", "")
	oneContract := len(s.Connections) > 0 && s.Connections[0].Contract != nil && !slices.ContainsFunc(s.Connections,
		func(c contracts.ConnectionSummary) bool { return c.Descriptor != s.Connections[0].Descriptor })
	if oneContract {
		fmt.Fprintf(w, "Contract: %s\n\n", s.Connections[0].Contract)
	} else {
		t.Head[len(t.Head)-1] = "contract"
	}
	for _, c := range s.Connections {
		first, note := "-", c.Origin
		switch {
		case c.Management != "":
			note = "none: pass (" + c.Management + ")"
		case c.Contract == nil:
			note = "none: " + s.UnknownPolicy
		case !oneContract:
			note = strings.NewReplacer(" cells/s", "", ",", "").Replace(c.Contract.String())
		}
		if c.FirstViolation > 0 {
			first = fmt.Sprint("cell ", c.FirstViolation)
		}
		t.Add(c.Interface, c.Name(), c.Cells, c.Passed, c.Tagged, c.Dropped, first, note)
	}
	if len(s.Connections) != 1 {
		t.Add("", "all", s.Cells-s.IdleCells, s.Passed, s.Tagged, s.Dropped, "", "")
	}
	if s.IdleCells > 0 {
		t.AddText(0, "")
		t.AddText(0, fmt.Sprint("Idle and unassigned cells, not judged: ", s.IdleCells))
	}
	return t.Write(w)
}
