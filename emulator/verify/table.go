package verify

import (
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// WriteTable writes the result for a person to read. The verdict and the diagnosis come last.
func (r *Result) WriteTable(w io.Writer) error {
	head := table.New()
	head.AddRow("contract ", r.Contract)
	head.AddRow("tolerance", r.Tolerance)
	if r.Reading != "" {
		head.AddRow("reading", string(r.Reading))
	}
	if r.Uncertainty.Greatest > 0 {
		head.AddRow("timing", r.Uncertainty.String())
	}
	reasons := table.New()
	for _, test := range r.Tests {
		if test.Reason != "" {
			reasons.AddText(0, test.Name+": "+test.Reason)
		}
	}
	verdict := table.New()
	verdict.AddRow("verdict  ", string(r.Verdict))
	for _, finding := range r.Diagnosis {
		verdict.AddRow("diagnosis", finding.Message)
	}
	transfer := r.Transfer.table(r.MatchedBy, true)
	if r.Queue != nil {
		transfer.AddRow("queue", r.Queue.String())
	}
	return table.WriteAll(w, head, r.testsTable(), r.estimatesTable(), r.throughputTable(), transfer, reasons, verdict)
}

func (r *Result) testsTable() *table.Table {
	tests := table.New("test", "verdict", "cells", "tagged", "dropped", "doubtful", "wrong", "what it sends")
	for _, t := range r.Tests {
		if t.Cells == 0 {
			tests.Add(t.Name, t.Verdict, "", "", "", "", "", t.About)
		} else {
			tests.Add(t.Name, t.Verdict, t.Cells, t.Tagged, t.Dropped, t.Doubtful, t.Offences, t.About)
		}
	}
	return tests
}

// Parameter is an estimate as text, for a table.
type Parameter struct{ Name, Contract, Value, Range string }

func parameter(name string, value, low, high float64, write func(float64) string) Parameter {
	return Parameter{Name: name, Value: write(value), Range: write(low) + " to " + write(high)}
}

// Parameters returns the estimates that there are.
func (e Estimates) Parameters() (all []Parameter) {
	for _, row := range []struct {
		name  string
		value *Estimate
		write func(float64) string
	}{
		{"PCR, cells/s", e.PCR, exactRate}, {"CDVT", e.CDVT, formatTime}, {"clump, cells", e.Clump, formatCells},
		{"SCR, cells/s", e.SCR, exactRate}, {"MBS, cells", e.MBS, formatCells}, {"clock step", e.Step, formatTime},
		{"capacity, cells", e.Capacity, wholeCells},
	} {
		if v := row.value; v != nil {
			p := parameter(row.name, v.Value, v.Low, v.High, row.write)
			if p.Contract = row.write(v.Contract); v.Contract == 0 && v != e.CDVT {
				p.Contract = "-"
			}
			all = append(all, p)
		}
	}
	return all
}

func (r *Result) estimatesTable() *table.Table {
	if r.Estimates == (Estimates{}) {
		t := table.New()
		t.AddText(0, "no estimates: the device's decisions do not bound a rate")
		return t
	}
	t := table.New("enforced", "contract", "estimate", "range")
	for _, p := range r.Estimates.Parameters() {
		t.AddRow(p.Name, p.Contract, p.Value, p.Range)
	}
	if r.Unexplained > 0 {
		t.AddText(0, "These leave "+format.Counted(r.Unexplained, "decision")+" unexplained.")
	}
	return t
}

func (r *Result) throughputTable() *table.Table {
	reaction := func(ns *float64) string {
		if ns == nil {
			return "none"
		}
		return formatTime(*ns)
	}
	t := table.New("offered, cells/s", "its jitter", "throughput", "predicted", "reaction time", "predicted")
	for _, point := range r.Throughput {
		rate, time := "-", "-"
		if p := point.Predicted; p != nil {
			rate, time = roughRate(p.Throughput), reaction(p.Reaction)
		}
		t.AddRow(roughRate(point.Offered), formatTime(point.Jitter), roughRate(point.Throughput), rate,
			reaction(point.Reaction), time)
	}
	return t
}

// table leaves out the lost cells unless a contract says which those are.
func (x Transfer) table(matchedBy string, judged bool) *table.Table {
	t := table.New()
	t.AddRow("cells    ", fmt.Sprintf("%d offered, %d delivered (%d tagged), %d dropped; matched by %s",
		x.Offered, x.Delivered, x.Tagged, x.Dropped, matchedBy))
	faults := fmt.Sprintf("%d errored, %d misinserted, %d reordered", x.Errored, x.Misinserted, x.Reordered)
	if judged {
		faults = fmt.Sprintf("%d lost, %s", x.Lost, faults)
	}
	t.AddRow("faults", faults)
	if d := x.Delay; d != nil {
		t.AddRow("delay", fmt.Sprintf("least %s, mean %s, greatest %s; 2-point CDV %s",
			formatTime(d.Least), formatTime(d.Mean), formatTime(d.Greatest), formatTime(d.CDV)))
		if d.Relative {
			t.AddRow("clocks", fmt.Sprintf("unrelated (%+.3f ppm), so delays count from the least", d.Skew))
		}
	}
	return t
}

// String describes the uncertainty on one line.
func (u Uncertainty) String() string {
	return fmt.Sprintf("each cell's time is known to %s (median), %s at worst", formatTime(u.Median), formatTime(u.Greatest))
}

// String describes the queue on one line.
func (q Queue) String() string {
	return fmt.Sprintf("one behind the policer sends about %s cells/s; cells waited up to %s",
		format.NumberTo(q.Rate, 3), format.Time(q.GreatestWait))
}

// String describes the decision on one line. Its time counts from the first cell.
func (d Decision) String() string {
	text := fmt.Sprintf("%s: expected %s, got %s; peak level %s", d.cell(), d.Expected, d.Got, d.Peak)
	if d.Sustained != nil {
		text += ", sustained " + d.Sustained.String()
	}
	switch {
	case d.Margin > 0:
		return text + "; " + formatTime(d.Margin) + " beyond the limit"
	case d.Margin < 0:
		return text + "; " + formatTime(-d.Margin) + " within the limit"
	}
	return text + "; at the very limit"
}

func (d Decision) cell() string {
	return fmt.Sprintf("cell %d (%d/%d, CLP=%d) at %d ns", d.Index, d.VPI, d.VCI, d.CLP, d.Elapsed)
}

// String returns the level and the limit.
func (l Level) String() string {
	level := format.Decimals(l.Low, 3)
	if l.High != l.Low {
		level += ".." + format.Decimals(l.High, 3)
	}
	return level + " of " + format.Decimals(l.Limit, 3) + " ns"
}

func exactRate(cells float64) string   { return format.NumberTo(cells, 8) }
func roughRate(cells float64) string   { return format.NumberTo(cells, 5) }
func formatCells(cells float64) string { return strconv.FormatFloat(cells, 'f', 2, 64) }
func wholeCells(cells float64) string  { return format.Decimals(cells, 0) }

// formatTime keeps six digits, so that a limit shows to the nanosecond.
func formatTime(ns float64) string { return format.TimeTo(math.Round(ns*100)/100, 6) }
