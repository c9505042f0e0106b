package study

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/published"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/analytics/model/catalogue"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Paper is the source of some models.
type Paper struct {
	Name     string `json:"name"`
	Citation string `json:"citation"`
	// Printed is the number of its figures that can be checked. Some papers have only plots.
	Printed int      `json:"printed"`
	Figures []Figure `json:"figures,omitempty"` // filled by [Reproduce]
}

// Figure is one number of a paper, recomputed.
type Figure struct {
	Table      string            `json:"table"`
	Model      string            `json:"model"`
	Parameters map[string]string `json:"parameters"`
	Quantity   string            `json:"quantity"`
	Printed    string            `json:"printed,omitempty"`
	Value      float64           `json:"value"`
	Kind       model.Kind        `json:"kind"`
	Status     Status            `json:"status"`
	Reason     string            `json:"reason,omitempty"` // for a misprint
	Emulated   *compare.Row      `json:"emulated,omitempty"`
	Scenario   string            `json:"scenario,omitempty"` // that was emulated, in YAML

	Arguments []string `json:"-"` // the parameters as name=value, in the paper's order
}

// Status is how a printed figure stands to the recomputed one.
type Status string

// The statuses.
const (
	Reproduced  Status = "reproduced"
	Misprint    Status = "misprint"    // they differ, as is known
	Unexplained Status = "unexplained" // they differ, which points to a fault in this program
	NotPrinted  Status = "not-printed"
)

// ReproduceOptions say how much [Reproduce] emulates.
type ReproduceOptions struct {
	Slots   int64 // for each system; zero emulates nothing
	Seed    uint64
	Threads int // zero means one for each core
	// Progress, if set, is called after each case, from one goroutine at a time.
	Progress func(done, total int)
}

// Papers lists the papers, without their figures.
func Papers() ([]Paper, error) {
	sources, err := published.Papers()
	papers := make([]Paper, len(sources))
	for i, source := range sources {
		papers[i] = describePaper(source)
	}
	return papers, err
}

func describePaper(source published.Paper) Paper {
	paper := Paper{Name: source.Name, Citation: source.Citation}
	for _, c := range source.Cases {
		paper.Printed += len(printedFigures(c))
	}
	return paper
}

func printedFigures(c published.Case) []published.Figure {
	return slices.DeleteFunc(slices.Clone(c.Figures), func(f published.Figure) bool { return f.Printed == "" })
}

// Reproduce recomputes the figures that a paper prints, and emulates those whose event is frequent enough. For a paper
// that prints none it gives a few cases of its model.
func Reproduce(ctx context.Context, name string, options ReproduceOptions) (Paper, error) {
	source, err := findPaper(name)
	if err != nil {
		return Paper{}, err
	}
	paper := describePaper(source)
	r := &reproducer{ReproduceOptions: options, paper: paper.Name,
		runs: map[string]func() (*compare.Comparison, error){}}
	if r.Threads <= 0 {
		r.Threads = runtime.GOMAXPROCS(0)
	}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(r.Threads)
	figures := make([][]Figure, len(source.Cases))
	for i, c := range source.Cases {
		if paper.Printed > 0 {
			c.Figures = printedFigures(c)
		}
		workers.Go(func() (err error) {
			defer r.advance(len(figures))
			if figures[i], err = r.recompute(ctx, c); err != nil && ctx.Err() == nil {
				return fmt.Errorf("%s, %s %s: %w", paper.Name, c.Model, strings.Join(c.Arguments, " "), err)
			}
			return err
		})
	}
	err = workers.Wait()
	paper.Figures = slices.Concat(figures...)
	return paper, err
}

func findPaper(name string) (published.Paper, error) {
	papers, err := published.Papers()
	if err != nil {
		return published.Paper{}, err
	}
	var names []string
	for _, paper := range papers {
		if names = append(names, paper.Name); strings.EqualFold(paper.Name, name) {
			return paper, nil
		}
	}
	return published.Paper{}, fmt.Errorf("no paper is named %q: did you mean %q? The papers are %s", name,
		suggest.Nearest(name, names), strings.Join(names, ", "))
}

type reproducer struct {
	ReproduceOptions
	paper string

	mutex sync.Mutex
	done  int
	runs  map[string]func() (*compare.Comparison, error) // by scenario, since figures share them
}

func (r *reproducer) advance(total int) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.done++; r.Progress != nil {
		r.Progress(r.done, total)
	}
}

