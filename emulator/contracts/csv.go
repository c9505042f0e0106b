package contracts

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/text"
)

// vocabulary has our own names first, then those of the standards, of switches' listings and of the ATM MIB.
var vocabulary = text.Vocabulary{
	{Key: "interface", Names: []string{"interface"}},
	{Key: "port", Names: []string{"iface", "intf", "if", "port", "ifindex", "link", "interface name"}},
	{Key: "vpi", Names: []string{"vpi", "vcl vpi", "virtual path identifier"}},
	{Key: "vp", Names: []string{"vp", "vpc", "vpl vpi", "virtual path"}},
	{Key: "vci", Names: []string{"vci", "vcl vci", "virtual channel identifier", "virtual circuit identifier"}},
	{Key: "vc", Names: []string{"vc", "vpi/vci", "vpi vci", "pvc", "vcc", "virtual channel", "virtual circuit"}},
	{Key: "conformance", Names: []string{"conformance", "conformance definition"}},
	{Key: "category", Names: []string{
		"service category", "category", "service class", "class of service", "traffic class", "traffic type",
		"service type", "transfer capability", "atc", "sc", "cos", "qos", "qos class", "service", "class", "type",
	}},
	{Key: "pcr", Measure: text.Rate, ByCLP: true, Names: []string{"pcr", "peak cell rate", "peak rate", "peak bit rate", "peak"}},
	{Key: "scr", Measure: text.Rate, ByCLP: true, Names: []string{
		"scr", "sustainable cell rate", "sustained cell rate", "sustainable rate", "sustained rate", "sustainable",
		"sustained", "average cell rate", "average rate", "avg/min",
	}},
	{Key: "mbs", Measure: text.Cells, ByCLP: true, Names: []string{
		"mbs", "maximum burst size", "max burst size", "maximum burst", "max burst", "burst size", "burst length", "burst",
	}},
	{Key: "cdvt", Measure: text.Time, ByCLP: true, Names: []string{
		"cdvt", "cell delay variation tolerance", "delay variation tolerance", "cdv tolerance",
	}},
	{Key: "tagging", Names: []string{"tagging", "clp tagging"}},
	{Key: "pcr unit", Names: []string{"pcr unit", "pcr units"}},
	{Key: "scr unit", Names: []string{"scr unit", "scr units"}},
	{Key: "cdvt unit", Names: []string{"cdvt unit", "cdvt units"}},
	{Key: "rate unit", Names: []string{"rate unit", "rate units", "unit", "units"}},
	{Key: "descriptor", Names: []string{"traffic descr type", "traffic descriptor type", "descr type", "descriptor type"}},
	{Key: "param1", Names: []string{"traffic descr param1", "param1"}},
	{Key: "param2", Names: []string{"traffic descr param2", "param2"}},
	{Key: "param3", Names: []string{"traffic descr param3", "param3"}},
	{Key: "param4", Names: []string{"traffic descr param4", "param4"}},
	{Key: "name", Names: []string{"name"}},
	{Key: "format", Names: []string{"format"}},
}

// The keys of a table's columns, by what they hold.
var (
	numberKeys = []string{
		"interface", "vpi", "vp", "vci", "pcr", "pcr0", "scr", "scr0", "mbs", "mbs0", "cdvt", "cdvt0", "format",
	}
	wordKeys = []string{
		"vc", "conformance", "category", "tagging", "name", "pcr unit", "scr unit", "cdvt unit", "rate unit", "descriptor",
	}
	parameterKeys = []string{"param1", "param2", "param3", "param4"}
)

// sheet is a table of contracts.
type sheet struct {
	*builder
	table   *text.Table
	header  *text.Header
	columns []text.Heading
}

// readTable reads text or a workbook. A column such as Port seldom has the numbers of a capture's interfaces, so it is
// taken for them only if the table would otherwise list a connection twice.
func (b *builder) readTable(data []byte) error {
	fresh := newBuilder(b.Name, b.options)
	s := &sheet{builder: b}
	err := s.read(data, false)
	if _, repeats := errors.AsType[*repeatError](err); !repeats || !s.header.Has("port") || s.header.Has("interface") {
		return err
	}
	*b = *fresh
	return (&sheet{builder: b}).read(data, true)
}

func (s *sheet) read(data []byte, byPort bool) error {
	if err := s.open(data); err != nil {
		return err
	}
	if err := s.takeColumns(byPort); err != nil {
		return s.errorAt(s.table.Line(), "%w", err)
	}
	for {
		values, err := s.nextValues()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return s.errorAt(s.table.Line(), "%w", err)
		}
		if version := values["format"]; version != "" {
			if err := s.checkFormat(s.table.Line(), version); err != nil {
				return err
			}
		}
		if err := s.add(s.table.Line(), values); err != nil {
			var ignored doubt.Log
			if s.header.NameIgnored(&ignored); len(s.Entries) == 0 && ignored.Warnings() != nil { // which may be the cause
				return fmt.Errorf("%w; note that cellrig %s", err, ignored.Warnings()[0])
			}
			return err
		}
	}
}

