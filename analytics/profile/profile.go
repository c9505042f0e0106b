// Package profile says what a capture holds: each connection's rates, bursts and cell delay variation, the tightest
// contract that it meets, and a source that imitates it.
//
// Contracts are worked out in whole numbers and are exact. The other figures are floats, for reading.
package profile

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

// Options choose the parts of a contract that are given, and what else to work out. The zero value finds each
// connection's least PCR.
type Options struct {
	// PCR, unless zero, is the rate at which the least CDVT is found, and the reference of the 1-point CDV.
	PCR datapath.Rate
	// SCR, unless zero, is the rate at which the least MBS is found.
	SCR datapath.Rate
	// CDVT is granted even where less would do.
	CDVT datapath.Duration
	// Conformance is cbr.1 if nil, or vbr.1 with an SCR.
	Conformance *police.Conformance
	// Link bounds the PCR that is found, and gives the slot of fitted sources. Zero is STM-1.
	Link datapath.Rate
	// BurstGap is the longest gap inside a burst. Zero is each connection's mean gap.
	BurstGap   datapath.Duration
	Fit        Model
	Histograms bool
	// PerPath takes all the cells of a virtual path as one connection, whose VCI is 0.
	PerPath  bool
	Observer Observer // may be nil
}

// Observer is told how many cells the second pass has taken. Its error ends the work.
type Observer interface {
	Progress(done, total int64) error
}

// Profile is what a capture holds.
type Profile struct {
	Format          int          `json:"format"`
	File            string       `json:"file"`
	FileFormat      trace.Format `json:"file_format"`
	Link            string       `json:"link"`
	Cells           uint64       `json:"cells"`
	IdleCells       uint64       `json:"idle_cells"`
	FirstTime       int64        `json:"first_time_ns"`
	DurationSeconds float64      `json:"duration_seconds"`
	FirstCellsOnly  bool         `json:"first_cells_only"`
	StepsBack       uint64       `json:"steps_back"`
	Connections     []Connection `json:"connections"` // by interface, VPI and VCI
	Warnings        []string     `json:"warnings"`
	Shape                        // of all connections together
}

// Connection is what one connection sent. Rates are cells a second, and nil where no time passes between cells.
type Connection struct {
	Interface uint32 `json:"interface"`
	VPI       uint16 `json:"vpi"`
	VCI       uint16 `json:"vci"`
	Origin    string `json:"origin,omitempty"` // the flow or pseudowire
	// VirtualPath is set for all the cells of a path together. VCI is then 0.
	VirtualPath bool   `json:"virtual_path,omitempty"`
	Cells       uint64 `json:"cells"`
	CLP1Cells   uint64 `json:"clp1_cells"`
	// CLPShare is the share of cells with CLP=1.
	CLPShare float64 `json:"clp_share"`
	Frames   uint64  `json:"frames"` // user cells that end an AAL5 frame
	// Kinds counts cells by [cell.Kind], and OAMFunctions the OAM cells by [cell.OAMFunction].
	Kinds        map[string]uint64 `json:"kinds"`
	OAMFunctions map[string]uint64 `json:"oam_functions,omitempty"`
	CRC10Errors  uint64            `json:"crc10_errors"`

	DurationSeconds float64  `json:"duration_seconds"`
	MeanRate        *float64 `json:"mean_rate"` // one over the mean gap
	PeakRate        *float64 `json:"peak_rate"` // one over the least gap
	Gaps            Range    `json:"gaps"`
	Bursts          Bursts   `json:"bursts"`
	CDV             CDV      `json:"cdv"`
	Shape                    // empty unless it is one of the [ShapedConnections] busiest

	// LeastCDVT is the least whole number of nanoseconds with which every cell conforms to the contract's PCR.
	LeastCDVT uint64 `json:"least_cdvt_ns"`
	// Contract passes every cell. With a CDVT of 1 ns less than the least, or an MBS of 1 less, it would not.
	Contract   police.Contract      `json:"-"`
	Descriptor contracts.Descriptor `json:"contract"`
	Source     *Source              `json:"source,omitempty"`
}

