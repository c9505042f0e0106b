// Package junit writes the outcome of a device's tests as JUnit XML.
package junit

import (
	"encoding/xml"
	"fmt"
	"io"
)

// Case is one test. Its verdict is pass, fail or inconclusive.
type Case struct{ Name, Verdict, Reason string }

type suite struct {
	XMLName  xml.Name   `xml:"testsuite"`
	Name     string     `xml:"name,attr"`
	Tests    int        `xml:"tests,attr"`
	Failures int        `xml:"failures,attr"`
	Errors   int        `xml:"errors,attr"`
	Cases    []testCase `xml:"testcase"`
	Output   message    `xml:"system-out"`
}

type testCase struct {
	Name    string   `xml:"name,attr"`
	Class   string   `xml:"classname,attr"`
	Failure *message `xml:"failure"`
	Error   *message `xml:"error"`
}

type message struct {
	Type    string `xml:"type,attr,omitempty"`
	Message string `xml:"message,attr,omitempty"`
	Text    string `xml:",cdata"`
}

// Write writes one suite, with the diagnosis in each failure. An inconclusive test is an error, so that no CI system
// takes it for a pass.
func Write(w io.Writer, contract string, cases []Case, diagnosis, output string) error {
	s := suite{Name: "cellrig verify: " + contract, Tests: len(cases), Output: message{Text: output}}
	for _, test := range cases {
		c := testCase{Name: test.Name, Class: "cellrig.verify"}
		switch test.Verdict {
		case "fail":
			c.Failure = &message{test.Verdict, test.Reason, diagnosis}
			s.Failures++
		case "inconclusive":
			c.Error = &message{Type: test.Verdict, Message: test.Reason}
			s.Errors++
		}
		s.Cases = append(s.Cases, c)
	}
	text, err := xml.MarshalIndent(struct {
		XMLName xml.Name `xml:"testsuites"`
		Suite   suite
	}{Suite: s}, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}
