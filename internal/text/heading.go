package text

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/cellrig/cellrig/internal/doubt"
)

// Column is one that a reader knows.
type Column struct {
	Key string
	// Names are its headings, the best first. Case, blanks and punctuation other than / do not count.
	Names   []string
	Measure Measure
	Unit    string // of a heading that gives none
	// ByCLP lets a heading name the cells that it applies to, as PCR(0+1) and PCR(0) do. The latter has the key + "0".
	ByCLP bool
}

// Vocabulary is the columns of one kind of table. A key may come twice, with different units.
type Vocabulary []Column

// Heading is what the top of one column says.
type Heading struct {
	At       int    // from 0; -1 for a column that the table lacks
	Text     string // as written
	Key      string // empty if the vocabulary does not know it
	Unit     Unit
	AllCells bool // it says CLP=0+1
	measure  Measure
	rank     int
	taken    bool
	hex      bool // its numbers are hexadecimal
}

// Header is the headings of a table. It remembers which were taken, so that the others can be named.
type Header struct {
	Headings []Heading
	filled   []bool // whether each column has a value in the first rows; nil if that is not known
}

// A heading that is wholly understood outranks one that is not, and a time with a unit one without.
const (
	rankUnderstood = 1 << 20
	rankTimeUnit   = 1 << 19
	rankPerName    = 4 // leaves room to put "ATM VPI" below "VPI"
)

// Words before and after a name that do not change its meaning. The first are tshark's protocols.
var (
	leadingWords  = []string{"atm", "frame", "wscol", "cell", "packet", "pkt", "upc", "policed", "policing"}
	trailingWords = regexp.MustCompile(`(?i)^(?:(?:bit|flag|field|value|val|number|num|no|nr|id|index|idx|dec|decimal) ?)*$`)
	hexWord       = regexp.MustCompile(`(?i)(?:^| )(?:in )?hex(?:adecimal)?$`)
	rangeWords    = regexp.MustCompile(`(?i)^(?:\d+(?:/| |\.\.| to | or )\d+|\d+ ?bits?)$`) // CLP (0/1), VPI (8 bits)
	clpWords      = regexp.MustCompile(`(?i)(?:^| )(?:for )?(?:clp ?=? ?)?(0 ?\+ ?1|0 1|01|0)(?: |$)`)
	tenthWithout  = regexp.MustCompile(`^0 1 ?\pL`) // cdvt_0_1us: 0.1 us, or CLP=0+1 in us
)

// Read interprets a row of headings.
func (v Vocabulary) Read(headings []string) *Header {
	h := &Header{Headings: make([]Heading, len(headings))}
	for i, text := range headings {
		h.Headings[i] = v.read(width.Fold.String(text)) // East Asian keyboards type wide brackets
		h.Headings[i].At, h.Headings[i].Text = i, text
	}
	return h
}

func (v Vocabulary) read(text string) Heading {
	const longest = 120
	if len(text) > longest {
		return Heading{}
	}
	best := v.match(text)
	for _, word := range leadingWords {
		if rest, ok := cutName(text, word); ok && best.rank < rankUnderstood {
			if inner := v.read(rest); inner.rank > best.rank+1 {
				best = inner
				best.rank--
			}
		}
	}
	return best
}

// match returns the reading with the longest name, among those that understand what follows the name if any does.
func (v Vocabulary) match(text string) (best Heading) {
	const firstRank = 1 << 18
	rank, shortestRest := firstRank, 0
	for _, column := range v {
		for _, name := range column.Names {
			rank -= rankPerName
			rest, ok := cutName(text, name)
			if !ok {
				continue
			}
			h, ok := column.qualify(name, rest)
			h.rank += rank
			understood, was := h.rank >= rankUnderstood, best.rank >= rankUnderstood
			if ok && (best.Key == "" || understood && !was || understood == was && len(rest) < shortestRest) {
				best, shortestRest = h, len(rest)
			}
		}
	}
	return best
}

