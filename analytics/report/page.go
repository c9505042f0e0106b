package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cellrig/cellrig/analytics/compare"
)

// page is lines of text among rows that share their columns. text/tabwriter would start new columns after each line.
type page struct {
	lines  []line
	widths []int
}

type line struct {
	text  string
	cells []string
}

// text adds a paragraph, wrapped at the page's width.
func (p *page) text(indent int, text string) {
	current := strings.Repeat(" ", indent)
	blank := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
	for i, word := range strings.FieldsFunc(text, blank) {
		switch {
		case i == 0:
		case utf8.RuneCountInString(current+word) >= pageWidth:
			p.lines, current = append(p.lines, line{text: current}), strings.Repeat(" ", indent+2)
		default:
			current += " "
		}
		current += word
	}
	p.lines = append(p.lines, line{text: current})
}

func (p *page) row(cells ...string) {
	for i, cell := range cells {
		if i == len(p.widths) {
			p.widths = append(p.widths, 0)
		}
		p.widths[i] = max(p.widths[i], len(cell))
	}
	p.lines = append(p.lines, line{cells: cells})
}

func (p *page) String() string {
	var out strings.Builder
	for _, l := range p.lines {
		text := l.text
		if l.cells != nil {
			if text = p.lay(l.cells, "    ", "  "); p.width(4, 2) > pageWidth {
				text = p.lay(l.cells, "   ", " ")
			}
		}
		if len(text) > pageWidth && l.cells != nil { // the last cell moves to a line of its own
			last := len(l.cells) - 1
			text = fmt.Sprintf("%s\n%*s", p.lay(l.cells[:last], "   ", " "), pageWidth, l.cells[last])
		}
		out.WriteString(text + "\n")
	}
	return out.String()
}

func (p *page) width(indent, gap int) int {
	for _, width := range p.widths {
		indent += width + gap
	}
	return indent - gap
}

func (p *page) lay(cells []string, indent, gap string) string {
	padded := make([]string, len(cells))
	for i, cell := range cells {
		padded[i] = fmt.Sprintf("%-*s", p.widths[i], cell)
	}
	return strings.TrimRight(indent+strings.Join(padded, gap), " ")
}

// grouped writes a whole number with commas between thousands.
func grouped(n float64) string {
	digits := strconv.FormatFloat(n, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func figure(n compare.Number) string { return rounded(n, 4) }

func rounded(n compare.Number, digits int) string {
	switch value := float64(n); {
	case !n.Known():
		return "-"
	case value == math.Trunc(value) && math.Abs(value) < 1e9, math.Abs(value) >= 1e3 && math.Abs(value) < 1e9:
		return strconv.FormatFloat(value, 'f', 0, 64)
	case math.Abs(value) < 1e-2 || math.Abs(value) >= 1e9:
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(strconv.FormatFloat(value, 'e', digits-1, 64))
	default:
		return fmt.Sprintf("%#.*g", digits, value)
	}
}

func interval(low, high compare.Number) string {
	digits := 4
	if low < 1e-2 {
		digits = 3
	}
	switch {
	case !low.Known():
		return ""
	case !high.Known():
		return "from " + rounded(low, digits)
	}
	return rounded(low, digits) + " to " + rounded(high, digits)
}
