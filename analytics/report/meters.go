package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/emulator/verify/meters"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// enforcedMeter says in words what kind of meter was found.
func enforcedMeter(id *meters.Identity) string {
	switch {
	case id.Kind == meters.KindNone:
		return "nothing: every packet stayed green"
	case id.Kind != meters.KindPolicer:
		return "no known meter"
	}
	parts := []string{id.Algorithm}
	if ebs := id.Estimates.EBS; ebs != nil && ebs.High == 0 {
		parts[0] = "one bucket (rfc2697 with EBS 0)"
	}
	if id.Coupling {
		parts = append(parts, "coupled")
	}
	if id.ColorAware != nil {
		parts = append(parts, map[bool]string{true: "colour-aware", false: "colour-blind"}[*id.ColorAware])
	}
	parts = append(parts, id.Refill+" refill")
	if o := id.Estimates.Overhead; o != nil {
		counts := countedBytes(id.Count, int(o.Value))
		if id.Count == "" && o.Value != 0 {
			counts = fmt.Sprintf("each length %+.0f bytes", o.Value)
		}
		parts = append(parts, "counts "+counts)
	}
	return strings.Join(parts, ", ")
}

// meterEstimates sets the estimates beside a claim, unless that is nil.
func meterEstimates(id *meters.Identity, claim *marker.Contract) *table.Table {
	t, e, c := table.New("enforced", "estimate", "range"), id.Estimates, cmp.Or(claim, new(marker.Contract))
	if claim != nil {
		t.Head = append(t.Head, "claimed")
	}
	bytes := func(n float64) string { return format.Count(n) }
	for _, row := range []struct {
		name    string
		value   *meters.Estimate
		claimed float64
		write   func(float64) string
	}{
		{"CIR", e.CIR, c.CIR.Float(), format.BitRate}, {"CBS, bytes", e.CBS, float64(c.CBS), bytes},
		{"EIR", e.EIR, c.EIR.Float(), format.BitRate}, {"EBS, bytes", e.EBS, float64(c.EBS), bytes},
		{"PIR", e.PIR, c.PIR.Float(), format.BitRate}, {"PBS, bytes", e.PBS, float64(c.PBS), bytes},
		{"overhead, bytes", e.Overhead, 0, bytes}, {"refill step", e.Step, 0, format.Time[float64]},
	} {
		v := row.value
		if v == nil || v == e.EBS && v.High == 0 && c.EBS == 0 {
			continue
		}
		cells := []string{row.name, row.write(v.Value), row.write(v.Low) + " to " + row.write(v.High), row.write(row.claimed)}
		if v == e.Overhead || v == e.Step {
			cells[3] = ""
		}
		t.AddRow(cells[:len(t.Head)]...)
	}
	return t
}

func meterTransfer(id *meters.Identity) *table.Table {
	t, x := table.New(), id.Transfer
	t.AddRow("packets  ", fmt.Sprintf("%d offered: %d green, %d yellow, %d red or missing; matched by %s",
		x.Packets, x.Green, x.Yellow, x.Red, id.MatchedBy))
	t.AddRow("faults", fmt.Sprintf("%d unexplained by the estimates, %d misinserted, %d reordered", id.Unexplained, x.Misinserted, x.Reordered))
	if u := id.Uncertainty; u.Greatest > 0 {
		t.AddRow("timing", fmt.Sprintf("each packet's time is known to %s (median), %s at worst", format.Time(u.Median), format.Time(u.Greatest)))
	}
	return t
}

func meterTests(r *meters.Result) *table.Table {
	t := table.New("test", "verdict", "packets", "yellow", "red", "doubtful", "wrong", "what it sends")
	for _, test := range r.Tests {
		t.Add(test.Name, test.Verdict, test.Packets, test.Yellow, test.Red, test.Doubtful, test.Offences, test.About)
		t.Rows[len(t.Rows)-1].Tone = verifyTones[test.Verdict]
	}
	return t
}

func rfc7640Table(r *meters.RFC7640) *table.Table {
	t := table.New("RFC 7640", "bursts", "bytes each", "burst size achieved", "lost", "out of sequence", "delay", "delay variation")
	if r == nil {
		return t
	}
	for i, b := range []meters.Bursts{r.Compliant, r.Excess} {
		t.Add([]string{"compliant", "excess"}[i], b.Bursts, b.Bytes, b.Achieved, b.Lost, b.OutOfSequence, format.Time(b.Delay),
			format.Time(b.DelayVariation))
	}
	if r.BurstHunt != nil {
		t.Add("burst hunt", 1, "", *r.BurstHunt, "", "", "", "")
	}
	return t
}

