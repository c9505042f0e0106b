package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// maxListedFlows keeps the table of a backbone's capture readable.
const maxListedFlows = 100

// listFlows adds a row for each flow or, if there are very many, for those of most weight.
func listFlows[F any](t *table.Table, flows []F, weight func(F) uint64, add func(F)) {
	listed := flows
	if len(flows) > maxListedFlows {
		listed = slices.SortedStableFunc(slices.Values(flows), func(a, b F) int { return cmp.Compare(weight(b), weight(a)) })[:maxListedFlows]
	}
	for _, f := range listed {
		add(f)
	}
	if more := len(flows) - len(listed); more > 0 {
		t.AddText(0, format.Counted(more, "smaller flow")+" left out: --json lists all")
	}
}

// countedBytes says which bytes of a frame count.
func countedBytes(count string, overhead int) string {
	convention, err := marker.ParseCount(count)
	if err != nil {
		return "each length as it stands"
	}
	text := map[marker.Count]string{
		marker.CountIP: "the IP packet", marker.CountFrame: "the frame without its FCS",
		marker.CountFCS: "the frame with its FCS", marker.CountWire: "the frame with its FCS, preamble and gap",
	}[convention]
	if overhead != 0 {
		text += fmt.Sprintf(" %+d bytes", overhead)
	}
	return text
}

// MeterTable writes the colours of a trace's packets as text.
func MeterTable(w io.Writer, s *contracts.MeterSummary) error {
	t := connectionTable("flow", "packets", "green", "yellow", "red", "bytes", "red bytes", "first violation", "")
	fmt.Fprintf(w, "Meter: %s\nCounts %s.\n\n", s.Contract, countedBytes(s.Count, s.Overhead))
	add := func(f contracts.FlowSummary) {
		first := "-"
		if f.FirstViolation > 0 {
			first = fmt.Sprint("packet ", f.FirstViolation)
		}
		t.Add(f.Flow, f.Packets, f.Green, f.Yellow, f.Red, f.Bytes, f.RedBytes, first, f.Origin)
	}
	listFlows(t, s.Flows, func(f contracts.FlowSummary) uint64 { return f.Bytes }, add)
	if len(s.Flows) != 1 {
		t.Add("all", s.Packets, s.Green, s.Yellow, s.Red, s.Bytes, s.RedBytes, "", "")
	}
	return t.Write(w)
}

// PacketProfileTable writes the flows of a packet trace as text.
func PacketProfileTable(w io.Writer, p *profile.PacketProfile) error {
	head := []string{"flow", "packets", "bytes", "largest", "duration", "mean rate"}
	if p.CIR > 0 {
		head = append(head, "least CBS at "+format.BitRate(p.CIR))
	}
	if p.PIR > 0 {
		head = append(head, "least PBS at "+format.BitRate(p.PIR))
	}
	t := connectionTable(append(head, "")...)
	listFlows(t, p.Flows, func(f profile.PacketFlow) uint64 { return f.Bytes }, func(f profile.PacketFlow) {
		row := []any{f.Flow, f.Packets, f.Bytes, f.Largest, format.Time(f.Duration), "-"}
		if f.MeanRate != nil {
			row[len(row)-1] = format.BitRate(*f.MeanRate)
		}
		for _, size := range []*uint64{f.CBS, f.PBS} {
			if size != nil {
				row = append(row, *size)
			}
		}
		t.Add(append(row, f.Origin)...)
	})
	if p.CIR+p.PIR == 0 {
		t.AddText(0, "")
		t.AddText(0, "--cir RATE gives the least burst size at which every packet is green.")
	}
	fmt.Fprintf(w, "%s in %s. Counts %s.\n\n", format.Counted(p.Packets, "packet"), format.Counted(len(p.Flows), "flow"),
		countedBytes(p.Count, p.Overhead))
	return t.Write(w)
}
