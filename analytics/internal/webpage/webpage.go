// Package webpage lays a report out as one HTML page that needs no network and no script. Every string is text.
package webpage

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
	"sync"

	"github.com/cellrig/cellrig/analytics/internal/chart"
	"github.com/cellrig/cellrig/internal/table"
)

// Page is a verdict, the evidence for it, and how to get it again.
type Page struct {
	Title, Subtitle string
	Tone            table.Tone
	Verdict         string
	Reasons         []string // listed under the verdict
	Warnings        []string
	Sections        []Section
	// Listings and Command make the last section.
	Listings []Listing
	Command  string
	Version  string
}

// Section shows its parts in this order.
type Section struct {
	Title  string
	Text   []string
	Path   [][]Box        // columns of boxes, with arrows between the columns
	Charts []*chart.Chart // empty ones are left out
	Tables []table.Table  // each scrolls sideways where it is too wide
	Notes  []string
}

// Box is a step of a path.
type Box struct {
	Title string
	Lines []string
	Loss  string // what leaves the path here
	Tone  table.Tone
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
