package chart

import (
	"image/color"
	"math"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lengths are points. The text is large for the width, so that it can still be read on a phone.
const (
	width      vg.Length = 400
	plotHeight vg.Length = 240
	textSize   vg.Length = 12
	lineHeight vg.Length = 17
	edge       vg.Length = 6
	swatch     vg.Length = 20
	widerFont            = 1.15 // the reader of an SVG may lack the font that it was laid out in
)

const longestLabel = 60 // characters

func lettering(size vg.Length, across text.XAlignment) text.Style {
	return text.Style{Color: Black.paint(), Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		XAlign: across, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

// tidy makes a user's text one short line that XML allows.
func tidy(name string, longest int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, name))
	if len(runes) > longest { // names tend to differ at their ends
		return string(runes[:longest/2]) + "…" + string(runes[len(runes)-(longest-1)/2:])
	}
	return string(runes)
}

// layout stacks the title, the second unit, the plot and the legend.
type layout struct {
	chart        *Chart
	bottom, left Axis
	plot         *plot.Plot
	legend       []entry
}

type entry struct {
	Series
	x   vg.Length
	row int
}

func newLayout(c *Chart) *layout {
	l := &layout{chart: c, bottom: c.X, left: c.Y, plot: plot.New()}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 228}, color.Gray{Y: 228}
	l.plot.Add(grid, painter{c})
	across, up := c.spans()
	if c.Sideways {
		l.bottom, l.left, across, up = c.Y, c.X, up, across
	}
	setAxis(&l.plot.X, l.bottom, across)
	setAxis(&l.plot.Y, l.left, up)
	// The left label is drawn here: gonum would centre it by value, which squeezes a plot with a log axis.
	l.plot.X.Label.Text, l.plot.X.Label.Padding = tidy(l.bottom.Label, longestLabel), 4
	l.plot.Y.Tick.Marker = spacedTicks{l.left}
	if l.left.Categories != nil {
		l.plot.Y.Scale = plot.InvertedScale{Normalizer: plot.LinearScale{}}
	}
	l.arrangeLegend()
	return l
}

// spacedTicks keeps labels clear of their ticks, in a wider font too.
type spacedTicks struct{ Axis }

// Ticks implements plot.Ticker.
func (s spacedTicks) Ticks(low, high float64) []plot.Tick {
	ticks := s.Axis.Ticks(low, high)
	for i := range ticks {
		if ticks[i].Label != "" {
			ticks[i].Label += strings.Repeat("\u00a0", 1+len(ticks[i].Label)/4)
		}
	}
	return ticks
}

func setAxis(to *plot.Axis, a Axis, s span) {
	to.Min, to.Max, to.Padding, to.Tick.Marker, to.Tick.Length = s.low, s.high, 0, a, 4
	to.Label.TextStyle.Font = lettering(textSize, draw.XLeft).Font
	to.Tick.Label.Font = to.Label.TextStyle.Font
	if a.Log {
		to.Scale = plot.LogScale{}
	}
}

func (l *layout) arrangeLegend() {
	const longestName = 52
	var entries []Series
	limits := false
	for _, s := range l.chart.Series {
		limits = limits || slices.ContainsFunc(s.Points, func(p Point) bool { return l.chart.isLimit(s, p) })
		if s.Name == "" || !l.chart.draws(s) {
			continue
		}
		if i := slices.IndexFunc(entries, func(e Series) bool { return e.Name == s.Name && e.Style == s.Style }); i < 0 {
			entries = append(entries, s)
		} else if entries[i].Colour != s.Colour {
			entries[i].Colour = Grey
		}
	}
	if limits {
		entries = append(entries, Series{Name: "none seen: upper limit", Style: limit, Colour: Grey})
	}
	x, row := edge, 0
	for _, s := range entries {
		s.Name = tidy(s.Name, longestName)
		length := swatch + 4 + widerFont*lettering(textSize, draw.XLeft).Width(s.Name)
		if x > edge && x+length > width-edge {
			x, row = edge, row+1
		}
		l.legend, x = append(l.legend, entry{s, x, row}), x+length+14
	}
}

func (l *layout) above() vg.Length {
	if l.bottom.Also.Factor > 0 {
		return edge + 3.5*lineHeight
	}
	return edge + 1.5*lineHeight
}

