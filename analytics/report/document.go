package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/analytics/internal/webpage"
	"github.com/cellrig/cellrig/internal/version"
)

// Document is a report with plots. It can be written as one HTML page, and each plot as a file of its own.
type Document struct {
	// Command, if set, ends the page as the way to get the same result again.
	Command string

	page webpage.Page
}

// The formats of [Document.WritePlot].
const (
	SVG = chart.SVG
	PNG = chart.PNG
)

// add appends a section without its empty charts, unless that leaves nothing of it.
func (d *Document) add(s webpage.Section) {
	s.Charts = slices.DeleteFunc(s.Charts, func(c *chart.Chart) bool { return c == nil || c.Empty() })
	if len(s.Text)+len(s.Path)+len(s.Charts)+len(s.Tables) == 0 {
		return
	}
	taken := d.Plots()
	for _, c := range s.Charts {
		stem := fileStem(c.Name)
		c.Name = stem
		for n := 2; slices.Contains(taken, c.Name); n++ {
			c.Name = fmt.Sprint(stem, "-", n)
		}
		taken = append(taken, c.Name)
	}
	d.page.Sections = append(d.page.Sections, s)
}

// fileStem keeps of a name what is safe in a file's name on any system.
func fileStem(name string) string {
	const longest = 60
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') })
	if stem := strings.Join(words, "-"); stem != "" {
		return stem[:min(len(stem), longest)]
	}
	return "plot"
}

// WriteHTML writes the report as one page that needs no network and has no script.
func (d *Document) WriteHTML(w io.Writer) error {
	page := d.page
	page.Command, page.Version = d.Command, version.String()
	return page.Write(w)
}

// Plots names the plots in the order of the page. The names differ, and hold only a-z, 0-9 and hyphens.
func (d *Document) Plots() (names []string) {
	for _, s := range d.page.Sections {
		for _, c := range s.Charts {
			names = append(names, c.Name)
		}
	}
	return names
}

// WritePlot writes one of [Document.Plots] as [SVG] or [PNG].
func (d *Document) WritePlot(w io.Writer, name, format string) error {
	for _, s := range d.page.Sections {
		for _, c := range s.Charts {
			if c.Name == name {
				return c.Write(w, format)
			}
		}
	}
	return fmt.Errorf("the report has no plot %q: it has %s", name, strings.Join(d.Plots(), ", "))
}
