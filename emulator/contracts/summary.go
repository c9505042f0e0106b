package contracts

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
)

// Counts are cells by verdict.
type Counts struct {
	Cells   uint64 `json:"cells"`
	Passed  uint64 `json:"passed"`
	Tagged  uint64 `json:"tagged"`
	Dropped uint64 `json:"dropped"`
}

// ConnectionSummary is the verdicts on one connection.
type ConnectionSummary struct {
	Interface uint32 `json:"interface"`
	VPI       uint16 `json:"vpi"`
	VCI       uint16 `json:"vci"`
	Counts
	FirstViolation uint64      `json:"first_violation,omitempty"`
	Descriptor     *Descriptor `json:"contract"` // connections with equal contracts share one; nil if it has none
	Origin         string      `json:"origin,omitempty"`

	Contract *police.Contract `json:"-"`
}

// Summary is a [Result] as users see it. Its JSON form is the output of police --json.
type Summary struct {
	Format int `json:"format"`
	Counts
	IdleCells     uint64              `json:"idle_cells"`
	UnknownCells  uint64              `json:"unknown_cells"`
	UnknownPolicy string              `json:"unknown_policy"`
	StepsBack     uint64              `json:"steps_back"`
	Connections   []ConnectionSummary `json:"connections"`
	Warnings      []string            `json:"warnings"`

	Violations uint64 `json:"-"`
}

// Summary adds what the reader knows of the capture. The file is the name of the contracts, and unknown is the verdict
// that connections without one got.
func (result *Result) Summary(reader *trace.Reader, unknown police.Verdict, file string) *Summary {
	s := &Summary{
		Format: 1, Counts: Counts{Cells: result.Cells}, IdleCells: result.Idle, UnknownPolicy: unknown.String(),
		StepsBack: reader.StepsBack(), Connections: make([]ConnectionSummary, len(result.Connections)),
		Warnings: append([]string{}, reader.Warnings()...),
	}
	described := map[police.Contract]*Descriptor{}
	for i, o := range result.Connections {
		var descriptor *Descriptor
		if o.Contract != nil {
			if descriptor = described[*o.Contract]; descriptor == nil {
				descriptor = new(Describe(*o.Contract))
				described[*o.Contract] = descriptor
			}
		}
		c := Counts{o.Cells, o.Verdicts[police.Pass], o.Verdicts[police.Tag], o.Verdicts[police.Drop]}
		s.Connections[i] = ConnectionSummary{
			Interface: o.Connection.Interface, VPI: o.Connection.VC.VPI, VCI: o.Connection.VC.VCI, Counts: c,
			FirstViolation: o.FirstViolation, Descriptor: descriptor, Origin: reader.Describe(o.Connection), Contract: o.Contract,
		}
		s.Passed, s.Tagged, s.Dropped = s.Passed+c.Passed, s.Tagged+c.Tagged, s.Dropped+c.Dropped
		if s.Violations += o.Violations(); o.Contract == nil {
			s.UnknownCells += o.Cells
		}
	}
	if s.UnknownCells > 0 {
		outcome := "dropped; --unknown pass lets them through"
		if unknown == police.Pass {
			outcome = "passed unjudged"
		}
		s.Warnings = append(s.Warnings, fmt.Sprintf("cells of connections that %s does not list: %d, %s", file, s.UnknownCells, outcome))
	}
	if unused := result.Unused; len(unused) > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s: contracts that met no cell: %d, the first for %s on line %d",
			file, len(unused), unused[0].VC, unused[0].Line))
	}
	return s
}
