// Package published holds reference values for the models, beside the figures that their papers print.
//
// A file in papers/ starts with its citation. A line in brackets names a table, and a line at the margin a model and
// its arguments. Each indented line after that has a quantity, its correct value, the printed figure if there is one,
// and after "!" why the two differ. The correct values were computed apart from package model, which is tested on them.
package published

import (
	"embed"
	"fmt"
	"io/fs"
	"path"
	"strconv"
	"strings"
)

//go:embed papers/*.txt
var files embed.FS

// Paper is the source of one or more models.
type Paper struct {
	Name, Citation string
	Cases          []Case
}

// Case is one evaluation of a model.
type Case struct {
	Table     string // where the paper prints it, or "not printed"
	Model     string
	Arguments []string // name=value
	Figures   []Figure
}

// Figure is one quantity of a case.
type Figure struct {
	Quantity string
	Correct  float64
	Printed  string // empty if the paper has none
	Misprint string // why the printed figure differs; empty if it agrees
}

// Papers returns the papers in the order of their names.
func Papers() ([]Paper, error) {
	names, err := fs.Glob(files, "papers/*.txt")
	if err != nil {
		return nil, err
	}
	var papers []Paper
	for _, name := range names {
		text, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		paper, err := parse(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		paper.Name = strings.TrimSuffix(path.Base(name), ".txt")
		papers = append(papers, paper)
	}
	return papers, nil
}

func parse(text string) (paper Paper, err error) {
	citation, text, _ := strings.Cut(text, "\n")
	paper.Citation = strings.TrimSpace(citation)
	var table string
	for line := range strings.Lines(text) {
		figures, misprint, _ := strings.Cut(line, "!")
		switch words := strings.Fields(figures); {
		case len(words) == 0:
		case line[0] == '[':
			table = strings.Trim(line, "[]\r\n")
		case line[0] != ' ':
			paper.Cases = append(paper.Cases, Case{Table: table, Model: words[0], Arguments: words[1:]})
		case len(words) < 2 || len(paper.Cases) == 0:
			return paper, fmt.Errorf("%q is not a figure of a case", line)
		default:
			f := Figure{Quantity: words[0], Printed: strings.Join(words[2:], " "),
				Misprint: strings.TrimSpace(misprint)}
			if f.Correct, err = strconv.ParseFloat(words[1], 64); err != nil {
				return paper, err
			}
			last := &paper.Cases[len(paper.Cases)-1]
			last.Figures = append(last.Figures, f)
		}
	}
	return paper, nil
}
