package report_test

import (
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/report"
)

func TestAFarOffApproximationIsInTheBannerAndOffTheAxes(t *testing.T) {
	c := run(t, []byte("sources: [{name: a, type: cbr, count: 55, rate: 2.31Mbit/s}]\npath: [{stage: queue, capacity: 4}]"), false)
	for i, row := range c.Rows {
		if row.Metric == "loss" {
			c.Rows[i].Predicted, c.Rows[i].FarOff = 6e-93, true
		}
	}
	d := report.OfRun(c)
	var page strings.Builder
	if err := d.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	_, banner, _ := strings.Cut(page.String(), `id="verdict" class="verdict unsure"`)
	if banner, _, _ = strings.Cut(banner, "</div>"); !strings.Contains(banner, "10 times off") {
		t.Errorf("the banner is %q", banner)
	}
	for _, plot := range d.Plots() {
		if text := textOfSVG(t, d, plot); strings.Contains(text, "e-8") || strings.Contains(text, "e-9") {
			t.Errorf("%s reaches down to the approximation: %q", plot, text)
		}
	}
}