func (l *layout) below() vg.Length {
	if len(l.legend) == 0 {
		return edge
	}
	return 2*edge + vg.Length(l.legend[len(l.legend)-1].row+1)*lineHeight
}

func (l *layout) height() vg.Length {
	if rows := len(l.left.Categories); rows > 0 {
		return l.above() + vg.Length(max(rows, 3)+2)*(lineHeight+4) + l.below()
	}
	return l.above() + plotHeight + l.below()
}

func (l *layout) draw(c draw.Canvas) {
	c.SetColor(color.White)
	c.Fill(c.Path())
	title, style := tidy(l.chart.Title, 72), lettering(textSize+2, draw.XLeft)
	style.Font.Size *= min(1, (width-2*edge)/max(widerFont*style.Width(title), 1))
	c.FillText(style, vg.Point{X: edge, Y: c.Max.Y - edge - lineHeight/2}, title)

	area := draw.Crop(c, edge, -2*edge, l.below(), -l.above())
	if l.left.Label != "" {
		area = draw.Crop(area, lineHeight+4, 0, 0, 0)
		style, inner := lettering(textSize, draw.XCenter), l.plot.DataCanvas(area)
		style.Rotation = math.Pi / 2
		c.FillText(style, vg.Point{X: edge + textSize/2, Y: inner.Center().Y}, tidy(l.left.Label, longestLabel))
	}
	l.fitBottomTicks(area)
	l.plot.Draw(area)
	if l.bottom.Also.Factor > 0 {
		l.drawSecondUnit(l.plot.DataCanvas(area))
	}
	for _, e := range l.legend {
		y := l.below() - edge - (vg.Length(e.row)+0.5)*lineHeight
		l.drawSwatch(c, e.Series, vg.Point{X: e.x + swatch/2, Y: y})
		c.FillText(lettering(textSize, draw.XLeft), vg.Point{X: e.x + swatch + 4, Y: y}, e.Name)
	}
}

// fitBottomTicks leaves out labels that would touch. Long labels on the left can make the plot narrow.
func (l *layout) fitBottomTicks(area draw.Canvas) {
	ticks := l.bottom.Ticks(l.plot.X.Min, l.plot.X.Max)
	// gonum makes room for the last label, so fewer labels can only widen the plot.
	inner := l.plot.DataCanvas(area)
	l.plot.X.Tick.Marker = plot.ConstantTicks(apart(ticks, func(value float64) vg.Length { return inner.X(l.plot.X.Norm(value)) }))
}

// apart keeps the label of every nth tick along the page, for the least n that leaves a gap between all of them.
func apart(ticks []plot.Tick, at func(value float64) vg.Length) []plot.Tick {
	const gap = textSize / 2
	style := lettering(textSize, draw.XCenter)
	for every := 1; ; every++ {
		kept, labels, end, fits := slices.Clone(ticks), 0, vg.Length(math.Inf(-1)), true
		for i, tick := range ticks {
			if tick.Label == "" {
				continue
			}
			if labels++; (labels-1)%every > 0 {
				kept[i].Label = ""
				continue
			}
			half := widerFont * style.Width(tick.Label) / 2
			fits, end = fits && !(at(tick.Value)-half < end+gap), at(tick.Value)+half
		}
		if fits {
			return kept
		}
	}
}

func (l *layout) drawSecondUnit(c draw.Canvas) {
	axis, unit, style := l.plot.X, l.bottom.Also, lettering(textSize, draw.XCenter)
	c.StrokeLine2(axis.LineStyle, c.Min.X, c.Max.Y, c.Max.X, c.Max.Y)
	at := func(value float64) vg.Length { return c.X(axis.Norm(value / unit.Factor)) }
	for _, tick := range apart((Axis{Log: l.bottom.Log}).Ticks(axis.Min*unit.Factor, axis.Max*unit.Factor), at) {
		if x := at(tick.Value); tick.Label != "" && x+(widerFont-0.5)*style.Width(tick.Label) < width {
			c.StrokeLine2(axis.LineStyle, x, c.Max.Y, x, c.Max.Y+4)
			c.FillText(style, vg.Point{X: x, Y: c.Max.Y + 0.7*lineHeight}, tick.Label)
		}
	}
	c.FillText(style, vg.Point{X: c.Center().X, Y: c.Max.Y + 1.6*lineHeight}, unit.Label)
}
