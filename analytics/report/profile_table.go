package report

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/format"
)

// ProfileTable writes a capture's profile, made with these options, as text.
func ProfileTable(to io.Writer, p *profile.Profile, options profile.Options) error {
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "%s: %s, %d cells in %s", p.File, p.FileFormat, p.Cells, format.Time(p.DurationSeconds*1e9))
	if p.IdleCells > 0 {
		fmt.Fprintf(w, ", %d of them idle or unassigned", p.IdleCells)
	}
	fmt.Fprintln(w)
	section := func(title string, heading []string, columns func(*profile.Connection) []string) {
		t := connectionTable(append([]string{"interface", "VPI/VCI"}, heading...)...)
		for i := range p.Connections {
			c := &p.Connections[i]
			if row := columns(c); row != nil {
				t.AddRow(append([]string{fmt.Sprint(c.Interface), c.Name()}, row...)...)
			}
		}
		if len(t.Rows) > 0 {
			fmt.Fprintf(w, "\n%s\n%s", title, t)
		}
	}
	section("Traffic (rates in cells/s, bursts in cells)",
		[]string{"cells", "frames", "CLP=1", "mean rate", "peak rate", "bursts", "mean", "longest", ""}, trafficColumns)
	reference := "each connection's mean rate"
	if !options.PCR.IsZero() {
		reference = "the PCR"
	}
	section("1-point CDV against "+reference+", and the tightest contract",
		[]string{"most early", "most late", "contract"}, func(c *profile.Connection) []string {
			return []string{format.Time(c.CDV.Max), format.Time(-c.CDV.Min), c.Contract.String()}
		})
	section("OAM and RM cells", []string{"kinds"}, managementColumns)
	section("Where the connections come from", []string{""}, func(c *profile.Connection) []string {
		if c.Origin == "" {
			return nil
		}
		return []string{c.Origin}
	})
	printShape(w, p)
	if options.Fit != "" {
		printSources(w, p)
	}
	return w.Flush()
}

func trafficColumns(c *profile.Connection) []string {
	rate := func(r *float64) string {
		if r == nil {
			return "-"
		}
		return format.Number(*r)
	}
	return []string{
		fmt.Sprint(c.Cells), fmt.Sprint(c.Frames), fmt.Sprintf("%.3g%%", 100*c.CLPShare), rate(c.MeanRate),
		rate(c.PeakRate), fmt.Sprint(c.Bursts.Count), fmt.Sprintf("%.1f", c.Bursts.MeanCells),
		fmt.Sprint(c.Bursts.MaxCells), "",
	}
}

func managementColumns(c *profile.Connection) []string {
	list := func(counts map[string]uint64) string {
		var parts []string
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			if name != cell.User.String() {
				parts = append(parts, fmt.Sprintf("%s %d", name, counts[name]))
			}
		}
		return strings.Join(parts, ", ")
	}
	text := list(c.Kinds)
	if text == "" {
		return nil
	}
	if c.OAMFunctions != nil {
		text += " (" + list(c.OAMFunctions) + ")"
	}
	if c.CRC10Errors > 0 {
		text += fmt.Sprintf("; wrong CRC-10 in %d", c.CRC10Errors)
	}
	return []string{text}
}

func printSources(w io.Writer, p *profile.Profile) {
	fmt.Fprintf(w, "\n# Fitted sources, for a scenario\nlink: %s\nsources:\n", p.Link)
	for i := range p.Connections {
		c := &p.Connections[i]
		if c.Source.Reason != "" {
			fmt.Fprintf(w, "  # %s has no fit: %s\n", c.Name(), c.Source.Reason)
			continue
		}
		fmt.Fprintf(w, "  # %s: the model's variance is typically off by a factor of %.2f\n  - %s\n",
			c.Name(), c.Source.Misfit, c.Source.YAML)
	}
}
