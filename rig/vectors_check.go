package rig

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/cellrig/cellrig/hdl/vectors"
)

// ResponseResult is the verdict on a design's answers to vectors.
type ResponseResult struct {
	Format  int    `json:"format"`
	Verdict string `json:"verdict"` // pass or fail
	vectors.Result
}

// CheckResponse judges the answers of any simulator or board against a JSON file of vectors.
func CheckResponse(vectorsFile, responseFile string) (*ResponseResult, error) {
	if vectorsFile == "-" && responseFile == "-" {
		return nil, errors.New("the vectors and the response cannot both come from standard input: name a file")
	}
	expected, err := parseFile(vectorsFile, vectors.ReadExpected)
	if err != nil {
		return nil, err
	}
	result := &ResponseResult{Format: jsonFormat, Verdict: "fail"}
	if result.Result, err = parseFile(responseFile, expected.Check); err != nil {
		return nil, err
	}
	if result.Passed() {
		result.Verdict = "pass"
	}
	return result, nil
}

// Check returns an error if any answer is wrong, missing or left over.
func (r *ResponseResult) Check() error {
	if r.Passed() {
		return nil
	}
	return fmt.Errorf("%s failed: of %d cells, %d have a wrong answer and %d have none; %d answers are left over",
		r.Block, r.Cells, r.Wrong, r.Missing, r.Extra)
}

// parseFile puts the file's name before any error.
func parseFile[T any](path string, parse func(io.Reader) (T, error)) (value T, err error) {
	file, name := os.Stdin, "standard input"
	if path != "-" {
		name = path
		if file, err = os.Open(path); err == nil {
			defer func() { _ = file.Close() }()
		}
	}
	if err == nil {
		value, err = parse(file)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return value, fmt.Errorf("cannot read %s: %w", name, pathErr.Err)
	} else if err != nil {
		return value, fmt.Errorf("%s: %w", name, err)
	}
	return value, nil
}
