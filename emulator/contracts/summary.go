package contracts

import (
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/doubt"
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
	// VirtualPath is set for all the cells of a path under one contract. VCI is then 0.
	VirtualPath bool `json:"virtual_path,omitempty"`
	// Management is the kind of a management channel that passed because no contract covers it.
	Management string `json:"management,omitempty"`

	Contract *police.Contract `json:"-"`
}

// Name returns VPI/VCI, or VPI/* for a virtual path.
func (c *ConnectionSummary) Name() string {
	return connectionName(cell.VC{VPI: c.VPI, VCI: c.VCI}, c.VirtualPath)
}

// Summary is a [Result] as users see it. Its JSON form is the output of police --json.
type Summary struct {
	Format int `json:"format"`
	Counts
	IdleCells    uint64 `json:"idle_cells"`
	UnknownCells uint64 `json:"unknown_cells"`
	// ManagementCells passed unjudged, by the kind of their channel.
	ManagementCells map[string]uint64   `json:"management_cells,omitempty"`
	UnknownPolicy   string              `json:"unknown_policy"`
	StepsBack       uint64              `json:"steps_back"`
	Connections     []ConnectionSummary `json:"connections"`
	Warnings        []string            `json:"warnings"`

	Violations uint64 `json:"-"`
}

// Judged returns how many cells met a contract.
func (s *Summary) Judged() uint64 {
	judged := s.Cells - s.IdleCells - s.UnknownCells
	for _, cells := range s.ManagementCells {
		judged -= cells
	}
	return judged
}

// Summary adds what the reader knows of the capture. The file is the name of the contracts, and unknown is the verdict
// that connections without one got.
func (result *Result) Summary(reader *trace.Reader, unknown police.Verdict, file string) *Summary {
	s := &Summary{
		Format: 1, Counts: Counts{Cells: result.Cells}, IdleCells: result.Idle, UnknownPolicy: unknown.String(),
		StepsBack: reader.StepsBack(), Connections: make([]ConnectionSummary, len(result.Connections)),
		Warnings: append(append([]string{}, result.warnings...), reader.Warnings()...),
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
			VirtualPath: o.VirtualPath, Management: o.Management,
		}
		s.Passed, s.Tagged, s.Dropped = s.Passed+c.Passed, s.Tagged+c.Tagged, s.Dropped+c.Dropped
		switch s.Violations += o.Violations(); {
		case o.Management != "":
			if s.ManagementCells == nil {
				s.ManagementCells = map[string]uint64{}
			}
			s.ManagementCells[o.Management] += o.Cells
		case o.Contract == nil:
			s.UnknownCells += o.Cells
		}
	}
	s.Warnings = append(s.Warnings, s.doubts(result.Unused, file)...)
	return s
}

func (s *Summary) doubts(unused []Entry, file string) []string {
	var log doubt.Log
	if s.UnknownCells > 0 {
		outcome := "dropped; --unknown pass lets them through"
		if s.UnknownPolicy == police.Pass.String() {
			outcome = "passed unjudged"
		}
		log.Notef("cells of connections that %s does not list: %d, %s", file, s.UnknownCells, outcome)
	}
	if len(unused) > 0 {
		log.Notef("%s: contracts that met no cell: %d, the first for %s on line %d", file, len(unused), unused[0].Name(),
			unused[0].Line)
	}
	switch {
	case s.IdleCells == s.Cells:
		log.Notef("no cell was judged: all %d are idle or unassigned; if they came on a pseudowire, try --pw-mode "+
			"one-to-one", s.Cells)
	case s.Judged() == 0:
		log.Notef("no cell was judged: none is on a connection with a contract")
	}
	return log.Warnings()
}
