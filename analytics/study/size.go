// Package study answers questions that take many evaluations of a model or many runs.
package study

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Question is something that [Size] can answer.
type Question struct {
	Name    string   `json:"name"`
	Summary string   `json:"summary"`
	Models  []string `json:"models"` // if there are several, the first word names one
	Example string   `json:"example"`
	answer  func(*sizer) error
}

// Sizing is the answer to a question.
type Sizing struct {
	Model      string
	Targets    map[string]float64   // the upper limit on each quantity
	Quantities []catalogue.Quantity // the order and meaning of the values, the answer first
	catalogue.Result
}

const defaultTarget = "1e-9"

// Questions lists what [Size] can answer.
func Questions() []Question {
	return []Question{
		{"buffer", "the least buffer", modelsOf(bufferKnobs), "batch-fifo load=0.8 loss=1e-9", inversion(bufferKnobs)},
		{"load", "the most load", modelsOf(loadKnobs),
			"pushout capacity=16 load1=0.2 loss1=1e-9 loss2=1e-4", inversion(loadKnobs)},
		{"sources", "the most sources, for admission control", modelsOf(sourceKnobs),
			"periodic period=60 capacity=15 loss=1e-9", inversion(sourceKnobs)},
		{"pushout-gain", "the load gained or the buffer saved by pushout", []string{"pushout"},
			"capacity=16 load1=0.2 loss1=1e-9 loss2=1e-4", (*sizer).pushoutGain},
		{"smoothing-gain", "the load gained or the buffer saved by smoothing a call", []string{"new-call"},
			"on=10 off=90 smoothing=5 background=0.5", (*sizer).smoothingGain},
		{"bucket", "the policer's limit for a jitter", []string{"safety-margin"},
			"period=5/2 jitter=13", (*sizer).report},
		{"poll-period", "the polling period with the least remote delay", []string{"request-polling"},
			"terminals=32 minislots=8 load=0.8 target=1e-6", (*sizer).pollPeriod},
		{"nt-buffer", "a PON terminal's buffer; very pessimistic", []string{"pon-reaction"},
			"mbps=50 period=300 load=0.8", (*sizer).terminalBuffer},
	}
}

// Size answers a question from words of the form name=value, which follow a model's name if the question has several.
// A name is a parameter of the model, or a quantity with its upper limit. "target" limits every loss, and is 1e-9 if
// nothing else is limited.
func Size(question string, words []string) (Sizing, error) {
	var names []string
	for _, q := range Questions() {
		if strings.EqualFold(q.Name, question) {
			s, err := newSizer(q, words)
			if err != nil {
				return Sizing{}, err
			}
			if err := q.answer(s); err != nil {
				return Sizing{}, err
			}
			return s.Sizing, nil
		}
		names = append(names, q.Name)
	}
	return Sizing{}, fmt.Errorf("unknown question %q: did you mean %s? 'cellrig size' lists them",
		question, suggest.Nearest(question, names))
}

type sizer struct {
	Sizing
	model     catalogue.Model
	arguments map[string]string
}

func newSizer(q Question, words []string) (s *sizer, err error) {
	name := q.Models[0]
	switch {
	case len(words) > 0 && slices.Contains(q.Models, strings.ToLower(words[0])):
		name, words = words[0], words[1:]
	case len(q.Models) > 1:
		return nil, fmt.Errorf("%s needs one of these models first: %s; for example: cellrig size %s %s",
			q.Name, strings.Join(q.Models, ", "), q.Name, q.Example)
	}
	s = new(sizer)
	s.Targets, s.Values = map[string]float64{}, map[string]model.Value{}
	if s.model, err = catalogue.Lookup(name); err != nil {
		return nil, err
	}
	s.Model = s.model.Name
	s.arguments, err = catalogue.Arguments(words)
	return s, err
}

