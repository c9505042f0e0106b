package chart

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// limit is the style of an upper limit: an arrowhead that points to smaller values.
const limit Style = -1

// painter is the plot.Plotter of all of a chart's series.
type painter struct{ *Chart }

// Plot implements plot.Plotter.
func (p painter) Plot(c draw.Canvas, plt *plot.Plot) {
	across, up := plt.Transforms(&c)
	floor := plt.Y.Min
	at := func(x, y float64) vg.Point { return vg.Point{X: across(x), Y: up(max(y, floor))} }
	if p.Sideways {
		floor = plt.X.Min
		at = func(x, y float64) vg.Point { return vg.Point{X: across(max(y, floor)), Y: up(x)} }
	}
	for _, s := range p.Series {
		switch s.Style {
		case Line, Dashed, Dotted, Steps:
			p.lines(c, s, at)
		case Bars:
			half := 0.45 * barWidth(s.Points)
			for _, point := range s.Points {
				if p.shows(point) {
					c.SetColor(s.Colour.paint())
					c.Fill(vg.Rectangle{Min: at(point.X-half, floor), Max: at(point.X+half, point.Y)}.Path())
				}
			}
		default:
			p.marks(c, s, at)
		}
	}
}

// barWidth is the least distance between neighbours.
func barWidth(points []Point) float64 {
	least := math.Inf(1)
	for i := 1; i < len(points); i++ {
		if gap := math.Abs(points[i].X - points[i-1].X); gap > 0 && gap < least {
			least = gap
		}
	}
	if math.IsInf(least, 1) {
		return 1
	}
	return least
}

func pen(s Series) draw.LineStyle {
	style := draw.LineStyle{Color: s.Colour.paint(), Width: 1.2}
	switch s.Style {
	case Dashed:
		style.Dashes = []vg.Length{5, 3}
	case Dotted:
		style.Width, style.Dashes = 1.8, []vg.Length{1.5, 2.5}
	}
	return style
}

func (p painter) lines(c draw.Canvas, s Series, at func(x, y float64) vg.Point) {
	var run []vg.Point
	finish := func() {
		if len(run) == 1 { // a lone point would be invisible
			run = []vg.Point{{X: run[0].X - 6, Y: run[0].Y}, {X: run[0].X + 6, Y: run[0].Y}}
		}
		c.StrokeLines(pen(s), run)
		run = nil
	}
	for i, point := range s.Points {
		if !p.shows(point) {
			finish()
			continue
		}
		if s.Style == Steps && len(run) > 0 {
			run = append(run, at(point.X, s.Points[i-1].Y))
		}
		run = append(run, at(point.X, point.Y))
	}
	finish()
}

func (p painter) marks(c draw.Canvas, s Series, at func(x, y float64) vg.Point) {
	for _, point := range s.Points {
		switch {
		case p.isLimit(s, point):
			drawLimit(c, s.Colour, at(point.X, point.High), p.Sideways)
		case p.shows(point):
			if point.High > point.Low && p.Y.shows(point.High) {
				c.StrokeLines(pen(s), []vg.Point{at(point.X, point.Low), at(point.X, point.High)})
			}
			drawMark(c, s, at(point.X, point.Y))
		}
	}
}

// shapes are the corners of each colour's mark. Blue has a disc.
var shapes = [Colours][]vg.Point{
	Vermilion: {{X: -2.4, Y: -2.4}, {X: 2.4, Y: -2.4}, {X: 2.4, Y: 2.4}, {X: -2.4, Y: 2.4}},
	Green:     {{X: -3.2, Y: -2.2}, {X: 3.2, Y: -2.2}, {Y: 3.4}},
	Purple:    {{X: -3.4}, {Y: -3.4}, {X: 3.4}, {Y: 3.4}},
	Orange:    {{X: -2.2, Y: -3.2}, {X: 3.4}, {X: -2.2, Y: 3.2}},
	Sky:       {{X: -3, Y: -3}, {X: 3, Y: -3}, {X: -3, Y: 3}, {X: 3, Y: 3}},
}

func around(centre vg.Point, corners ...vg.Point) []vg.Point {
	moved := make([]vg.Point, len(corners))
	for i, corner := range corners {
		moved[i] = centre.Add(corner)
	}
	return moved
}

func drawMark(c draw.Canvas, s Series, at vg.Point) {
	switch {
	case s.Style == Crosses:
		c.StrokeLines(pen(s), around(at, vg.Point{X: -3, Y: -3}, vg.Point{X: 3, Y: 3}),
			around(at, vg.Point{X: -3, Y: 3}, vg.Point{X: 3, Y: -3}))
	case s.Style == Ticks:
		c.StrokeLines(pen(s), around(at, vg.Point{Y: -6}, vg.Point{Y: 6}))
	case s.Style == Brackets:
		c.StrokeLines(pen(s), around(at, vg.Point{X: -4, Y: -6}, vg.Point{Y: -6}, vg.Point{Y: 6}, vg.Point{X: -4, Y: 6}))
	case s.Style == Rings || s.Style == Halos:
		var ring vg.Path
		radius := map[Style]vg.Length{Rings: 3.8, Halos: 7}[s.Style]
		ring.Move(at.Add(vg.Point{X: radius}))
		ring.Arc(at, radius, 0, 2*math.Pi)
		c.SetLineStyle(pen(s))
		c.Stroke(ring)
	case s.Style == Dots:
		c.DrawGlyphNoClip(draw.GlyphStyle{Color: s.Colour.paint(), Radius: 1.2, Shape: draw.CircleGlyph{}}, at)
	case s.Colour < 0 || s.Colour%Colours == Blue:
		c.DrawGlyphNoClip(draw.GlyphStyle{Color: s.Colour.paint(), Radius: 2.6, Shape: draw.CircleGlyph{}}, at)
	default:
		c.FillPolygon(s.Colour.paint(), around(at, shapes[s.Colour%Colours]...))
	}
}

func drawLimit(c draw.Canvas, colour Colour, at vg.Point, sideways bool) {
	corners := []vg.Point{{X: -4}, {X: 4}, {Y: -7}, {X: -4}}
	for i, corner := range corners {
		if sideways {
			corners[i] = vg.Point{X: corner.Y, Y: corner.X}
		}
	}
	c.StrokeLines(pen(Series{Colour: colour}), around(at, corners...))
}

func (l *layout) drawSwatch(c draw.Canvas, s Series, at vg.Point) {
	switch s.Style {
	case Line, Dashed, Dotted, Steps:
		c.StrokeLines(pen(s), around(at, vg.Point{X: -swatch / 2}, vg.Point{X: swatch / 2}))
	case Bars:
		c.SetColor(s.Colour.paint())
		c.Fill(vg.Rectangle{Min: at.Sub(vg.Point{X: 5, Y: 5}), Max: at.Add(vg.Point{X: 5, Y: 5})}.Path())
	case limit:
		if l.chart.Sideways {
			drawLimit(c, s.Colour, at.Add(vg.Point{X: 3}), true)
		} else {
			drawLimit(c, s.Colour, at.Add(vg.Point{Y: 3}), false)
		}
	default:
		drawMark(c, s, at)
	}
}