func (r *reproducer) recompute(ctx context.Context, c published.Case) (figures []Figure, err error) {
	if len(c.Figures) == 0 || ctx.Err() != nil {
		return nil, ctx.Err()
	}
	m, err := catalogue.Lookup(c.Model)
	if err != nil {
		return nil, err
	}
	arguments, err := catalogue.Arguments(c.Arguments)
	if err != nil {
		return nil, err
	}
	var wanted []string
	for _, f := range c.Figures {
		wanted = append(wanted, f.Quantity)
	}
	result, err := m.Evaluate(arguments, wanted...)
	if err != nil {
		return nil, err
	}
	for _, f := range c.Figures {
		value := result.Values[f.Quantity]
		figure := Figure{Table: c.Table, Model: c.Model, Parameters: arguments, Arguments: c.Arguments,
			Quantity: f.Quantity, Printed: f.Printed, Value: value.Number, Kind: value.Kind}
		if figure.Status = statusOf(r.paper, f, value.Number); figure.Status == Misprint {
			figure.Reason = f.Misprint
		}
		if err := r.emulate(ctx, &figure); err != nil {
			return nil, err
		}
		figures = append(figures, figure)
	}
	return figures, nil
}

// statusOf allows a unit of the last printed digit. Two papers print exact values, and one is good to about 1%.
func statusOf(paper string, f published.Figure, value float64) Status {
	printed, err := strconv.ParseFloat(f.Printed, 64)
	if err != nil {
		return NotPrinted
	}
	allowed := lastDigit(f.Printed)
	switch paper {
	case "blondia", "dirksen":
		allowed /= 2
	case "rijnsoever":
		allowed = printed / 100
	}
	switch {
	case math.Abs(value-printed) <= allowed:
		return Reproduced
	case f.Misprint != "" && math.Abs(value-f.Correct) <= 1e-3*f.Correct:
		return Misprint
	}
	return Unexplained
}

// lastDigit returns the value of one unit in the last place of a decimal.
func lastDigit(decimal string) float64 {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(decimal), "e")
	_, decimals, _ := strings.Cut(mantissa, ".")
	power, _ := strconv.Atoi(exponent) // zero if there is none
	return math.Pow10(power - len(decimals))
}

func (r *reproducer) emulate(ctx context.Context, f *Figure) error {
	const enoughEvents = 500 // they come in clusters
	e, ok := experimentFor(*f)
	if !ok || r.Slots == 0 || e.trials > 0 && f.Value*e.trials*float64(r.Slots) < enoughEvents {
		return nil
	}
	text := fmt.Sprintf("{duration: %d, seed: %d, sources: [%s], path: [%s]}",
		max(1, r.Slots/max(1, e.cost)), r.Seed, e.sources, e.path)
	r.mutex.Lock()
	if r.runs[text] == nil {
		r.runs[text] = sync.OnceValues(func() (*compare.Comparison, error) { return r.run(ctx, text) })
	}
	run := r.runs[text]
	r.mutex.Unlock()
	c, err := run()
	if err != nil {
		return err
	}
	if row, ok := c.Find(measuredStage, measuredSource, e.metric); ok && row.Measured.Known() {
		f.Emulated, f.Scenario = &row, text
	}
	return nil
}

func (r *reproducer) run(ctx context.Context, text string) (*compare.Comparison, error) {
	s, err := scenario.Parse(r.paper, []byte(text))
	if err != nil {
		return nil, err
	}
	result, err := emulator.Run(ctx, s, emulator.Options{Threads: r.Threads})
	if err != nil {
		return nil, err
	}
	return compare.New(s, result), nil
}

// FigureCounts counts printed figures by their status, and emulated ones by their verdict.
type FigureCounts struct{ Reproduced, Misprinted, Unexplained, Agree, Differ int }

// CountFigures sums over papers.
func CountFigures(papers []Paper) FigureCounts {
	statuses, verdicts := map[Status]int{}, map[compare.Verdict]int{}
	for _, paper := range papers {
		for _, f := range paper.Figures {
			if statuses[f.Status]++; f.Emulated != nil {
				verdicts[f.Emulated.Verdict]++
			}
		}
	}
	return FigureCounts{statuses[Reproduced], statuses[Misprint], statuses[Unexplained],
		verdicts[compare.Agrees], verdicts[compare.Differs]}
}
