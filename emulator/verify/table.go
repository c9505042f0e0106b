package verify

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// WriteTable writes the result for a person to read. The verdict and the diagnosis come last.
func (r *Result) WriteTable(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "contract   %s\ntolerance  %s\n", r.Contract, r.Tolerance)
	if r.Uncertainty.Greatest > 0 {
		fmt.Fprintf(out, "timing     each cell's time is known to %s (median), %s at worst\n",
			formatTime(r.Uncertainty.Median), formatTime(r.Uncertainty.Greatest))
	}
	for _, section := range []func(io.Writer){r.writeTests, r.writeEstimates, r.writeThroughput, r.writeTransfer} {
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		section(table)
		_ = table.Flush() // out keeps the error
	}
	separator := "\n"
	for _, test := range r.Tests {
		if test.Reason != "" {
			fmt.Fprintf(out, "%s%s: %s\n", separator, test.Name, test.Reason)
			separator = ""
		}
	}
	fmt.Fprintf(out, "\nverdict    %s\n", r.Verdict)
	for _, finding := range r.Diagnosis {
		fmt.Fprintf(out, "diagnosis  %s\n", finding.Message)
	}
	return out.Flush()
}

func (r *Result) writeTests(w io.Writer) {
	fmt.Fprintln(w, "\ntest\tverdict\tcells\ttagged\tdropped\tdoubtful\twrong\twhat it sends")
	for _, t := range r.Tests {
		counts := fmt.Sprintf("%d\t%d\t%d\t%d\t%d", t.Cells, t.Tagged, t.Dropped, t.Doubtful, t.Offences)
		if t.Cells == 0 {
			counts = "\t\t\t\t"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", t.Name, t.Verdict, counts, t.About)
	}
}

func (r *Result) writeEstimates(w io.Writer) {
	e := r.Estimates
	if e == (Estimates{}) {
		fmt.Fprintln(w, "\nno estimates: the device's decisions do not bound a rate")
		return
	}
	cells := func(v float64) string { return strconv.FormatFloat(v, 'f', 2, 64) }
	fmt.Fprintln(w, "\nenforced\tcontract\testimate\trange")
	for _, row := range []struct {
		name   string
		value  *Estimate
		format func(float64) string
	}{
		{"PCR, cells/s", e.PCR, formatRate}, {"CDVT", e.CDVT, formatTime}, {"clump, cells", e.Clump, cells},
		{"SCR, cells/s", e.SCR, formatRate}, {"MBS, cells", e.MBS, cells},
	} {
		if v, f := row.value, row.format; v != nil {
			fmt.Fprintf(w, "%s\t%s\t%s\t%s to %s\n", row.name, f(v.Contract), f(v.Value), f(v.Low), f(v.High))
		}
	}
}

func (r *Result) writeThroughput(w io.Writer) {
	if len(r.Throughput) == 0 {
		return
	}
	reaction := func(ns *float64) string {
		if ns == nil {
			return "none"
		}
		return formatTime(*ns)
	}
	fmt.Fprintln(w, "\noffered, cells/s\tits jitter\tthroughput\tpredicted\treaction time\tpredicted")
	for _, point := range r.Throughput {
		rate, time := "-", "-"
		if p := point.Predicted; p != nil {
			rate, time = roughRate(p.Throughput), reaction(p.Reaction)
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", roughRate(point.Offered), formatTime(point.Jitter),
			roughRate(point.Throughput), rate, reaction(point.Reaction), time)
	}
}

func (r *Result) writeTransfer(w io.Writer) {
	x := r.Transfer
	fmt.Fprintf(w, "\ncells      %d offered, %d delivered (%d tagged), %d dropped; matched by %s\n",
		x.Offered, x.Delivered, x.Tagged, x.Dropped, r.MatchedBy)
	fmt.Fprintf(w, "faults     %d lost, %d errored, %d misinserted, %d reordered\n",
		x.Lost, x.Errored, x.Misinserted, x.Reordered)
	if d := x.Delay; d != nil {
		fmt.Fprintf(w, "delay      least %s, mean %s, greatest %s; 2-point CDV %s\n",
			formatTime(d.Least), formatTime(d.Mean), formatTime(d.Greatest), formatTime(d.CDV))
		if d.Relative {
			fmt.Fprintf(w, "clocks     unrelated (%+.3f ppm), so delays count from the least\n", d.Skew)
		}
	}
}

// String describes the decision on one line.
func (d Decision) String() string {
	text := fmt.Sprintf("cell %d (%d/%d, CLP=%d) at %d ns: expected %s, got %s; peak level %s",
		d.Index, d.VPI, d.VCI, d.CLP, d.Time, d.Expected, d.Got, d.Peak)
	if d.Sustained != nil {
		text += ", sustained " + d.Sustained.String()
	}
	return text
}

// String returns the level and the limit.
func (l Level) String() string {
	level := decimals(l.Low, 3)
	if l.High != l.Low {
		level += ".." + decimals(l.High, 3)
	}
	return level + " of " + decimals(l.Limit, 3) + " ns"
}

// decimals writes at most so many decimals.
func decimals(v float64, most int) string {
	text := strconv.FormatFloat(v, 'f', most, 64)
	if most > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text
}

// significant writes about so many digits, and no exponent.
func significant(v, digits float64) string {
	return decimals(v, int(max(0, min(20, digits-1-math.Floor(math.Log10(v))))))
}

func formatRate(cells float64) string { return significant(cells, 8) }
func roughRate(cells float64) string  { return significant(cells, 5) }

func formatTime(ns float64) string {
	for _, unit := range []struct {
		name string
		ns   float64
	}{{"s", 1e9}, {"ms", 1e6}, {"us", 1e3}} {
		if math.Abs(ns) >= unit.ns {
			return decimals(ns/unit.ns, 3) + unit.name
		}
	}
	return decimals(ns, 2) + "ns"
}
