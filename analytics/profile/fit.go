package profile

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/optimize"
)

// Model is a kind of source that can be fitted to a connection.
type Model string

// The models. In both, the rate switches between two values and stays at each for a geometric number of slots.
const (
	OnOff Model = "onoff" // at most a cell a slot when on, and none when off
	MMPP  Model = "mmpp"  // Poisson arrivals in both phases
)

// ParseModel reads a model's name.
func ParseModel(name string) (Model, error) {
	model := Model(strings.ToLower(strings.TrimSpace(name)))
	if model != OnOff && model != MMPP {
		return "", fmt.Errorf("unknown model %q: use onoff or mmpp", name)
	}
	return model, nil
}

// Source is a fitted model, in slots of the link. It has the connection's mean rate, and as nearly as it can the same
// variance in the number of cells over spans from one slot to a sixteenth of the connection's life.
type Source struct {
	Model Model `json:"type"`
	// Reason says why there is no fit. The other fields are then zero.
	Reason string `json:"reason,omitempty"`
	// Loads are cells a slot and Sojourn the mean lengths of the phases, the busier first. For OnOff the second
	// load is zero.
	Loads   [2]float64 `json:"loads"`
	Sojourn [2]float64 `json:"sojourn"`
	// Misfit is the typical factor between the model's variance and the connection's; 1 is a perfect fit.
	Misfit float64 `json:"misfit"`
	// YAML is the source as a scenario lists it.
	YAML string `json:"yaml,omitempty"`
}

const leastCellsToFit = 200

// modulation is a rate that switches between two values: its variance, and the slots in which it forgets its phase.
type modulation struct {
	variance, memory float64
}

// addedVariance returns what the switching adds, per slot, to the variance of the cells in a window.
func (m modulation) addedVariance(slots float64) float64 {
	// This is 2/n times the sum over lags k < n of (n-k) r^k, with r = 1 - 1/memory.
	kept := 1 + math.Expm1(slots*math.Log1p(-1/m.memory))*m.memory/slots
	return 2 * m.variance * (m.memory - 1) * kept
}

func fit(model Model, counts *windowCounts, c *Connection) *Source {
	none := func(reason string) *Source { return &Source{Model: model, Reason: reason} }
	if counts == nil {
		return none(fmt.Sprintf("it has fewer than %d cells", leastCellsToFit))
	}
	windows := counts.windows()
	if len(windows) < 4 {
		return none("it lasts too few slots")
	}
	f := &fitting{model: model, windows: windows, load: windows[0].mean}
	switch {
	case model == OnOff && f.load >= 1:
		return none("it sends more than a cell a slot: give a faster --link")
	case !f.isBursty():
		return none("it is no burstier than Poisson traffic: use a cbr, bernoulli or poisson source")
	}
	best, misfit := f.search()
	// Phases whose shares are p and 1-p lie sqrt((1-p)/p) deviations above the mean and sqrt(p/(1-p)) below it.
	deviation := math.Sqrt(best.variance)
	odds := deviation / f.load // sqrt((1-p)/p) at which the quiet phase is silent
	if model == MMPP {
		skewness := f.skewness(best)
		odds = max(odds, (skewness+math.Sqrt(skewness*skewness+4))/2)
	}
	busyShare := 1 / (1 + odds*odds)
	s := &Source{
		Model: model, Misfit: misfit,
		Loads:   [2]float64{f.load + deviation*odds, f.load - deviation/odds},
		Sojourn: [2]float64{best.memory / (1 - busyShare), best.memory / busyShare},
	}
	if s.Loads[1] < 1e-9*f.load { // rounding error around a silent phase
		s.Loads[1] = 0
	}
	s.YAML = s.yaml(c)
	return s
}

type fitting struct {
	model   Model
	windows []window
	load    float64
}

// isBursty reports whether, over some span, the variance is above the mean by clearly more than chance.
func (f *fitting) isBursty() bool {
	for _, w := range f.windows {
		if w.variance/w.mean > 1.05+5*math.Sqrt(2/w.samples) {
			return true
		}
	}
	return false
}