// Range is the spread of a time, in nanoseconds.
type Range struct {
	Min       float64 `json:"min_ns"`
	Max       float64 `json:"max_ns"`
	Histogram []Bin   `json:"histogram,omitempty"`
}

// Bursts are the runs of cells that no gap longer than Gap breaks. A lone cell is a burst of one.
type Bursts struct {
	Gap       float64 `json:"gap_ns"`
	Count     uint64  `json:"count"`
	MeanCells float64 `json:"mean_cells"`
	MaxCells  uint64  `json:"max_cells"`
}

// CDV is the 1-point cell delay variation: by how much cells come before (positive) or after (negative) a reference
// clock of the given rate, which starts again at each late cell.
type CDV struct {
	Rate float64 `json:"rate"` // Options.PCR, or else the mean rate
	Range
}

// VC returns the VPI and VCI.
func (c *Connection) VC() cell.VC { return cell.VC{VPI: c.VPI, VCI: c.VCI} }

// Name returns VPI/VCI, or VPI/* for a virtual path.
func (c *Connection) Name() string {
	return (&contracts.Entry{VC: c.VC(), VirtualPath: c.VirtualPath}).Name()
}

// Contracts returns the connections' contracts. They name their interfaces only if the capture has several.
func (p *Profile) Contracts() *contracts.File {
	oneInterface := !slices.ContainsFunc(p.Connections,
		func(c Connection) bool { return c.Interface != p.Connections[0].Interface })
	file := new(contracts.File)
	for i := range p.Connections {
		c := &p.Connections[i]
		file.Entries = append(file.Entries, contracts.Entry{
			VC: c.VC(), Interface: c.Interface, AnyInterface: oneInterface, Contract: c.Contract, VirtualPath: c.VirtualPath,
		})
	}
	return file
}

// template returns the contract as far as the options give it, or why no contract could have these parts.
func (o *Options) template() (police.Contract, error) {
	c := police.Contract{PCR: o.PCR, CDVT: o.CDVT, SCR: o.SCR}
	if !o.SCR.IsZero() {
		c.Conformance, c.MBS = police.VBR1, 1
	}
	if o.Conformance != nil {
		c.Conformance = *o.Conformance
	}
	if c.Conformance.HasSustained() == o.SCR.IsZero() {
		return c, errors.New("an scr goes with vbr.1, vbr.2 or vbr.3, and only with those: give both or neither")
	}
	if o.PCR.IsZero() {
		return c, nil
	}
	return c, c.Validate()
}

// Read profiles the rest of a capture. It goes through the cells twice, since some figures are relative to others,
// and keeps a few bytes for each in a temporary file if they are many.
func Read(capture *trace.Reader, options Options) (*Profile, error) {
	if options.Link.IsZero() {
		options.Link = datapath.STM1
	}
	template, err := options.template()
	if err != nil {
		return nil, err
	}
	s := &survey{capture: capture, options: options, template: template, clock: capture.Clock()}
	s.spool.observer = options.Observer
	defer s.spool.close()
	if err := s.count(); err != nil {
		return nil, err
	}
	if err := s.measure(); err != nil {
		return nil, fmt.Errorf("%s: %w", capture.Name(), err)
	}
	p := &s.Profile
	p.Format, p.File, p.FileFormat, p.Link = 1, capture.Name(), capture.Format(), options.Link.LinkName()
	p.FirstCellsOnly, p.StepsBack = capture.FirstCellsOnly(), capture.StepsBack()
	p.Warnings = append([]string{}, capture.Warnings()...)
	for i := range p.Connections {
		p.Connections[i].VirtualPath = options.PerPath
	}
	slices.SortFunc(p.Connections, func(a, b Connection) int {
		return trace.Connection{Interface: a.Interface, VC: a.VC()}.Compare(
			trace.Connection{Interface: b.Interface, VC: b.VC()})
	})
	return p, nil
}
