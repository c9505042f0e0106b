package verify

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/fit"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// Kind is what a device does with excess cells.
type Kind string

// The kinds. A buffer in front of a slower link is a shaper.
const (
	Policer Kind = "policer"
	Shaper  Kind = "shaper"
	None    Kind = "none"
	Unknown Kind = "unknown"
)

// Action is how a policer refuses a cell.
type Action string

// The actions. One that does both drops above PCR and tags above SCR.
const (
	Drops        Action = "drop"
	Tags         Action = "tag"
	DropsAndTags Action = "drop-and-tag"
)

// Identity is what a device was found to enforce. Times are nanoseconds and rates are cells a second.
type Identity struct {
	Format int  `json:"format"`
	Kind   Kind `json:"kind"`
	// Discipline is fifo, pushout or partial-sharing; nil unless a buffer overflowed.
	Discipline  *string    `json:"discipline"`
	Victim      Victim     `json:"victim,omitempty"`
	Action      Action     `json:"action,omitempty"`
	Conformance string     `json:"conformance,omitempty"`
	Estimates   Identified `json:"estimates"`
	Summary     string     `json:"summary"`
	// Verify is the flags of cellrig verify that describe the device, with a tolerance that covers the ranges.
	Verify []string `json:"verify"`
	// Scenario is the lines of a scenario that describe it.
	Scenario string `json:"scenario"`
	// Unexplained counts the decisions that the estimates leave out.
	Unexplained int         `json:"unexplained"`
	Queue       *Queue      `json:"queue,omitempty"` // behind a policer
	HighestRate float64     `json:"highest_rate"`    // that was offered
	Transfer    Transfer    `json:"transfer"`
	MatchedBy   string      `json:"matched_by"`
	Uncertainty Uncertainty `json:"uncertainty"`
	Evidence    Evidence    `json:"evidence"`
	Warnings    []string    `json:"warnings"`
}

// Identified is a device's parameters. One that it does not have, or did not show, is nil. A lone bucket is the peak one.
type Identified struct {
	PCR  *Range `json:"pcr"`
	CDVT *Range `json:"cdvt_ns"`
	// Clump is 1 + CDVT x PCR: the burst of a token bucket.
	Clump *Range `json:"clump"`
	SCR   *Range `json:"scr"`
	MBS   *Range `json:"mbs"`
	// Capacity counts the cell being sent, and so does Threshold, from which partial sharing refuses CLP=1.
	Capacity  *Range `json:"capacity"`
	Threshold *Range `json:"threshold"`
	// Step is that of its clock, or the period of its refill.
	Step *Range `json:"step_ns"`
}

// Parameters returns the estimates that there are.
func (e Identified) Parameters() (all []Parameter) {
	for _, row := range []struct {
		name  string
		value *Range
		write func(float64) string
	}{
		{"PCR, cells/s", e.PCR, exactRate}, {"CDVT", e.CDVT, formatTime}, {"clump, cells", e.Clump, formatCells},
		{"SCR, cells/s", e.SCR, exactRate}, {"MBS, cells", e.MBS, formatCells}, {"capacity, cells", e.Capacity, wholeCells},
		{"threshold, cells", e.Threshold, wholeCells}, {"clock step", e.Step, formatTime},
	} {
		if v := row.value; v != nil {
			all = append(all, parameter(row.name, v.Value, v.Low, v.High, row.write))
		}
	}
	return all
}

// WriteTable writes the identity for a person to read.
func (d *Identity) WriteTable(w io.Writer) error {
	head := table.New()
	head.AddRow("kind     ", string(d.Kind))
	head.AddRow("finding", d.Summary)
	estimates := table.New("enforced", "estimate", "range")
	for _, p := range d.Estimates.Parameters() {
		estimates.AddRow(p.Name, p.Value, p.Range)
	}
	if d.Unexplained > 0 && len(estimates.Rows) > 0 {
		estimates.AddText(0, "These leave "+format.Counted(d.Unexplained, "decision")+" unexplained.")
	}
	transfer := d.Transfer.table(d.MatchedBy, false)
	if d.Uncertainty.Greatest > 1 {
		transfer.AddRow("timing", d.Uncertainty.String())
	}
	if d.Queue != nil {
		transfer.AddRow("queue", d.Queue.String())
	}
	next := table.New()
	if len(d.Verify) > 0 {
		next.AddText(0, "To test it against that:")
		next.AddText(2, "cellrig verify "+strings.Join(d.Verify, " "))
	}
	if d.Scenario != "" {
		next.AddText(0, "In a scenario:")
		for line := range strings.Lines(d.Scenario) {
			text := strings.TrimSpace(line)
			next.AddText(2+strings.Index(line, text), text)
		}
	}
	return table.WriteAll(w, head, estimates, transfer, next)
}

