package chart

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// span is the range of an axis.
type span struct{ low, high float64 }

func emptySpan() span { return span{math.Inf(1), math.Inf(-1)} }

func (s *span) take(a Axis, value float64) {
	if a.shows(value) {
		s.low, s.high = min(s.low, value), max(s.high, value)
	}
}

func (c *Chart) spans() (x, y span) {
	// The interval of a handful of events can reach down many decades, and would squeeze all else.
	const longestLogArm = 30
	x, y = emptySpan(), emptySpan()
	for _, s := range c.Series {
		half := 0.0
		if s.Style == Bars {
			half = barWidth(s.Points) / 2
		}
		for _, p := range s.Points {
			if !c.shows(p) && !c.isLimit(s, p) {
				continue
			}
			x.take(c.X, p.X-half)
			x.take(c.X, p.X+half)
			y.take(c.Y, p.Y)
			if p.High > p.Low {
				if c.Y.Log {
					p.Low = max(p.Low, p.Y/longestLogArm)
				}
				y.take(c.Y, p.Low)
				y.take(c.Y, p.High)
			}
		}
	}
	return x.padded(c.X), y.padded(c.Y)
}

func (s span) padded(a Axis) span {
	const margin = 0.04
	if s.low > s.high {
		s = span{1, 1}
	}
	switch {
	case a.Categories != nil:
		return span{-0.5, float64(len(a.Categories)) - 0.5}
	case a.Log:
		factor := math.Exp(max(margin*(math.Log(s.high)-math.Log(s.low)), 0.25))
		return span{max(s.low/factor, math.SmallestNonzeroFloat64), s.high * factor}
	case a.Zero:
		s.take(a, 0)
	}
	room := margin * (s.high - s.low)
	if room <= 1e-9*math.Abs(s.high) {
		if room = math.Abs(s.high) / 10; a.Whole || room == 0 {
			room = max(room, 1)
		}
	}
	if a.Zero && s.low == 0 {
		return span{0, s.high + room}
	}
	return span{s.low - room, s.high + room}
}

// Ticks implements plot.Ticker.
func (a Axis) Ticks(low, high float64) (ticks []plot.Tick) {
	const longestCategory = 26
	switch {
	case a.Categories != nil:
		for i, name := range a.Categories {
			ticks = append(ticks, plot.Tick{Value: float64(i), Label: tidy(name, longestCategory)})
		}
		return ticks
	case a.Log && high > 6*low:
		return logTicks(low, high)
	}
	step := roundStep((high - low) / 6)
	if len(tickLabel(math.Ceil(high/step)*step)) > 5 {
		step = roundStep((high - low) / 4)
	}
	if a.Whole {
		step = max(step, 1)
	}
	for i := range 8 {
		if value := (math.Ceil(low/step) + float64(i)) * step; value <= high {
			ticks = append(ticks, plot.Tick{Value: value, Label: tickLabel(value)})
		}
	}
	return ticks
}

// roundStep returns the least of 1, 2, 5, 10... times a power of ten that is not below rough.
func roundStep(rough float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(rough))))
	for _, digit := range []float64{1, 2, 5} {
		if digit*power >= rough {
			return digit * power
		}
	}
	return 10 * power
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	decades := math.Log10(high) - math.Log10(low)
	every := int(math.Ceil(decades / 7))
	for power := int(math.Floor(math.Log10(low))); math.Pow10(power) <= high; power++ {
		for digit := 1; digit <= 9 && (digit == 1 || decades < 5); digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(power)}
			if digit == 1 && power%every == 0 || decades < 2 && (digit == 2 || digit == 5) {
				if tick.Label = tickLabel(tick.Value); low < 1e-3 && power < 0 {
					tick.Label = exponential(tick.Value)
				}
			}
			if tick.Value >= low && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

func tickLabel(value float64) string {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'e', 11, 64), 64) // sheds the error of i*step
	switch size := math.Abs(value); {
	case size == 0:
		return "0"
	case size < 1e-3 || size >= 1e6:
		return exponential(value)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func exponential(value float64) string {
	digits, power, _ := strings.Cut(strconv.FormatFloat(value, 'e', 11, 64), "e")
	exponent, _ := strconv.Atoi(power)
	return strings.TrimSuffix(strings.TrimRight(digits, "0"), ".") + "e" + strconv.Itoa(exponent)
}
