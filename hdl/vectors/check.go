package vectors

import (
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Result is the judgement of a design's answers.
type Result struct {
	Block Block `json:"block"`
	Cases int   `json:"cases"`
	Cells int   `json:"cells"`
	// Wrong counts the cells with a wrong answer, Missing those with none, and Extra the answers after the last cell.
	Wrong   int `json:"wrong"`
	Missing int `json:"missing"`
	Extra   int `json:"extra"`
	// Failures has the first wrong cell of each case. Later ones often only follow from it.
	Failures []Failure `json:"failures"`
}

// Passed reports whether every cell has the right answer, and there are no others.
func (r Result) Passed() bool { return r.Wrong+r.Missing+r.Extra == 0 }

// Failure is a wrong answer.
type Failure struct {
	Case     string `json:"case"`
	Catches  string `json:"catches"`
	Cell     int    `json:"cell"` // from 0 in its case
	Line     int    `json:"line"` // of the response; 0 if it ends before this cell
	Inputs   string `json:"inputs"`
	Field    string `json:"field"`
	Expected string `json:"expected"`
	Actual   string `json:"actual"`
}

// String returns the failure as the benches print it.
func (f Failure) String() string {
	return fmt.Sprintf("FAIL case %s, cell %d (%s): expected %s %s, got %s\n     this case catches %s",
		f.Case, f.Cell, f.Inputs, f.Field, f.Expected, f.Actual, f.Catches)
}

// Check judges a response: one line for each cell, in order. Under a header, columns are found by name and others are
// ignored; without one, a line holds just the outputs. An error means that the response cannot be read, and starts
// with the line number.
func (e *Expected) Check(from io.Reader) (Result, error) {
	result := Result{Block: e.block, Cases: len(e.cases), Failures: []Failure{}}
	r, err := newResponse(from, e.layout)
	if err != nil {
		return result, err
	}
	for _, c := range e.cases {
		failed := false
		for i, values := range e.layout.cells(c) {
			result.Cells++
			failure, err := e.checkCell(r, c, i, values)
			switch {
			case err != nil:
				return result, err
			case failure == nil:
				continue
			case r.ended:
				failed = failed || result.Missing > 0
				result.Missing++
			default:
				result.Wrong++
			}
			if !failed {
				failed = true
				failure.Case, failure.Catches, failure.Cell, failure.Inputs = c.id, c.catches, i, e.inputs(values)
				result.Failures = append(result.Failures, *failure)
			}
		}
	}
	for r.next() {
		result.Extra++
	}
	return result, r.err
}

func (e *Expected) checkCell(r *response, c *testCase, index int, values []uint64) (*Failure, error) {
	if !r.next() {
		first := e.layout.Outputs[0]
		return &Failure{Field: first.Name, Expected: string(first.appendText(nil, values)), Actual: "no answer"}, r.err
	}
	if id, ok := r.field("case"); ok && !strings.EqualFold(id, c.id) {
		return nil, r.errorf("the answer is for case %q, where cell %d of %q is next: "+
			"the response is of other vectors, or has lost or gained a line", id, index, c.id)
	}
	if cell, ok := r.field("cell"); ok && cell != strconv.Itoa(index) {
		return nil, r.errorf("the answer is for cell %q, where cell %d of %q is next: "+
			"the response has lost or gained a line; cells count from 0", cell, index, c.id)
	}
	var failure *Failure
	for _, column := range e.layout.Outputs {
		actual, _ := r.field(column.Name)
		got, ok := column.parse(make([]uint64, column.offset, column.offset+1), actual)
		switch {
		case ok && got[column.offset] == values[column.offset]:
			continue
		case ok && !column.Hex:
			actual = string(column.appendText(nil, got))
		case !ok && !isUnknown(actual):
			return nil, r.errorf("%s is %q: write %s", column.Name, actual, column.forms())
		}
		if failure == nil {
			failure = &Failure{Line: r.line, Field: column.Name, Expected: string(column.appendText(nil, values)),
				Actual: actual}
		}
	}
	return failure, nil
}

// isUnknown reports whether a field is a number with undriven or unknown digits, as simulators print them.
func isUnknown(field string) bool {
	digits := strings.TrimPrefix(strings.ToLower(field), "0x")
	return strings.ContainsAny(digits, "xzu") && strings.Trim(digits, "xzu0123456789abcdef") == ""
}

func (c column) forms() string {
	switch {
	case c.Names != nil:
		return "a name or its number: " + c.Legend()
	case c.Hex:
		return "a hexadecimal number"
	}
	return "a whole number, in decimal or after 0x"
}

func (e *Expected) inputs(values []uint64) string {
	var parts []string
	for _, c := range e.layout.Inputs {
		parts = append(parts, c.Name+" "+string(c.appendText(nil, values)))
	}
	return strings.Join(parts, ", ")
}
