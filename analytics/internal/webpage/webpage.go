// Package webpage lays a report out as one HTML page that needs no network and no script. Every string is text.
package webpage

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
	"sync"

	"github.com/cellrig/cellrig/analytics/internal/chart"
)

// Page is a verdict, the evidence for it, and how to get it again.
type Page struct {
	Title, Subtitle string
	Tone            Tone
	Verdict         string
	Reasons         []string // listed under the verdict
	Warnings        []string
	Sections        []Section
	// Listings and Command make the last section.
	Listings []Listing
	Command  string
	Version  string
}

// Tone colours the verdict and cells of tables. The words must say the same.
type Tone string

// The tones.
const (
	Neutral Tone = ""
	Good    Tone = "good"
	Bad     Tone = "bad"
	Unsure  Tone = "unsure"
)

// Section shows its parts in this order.
type Section struct {
	Title  string
	Text   []string
	Path   [][]Box        // columns of boxes, with arrows between the columns
	Charts []*chart.Chart // empty ones are left out
	Tables []Table
	Notes  []string
}

// Box is a step of a path.
type Box struct {
	Title string
	Lines []string
	Loss  string // what leaves the path here
	Tone  Tone
}

// Table scrolls sideways where it is too wide. Its first column names the rows.
type Table struct {
	Title  string
	Folded bool // until the reader opens it
	Head   []string
	Rows   []Row
}

// Row is a line of a table. A row of one cell is a heading.
type Row struct {
	Cells []string
	Tone  Tone
}

// Listing is preformatted text.
type Listing struct{ Title, Text string }

//go:embed page.html
var pageTemplate string

//go:embed page.css
var styleSheet string

var parsed = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"svg":   inlineSVG,
		"style": func() template.CSS { return template.CSS(styleSheet) },
	}).Parse(pageTemplate))
})

// inlineSVG trusts the drawing, in which gonum has escaped all text.
func inlineSVG(c *chart.Chart) (template.HTML, error) {
	var drawing strings.Builder
	err := c.Write(&drawing, chart.SVG)
	_, element, _ := strings.Cut(drawing.String(), "<svg")
	return template.HTML("<svg" + element), err
}

// Write writes the page.
func (p *Page) Write(w io.Writer) error {
	var page strings.Builder
	if err := parsed().Execute(&page, p); err != nil {
		return err
	}
	_, err := io.WriteString(w, strings.ToValidUTF8(page.String(), "\uFFFD"))
	return err
}