// readTargets moves the limits out of the arguments.
func (s *sizer) readTargets() error {
	limits := map[string]string{}
	for name, text := range s.arguments {
		if s.model.HasQuantity(name) {
			limits[name] = text
			delete(s.arguments, name)
		}
	}
	if target, given := s.takeTarget(); given || len(limits) == 0 {
		for _, name := range s.losses() {
			if limits[name] == "" {
				limits[name] = target
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(limits)) {
		limit, err := catalogue.Number(limits[name])
		if err != nil {
			return fmt.Errorf("the target for %s is %q: %w", name, limits[name], err)
		}
		s.Targets[name], _ = limit.Float64()
		if s.Targets[name] < 1e-30 || isLoss(name) && s.Targets[name] >= 1 {
			return fmt.Errorf("the target for %s is %s: it must be at least 1e-30, and for a loss below 1",
				name, limits[name])
		}
	}
	return nil
}

func (s *sizer) takeTarget() (text string, given bool) {
	if text, given = s.arguments["target"]; !given {
		return defaultTarget, false
	}
	delete(s.arguments, "target")
	return text, true
}

func isLoss(quantity string) bool { return strings.Contains(quantity, "loss") }

// losses returns the quantities that "target" limits, without those of a stream that has no cells.
func (s *sizer) losses() []string {
	switch s.Model {
	case "periodic-mix", "worst-case":
		return []string{"loss_bound"}
	case "ldoll", "shared-ldoll":
		return []string{"ld_loss", "ll_loss"}
	case "pushout", "partial-sharing":
		return slices.Concat(s.unlessIdle("load1", "loss1"), s.unlessIdle("load2", "loss2"))
	case "new-call":
		return append(s.unlessIdle("background", "background_loss"), "call_loss")
	}
	return []string{"loss"}
}

func (s *sizer) unlessIdle(load, loss string) []string {
	if value, err := catalogue.Number(s.arguments[load]); err == nil && value.Sign() == 0 {
		return nil
	}
	return []string{loss}
}

func (s *sizer) put(name, meaning string, value model.Value) {
	s.Quantities, s.Values[name] = append(s.Quantities, catalogue.Quantity{Name: name, Meaning: meaning}), value
}

// report gives a model's own quantities.
func (s *sizer) report() error { return s.reportFirst("") }

func (s *sizer) reportFirst(answer string) (err error) {
	if s.Result, err = s.model.Evaluate(s.arguments); err != nil {
		return err
	}
	for _, q := range s.model.Quantities {
		if q.Name == answer {
			s.Quantities = slices.Insert(s.Quantities, 0, q)
		} else if _, ok := s.Values[q.Name]; ok {
			s.Quantities = append(s.Quantities, q)
		}
	}
	return nil
}

// targetIsEps serves the models whose own eps is the target.
func (s *sizer) targetIsEps() error {
	target, given := s.takeTarget()
	switch {
	case given && s.arguments["eps"] != "":
		return errors.New("target and eps mean the same here: leave one out")
	case given || s.arguments["eps"] == "" && s.arguments["busy"] == "":
		s.arguments["eps"] = target
	}
	return nil
}

func (s *sizer) pollPeriod() error {
	if err := errors.Join(s.targetIsEps(), s.leftOut("poll_period")); err != nil {
		return err
	}
	return s.reportFirst("best_poll_period")
}

func (s *sizer) terminalBuffer() error {
	if err := s.targetIsEps(); err != nil {
		return err
	}
	return s.reportFirst("buffer_cells")
}

func (s *sizer) leftOut(name string) error {
	if _, given := s.arguments[name]; given {
		return fmt.Errorf("%s is what this question finds: leave it out", name)
	}
	return nil
}

func inversion(knobs map[string]knob) func(*sizer) error {
	return func(s *sizer) error {
		if err := s.readTargets(); err != nil {
			return err
		}
		_, err := s.answer(knobs[s.Model])
		return err
	}
}

// answer inverts the model, and reports the knob's setting and the limited quantities there.
func (s *sizer) answer(k knob) (setting float64, err error) {
	if err := s.leftOut(k.parameter); err != nil {
		return 0, err
	}
	found, err := inverter{s.model, s.arguments, s.Targets, k}.invert()
	if err != nil {
		return 0, err
	}
	s.Parameters, s.Notes = found.Parameters, found.Notes
	s.put(k.answerName(), k.meaning(), found.value())
	for _, name := range slices.Sorted(maps.Keys(s.Targets)) {
		s.put(name, fmt.Sprintf("there; the target is %v", s.Targets[name]), found.Values[name])
	}
	return found.setting, nil
}

// gain answers once as asked, and once with other arguments and targets that stand for doing without.
func (s *sizer) gain(without map[string]string, targets map[string]float64, what string) error {
	k := bufferKnobs[s.Model]
	if _, given := s.arguments["capacity"]; given {
		k = loadKnobs[s.Model]
		if _, given := s.arguments[k.parameter]; given {
			return fmt.Errorf("leave out capacity to find the buffer saved, or %s to find the load gained", k.parameter)
		}
	}
	with, err := s.answer(k)
	if err != nil {
		return err
	}
	found, err := inverter{s.model, without, targets, k}.invert()
	if errors.Is(err, errOutOfReach) {
		s.Notes = append(s.Notes, fmt.Sprintf("without %s, %v", what, err))
		return nil
	}
	if err != nil {
		return err
	}
	s.put(k.answerName()+"_without", "the same without "+what, found.value())
	if k.isBuffer {
		s.put("gain", "cells of buffer saved", model.Value{Number: found.setting - with, Kind: found.kind})
	} else {
		s.put("gain", "load gained", model.Value{Number: roundLoad(with - found.setting), Kind: found.kind})
	}
	return nil
}

func (s *sizer) pushoutGain() error {
	if err := s.readTargets(); err != nil {
		return err
	}
	targets := map[string]float64{}
	for name, limit := range s.Targets {
		if !s.model.HasQuantity(name + "_fifo") {
			return fmt.Errorf("%s cannot be a target here: limit loss1 and loss2", name)
		}
		targets[name+"_fifo"] = limit
	}
	return s.gain(s.arguments, targets, "pushout")
}

func (s *sizer) smoothingGain() error {
	if err := s.readTargets(); err != nil {
		return err
	}
	if s.arguments["smoothing"] == "" {
		return errors.New("smoothing is missing: give the factor by which the peak falls, such as smoothing=5")
	}
	without := maps.Clone(s.arguments)
	delete(without, "smoothing")
	return s.gain(without, s.Targets, "smoothing")
}
