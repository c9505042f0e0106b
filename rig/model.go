package rig

import (
	"io"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/analytics/report"
)

// EvaluateOptions are the options of [Evaluate].
type EvaluateOptions struct {
	Model     string   // one of [Models]
	Arguments []string // such as "load=0.8"
}

// Values is the result of [Evaluate] and of [Size].
type Values struct {
	Format   int    `json:"format"`
	Question string `json:"question,omitempty"`
	// Scenario is set where the question was asked of one. Model then names the models that were used.
	Scenario   string                `json:"scenario,omitempty"`
	Model      string                `json:"model"`
	Parameters map[string]string     `json:"parameters"`
	Targets    map[string]float64    `json:"targets,omitempty"`
	Values     map[string]float64    `json:"values"`
	Kinds      map[string]model.Kind `json:"kinds"`
	Notes      []string              `json:"notes,omitempty"`

	result     catalogue.Result
	quantities []catalogue.Quantity
}

// Evaluate computes one analytic model, as predict does when it is given a model's name.
func Evaluate(options EvaluateOptions) (*Values, error) {
	m, err := catalogue.Lookup(options.Model)
	if err != nil {
		return nil, err
	}
	arguments, err := catalogue.Arguments(options.Arguments)
	if err != nil {
		return nil, err
	}
	result, err := m.Evaluate(arguments)
	if err != nil {
		return nil, err
	}
	return newValues(m.Name, result, m.Quantities), nil
}

func newValues(name string, result catalogue.Result, quantities []catalogue.Quantity) *Values {
	v := &Values{Format: jsonFormat, Model: name, Parameters: result.Parameters, Notes: result.Notes,
		Values: map[string]float64{}, Kinds: map[string]model.Kind{}, result: result, quantities: quantities}
	for name, value := range result.Values {
		v.Values[name], v.Kinds[name] = value.Number, value.Kind
	}
	return v
}

// WriteTable writes the result for a person to read.
func (v *Values) WriteTable(w io.Writer) error {
	subject := v.Model
	if v.Scenario != "" {
		subject = v.Scenario
	}
	return report.ValuesTable(w, subject, v.result, v.quantities)
}

// ModelList is the result of [Models].
type ModelList struct {
	Format int               `json:"format"`
	Models []catalogue.Model `json:"models"`
}

// Models lists what [Evaluate] can compute.
func Models() *ModelList { return &ModelList{jsonFormat, catalogue.Models()} }

// WriteTable writes the list for a person to read.
func (l *ModelList) WriteTable(w io.Writer) error { return report.ModelsTable(w, l.Models) }

// ModelDescription is the result of [DescribeModel].
type ModelDescription struct {
	Format int `json:"format"`
	catalogue.Model
}

// DescribeModel gives a model's assumptions, parameters and quantities.
func DescribeModel(name string) (*ModelDescription, error) {
	m, err := catalogue.Lookup(name)
	if err != nil {
		return nil, err
	}
	return &ModelDescription{jsonFormat, m}, nil
}

// WriteTable writes the description for a person to read.
func (d *ModelDescription) WriteTable(w io.Writer) error { return report.ModelTable(w, d.Model) }
