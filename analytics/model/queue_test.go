package model

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sameLaw(t *testing.T, what string, got, want PMF) {
	t.Helper()
	for n := range max(len(got), len(want)) {
		if !(math.Abs(got.At(n)-want.At(n)) <= 1e-8*want.At(n)+1e-15) {
			t.Errorf("%s: P(%d) is %.12g, want %.12g", what, n, got.At(n), want.At(n))
		}
	}
}

func sameFlow(t *testing.T, what string, got, want Flow) {
	t.Helper()
	near(t, what+" load", got.Load, want.Load, 1e-9)
	near(t, what+" loss", got.Loss, want.Loss, 1e-8)
	sameLaw(t, what+" delay", got.Delay, want.Delay)
}

// A brute-force buffer is a string with two bytes a cell: its label and its age. A label is 'a' plus the source, or
// 'A' plus the source for a cell that can be pushed out.
type bruteState struct {
	cells string
	phase int
}

// orders lists every order of a slot's cells with its probability. label gives the labels that a source's cell may get.
func orders(batches []PMF, label func(source int) map[string]float64) map[string]float64 {
	all := map[string]float64{"": 1}
	for s, batch := range batches {
		sum := map[string]float64{}
		for _, p := range batch {
			longer := map[string]float64{}
			for order, weight := range all {
				sum[order] += p * weight
				for name, share := range label(s) {
					for at := range len(order) + 1 {
						longer[order[:at]+name+order[at:]] += weight * share / float64(len(order)+1)
					}
				}
			}
			all = longer
		}
		all = sum
	}
	return all
}

// bruteForce iterates the distribution of the buffer's whole content. Only the first source may have phases.
func bruteForce(capacity int, sources []Source, label func(int) map[string]float64) map[byte]*Flow {
	var byPhase []map[string]float64
	for _, batch := range sources[0].Batch {
		batches := []PMF{batch}
		for _, s := range sources[1:] {
			batches = append(batches, s.Batch[0])
		}
		byPhase = append(byPhase, orders(batches, label))
	}
	dist := map[bruteState]float64{{}: 1}
	var flows map[byte]*Flow
	for range 70 {
		flows = map[byte]*Flow{'A': {}, 'B': {}, 'a': {}, 'b': {}}
		next := map[bruteState]float64{}
		for state, weight := range dist {
			for order, p := range byPhase[state.phase] {
				cells := bruteSlot(capacity, state.cells, order, weight*p, flows)
				for phase, q := range sources[0].Next[state.phase] {
					next[bruteState{cells, phase}] += weight * p * q
				}
			}
		}
		dist = next
	}
	for _, f := range flows {
		f.Loss, f.Delay = f.Loss/f.Load, f.Delay.normalised()
	}
	return flows
}

func bruteSlot(capacity int, cells, order string, weight float64, flows map[byte]*Flow) string {
	for _, label := range []byte(order) {
		flows[label].Load += weight
		if len(cells) == 2*capacity {
			victim := strings.LastIndexAny(cells, "AB")
			if label < 'a' || victim < 0 {
				flows[label].Loss += weight
				continue
			}
			flows[cells[victim]].Loss += weight
			cells = cells[:victim] + cells[victim+2:]
		}
		cells += string([]byte{label, 1})
	}
	if cells == "" {
		return ""
	}
	flows[cells[0]].Delay = flows[cells[0]].Delay.accumulate(weight, certain(int(cells[1])))
	rest := []byte(cells[2:])
	for i := 1; i < len(rest); i += 2 {
		rest[i]++
	}
	return string(rest)
}

func smallSources() []Source {
	return []Source{
		{Batch: []PMF{{0.9, 0.1}, {0.2, 0.5, 0.3}}, Next: [][]float64{{0.7, 0.3}, {0.4, 0.6}}, CLP: 0.2},
		{Batch: []PMF{{0.7, 0.2, 0.1}}, CLP: 0.7},
	}
}

func TestPushoutEqualsTheChainOfWholeContents(t *testing.T) {
	sources := smallSources()
	for _, capacity := range []int{1, 2, 3} {
		want := bruteForce(capacity, sources, func(s int) map[string]float64 {
			return map[string]float64{"ab"[s : s+1]: 1 - sources[s].CLP, "AB"[s : s+1]: sources[s].CLP}
		})
		q, bySource, err := Pushout{Capacity: capacity, Sources: sources}.SolveBySource()
		if err != nil {
			t.Fatal(err)
		}
		for clp, labels := range []string{"ab", "AB"} {
			what := fmt.Sprintf("capacity %d, CLP=%d", capacity, clp)
			sameFlow(t, what, q.Flows[clp], merge([]Flow{*want[labels[0]], *want[labels[1]]}))
			for s, flows := range bySource {
				sameFlow(t, fmt.Sprint(what, ", source ", s), flows[clp], *want[labels[s]])
			}
		}
	}
}

func TestFIFOEqualsTheChainOfWholeContents(t *testing.T) {
	want := bruteForce(3, smallSources(), func(s int) map[string]float64 {
		return map[string]float64{"ab"[s : s+1]: 1}
	})
	got := must(FIFO{Capacity: 3, Sources: smallSources()}.Solve())
	sameFlow(t, "first source", got.Flows[0], *want['a'])
	sameFlow(t, "second source", got.Flows[1], *want['b'])
}

