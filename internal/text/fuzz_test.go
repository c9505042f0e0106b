package text_test

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/big"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/text"
)

var vocabulary = text.Vocabulary{
	{Key: "vci", Names: []string{"vci", "virtual channel identifier"}},
	{Key: "pcr", Measure: text.Rate, ByCLP: true, Names: []string{"pcr", "peak cell rate"}},
	{Key: "cdvt", Measure: text.Time, ByCLP: true, Names: []string{"cdvt"}},
	{Key: "mbs", Measure: text.Cells, ByCLP: true, Names: []string{"mbs"}},
	{Key: "size", Measure: text.Size, Names: []string{"size", "ip.len"}},
}

// FuzzHeading requires that a heading only ever scales its values: twice the number is twice the quantity. One whose
// digits joined the value would not. It also requires that every heading is either taken or named.
func FuzzHeading(f *testing.F) {
	for _, heading := range []string{
		"PCR(0+1)", "pcr_0 [kbit/s]", "Peak Cell Rate (PCR) in 100 cells/s", "CDVT (10us)", "cdvt_0_1us", "PCR %",
		"CDVT (tenths of a microsecond)", "atm.vci", "size (x8 bits)", "MBS0 (cells)", "Owner",
	} {
		f.Add(heading)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		header := vocabulary.Read([]string{typed})
		heading := header.Headings[0]
		if heading.Key == "" {
			var log doubt.Log
			if header.NameIgnored(&log); typed != "" && len(log.Warnings()) != 1 {
				t.Fatal("it is ignored in silence")
			}
			return
		}
		one, two := quantity(&heading, "3"), quantity(&heading, "6")
		if one != nil && two != nil && (one.Sign() <= 0 || one.Add(one, one).Cmp(two) != 0) {
			t.Fatalf("6 is %v, and twice 3 is %v", two, one)
		}
	})
}

// quantity returns nil for a value that is refused.
func quantity(heading *text.Heading, number string) *big.Rat {
	typed, err := heading.Quantity(number)
	if err != nil {
		return nil
	}
	if duration, err := datapath.ParseDuration(typed); err == nil && strings.HasPrefix(heading.Key, "cdvt") {
		return datapath.Nanoseconds(datapath.STM1).Ticks(duration)
	}
	if rate, err := datapath.ParseRate(strings.TrimSuffix(typed, text.Percent)); err == nil {
		return new(big.Rat).Set(rate.Rat())
	}
	return nil
}

// FuzzNumber requires that no digit is lost or made up, and that digits alone are decimal.
func FuzzNumber(f *testing.F) {
	for _, number := range []string{"0100", "1e6", "32.0", "1_000_000", "1 000", "0x64", "10.000", "1.234,5", "'7", "1,5 ms"} {
		f.Add(number, "2.5")
	}
	notDigit, digits := regexp.MustCompile(`\D`), regexp.MustCompile(`^\d{1,30}$`)
	f.Fuzz(func(t *testing.T, typed, before string) {
		n, err := text.ParseWhole(typed)
		if want, _ := new(big.Int).SetString(typed, 10); digits.MatchString(typed) && (err != nil || n.Cmp(want) != 0) {
			t.Fatalf("got %v, %v", n, err)
		}
		if err == nil && text.IsAmbiguous(typed) {
			t.Fatalf("guessed %v", n)
		}
		table := text.NewTable(strings.NewReader(""))
		_, _ = table.Number(before)
		if got, err := table.Number(typed); err == nil && notDigit.ReplaceAllString(got, "") != notDigit.ReplaceAllString(typed, "") {
			t.Fatalf("became %q", got)
		}
	})
}

// FuzzSplit reads what encoding/csv writes.
func FuzzSplit(f *testing.F) {
	f.Add(`a "b"`, "1,5", uint8(0))
	f.Add("", "x;y", uint8(1))
	f.Fuzz(func(t *testing.T, a, b string, choice uint8) {
		if strings.ContainsAny(a+b, "\r\n") {
			return
		}
		var line strings.Builder
		w := csv.NewWriter(&line)
		w.Comma = rune(",;\t"[choice%3])
		if err := w.WriteAll([][]string{{"1", a, b}}); err != nil {
			t.Fatal(err)
		}
		want := []string{"1", strings.TrimSpace(a), strings.TrimSpace(b)}
		if got, err := text.Split(line.String()); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q gives %q, %v", &line, got, err)
		}
	})
}