// MeterIdentityTable writes what a packet meter enforces as text.
func MeterIdentityTable(w io.Writer, id *meters.Identity) error {
	head := table.New()
	head.AddRow("enforces ", enforcedMeter(id))
	return table.WriteAll(w, head, meterEstimates(id, nil), meterTransfer(id))
}

// meterReasons says once for each reason which tests did not pass for it.
func meterReasons(r *meters.Result) (reasons []string) {
	var names []string
	for i, test := range r.Tests {
		if names = append(names, test.Name); i+1 < len(r.Tests) && r.Tests[i+1].Reason == test.Reason {
			continue
		}
		if test.Reason != "" {
			reasons = append(reasons, strings.Join(names, ", ")+": "+test.Reason)
		}
		names = nil
	}
	return reasons
}

// MeterVerificationTable writes the test of a packet meter as text. The verdict and the diagnosis come last.
func MeterVerificationTable(w io.Writer, r *meters.Result) error {
	head, reasons, verdict := table.New(), table.New(), table.New()
	head.AddRow("contract ", r.Contract)
	head.AddRow("tolerance", r.Tolerance)
	for _, reason := range meterReasons(r) {
		reasons.AddText(0, reason)
	}
	verdict.AddRow("enforces ", enforcedMeter(&r.Identity))
	verdict.AddRow("verdict", string(r.Verdict))
	for _, finding := range r.Diagnosis {
		verdict.AddRow("diagnosis", finding.Message)
	}
	return table.WriteAll(w, head, meterTests(r), rfc7640Table(r.RFC7640), meterEstimates(&r.Identity, &r.Claim),
		meterTransfer(&r.Identity), reasons, verdict)
}

func meterSection(id *meters.Identity, claim *marker.Contract) webpage.Section {
	c := &chart.Chart{Name: "colours", Title: "What passes, by the rate offered", Caption: "Each point is a few hundred " +
		"packets of one size, sent without a pause. A bucket that is still emptying lets more through.",
		X: chart.Axis{Label: "offered, Mbit/s", Log: true}, Y: chart.Axis{Label: "passed, Mbit/s", Log: true},
		Series: []chart.Series{{Name: "green", Colour: chart.Green}, {Name: "green and yellow", Colour: chart.Orange}}}
	for _, p := range id.Throughput {
		c.Series[0].Points = append(c.Series[0].Points, chart.Point{X: p.Offered / 1e6, Y: p.Green / 1e6})
		c.Series[1].Points = append(c.Series[1].Points, chart.Point{X: p.Offered / 1e6, Y: (p.Green + p.Yellow) / 1e6})
	}
	s := webpage.Section{Title: "What the device enforces", Text: []string{enforcedMeter(id) + "."}, Charts: []*chart.Chart{c}}
	if estimates := meterEstimates(id, claim); len(estimates.Rows) > 0 {
		s.Tables = append(s.Tables, *estimates)
	}
	s.Tables = append(s.Tables, *meterTransfer(id))
	return s
}

// OfMeterIdentity reports on what a packet meter enforces.
func OfMeterIdentity(id *meters.Identity) *Document {
	d := &Document{page: webpage.Page{Title: "Packet meter", Verdict: "The device enforces " + enforcedMeter(id) + ".", Warnings: id.Warnings}}
	d.add(meterSection(id, nil))
	return d
}

// OfMeterVerification reports on the test of a packet meter.
func OfMeterVerification(r *meters.Result) *Document {
	d := &Document{page: webpage.Page{Title: "Packet meter test", Subtitle: r.Contract + "; tolerance " + r.Tolerance,
		Warnings: r.Warnings, Tone: verifyTones[r.Verdict], Verdict: map[verify.Verdict]string{
			verify.Pass:         "Pass: the device enforces the profile.",
			verify.Fail:         "Fail: the device does not enforce the profile.",
			verify.Inconclusive: "Inconclusive: the tests could not decide.",
		}[r.Verdict]}}
	for _, finding := range r.Diagnosis {
		d.page.Reasons = append(d.page.Reasons, finding.Message)
	}
	if r.Verdict == verify.Inconclusive {
		d.page.Reasons = meterReasons(r)
	}
	d.add(meterSection(&r.Identity, &r.Claim))
	d.add(webpage.Section{Title: "Tests", Tables: []table.Table{*meterTests(r)}, Notes: meterReasons(r)})
	if r.RFC7640 != nil {
		d.add(webpage.Section{Title: "RFC 7640's policer measurements", Tables: []table.Table{*rfc7640Table(r.RFC7640)}})
	}
	return d
}
