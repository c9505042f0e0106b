// Package chart draws the plots of reports with gonum/plot, as SVG or PNG. A chart is plain data; this package gives
// all of them one look, and copes with what measurements hold: zeros on a log axis, missing values, users' names.
package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Chart is one plot.
type Chart struct {
	Name    string // becomes the file's name
	Title   string
	Caption string // for a page; it is not drawn
	X, Y    Axis
	// Sideways draws X down the left side and Y along the bottom, which suits categories.
	Sideways bool
	Series   []Series
}

// Axis spans the points that are drawn.
type Axis struct {
	Label string // with its unit
	Log   bool
	Whole bool // ticks are whole numbers
	Zero  bool // the range includes zero
	// Categories name the positions 0, 1, 2...
	Categories []string
	// Also is a second unit for the axis along the bottom. It is drawn along the top.
	Also Unit
}

// Unit is a label, and how many of it make one of the axis's own unit.
type Unit struct {
	Label  string
	Factor float64
}

// Series is points that are drawn alike. One without a name is left out of the legend, and those of one name and
// style share an entry.
type Series struct {
	Name   string
	Style  Style
	Colour Colour
	Points []Point
}

// Point is a value, with an interval if High is above Low. A point that is not finite leaves a gap. So does a zero on
// a log axis, except that Marks show its High as an upper limit.
type Point struct{ X, Y, Low, High float64 }

// Style is how a series is drawn.
type Style int

// The styles. By convention measurements are Marks, exact predictions a Line or Ticks, approximations Dashed or Rings,
// and bounds Dotted or Brackets.
const (
	Marks Style = iota // with intervals; the shape follows the colour
	Line
	Dashed
	Steps // each value holds until the next point
	Bars  // from the bottom of the plot
	Crosses
	Rings
	Dots  // small, for crowds
	Halos // large rings, round other marks
	Ticks // short strokes across the bottom axis's direction
	Dotted
	Brackets // like Ticks, with ends that point to smaller values
)

// Colour is a place in the palette, which repeats. Each place has its own shape of mark too.
type Colour int

// The palette is that of Okabe and Ito, which readers with any common colour blindness can tell apart, without its
// yellow, which is too faint on white.
const (
	Blue Colour = iota
	Vermilion
	Green
	Purple
	Orange
	Sky
	Colours // how many there are
	Black   = Colour(-1)
	Grey    = Colour(-2)
)

var palette = map[Colour]color.RGBA{
	Blue: {0, 114, 178, 255}, Vermilion: {213, 94, 0, 255}, Green: {0, 158, 115, 255}, Purple: {204, 121, 167, 255},
	Orange: {230, 159, 0, 255}, Sky: {86, 180, 233, 255}, Black: {20, 20, 20, 255}, Grey: {120, 120, 120, 255},
}

func (c Colour) paint() color.Color { return palette[c%Colours] }

// The formats of a file.
const (
	SVG = "svg"
	PNG = "png"
)

func (a Axis) shows(value float64) bool {
	return !math.IsNaN(value) && !math.IsInf(value, 0) && (!a.Log || value > 0)
}

func (c *Chart) isLimit(s Series, p Point) bool {
	return s.Style == Marks && c.Y.Log && p.Y == 0 && c.X.shows(p.X) && c.Y.shows(p.High)
}

func (c *Chart) shows(p Point) bool { return c.X.shows(p.X) && c.Y.shows(p.Y) }

func (c *Chart) draws(s Series) bool {
	return slices.ContainsFunc(s.Points, func(p Point) bool { return c.shows(p) || c.isLimit(s, p) })
}

// Empty reports whether there is no point to draw.
func (c *Chart) Empty() bool { return !slices.ContainsFunc(c.Series, c.draws) }

// Write draws the chart as SVG or PNG.
func (c *Chart) Write(w io.Writer, format string) error {
	const dotsPerInch = 216
	l := newLayout(c)
	var canvas vg.CanvasWriterTo
	switch format {
	case SVG:
		canvas = vgsvg.New(width, l.height())
	case PNG:
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, l.height()), vgimg.UseDPI(dotsPerInch))}
	default:
		return fmt.Errorf("unknown plot format %q: use %s or %s", format, SVG, PNG)
	}
	l.draw(draw.New(canvas))
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return err
	}
	content := file.Bytes()
	if format == SVG { // the others have the same widths; without any, a browser would choose a serif
		content = bytes.ReplaceAll(content, []byte(`"font-family:Liberation Sans;`),
			[]byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`))
	}
	_, err := w.Write(content)
	return err
}
