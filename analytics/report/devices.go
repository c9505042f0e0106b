package report

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/webpage"
)

// WithDevices puts lines about the devices in the loop at the top of the page, if there are any.
func (d *Document) WithDevices(lines []string) *Document {
	if len(lines) > 0 {
		d.page.Sections = slices.Insert(d.page.Sections, 0, webpage.Section{Title: "Devices in the loop", Text: lines})
	}
	return d
}