// description is the roundest contract within the ranges, and the tolerance that covers the rest of them.
type description struct {
	police.ContractText
	share, time float64
}

// roundContract takes a lone bucket as the sustained one if the definition has two.
func (q *inquiry) roundContract(c police.Conformance) (d description) {
	rate := func(r fit.Range) (text string, interval float64) {
		low, high := r.Most.Rate(), r.Least.Rate()
		if q.live { // the two clocks differ too
			low, high = low*(1-20e-6), high*(1+20e-6)
		}
		centre := r.Centre.Rate()
		value := roundest(max(low, centre*0.999), min(high, centre*1.001))
		d.share = max(d.share, math.Abs(value/low-1), math.Abs(value/high-1))
		return format.NumberTo(value, 15), 1e9 / value
	}
	cover := func(r fit.Range, limit float64) { d.time = max(d.time, limit-r.Least.Limit, r.Most.Limit-limit) }
	peak, sustained := q.buckets[0], q.buckets[len(q.buckets)-1]
	var peakInterval, cdvt float64
	if d.Conformance = c.String(); len(q.buckets) == 1 && c.HasSustained() {
		d.PCR, peakInterval = cmp.Or(q.Link.LinkName(), q.Link.Rat().RatString()), 1e9/q.Link.Float()
	} else {
		d.PCR, peakInterval = rate(peak)
		if near := peakInterval / 4; peak.Least.Limit > 0 {
			cdvt = math.Round(roundest(max(peak.Least.Limit-1, peak.Centre.Limit-near), min(peak.Most.Limit+1, peak.Centre.Limit+near)))
		}
		cover(peak, cdvt)
	}
	if c.HasSustained() {
		var interval float64
		d.SCR, interval = rate(sustained)
		mbs := max(1, math.Round(burstSize(fit.Bucket{Interval: peakInterval, Limit: cdvt},
			fit.Bucket{Interval: interval, Limit: sustained.Centre.Limit})))
		d.MBS = wholeCells(mbs)
		cover(sustained, cdvt+(mbs-1)*(interval-peakInterval))
	}
	if cdvt > 0 {
		d.CDVT = nanoseconds(cdvt).String()
	}
	if step := q.found.Estimates.Step; step != nil && q.Design.Tick == nil {
		d.time = max(d.time, step.High)
	}
	return d
}

func nanoseconds(ns float64) datapath.Duration {
	return datapath.DurationOfSeconds(big.NewRat(int64(ticks(ns)), 1e9))
}

// settings returns the contract's keys and values.
func (d description) settings() (all [][2]string) {
	all = [][2]string{{"conformance", d.Conformance}, {"pcr", d.PCR}, {"cdvt", d.CDVT}, {"scr", d.SCR}, {"mbs", d.MBS}}
	return slices.DeleteFunc(all, func(s [2]string) bool { return s[1] == "" })
}

func (d description) stage(kind string) string {
	text := "path:\n  - {stage: " + kind
	for _, s := range d.settings() {
		text += ", " + s[0] + ": " + s[1]
	}
	return text
}

