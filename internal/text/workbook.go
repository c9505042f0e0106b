package text

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/cellrig/cellrig/internal/doubt"
)

// The limits on a workbook, which is held in memory.
const (
	MaxWorkbook         = 64 << 20
	MaxUnpackedWorkbook = 256 << 20
	maxMergedCells      = 1 << 20
)

// IsWorkbook reports whether data starts as a zip archive, which is what an .xlsx file is.
func IsWorkbook(data []byte) bool { return bytes.HasPrefix(data, []byte("PK\x03\x04")) }

// ErrNoSheet is the error for a workbook in which no sheet has the table that is looked for.
var ErrNoSheet = errors.New("no sheet of the workbook has the table")

// OpenWorkbook returns the table on the first sheet of an .xlsx file that find accepts, trying hidden sheets last.
// Lines are the sheet's rows. The log names any other sheet that holds something. Typed is as in [Table]; it also
// reads a cell shown as a percentage as one, and gives each of a set of merged cells their value.
func OpenWorkbook(from io.Reader, typed bool, log *doubt.Log, find func(*Table) bool) (table *Table, err error) {
	data, err := io.ReadAll(io.LimitReader(from, MaxWorkbook+1))
	if err != nil {
		return nil, err
	} else if len(data) > MaxWorkbook {
		return nil, fmt.Errorf("the workbook is larger than the limit of %d MiB: save it as CSV", MaxWorkbook>>20)
	}
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts some of a file's indexes
			table, err = nil, unreadableWorkbook(fmt.Errorf("%v", cause))
		}
	}()
	book, err := excelize.OpenReader(bytes.NewReader(data),
		excelize.Options{UnzipSizeLimit: MaxUnpackedWorkbook, UnzipXMLSizeLimit: MaxUnpackedWorkbook})
	if err != nil {
		return nil, unreadableWorkbook(err)
	}
	defer func() { _ = book.Close() }()
	var visible, hidden, others []string
	for _, name := range book.GetSheetList() {
		if shown, _ := book.GetSheetVisible(name); shown {
			visible = append(visible, name)
		} else {
			hidden = append(hidden, name)
		}
	}
	if visible == nil && hidden == nil {
		return nil, unreadableWorkbook(errors.New("it has no sheets"))
	}
	for _, name := range append(visible, hidden...) {
		rows, err := sheetText(book, name, typed)
		if err != nil && table == nil {
			return nil, unreadableWorkbook(err)
		}
		if candidate := NewTable(bytes.NewReader(rows)); table == nil && find(candidate) {
			table = candidate
			table.Typed, table.Doubts = typed, log
		} else if err != nil || len(bytes.Trim(rows, "\t\n")) > 0 {
			others = append(others, name)
		}
	}
	if table == nil {
		return nil, ErrNoSheet
	}
	log.Ignored("sheet", others)
	return table, nil
}

func unreadableWorkbook(cause error) error {
	return fmt.Errorf("the file is a zip archive, but cannot be read as an .xlsx workbook (%w): "+
		"unpack it, or save it as .xlsx or CSV", cause)
}

// sheetText returns a sheet's values with tabs between them, and a line for each row.
func sheetText(book *excelize.File, sheet string, typed bool) ([]byte, error) {
	stored, err := book.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer func() { _ = stored.Close() }()
	amend := func(int, []string) ([]string, error) { return nil, nil }
	if typed {
		if amend, err = asShown(book, sheet); err != nil {
			return nil, err
		}
	}
	var out []byte
	for row := 1; stored.Next(); row++ {
		values, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err == nil && typed {
			values, err = amend(row, values)
		}
		if err != nil {
			return nil, err
		}
		for _, value := range values {
			out = append(appendCell(out, value), '\t')
		}
		if out = append(out, '\n'); len(out) > MaxUnpackedWorkbook {
			return nil, fmt.Errorf("a sheet holds more than %d MiB", MaxUnpackedWorkbook>>20)
		}
	}
	return out, stored.Error()
}