// misfit returns the weighted root mean square of the logarithm of the ratio of the variances.
func (f *fitting) misfit(m modulation) float64 {
	const modelError = 0.1 // keeps the short windows, whose samples are many, from deciding alone
	perSlot := f.load + m.variance
	if f.model == OnOff {
		perSlot = f.load * (1 - f.load)
	}
	var sum, weights float64
	for _, w := range f.windows {
		// A periodic stream has no variance at all over some spans.
		measured := max(w.variance, w.mean/100) / w.slots
		off, weight := math.Log((perSlot+m.addedVariance(w.slots))/measured), 1/(modelError*modelError+2/w.samples)
		sum, weights = sum+weight*off*off, weights+weight
	}
	return math.Sqrt(sum / weights)
}

// search tries a grid of logarithms and refines the best point.
func (f *fitting) search() (best modulation, misfit float64) {
	maxVariance := max(1, 100*f.load*f.load)
	if f.model == OnOff {
		maxVariance = f.load * (1 - f.load) // a cell in every slot that is on
	}
	leastVariance := min(f.load*f.load, maxVariance) / 1e3
	longest := f.windows[len(f.windows)-1].slots
	at := func(x []float64) modulation {
		return modulation{max(leastVariance, min(math.Exp(x[0]), maxVariance)), 1 + min(math.Exp(x[1]), 4*longest)}
	}
	objective := func(x []float64) float64 { return f.misfit(at(x)) }
	start, least := []float64{0, 0}, math.Inf(1)
	for variance := math.Log(maxVariance) - 0.6; variance > math.Log(leastVariance); variance-- {
		for memory := 0.0; memory < math.Log(4*longest); memory++ {
			if value := objective([]float64{variance, memory}); value < least {
				start, least = []float64{variance, memory}, value
			}
		}
	}
	refined, err := optimize.Minimize(optimize.Problem{Func: objective}, start,
		&optimize.Settings{FuncEvaluations: 400}, &optimize.NelderMead{SimplexSize: 0.5})
	if err == nil && refined.F < least {
		start, least = refined.X, refined.F
	}
	return at(start), math.Exp(least)
}

// skewness estimates that of the rate, from the third factorial cumulant of the window nearest the memory. Taking the
// factorial one removes the part that Poisson arrivals add.
func (f *fitting) skewness(m modulation) float64 {
	w := f.windows[0]
	for _, longer := range f.windows {
		if longer.slots <= 1.5*m.memory {
			w = longer
		}
	}
	x := w.slots / m.memory
	triples := 6 * m.memory * m.memory * m.memory * (x - 2 + (x+2)*math.Exp(-x))
	const bound = 1e3 // keeps the rarer phase's share above a millionth
	skewness := (w.skew - 3*w.variance + 2*w.mean) / triples / math.Pow(m.variance, 1.5)
	return max(-bound, min(skewness, bound))
}

func (s *Source) yaml(c *Connection) string {
	short := func(v float64) string {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 5, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64)
	}
	name := fmt.Sprintf("vc-%d-%d", c.VPI, c.VCI)
	if c.Interface != 0 {
		name += fmt.Sprintf("-if%d", c.Interface)
	}
	shape := fmt.Sprintf("on: %s, off: %s, peak: %s", short(s.Sojourn[0]), short(s.Sojourn[1]), short(s.Loads[0]))
	if s.Model == MMPP {
		shape = fmt.Sprintf("loads: [%s, %s], sojourn: [%s, %s]",
			short(s.Loads[0]), short(s.Loads[1]), short(s.Sojourn[0]), short(s.Sojourn[1]))
	}
	if c.CLP1Cells > 0 {
		shape += ", clp: " + short(c.CLPShare)
	}
	return fmt.Sprintf("{name: %s, type: %s, %s}", name, s.Model, shape)
}
