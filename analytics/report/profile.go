package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/table"
)

// maxConnections is how many share a plot.
const maxConnections = 12

func connectionsLeftOut(connections int, chosen string) []string {
	if connections <= maxConnections {
		return nil
	}
	note := fmt.Sprintf("Of %s, the %s %d are plotted", format.Counted(connections, "connection"), chosen, maxConnections)
	if connections > maxTableRows {
		note += fmt.Sprintf(" and %d are listed; --json has all", maxTableRows)
	}
	return []string{note + "."}
}

// OfProfile reports on a capture. It plots gaps and CDV only if the profile was read with Options.Histograms.
func OfProfile(p *profile.Profile) *Document {
	const maxDetailed, minCells = 6, 20 // a histogram of fewer cells shows only its bins
	d := &Document{page: webpage.Page{
		Title: p.File, Subtitle: fmt.Sprintf("%s capture; slots are those of %s", p.FileFormat, p.Link), Warnings: p.Warnings,
		Verdict: fmt.Sprintf("%s on %s in %s.", format.Counted(p.Cells, "cell"), format.Counted(len(p.Connections), "connection"),
			format.Time(1e9*p.DurationSeconds)),
	}}
	if p.IdleCells > 0 {
		d.page.Reasons = []string{"Idle or unassigned: " + format.Counted(p.IdleCells, "cell") + "."}
	}
	if len(p.Connections) == 0 {
		return d
	}
	v := profileView{Profile: p}
	for i := range p.Connections {
		v.busiest = append(v.busiest, &p.Connections[i])
		v.interfaces = v.interfaces || p.Connections[i].Interface != p.Connections[0].Interface
	}
	slices.SortStableFunc(v.busiest, func(a, b *profile.Connection) int { return cmp.Compare(b.Cells, a.Cells) })
	d.page.Reasons = append(d.page.Reasons, fmt.Sprintf("The busiest is %s, with %s. The tightest contract that it meets "+
		"is %s.", v.name(v.busiest[0]), format.Counted(v.busiest[0].Cells, "cell"), v.busiest[0].Contract))
	d.add(webpage.Section{Title: "Connections", Charts: []*chart.Chart{v.rateChart(), v.burstChart()}, Tables: v.tables(),
		Notes: connectionsLeftOut(len(v.busiest), "busiest")})
	if p.RateOverTime != nil {
		d.add(v.shapeSection())
	}
	for _, c := range v.busiest[:min(len(v.busiest), maxDetailed)] {
		if c.Cells >= minCells {
			d.add(webpage.Section{Title: "Connection " + v.name(c), Charts: []*chart.Chart{v.gapChart(c), v.cdvChart(c)}})
		}
	}
	return d
}

type profileView struct {
	*profile.Profile
	busiest    []*profile.Connection
	interfaces bool // there are several
}

func (v profileView) name(c *profile.Connection) string {
	if v.interfaces {
		return fmt.Sprintf("%s on %d", c.Name(), c.Interface)
	}
	return c.Name()
}

func orNaN(value *float64) float64 {
	if value == nil {
		return math.NaN()
	}
	return *value
}

// meanAndPeakChart has two marks for each of the busiest connections.
func (v profileView) meanAndPeakChart(peak string, values func(*profile.Connection) [2]float64) *chart.Chart {
	c := &chart.Chart{Sideways: true, X: chart.Axis{Label: "VPI/VCI"},
		Series: []chart.Series{{Name: "mean"}, {Name: peak, Style: chart.Ticks, Colour: chart.Vermilion}}}
	for i, connection := range v.busiest[:min(len(v.busiest), maxConnections)] {
		c.X.Categories = append(c.X.Categories, v.name(connection))
		for k, value := range values(connection) {
			c.Series[k].Points = append(c.Series[k].Points, chart.Point{X: float64(i), Y: value})
		}
	}
	return c
}

func (v profileView) rateChart() *chart.Chart {
	c := v.meanAndPeakChart("peak", func(c *profile.Connection) [2]float64 {
		return [2]float64{orNaN(c.MeanRate), orNaN(c.PeakRate)}
	})
	c.Name, c.Title, c.Y = "rates", "Rates", chart.Axis{Label: "rate, cells/s", Log: true}
	c.Caption = "The peak rate is one over the least gap between two cells."
	return c
}

func (v profileView) burstChart() *chart.Chart {
	c := v.meanAndPeakChart("longest", func(c *profile.Connection) [2]float64 {
		return [2]float64{c.Bursts.MeanCells, float64(c.Bursts.MaxCells)}
	})
	c.Name, c.Title, c.Y = "bursts", "Bursts", chart.Axis{Label: "burst length, cells", Log: true, Whole: true}
	c.Caption = "A burst ends at a gap longer than the connection's mean gap, or than --burst-gap."
	return c
}

