package chart_test

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/plot/font"
	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/internal/chart"
)

var levelText = regexp.MustCompile(`<text x="([-\d.e]+)" y="([-\d.e]+)" transform="scale\(1, -1\)"\s+style="[^"]*font-size:12px[^"]*">([^<]*)<`)

// The labels are read back from the SVG, so this sees what a browser is given.
func TestNoLabelsCollide(t *testing.T) {
	face := font.DefaultCache.Lookup(font.Font{Typeface: "Liberation", Variant: "Sans"}, 12)
	rapid.Check(t, func(t *rapid.T) {
		power := func(low, high float64) float64 { return math.Pow(10, rapid.Float64Range(low, high).Draw(t, "power")) }
		axis := func() (a chart.Axis, low, high float64) {
			a = chart.Axis{Log: rapid.Bool().Draw(t, "log"), Whole: rapid.Bool().Draw(t, "whole")}
			low = power(-9, 9)
			return a, low, low * (1 + power(-6, 9))
		}
		x, left, right := axis()
		y, bottom, top := axis()
		c := chart.Chart{X: x, Y: y, Series: []chart.Series{{Points: []chart.Point{{X: left, Y: bottom}, {X: right, Y: top}}}}}
		switch rapid.IntRange(0, 2).Draw(t, "form") {
		case 0:
			c.X.Also = chart.Unit{Label: "other", Factor: power(-2, 2)}
		case 1:
			c.Sideways = rapid.Bool().Draw(t, "sideways")
			c.X = chart.Axis{}
			for i := range rapid.IntRange(1, 14).Draw(t, "categories") {
				c.X.Categories = append(c.X.Categories, strings.Repeat("name", rapid.IntRange(1, 6).Draw(t, "length"))+strconv.Itoa(i))
			}
			c.Series[0].Points[0].X, c.Series[0].Points[1].X = 0, 0
		}
		var svg bytes.Buffer
		if err := c.Write(&svg, chart.SVG); err != nil {
			t.Fatal(err)
		}
		type box struct {
			text           string
			left, right, y float64
		}
		var boxes []box
		for _, match := range levelText.FindAllStringSubmatch(svg.String(), -1) {
			x, _ := strconv.ParseFloat(match[1], 64)
			y, _ := strconv.ParseFloat(match[2], 64)
			own := box{match[3], x, x + float64(face.Width(match[3])), y}
			for _, other := range boxes {
				if own.left < other.right+2 && other.left < own.right+2 && math.Abs(own.y-other.y) < 10 {
					t.Fatalf("%+v touches %+v", own, other)
				}
			}
			boxes = append(boxes, own)
		}
		if len(boxes) == 0 && !x.Whole {
			t.Fatalf("no label was found in %s", &svg)
		}
	})
}