// asShown returns a function that amends each row in turn to what a person sees in it.
func asShown(book *excelize.File, sheet string) (func(row int, values []string) ([]string, error), error) {
	merges, err := mergesByTop(book, sheet)
	if err != nil {
		return nil, err
	}
	formatted, err := book.Rows(sheet)
	if err != nil {
		return nil, err
	}
	type shownValue struct {
		value  string
		bottom int
	}
	above := map[int]shownValue{} // by column
	return func(row int, values []string) ([]string, error) {
		formatted.Next()
		shown, err := formatted.Columns()
		for i := range min(len(values), len(shown)) {
			if share, err := strconv.ParseFloat(values[i], 64); err == nil && strings.HasSuffix(shown[i], Percent) {
				values[i] = significant(100*share) + Percent
			}
		}
		for column, merged := range above {
			if row > merged.bottom {
				delete(above, column)
				continue
			}
			values = append(values, make([]string, max(column+1-len(values), 0))...)
			values[column] = merged.value
		}
		for _, merge := range merges[row] {
			if merge.column < len(values) {
				above[merge.column] = shownValue{values[merge.column], merge.bottom}
			}
		}
		return values, err
	}, nil
}

// mergedCells are cells of one column that show the value of the top one. Cells merged across are mostly titles.
type mergedCells struct {
	column, bottom int // the column counts from 0
}

var mergeElement = regexp.MustCompile(`<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)["']`)

// mergesByTop finds the merges in the sheet's XML. excelize would first make every cell of the rectangle that the sheet
// spans, which takes gigabytes if one column far to the right is formatted.
func mergesByTop(book *excelize.File, sheet string) (map[int][]mergedCells, error) {
	merges, count := map[int][]mergedCells{}, 0
	for _, found := range mergeElement.FindAllSubmatch(sheetXML(book, sheet), maxMergedCells+1) {
		column, top, _ := excelize.CellNameToCoordinates(string(found[1]))
		_, bottom, _ := excelize.CellNameToCoordinates(string(found[2]))
		if count += max(bottom-top, 1); count > maxMergedCells || column < 1 {
			return nil, errors.New("its merged cells are too many, or corrupt")
		}
		merges[top] = append(merges[top], mergedCells{column - 1, bottom})
	}
	return merges, nil
}

// sheetXML follows the workbook's relationship to a sheet's part of the archive.
func sheetXML(book *excelize.File, sheet string) []byte {
	part := func(name string) []byte {
		content, _ := book.Pkg.Load(name)
		data, _ := content.([]byte)
		return data
	}
	var list struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		}
	}
	_ = xml.Unmarshal(part("xl/_rels/workbook.xml.rels"), &list) // excelize has found the sheet by it
	for _, listed := range book.WorkBook.Sheets.Sheet {
		for _, r := range list.Relationship {
			if listed.Name != sheet || listed.ID != r.ID {
				continue
			}
			if name, isAbsolute := strings.CutPrefix(r.Target, "/"); isAbsolute {
				return part(name)
			}
			return part(path.Join("xl", r.Target))
		}
	}
	return nil
}

// significant writes the 15 digits that a spreadsheet shows: it stores 0.07 as 7.0000000000000007E-2.
func significant(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 14, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func appendCell(out []byte, value string) []byte {
	const longestNumber = 25
	if number, err := strconv.ParseFloat(value, 64); err == nil && len(value) <= longestNumber &&
		strings.Contains(value, ".") && !strings.HasSuffix(value, "0") || err == nil && strings.Contains(value, "E+") {
		// A stored number has no trailing zero, and its point is certain. A fourth decimal says so to Table.Number.
		if value = significant(number); IsAmbiguous(value) {
			value += "0"
		}
	}
	if !strings.ContainsAny(value, "\"\t\r\n") {
		return append(out, value...)
	}
	return fmt.Appendf(out, `"%s"`, strings.ReplaceAll(strings.Join(strings.Fields(value), " "), `"`, `""`))
}

// WriteWorkbook writes rows as an .xlsx file. Every cell is text, so that no spreadsheet rounds it or makes it a date.
func WriteWorkbook(to io.Writer, rows [][]string) error {
	book := excelize.NewFile()
	defer func() { _ = book.Close() }()
	for i := range rows {
		if err := book.SetSheetRow(book.GetSheetName(0), fmt.Sprint("A", i+1), &rows[i]); err != nil {
			return err
		}
	}
	return book.Write(to)
}