func (q *inquiry) verifyFlags(d description, more ...string) (flags []string) {
	const portShare = 200e-6 // verify's own default
	for _, s := range d.settings() {
		flags = append(flags, "--"+s[0], s[1])
	}
	if q.live {
		d.share = max(d.share, portShare)
	}
	ppm := math.Ceil(roundest(1e6*min(d.share, 0.4), 1.2e6*min(d.share, 0.4)) - 1e-9)
	flags = append(flags, more...)
	flags = append(flags, "--tolerance", fmt.Sprintf("%.0fppm,%s", ppm, nanoseconds(roundest(d.time+1, 1.3*d.time+2))))
	if q.Connection != (cell.VC{VCI: 100}) {
		flags = append(flags, "--vc", q.Connection.String())
	}
	return append(flags, "--min-gap", nanoseconds(q.slot).String())
}

func (q *inquiry) rates() string {
	e := q.found.Estimates
	text := roughRate(e.PCR.Value) + " cells/s"
	if e.Clump != nil && e.Clump.Value >= 1.05 {
		text += " with a burst of " + format.Decimals(e.Clump.Value, 1)
	}
	if e.SCR == nil {
		return text
	}
	text += either(q.found.Action == DropsAndTags, ", and tags above ", ", and ") + roughRate(e.SCR.Value) + " cells/s"
	if e.MBS != nil {
		text += " with an MBS of " + format.Decimals(e.MBS.Value, 1)
	}
	return text
}

func (q *inquiry) describePolicer(c police.Conformance) {
	f := q.found
	f.Kind, f.Summary = Policer, either(f.Action == Tags, "it tags", "it drops")+" cells above "+q.rates()
	if len(q.buckets) == 2 && (f.Action == Tags || f.Estimates.MBS == nil) {
		q.warn("no conformance definition describes these two buckets, so there are no flags or stage for them")
		return
	}
	d, more := q.roundContract(c), []string{"--second-vc", "none"}
	if f.Conformance = c.String(); c == police.UBR2 {
		more = append(more, "--accept", string(TagAbovePCR))
		f.Verify = q.verifyFlags(d, more...)
		// A stage cannot tag at its peak bucket, and this is the same for CLP=0.
		f.Scenario = q.roundContract(police.VBR3).stage("police") + "}\n"
		return
	}
	if len(q.buckets) == 1 && c.HasSustained() {
		f.Summary += "; CLP=1 cells pass freely"
	}
	f.Verify, f.Scenario = q.verifyFlags(d, more...), d.stage("police")+"}\n"
}

func (q *inquiry) describeShaper(delays delays) {
	f, c := q.found, police.CBR1
	if len(q.buckets) == 2 {
		c = police.VBR1
	}
	d, more := q.roundContract(c), []string{"--shaper"}
	f.Kind, f.Summary, f.Scenario = Shaper, "it delays cells to "+q.rates(), d.stage("space")
	d.time = max(d.time, delays.grid.Step.High)
	if capacity := f.Estimates.Capacity; capacity != nil {
		cells := wholeCells(capacity.Value)
		f.Summary += ", and holds " + cells + ": " + f.lossRule()
		more = append(more, "--capacity", cells)
		// A queue has the disciplines, and a spacer the bursts.
		if *f.Discipline != buffer.FIFO.String() || c == police.CBR1 && f.Estimates.Clump.Value < 1.5 {
			f.Scenario = fmt.Sprintf("link: %scps\npath:\n  - {stage: queue, discipline: %s", cmp.Or(d.SCR, d.PCR), *f.Discipline)
		}
		if f.Scenario += ", capacity: " + cells; f.Estimates.Threshold != nil {
			f.Scenario += ", threshold: " + wholeCells(max(1, f.Estimates.Threshold.Value))
		}
	}
	f.Verify, f.Scenario = q.verifyFlags(d, more...), f.Scenario+"}\n"
}

func (d *Identity) lossRule() string {
	switch {
	case d.Estimates.Threshold != nil:
		return "CLP=1 cells are refused from " + wholeCells(d.Estimates.Threshold.Value) + " on (partial sharing)"
	case *d.Discipline == buffer.FIFO.String():
		return "when it is full, " + either(d.Victim == Oldest, "its oldest cell", "the arriving cell") + " is lost (FIFO)"
	case d.Victim == Another:
		return "when it is full, a CLP=0 cell pushes out one with CLP=1, though not always the youngest or the oldest"
	}
	return "when it is full, a CLP=0 cell pushes out the " + string(d.Victim) + " with CLP=1"
}