// cutName returns what follows a name at the start of a heading.
func cutName(heading, name string) (rest string, ok bool) {
	isSignificant := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '/' }
	for i, r := range heading {
		if name = strings.TrimLeft(name, " ._"); name == "" {
			return heading[i:], true
		}
		if isSignificant(r) {
			if unicode.ToLower(r) != rune(name[0]) {
				return "", false
			}
			name = name[1:]
		}
	}
	return "", name == ""
}

// qualify reads what follows the column's name: the name again in brackets, the cells that it applies to, and a unit.
func (c *Column) qualify(name, rest string) (h Heading, ok bool) {
	h = Heading{Key: c.Key, measure: c.Measure}
	apart := rest != "" && !unicode.IsLetter([]rune(rest)[0])
	for _, other := range c.Names {
		if after, ok := cutName(rest, other); ok && apart && other != name && !startsWithLetter(after) {
			rest = after
		}
	}
	rest = strings.Trim(strings.Join(strings.FieldsFunc(rest, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("()[]{}<>_:#-", r)
	}), " "), ".,/ ")
	if at := clpWords.FindStringSubmatchIndex(rest); c.ByCLP && at != nil &&
		(c.Measure != Time || !tenthWithout.MatchString(rest)) {
		if h.AllCells = rest[at[2]:at[3]] != "0"; !h.AllCells {
			h.Key += "0"
		}
		rest = strings.Trim(rest[:at[0]]+" "+rest[at[1]:], ", ")
	}
	if c.Measure == Plain {
		h.hex = hexWord.MatchString(rest)
		rest = rangeWords.ReplaceAllString(hexWord.ReplaceAllString(rest, ""), "")
	}
	h.Unit = parseUnit(c.Measure, rest)
	if rest == "" || h.Unit.err != nil && trailingWords.MatchString(rest) {
		h.Unit = parseUnit(c.Measure, c.Unit)
	}
	if h.Unit.err != nil {
		// Such a column is still of use if its values have units of their own.
		return h, apart && c.Measure != Plain
	}
	if h.rank = rankUnderstood; c.Measure == Time && h.Unit.Given() {
		h.rank += rankTimeUnit
	}
	return h, true
}

func startsWithLetter(s string) bool { return strings.IndexFunc(s, unicode.IsLetter) == 0 }

// Present reports whether the table has the column.
func (h *Heading) Present() bool { return h.At >= 0 }

// Find returns the best column with a key.
func (h *Header) Find(key string) Heading {
	best := Heading{At: -1, Key: key}
	for _, heading := range h.Headings {
		if heading.Key == key && (best.At < 0 || heading.rank > best.rank) {
			best = heading
		}
	}
	return best
}

// Has reports whether a column has one of the keys and a heading that is wholly understood.
func (h *Header) Has(keys ...string) bool {
	return slices.ContainsFunc(h.Headings, func(heading Heading) bool {
		return heading.rank >= rankUnderstood && slices.Contains(keys, heading.Key)
	})
}

// Take is Find for a column that will be read. It fails if another has an equal claim to the key.
func (h *Header) Take(key string) (Heading, error) {
	best := h.Find(key)
	if !best.Present() {
		return best, nil
	}
	h.Headings[best.At].taken = true
	for _, other := range h.Headings[best.At+1:] {
		if other.Key == key && other.rank == best.rank {
			return best, fmt.Errorf("the two columns %.40q and %.40q give the same thing: keep one", best.Text, other.Text)
		}
	}
	return best, nil
}

// Ignored returns the columns that were not taken, but for those with neither a heading nor values.
func (h *Header) Ignored() []Heading {
	return slices.DeleteFunc(slices.Clone(h.Headings), func(heading Heading) bool {
		return heading.taken || heading.Text == "" && (h.filled == nil || !h.filled[heading.At])
	})
}

// NameIgnored warns of the columns that were not taken.
func (h *Header) NameIgnored(log *doubt.Log) {
	var names []string
	for _, heading := range h.Ignored() {
		if heading.Text == "" {
			heading.Text = fmt.Sprintf("number %d, with no heading", heading.At+1)
		}
		names = append(names, heading.Text)
	}
	log.Ignored("column", names)
}
