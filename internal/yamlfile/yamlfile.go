// Package yamlfile reads a YAML file into a tree that keeps line numbers and every scalar as it was typed, so that
// callers can parse numbers exactly and name the place of a mistake.
package yamlfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"

	"github.com/cellrig/cellrig/internal/text"
)

// Kind is what a node holds.
type Kind uint8

// The kinds of node.
const (
	Scalar Kind = iota
	List
	Map
)

// Node is one value. An alias is a copy of its anchor's node, and merge keys (<<) are already applied.
type Node struct {
	Line  int
	Kind  Kind
	Text  string  // a scalar as typed, without its quotes; empty for a key with no value, null or ~
	Items []*Node // a list's entries or a map's values
	Keys  []*Node // a map's keys: scalars that differ by more than letter case
	Tight bool    // a list's entry that follows its comma with no blank between
}

// Read returns a file's bytes for Parse, reading no more than it takes to exceed MaxSize. "-" is standard
// input.
func Read(path string) (data []byte, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, unreadable(path, err)
		}
		defer func() { _ = file.Close() }()
	}
	if data, err = io.ReadAll(io.LimitReader(file, MaxSize+1)); err != nil {
		return nil, unreadable(nameOf(path), err)
	}
	return data, nil
}

func nameOf(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func unreadable(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// Parse reads one YAML document in any encoding that package text knows. Errors start "name:line: " or "name: ".
func Parse(name string, data []byte) (*Node, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB for YAML", name, MaxSize>>20)
	}
	data = text.Decode(data)
	if text.IsBinary(data) {
		return nil, fmt.Errorf("%s: this is a binary file, not YAML text", name)
	}
	root, err := parse(string(data))
	if at, ok := errors.AsType[*lineError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", name, at.line, at.message)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return root, nil
}

type lineError struct {
	line    int
	message string
}

func (e *lineError) Error() string { return e.message }

func errorAt(line int, format string, args ...any) error {
	return &lineError{line, fmt.Sprintf(format, args...)}
}

func parse(source string) (*Node, error) {
	tokens := lexer.Tokenize(source)
	if err := cmp.Or(checkShape(tokens), checkEmpties(tokens)); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, syntaxError(source, err)
	}
	var body ast.Node
	for _, document := range file.Docs {
		if _, directive := document.Body.(*ast.DirectiveNode); directive || document.Body == nil {
			continue
		}
		if body != nil {
			return nil, errorAt(lineOf(document.Body), "a second YAML document starts here: keep one to a file")
		}
		body = document.Body
	}
	if body == nil {
		return nil, errors.New("the file is empty")
	}
	b := builder{anchors: map[string]anchor{}}
	return b.build(body, 1)
}

func syntaxError(source string, err error) error {
	syntax, ok := errors.AsType[yaml.Error](err)
	if !ok || syntax.GetToken() == nil {
		return fmt.Errorf("not valid YAML: %w", err)
	}
	line, remedy := syntax.GetToken().Position.Line, "check the indentation, colons, quotes and brackets"
	if strings.Contains(source, "\n\t") {
		remedy = "indent with spaces, not tabs"
	}
	return errorAt(line, "not valid YAML (%s): %s", syntax.GetMessage(), remedy)
}
