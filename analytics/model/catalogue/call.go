package catalogue

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/internal/suggest"
)

// call is one evaluation. It keeps the first error, so that a model reads its parameters without checking each.
type call struct {
	model  Model
	given  map[string]string
	wanted []string
	result Result
	err    error
}

// ok records an error, and reports whether there has been none so far.
func (c *call) ok(err error) bool {
	if c.err == nil {
		c.err = err
	}
	return c.err == nil
}

func (c *call) fail(format string, args ...any) { c.ok(fmt.Errorf(format, args...)) }

func (c *call) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(c.result.Notes, note) {
		c.result.Notes = append(c.result.Notes, note)
	}
}

// okOrNote lets the other quantities stand when one that nobody asked for by name has no value.
func (c *call) okOrNote(err error, quantities string) bool {
	if err != nil && len(c.wanted) == 0 {
		c.note("no %s: %v", quantities, err)
		return false
	}
	return c.ok(err)
}

func (c *call) checkNames() {
	var known []string
	for _, p := range c.model.Parameters {
		known = append(known, p.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(c.given)) {
		if !c.model.hasParameter(name) {
			c.fail("unknown parameter %q: did you mean %s? It takes %s",
				name, suggest.Nearest(name, known), strings.Join(known, ", "))
		}
	}
}

func (c *call) checkOutcome() {
	for _, name := range slices.Sorted(maps.Keys(c.given)) {
		if _, used := c.result.Parameters[name]; !used {
			c.fail("%s has no effect beside the other parameters: leave it out", name)
		}
	}
	for _, name := range c.wanted {
		if _, ok := c.result.Values[name]; !ok {
			c.fail("these parameters do not determine %s; see 'cellrig predict %s'", name, c.model.Name)
		}
	}
}

func (c *call) has(name string) bool {
	_, ok := c.given[name]
	return ok
}

// wants reports whether any of the quantities is still worth computing.
func (c *call) wants(names ...string) bool {
	named := slices.ContainsFunc(names, func(name string) bool { return slices.Contains(c.wanted, name) })
	return c.err == nil && (named || len(c.wanted) == 0)
}

func (c *call) text(name string) string {
	text, ok := c.given[name]
	for _, p := range c.model.Parameters {
		if !ok && p.Name == name {
			if text = p.Default; text == "" {
				c.fail("%s is missing (%s); for example: %s", name, p.Meaning, c.model.Example)
			}
		}
	}
	c.result.Parameters[name] = text
	return text
}

var decimal = regexp.MustCompile(`^[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?0?\d{1,2})?$`)

// Number reads a decimal or a fraction exactly, as Evaluate does.
func Number(text string) (*big.Rat, error) {
	over, under, isFraction := strings.Cut(text, "/")
	if !isFraction {
		under = "1"
	}
	over, under = strings.TrimSpace(over), strings.TrimSpace(under)
	if !decimal.MatchString(over) || !decimal.MatchString(under) {
		return nil, errors.New("write a number without a unit, such as 40, 0.8, 1e-9 or 17/5")
	}
	a, _ := new(big.Rat).SetString(over)
	b, _ := new(big.Rat).SetString(under)
	if b.Sign() == 0 {
		return nil, errors.New("a fraction cannot have 0 below")
	}
	return a.Quo(a, b), nil
}

func (c *call) parse(name, text string) *big.Rat {
	value, err := Number(text)
	if err != nil {
		c.fail("%s is %q: %w", name, text, err)
		return new(big.Rat)
	}
	return value
}

func float(value *big.Rat) float64 {
	f, _ := value.Float64()
	return f
}

func (c *call) fraction(name string) *big.Rat { return c.parse(name, c.text(name)) }

func (c *call) number(name string) float64 { return float(c.fraction(name)) }

func (c *call) numberIn(name string, least, most float64) float64 {
	value := c.number(name)
	if value < least || value > most {
		c.fail("%s is %v: it must be from %v to %v", name, value, least, most)
		return least
	}
	return value
}

func (c *call) whole(name string, value float64) int {
	if value != math.Floor(value) || value < 0 || value > 1e9 {
		c.fail("%s is %v: it must be a whole number from 0 to 1e9", name, value)
		return 0
	}
	return int(value)
}

func (c *call) count(name string) int { return c.whole(name, c.number(name)) }

func (c *call) list(name string) (values []float64) {
	for text := range strings.SplitSeq(c.text(name), ",") {
		values = append(values, float(c.parse(name, text)))
	}
	return values
}

func (c *call) capacity() int {
	if strings.EqualFold(c.text("capacity"), "inf") {
		return model.Unlimited
	}
	return c.count("capacity")
}

func (c *call) choice(name string, choices ...string) string {
	text := c.text(name)
	for _, choice := range choices {
		if strings.EqualFold(choice, text) {
			return choice
		}
	}
	c.fail("%s is %q: use one of %s", name, text, strings.Join(choices, ", "))
	return ""
}

// smallest is the least probability that the distribution of an unlimited buffer holds accurately.
const smallest = 1e-30

func (c *call) eps() float64 { return c.numberIn("eps", smallest, 0.5) }

func (c *call) put(name string, number float64, kind model.Kind) {
	if math.IsNaN(number) || math.IsInf(number, 0) {
		c.okOrNote(errors.New("it is beyond the range of the arithmetic"), name)
		return
	}
	const floor = 1e-100 // the models drop terms not far below it
	if math.Abs(number) < floor {
		number = 0
		if c.has("capacity") && !strings.EqualFold(c.given["capacity"], "inf") && strings.Contains(name, "loss") {
			c.note("a loss of 0 stands for anything below %v", floor)
		}
	}
	c.result.Values[name] = model.Value{Number: number, Kind: kind}
}

func (c *call) exact(name string, number float64) { c.put(name, number, model.Exact) }

// putNumbered gives stem1, stem2 and so on.
func (c *call) putNumbered(stem string, numbers []float64, kind model.Kind) {
	for i, number := range numbers {
		c.put(fmt.Sprint(stem, i+1), number, kind)
	}
}

// putTail gives P(more than x) if x is given.
func (c *call) putTail(name string, dist model.PMF, kind model.Kind) {
	if !c.has("x") {
		return
	}
	tail := dist.Tail(int(c.numberIn("x", 0, 1e9)))
	if tail < smallest {
		c.note("a tail below %v may read too low", smallest)
	}
	c.put(name, tail, kind)
}

func (c *call) putFlow(prefix string, flow model.Flow) {
	if flow.Load == 0 {
		return
	}
	c.exact(prefix+"loss", flow.Loss)
	c.putDelay(prefix, flow.Delay)
}

func (c *call) putDelay(prefix string, delay model.PMF) {
	if delay.Tail(0) == 0 {
		return
	}
	c.exact(prefix+"mean_delay", delay.Mean())
	c.exact(prefix+"delay_variance", delay.Variance())
	c.putTail(prefix+"delay_tail", delay, model.Exact)
	if c.has("eps") {
		c.exact(prefix+"delay_quantile", float64(delay.Quantile(c.eps())))
	}
}

func (c *call) putContent(content model.PMF) {
	c.exact("mean_content", content.Mean())
	c.putTail("tail", content, model.Exact)
}

// putLossFromTail gives the usual shortcuts from the chance that an unlimited buffer exceeds the capacity.
func (c *call) putLossFromTail(tail, load float64) {
	c.put("loss_bound", min(tail/load, 1), model.Bound)
	c.put("loss_estimate1", tail, model.Approximation)
	c.put("loss_estimate2", (1-load)*tail/load, model.Approximation)
}

// Descriptions that several models share.
var (
	capacityParameter = Parameter{"capacity", "inf", "cells held, the one about to be sent included; or inf"}
	xParameter        = Parameter{"x", "", "where to read the tails"}
	epsParameter      = Parameter{"eps", "", "the probability left beyond a quantile"}
	phasesParameter   = Parameter{"phases", "slotted", "slotted or continuous"}

	contentQuantities = []Quantity{
		{"mean_content", "cells held after a slot's arrivals"},
		{"tail", "P(more than x cells are held)"},
	}
	lossFromTailQuantities = []Quantity{
		{"loss_bound", "Q/load, where Q is the unlimited tail at the capacity"},
		{"loss_estimate1", "Q itself; too low at light load"},
		{"loss_estimate2", "(1-load) Q/load; too low, unsafe for admission"},
	}
)

func flowQuantities(prefix, cells string) []Quantity {
	return append([]Quantity{{prefix + "loss", "share of " + cells + " lost"}}, delayQuantities(prefix)...)
}

func delayQuantities(prefix string) []Quantity {
	return []Quantity{
		{prefix + "mean_delay", "slots, the cell's own included"},
		{prefix + "delay_variance", "slots squared"},
		{prefix + "delay_tail", "P(delay > x)"},
		{prefix + "delay_quantile", "least d with P(delay > d) <= eps"},
	}
}
