// Package catalogue evaluates the models of package model by name, from name=value text.
package catalogue

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Model describes one model.
type Model struct {
	Name        string      `json:"name"`
	Summary     string      `json:"summary"`
	Assumptions string      `json:"assumptions"`
	Parameters  []Parameter `json:"parameters"`
	Quantities  []Quantity  `json:"quantities"`
	Example     string      `json:"example"` // arguments, separated by spaces
	evaluate    func(*call)
}

// Parameter is an input of a model.
type Parameter struct {
	Name    string `json:"name"`
	Default string `json:"default,omitempty"`
	Meaning string `json:"meaning"`
}

// Quantity is an output of a model.
type Quantity struct {
	Name    string `json:"name"`
	Meaning string `json:"meaning"`
}

// Result holds every quantity that the arguments determine.
type Result struct {
	Parameters map[string]string // those that were used, defaults included
	Values     map[string]model.Value
	Notes      []string
}

// Models lists the models, family by family.
func Models() []Model {
	return []Model{
		gcra(), policerResponse(), safetyMargin(), spacer(),
		periodic(), periodicMix(), worstCase(),
		batchFIFO(), newCall(), finiteBuffer(),
		pushout(), partialSharing(), ldoll(), sharedLDOLL(),
		outputSwitch(), tandem(),
		busyPeriod(), ponReaction(), requestPolling(),
	}
}

// Lookup finds a model by its name, in either case.
func Lookup(name string) (Model, error) {
	var names []string
	for _, m := range Models() {
		if strings.EqualFold(m.Name, name) {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Model{}, fmt.Errorf("unknown model %q: did you mean %s? 'cellrig predict' lists them",
		name, suggest.Nearest(name, names))
}

// hasParameter reports whether the model takes a parameter of this name.
func (m Model) hasParameter(name string) bool {
	return slices.ContainsFunc(m.Parameters, func(p Parameter) bool { return p.Name == name })
}

// HasQuantity reports whether the model can give a quantity of this name.
func (m Model) HasQuantity(name string) bool {
	return slices.ContainsFunc(m.Quantities, func(q Quantity) bool { return q.Name == name })
}

// Arguments splits words of the form name=value. Names are put in lower case, with _ for -.
func Arguments(words []string) (map[string]string, error) {
	arguments := map[string]string{}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		name, value = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_"), strings.TrimSpace(value)
		if name == "" || value == "" {
			return nil, fmt.Errorf("%q is not of the form name=value: write it without spaces, such as load=0.8", word)
		}
		if _, ok := arguments[name]; ok {
			return nil, fmt.Errorf("%s is given twice: leave one out", name)
		}
		arguments[name] = value
	}
	return arguments, nil
}

// Evaluate computes a model that came from [Lookup] or [Models]. A number is a decimal or a fraction such as 17/5, and
// a list has commas. Naming the quantities wanted saves the time of the others, and makes it an error if the arguments
// do not determine them. An argument that would have no effect is an error too.
func (m Model) Evaluate(arguments map[string]string, wanted ...string) (Result, error) {
	c := &call{model: m, given: arguments, wanted: wanted,
		result: Result{Parameters: map[string]string{}, Values: map[string]model.Value{}}}
	if c.checkNames(); c.err == nil {
		m.evaluate(c)
	}
	if c.checkOutcome(); c.err != nil {
		return Result{}, fmt.Errorf("%s: %w", m.Name, c.err)
	}
	return c.result, nil
}
