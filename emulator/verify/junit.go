package verify

import (
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/internal/junit"
)

// WriteJUnit writes one test case for each test. An inconclusive test is an error, so that no CI system takes it for
// a pass.
func (r *Result) WriteJUnit(w io.Writer) error {
	var table, diagnosis strings.Builder
	if err := r.WriteTable(&table); err != nil {
		return err
	}
	for _, finding := range r.Diagnosis {
		fmt.Fprintf(&diagnosis, "%s: %s\n", finding.Code, finding.Message)
	}
	var cases []junit.Case
	for _, test := range r.Tests {
		cases = append(cases, junit.Case{Name: test.Name, Verdict: string(test.Verdict), Reason: test.Reason})
	}
	return junit.Write(w, r.Contract, cases, diagnosis.String(), table.String())
}
