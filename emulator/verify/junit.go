package verify

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
)

type junitSuite struct {
	XMLName  xml.Name    `xml:"testsuite"`
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Cases    []junitCase `xml:"testcase"`
	Output   junitText   `xml:"system-out"`
}

type junitCase struct {
	Name    string     `xml:"name,attr"`
	Class   string     `xml:"classname,attr"`
	Failure *junitText `xml:"failure"`
	Error   *junitText `xml:"error"`
}

type junitText struct {
	Type    string `xml:"type,attr,omitempty"`
	Message string `xml:"message,attr,omitempty"`
	Text    string `xml:",cdata"`
}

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
	suite := junitSuite{Name: "cellrig verify: " + r.Contract, Tests: len(r.Tests),
		Output: junitText{Text: table.String()}}
	for _, test := range r.Tests {
		c := junitCase{Name: test.Name, Class: "cellrig.verify"}
		switch test.Verdict {
		case Fail:
			c.Failure = &junitText{string(Fail), test.Reason, diagnosis.String()}
			suite.Failures++
		case Inconclusive:
			c.Error = &junitText{Type: string(Inconclusive), Message: test.Reason}
			suite.Errors++
		case Pass:
		}
		suite.Cases = append(suite.Cases, c)
	}
	text, err := xml.MarshalIndent(struct {
		XMLName xml.Name `xml:"testsuites"`
		Suite   junitSuite
	}{Suite: suite}, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}
