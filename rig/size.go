package rig

import (
	"context"
	"io"
	"strings"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/analytics/study"
)

// SizeOptions are the options of [Size].
type SizeOptions struct {
	Question string // one of [Questions]
	// Scenario, if set, is asked in place of a model. It can answer "buffer" and "sources".
	Scenario *Scenario
	// Arguments are the words after the question, or after the scenario: perhaps a model's name, then parameters and
	// targets such as "loss=1e-9".
	Arguments []string
	Progress  Progress
}

// Size finds the buffer, load, number of connections or other setting that meets a target.
func Size(ctx context.Context, options SizeOptions) (*Values, error) {
	question := strings.ToLower(options.Question)
	var sizing study.Sizing
	var file string
	if options.Scenario == nil {
		var err error
		if sizing, err = study.Size(options.Question, options.Arguments); err != nil {
			return nil, err
		}
	} else {
		s, err := options.Scenario.loadWithPath()
		if err != nil {
			return nil, err
		}
		sizer, err := newScenarioSizer(s, question, options.Arguments)
		if err != nil {
			return nil, err
		}
		sizer.progress, file = options.Progress, s.File
		if sizing, err = sizer.solve(ctx); err != nil {
			return nil, err
		}
	}
	v := newValues(sizing.Model, sizing.Result, sizing.Quantities)
	v.Question, v.Scenario, v.Targets = question, file, sizing.Targets
	return v, nil
}

// QuestionList is the result of [Questions].
type QuestionList struct {
	Format    int              `json:"format"`
	Questions []study.Question `json:"questions"`
}

// Questions lists what [Size] can answer.
func Questions() *QuestionList { return &QuestionList{jsonFormat, study.Questions()} }

// WriteTable writes the list for a person to read.
func (l *QuestionList) WriteTable(w io.Writer) error { return report.QuestionsTable(w, l.Questions) }