func TestPushoutConservesLoss(t *testing.T) {
	for _, c := range []struct {
		capacity int
		low      float64
	}{{16, 0.4}, {100, 0.4}, {1000, 0.65}, {1000, 1.5}} {
		q := must(Pushout{c.capacity, []Source{Batches(Poisson(0.3)), {Batch: []PMF{Poisson(c.low)}, CLP: 1}}}.Solve())
		near(t, "lost cells", 0.3*q.Flows[0].Loss+c.low*q.Flows[1].Loss, (0.3+c.low)*q.All.Loss, 1e-9)
	}
}

// With peak 1 an on/off source is a renewal process, and a Bernoulli source with geometric batches has gaps of 0.
func TestNewCallEqualsFIFO(t *testing.T) {
	onOff := map[int64]float64{1: 0.9}
	for gap := int64(2); gap < 200_000; gap++ {
		onOff[gap] = 0.1 * 0.001 * math.Pow(0.999, float64(gap-2))
	}
	geometric, batch := map[int64]float64{}, PMF{}
	for n := range 400 {
		geometric[int64(n)] = 0.8 * 0.2 * math.Pow(0.8, float64(n-1))
		batch = append(batch, 0.8*math.Pow(0.2, float64(n)))
	}
	geometric[0] = 0.2
	geometric[1] = 0.16
	for _, c := range []struct {
		gaps   map[int64]float64
		source Source
	}{{onOff, must(OnOff(1, 10, 1000, 1))}, {geometric, Batches(batch)}} {
		got := must(NewCall{Capacity: 40, Gaps: c.gaps, Background: Poisson(0.4)}.Solve())
		want := must(FIFO{Capacity: 40, Sources: []Source{c.source, Batches(Poisson(0.4))}}.Solve())
		sameFlow(t, "call", got.Flows[0], want.Flows[0])
		sameFlow(t, "background", got.Flows[1], want.Flows[1])
		sameLaw(t, "content", got.Content, want.Content)
	}
}

func TestOnOffCountEqualsSeparateSources(t *testing.T) {
	one := must(OnOff(1, 5, 20, 0.8))
	got := must(FIFO{Capacity: 20, Sources: []Source{must(OnOff(3, 5, 20, 0.8))}}.Solve())
	sameFlow(t, "all", got.All, must(FIFO{Capacity: 20, Sources: []Source{one, one, one}}.Solve()).All)
}

// forPhases calls visit with the arrivals in each slot of a period, for every choice of phases.
func forPhases(periods []int, burst, cycle int, visit func(arrivals []int)) {
	arrivals := make([]int, cycle)
	var choose func(source int)
	choose = func(source int) {
		if source == len(periods) {
			visit(arrivals)
			return
		}
		for phase := range periods[source] {
			for _, sign := range []int{1, -1} {
				for at := phase; at < cycle; at += periods[source] {
					for b := range burst {
						arrivals[(at+b)%cycle] += sign
					}
				}
				if sign == 1 {
					choose(source + 1)
				}
			}
		}
	}
	choose(0)
}

func enumerate(periods []int, burst, cycle, capacity int) Queue {
	content, ahead := make(PMF, 64), make(PMF, 64)
	forPhases(periods, burst, cycle, func(arrivals []int) {
		held := 0
		for round := range 6 {
			for _, n := range arrivals {
				for i := 0; i < n && round == 5; i++ {
					ahead[held+i]++
				}
				if held = min(held+n, capacity); round == 5 {
					content[held]++
				}
				held = max(held-1, 0)
			}
		}
	})
	floats.Scale(1/floats.Sum(content), ahead)
	return Queue{Content: content.normalised(), All: flowFrom(ahead, capacity)}
}

func TestPeriodicEqualsEnumeration(t *testing.T) {
	for _, c := range [][3]int{{4, 6, 2}, {5, 5, 3}, {6, 4, 3}, {3, 1, 2}, {5, 6, 1}, {5, 7, Unlimited}, {4, 4, 4}} {
		periods := make([]int, c[0])
		for i := range periods {
			periods[i] = c[1]
		}
		got := must(Periodic{Sources: c[0], Period: float64(c[1])}.Solve(c[2]))
		want := enumerate(periods, 1, c[1], c[2])
		sameFlow(t, fmt.Sprint(c), got.All, want.All)
		sameLaw(t, fmt.Sprint(c, " content"), got.Content, want.Content)
	}
}

func TestFIFOEdges(t *testing.T) {
	solve := func(capacity int, batch PMF) (Queue, error) { return FIFO{capacity, []Source{Batches(batch)}}.Solve() }
	near(t, "loss in overload", must(solve(1000, Poisson(4))).All.Loss, 0.75, 1e-12)
	near(t, "delay of a full-rate source", must(solve(10, Binomial(1, 1))).All.Delay.Mean(), 1, 0)
	near(t, "delay when never idle", must(solve(10, Binomial(2, 1))).All.Delay.Mean(), 10, 0)
	near(t, "delay in a vast buffer", must(solve(1<<24, Poisson(0.8))).All.Delay.Mean(), 3, 1e-12)
	// Batches of 0 or 2 make a birth-death chain, whose loss has a closed form.
	ratio := 0.45 / 0.55
	near(t, "a tiny loss", must(solve(1000, PMF{0.55, 0, 0.45})).All.Loss, (1-ratio)*math.Pow(ratio, 999)/2, 1e-10)
	if _, err := solve(Unlimited, Poisson(1)); !errors.Is(err, ErrUnstable) {
		t.Errorf("load 1 without a limit: %v", err)
	}
	if _, err := solve(1<<24, Poisson(2)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a vast overloaded buffer: %v", err)
	}
	if _, err := solve(10, Poisson(math.NaN())); err == nil {
		t.Error("a load that is no number was accepted")
	}
}