var smallWorkbook = sync.OnceValues(func() (*zip.Reader, error) {
	var book bytes.Buffer
	if err := text.WriteWorkbook(&book, [][]string{{"x"}}); err != nil {
		return nil, err
	}
	return zip.NewReader(bytes.NewReader(book.Bytes()), int64(book.Len()))
})

// workbookWith replaces the first sheet of a small workbook, and adds shared strings.
func workbookWith(t testing.TB, sheet, shared string) []byte {
	const namespace = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">`
	var changed bytes.Buffer
	from, err := smallWorkbook()
	if err != nil {
		t.Fatal(err)
	}
	to := zip.NewWriter(&changed)
	for _, file := range from.File {
		content, replaced := map[string]string{
			"xl/worksheets/sheet1.xml": "<worksheet" + namespace + sheet + "</worksheet>",
			"xl/sharedStrings.xml":     "<sst" + namespace + shared + "</sst>",
		}[file.Name]
		if !replaced {
			err = errors.Join(err, to.Copy(file))
			continue
		}
		part, _ := to.CreateHeader(&zip.FileHeader{Name: file.Name})
		_, _ = io.WriteString(part, content)
	}
	if err := errors.Join(err, to.Close()); err != nil {
		t.Fatal(err)
	}
	return changed.Bytes()
}

func workbookRows(book []byte, typed bool) (rows [][]string, err error) {
	table, err := text.OpenWorkbook(bytes.NewReader(book), typed, nil, func(table *text.Table) bool {
		_, ok := table.FindHeader(vocabulary, func(h *text.Header) bool { return h.Has("vci") })
		return ok
	})
	for err == nil {
		var row []string
		if row, err = table.Next(); err == nil {
			rows = append(rows, slices.Clone(row))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rows, err
}

const (
	sampleStrings = `<si><t>VCI</t></si><si><r><t>P</t></r><r><t>CR</t></r></si>`
	sampleSheet   = `<sheetData><row r="2"><c r="B2" t="s"><v>0</v></c><c r="C2" t="s"><v>1</v></c></row>` +
		`<row r="3"><c r="B3"><v>32</v></c><c r="C3"><f>7/100</f><v>7.0000000000000007E-2</v></c></row>` +
		`<row r="4"><c r="B4" t="inlineStr"><is><t>33</t></is></c></row></sheetData>` +
		`<mergeCells><mergeCell ref="C3:C4"/></mergeCells>`
)

// FuzzWorkbook changes the XML inside the archive, which random bytes would never get past the checksum to.
func FuzzWorkbook(f *testing.F) {
	f.Add(sampleSheet, sampleStrings, true)
	f.Add(sampleSheet, sampleStrings, false)
	f.Fuzz(func(t *testing.T, sheet, shared string, typed bool) {
		rows, _ := workbookRows(workbookWith(t, sheet, shared), typed)
		for _, row := range rows {
			if strings.ContainsAny(strings.Join(row, ""), "\t\n") {
				t.Fatalf("a cell has run into the next: %q", row)
			}
		}
	})
}

func TestAWorkbookIsReadAsItIsShown(t *testing.T) {
	rows, err := workbookRows(workbookWith(t, sampleSheet, sampleStrings), true)
	if err != nil || len(rows) != 2 || !slices.Equal(rows[0][1:3], []string{"32", "0.07"}) ||
		!slices.Equal(rows[1][1:3], []string{"33", "0.07"}) {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestFormatsFarToTheRightTakeNoMemory(t *testing.T) {
	var far strings.Builder
	for row := 5; row < 500; row++ {
		fmt.Fprintf(&far, `<row r="%d"><c r="XFD%[1]d" s="0"/></row>`, row)
	}
	book := workbookWith(t, strings.Replace(sampleSheet, "</sheetData>", far.String()+"</sheetData>", 1), sampleStrings)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	rows, err := workbookRows(book, true)
	if runtime.ReadMemStats(&after); err != nil || len(rows) != 2 || after.TotalAlloc-before.TotalAlloc > 100<<20 {
		t.Errorf("got %q, %v, after allocating %d MiB", rows, err, (after.TotalAlloc-before.TotalAlloc)>>20)
	}
}