func (s *sheet) open(data []byte) (err error) {
	find := func(table *text.Table) (ok bool) {
		// A header that is complete wins over one that only hints at being one, which may be a title.
		if s.header, ok = table.FindHeader(vocabulary, func(h *text.Header) bool {
			return h.Has("vci", "vc", "vp") && h.Has("pcr", "pcr0", "descriptor")
		}); !ok {
			s.header, ok = table.FindHeader(vocabulary, func(h *text.Header) bool {
				return len(h.Headings) > 1 && h.Has("vci", "vc", "vpi", "vp")
			})
		}
		return ok
	}
	if text.IsWorkbook(data) {
		s.table, err = text.OpenWorkbook(bytes.NewReader(data), true, &s.doubts, find)
	} else if s.table = text.NewTable(bytes.NewReader(data)); !find(s.table) {
		return fmt.Errorf("%s: not a contracts file: it has neither 'connections:' in YAML nor a CSV header with "+
			"vpi, vci and pcr", s.Name)
	}
	if errors.Is(err, text.ErrNoSheet) {
		err = errors.New("no sheet of the workbook has a header with vpi, vci and pcr")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	s.table.Typed, s.table.Doubts = true, &s.doubts
	return nil
}

func (s *sheet) takeColumns(byPort bool) error {
	keys := slices.Concat(wordKeys, numberKeys)
	if s.header.Has("descriptor") {
		keys = append(keys, parameterKeys...)
	}
	if byPort {
		keys = append(keys, "port")
	}
	var numbers []int
	for _, key := range keys {
		column, err := s.header.Take(key)
		if err != nil && key != "category" && key != "name" {
			return err
		}
		if key == "port" {
			column.Key = "interface"
		}
		if column.Present() {
			if s.columns = append(s.columns, column); !slices.Contains(wordKeys, key) {
				numbers = append(numbers, column.At)
			}
		}
	}
	s.table.Learn(numbers...)
	// Extra columns are allowed, but a misspelt optional one would change verdicts.
	for _, ignored := range s.header.Ignored() {
		word, _, _ := strings.Cut(strings.NewReplacer("_", " ", "(", " ", "[", " ").Replace(ignored.Text), " ")
		for _, key := range []string{"cdvt", "conformance", "interface"} {
			if ignored.Key == "" && !s.header.Has(key) && !strings.EqualFold(word, key) && suggest.IsSlip(word, key) {
				return fmt.Errorf("unknown column %.40q: did you mean %q? If not, rename it", ignored.Text, key)
			}
		}
	}
	s.header.NameIgnored(&s.doubts)
	if port := s.header.Find("port"); port.Present() && !byPort && !s.header.Has("interface") {
		s.doubts.Notef("each contract holds on every interface: if the column %.40q has the capture's interface "+
			"numbers, name it interface", port.Text)
	}
	return nil
}

// placeholders are what listings put where a contract has no such parameter.
var placeholders = []string{"-", "--", "---", "–", "—", "n/a", "n.a.", "na", "none"}

func (s *sheet) nextValues() (values, error) {
	row, err := s.table.Next()
	if err != nil {
		return nil, err
	}
	v := values{}
	for i := range s.columns {
		column := &s.columns[i]
		value := row[column.At]
		switch {
		case value == "" || slices.Contains(placeholders, strings.ToLower(value)):
			continue
		case !slices.Contains(wordKeys, column.Key):
			if value, err = s.number(row, column, v); err != nil {
				return nil, fmt.Errorf("%s: %w", column.Key, err)
			}
		}
		v[column.Key] = value
	}
	return v, nil
}

// number returns a value with its unit: its own, that of a column of units or the next field, or its heading's.
func (s *sheet) number(row []string, column *text.Heading, words values) (string, error) {
	value, err := s.table.Number(row[column.At])
	if err != nil {
		return "", err
	}
	key, unit := strings.TrimSuffix(column.Key, "0"), ""
	switch {
	case key != "pcr" && key != "scr" && key != "cdvt":
		if value = text.WithoutZeroFraction(value); key != "mbs" {
			return value, nil
		}
	case !text.IsBare(value):
	case words[key+" unit"] != "":
		unit = words[key+" unit"]
	case column.At+1 < len(row) && column.IsUnit(row[column.At+1]):
		unit = row[column.At+1]
	case key != "cdvt" && !column.Unit.Given():
		unit = words["rate unit"]
	}
	return column.Quantity(strings.TrimSpace(value + " " + unit))
}