func (v profileView) tables() []table.Table {
	traffic := table.Table{Title: "Traffic", Head: []string{"VPI/VCI", "cells", "frames", "CLP=1", "mean rate, cells/s",
		"peak rate, cells/s", "mean burst, cells", "longest burst, cells"}}
	contracts := table.Table{Title: "1-point CDV and the tightest contract",
		Head: []string{"VPI/VCI", "most early", "most late", "contract"}}
	sources := table.Table{Title: "Fitted sources", Head: []string{"VPI/VCI", "for a scenario"}}
	origins := table.Table{Title: "Where the connections come from", Head: []string{"VPI/VCI", "origin"}}
	for _, c := range v.busiest[:min(len(v.busiest), maxTableRows)] {
		add := func(t *table.Table, cells ...string) {
			t.Rows = append(t.Rows, table.Row{Cells: append([]string{v.name(c)}, cells...)})
			t.Folded = len(t.Rows) > 2*maxConnections
		}
		add(&traffic, format.Count(c.Cells), format.Count(c.Frames), fmt.Sprintf("%.3g%%", 100*c.CLPShare),
			orDash(c.MeanRate, format.Number), orDash(c.PeakRate, format.Number), format.Number(c.Bursts.MeanCells), format.Count(c.Bursts.MaxCells))
		add(&contracts, format.Time(c.CDV.Max), format.Time(math.Abs(c.CDV.Min)), c.Contract.String())
		if c.Source != nil {
			add(&sources, strings.TrimSpace(cmp.Or(c.Source.YAML, "no fit: "+c.Source.Reason)))
		}
		if c.Origin != "" {
			add(&origins, c.Origin)
		}
	}
	return slices.DeleteFunc([]table.Table{traffic, contracts, sources, origins},
		func(t table.Table) bool { return t.Rows == nil })
}

func orDash(value *float64, format func(float64) string) string {
	if value == nil {
		return "-"
	}
	return format(*value)
}

// withSlots adds slots to an axis whose unit is so many nanoseconds.
func (v profileView) withSlots(axis chart.Axis, label string, length float64) chart.Axis {
	if link, err := datapath.ParseRate(v.Link); err == nil {
		axis.Also = chart.Unit{Label: label + ", slots", Factor: length * link.Float() / 1e9}
	}
	return axis
}

func (v profileView) gapChart(c *profile.Connection) *chart.Chart {
	outline, together := chart.Series{Style: chart.Line}, uint64(0)
	for _, bin := range c.Gaps.Histogram {
		if bin.Low <= 0 {
			together += bin.Count
			continue
		}
		low, high, percent := bin.Low/1e3, bin.High/1e3, 100*float64(bin.Count)/float64(c.Cells-1)
		outline.Points = append(outline.Points,
			chart.Point{X: low}, chart.Point{X: low, Y: percent}, chart.Point{X: high, Y: percent}, chart.Point{X: high})
	}
	caption := "In bins about 9% wide."
	if together > 0 {
		caption += " Not drawn: " + format.Counted(together, "gap") + " of zero or less."
	}
	return &chart.Chart{Name: v.name(c) + "-gaps", Title: v.name(c) + ": Gaps between cells", Caption: caption,
		X: v.withSlots(chart.Axis{Label: "gap, µs", Log: true}, "gap", 1e3), Y: chart.Axis{Label: "gaps, %", Zero: true},
		Series: []chart.Series{outline}}
}

// cdvChart spreads each of the profile's bins, which widen with their distance from zero, over bars of one width.
func (v profileView) cdvChart(c *profile.Connection) *chart.Chart {
	const bars, label = 50, "early (+) or late (−)"
	if c.CDV.Histogram == nil {
		return nil
	}
	least, greatest := min(c.CDV.Min, -1), max(c.CDV.Max, 1)
	axis, length := timeAxis(label, max(-least, greatest))
	width, series := (greatest-least)/bars, chart.Series{Style: chart.Bars, Colour: chart.Sky}
	for i := range bars {
		from, cells := least+float64(i)*width, 0.0
		for _, bin := range c.CDV.Histogram {
			low, high := max(bin.Low, least), min(bin.High, greatest)
			if high <= low { // it holds only the extreme
				low, high = max(least, low-width/2), min(greatest, high+width/2)
			}
			cells += float64(bin.Count) * max(0, min(high, from+width)-max(low, from)) / (high - low)
		}
		series.Points = append(series.Points, chart.Point{X: (from + width/2) / length, Y: 100 * cells / float64(c.Cells-1)})
	}
	return &chart.Chart{Name: v.name(c) + "-cdv", Title: v.name(c) + ": 1-point CDV", Series: []chart.Series{series},
		X: v.withSlots(axis, label, length), Y: chart.Axis{Label: "cells, %", Zero: true},
		Caption: fmt.Sprintf("Against a clock of %s cells/s that starts again at each late cell. Times are known to "+
			"about 9%%.", format.Number(c.CDV.Rate))}
}
