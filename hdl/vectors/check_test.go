package vectors

import (
	"fmt"
	"strings"
	"testing"
)

const twoCases = `{"format": 1, "block": "police", "cases": [
 {"id": "a", "catches": "one", "cells": [{"time": 0, "connection": 0, "clp": 0, "verdict": "pass"},
   {"time": 5, "connection": 0, "clp": 0, "verdict": "drop"}]},
 {"id": "b", "catches": "two", "cells": [{"time": 7, "connection": 3, "clp": 0, "verdict": "tag"}]}]}`

func judged(vectors, response string) string {
	expected, err := ReadExpected(strings.NewReader(vectors))
	if err != nil {
		return err.Error()
	}
	r, err := expected.Check(strings.NewReader(response))
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("passed %v, wrong %d, missing %d, extra %d %v", r.Passed(), r.Wrong, r.Missing, r.Extra,
		r.Failures)
}

func TestCheck(t *testing.T) {
	for response, want := range map[string]string{
		"pass\ndrop\ntag":                                "passed true",
		"\ufeff# log\r\n0\r\n\r\n0x2\r\n TAG \r\n":       "passed true",
		"Verdict;note\n\"pass\";\"x;y\"\ndrop;\ntag;y\n": "passed true",
		"case,cell,verdict\na,0,0\na,1,2\nb,0,1\n,,\n":   "passed true",
		"time verdict\n0 pass\n5   drop\n7 tag\n":        "passed true",
		"drop\npass\ntag\n":                              "wrong 2, missing 0, extra 0 [FAIL case a, cell 0 (",
		"pass\ndrop\n3\n":                                "(time 7, connection 3, clp 0): expected verdict tag, got 3",
		"pass\nX\ntag\n":                                 "expected verdict drop, got X",
		"pass\n":                                         "missing 2, extra 0 [FAIL case a, cell 1 (",
		"":                                               "passed false, wrong 0, missing 3",
		"verdict\n":                                      "passed false, wrong 0, missing 3",
		"pass\ndrop\ntag\npass\n":                        "passed false, wrong 0, missing 0, extra 1",
		"pass\nmaybe\n":                                  `line 2: verdict is "maybe": write a name or its number: 0 pass`,
		"cell,result\n0,pass\n":                          "line 1: no column is named verdict",
		"verdict,verdict\npass,drop\n":                   "line 1: two columns are named verdict",
		"case,verdict\na,pass\nb,tag\n":                  `line 3: the answer is for case "b", where cell 1 of "a" is next`,
		"cell,verdict\n1,pass\n":                         "cells count from 0",
		"cell,verdict\n0\n":                              "line 2: 1 fields",
		"pass\ndrop,tag\n":                               "line 2: 2 fields",
		"pass\n\x01\x02\n":                               "line 2: this is not text",
		"pass\n" + strings.Repeat("pass ", 20_000) + "\n\n": "line 2: the line is too long",
	} {
		if got := judged(twoCases, response); !strings.Contains(got, want) {
			t.Errorf("%.40q: got %q, want %q", response, got, want)
		}
	}
}

func TestBadVectorsAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`"format": 1`, `"format": 2`, "format 2"},
		{`"police"`, `"polite"`, "did you mean police"},
		{`"cases"`, `"rows"`, "no cases"},
		{`, "verdict": "drop"`, ``, `case "a": cell 1 has no valid verdict`},
		{`"time": 7`, `"time": -7`, `case "b": cell 0 has no valid time`},
		{`"two", "cells"`, `"two", "steps"`, `case "b": it has no cells`},
		{`}]}]}`, ``, "not a file of vectors"},
	} {
		if got := judged(strings.Replace(twoCases, c[0], c[1], 1), "pass\ndrop\ntag\n"); !strings.Contains(got, c[2]) {
			t.Errorf("%s: got %q, want %q", c[1], got, c[2])
		}
	}
}
