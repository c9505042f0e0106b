package stream

import (
	"math"
	"math/big"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model"
)

func onOffProcess(on, off, peak, clp float64) model.Source {
	return model.Source{Batch: []model.PMF{{1}, model.Binomial(1, peak)}, CLP: clp,
		Next: [][]float64{{1 - 1/off, 1 / off}, {1 / on, 1 - 1/on}}}
}

func poisson(load, clp float64) Stream {
	return Markov(model.Source{Batch: []model.PMF{model.Poisson(load)}, CLP: clp}, 1)
}

func within(t *testing.T, what string, got, want, factor float64) {
	t.Helper()
	if !(got <= want*factor && got >= want/factor) {
		t.Errorf("%s is %.6g, want %.6g within a factor of %g", what, got, want, factor)
	}
}

// The approximation, with too little effort to keep the sources' own phases, against the exact chain.
func TestApproximateQueuesAreNearTheExactOnes(t *testing.T) {
	exact := []Stream{Markov(onOffProcess(200, 600, 0.06, 0), 30), poisson(0.35, 1)}
	rough := []Stream{exact[0].Rough(), exact[1].Rough()}
	for name, q := range map[string]Queue{
		"fifo":            {Capacity: 60},
		"pushout":         {Discipline: Pushout, Capacity: 24},
		"partial sharing": {Discipline: PartialSharing, Capacity: 24, Threshold: 18},
	} {
		want := q.Solve(exact)
		q.Effort = 0.01
		got := q.Solve(rough)
		if !want.Exact || got.Exact {
			t.Fatalf("%s: exact is %v and %v", name, want.Exact, got.Exact)
		}
		for i := range exact { // stream i has class i
			within(t, name+" loss", got.Flows[i][i].Loss, want.Flows[i][i].Loss, 1.5)
			within(t, name+" delay", got.Flows[i][i].Delay.Mean(), want.Flows[i][i].Delay.Mean(), 1.05)
		}
	}
}

func TestApproximateLDOLLIsNearTheExactOne(t *testing.T) {
	const inputs, load, share = 24, 0.9, 0.5
	for _, threshold := range []int{5, 11} {
		want, err := model.LDOLL{Capacity: 12, Threshold: threshold, Inputs: inputs, Load: load, LDShare: share}.Solve()
		if err != nil {
			t.Fatal(err)
		}
		input := Markov(model.Source{Batch: []model.PMF{model.Binomial(1, load/inputs)}, CLP: share}, inputs)
		got := Queue{Discipline: LDOLL, Capacity: 12, Threshold: threshold}.Solve([]Stream{input})
		for clp, flow := range got.Flows[0] {
			within(t, "loss", flow.Loss, want.Flows[clp].Loss, 1.25)
			within(t, "delay", flow.Delay.Mean(), want.Flows[clp].Delay.Mean(), 1.2)
		}
	}
}

func TestConstantRateSourcesAreNearThePeriodicModel(t *testing.T) {
	for _, c := range []struct{ sources, period, capacity int }{{55, 65, 12}, {90, 100, 10}, {400, 500, 16}} {
		want, err := model.Periodic{Sources: c.sources, Period: float64(c.period)}.Solve(c.capacity)
		if err != nil {
			t.Fatal(err)
		}
		got := Queue{Capacity: c.capacity}.Solve([]Stream{Constant(big.NewRat(int64(c.period), 1), 0, c.sources)}).Flows[0][high]
		within(t, "loss", got.Loss, want.All.Loss, 2)
		within(t, "delay", got.Delay.Mean(), want.All.Delay.Mean(), 1.15)
	}
}

func TestDisciplinesLoseAsManyCellsAsAFIFO(t *testing.T) {
	streams := []Stream{Markov(onOffProcess(50, 150, 0.2, 0), 9).Rough(), Bursts(100, []float64{0, 2, 4, 6, 8}, 0.5, 8)}
	lost := func(q Queue) float64 {
		q.Effort = 0.05
		flows := q.Solve(streams).Flows
		return Mix(flows[0][0], flows[0][1], flows[1][0], flows[1][1]).Loss
	}
	want := lost(Queue{Capacity: 40})
	within(t, "pushout's loss", lost(Queue{Discipline: Pushout, Capacity: 40}), want, 1+1e-6)
	within(t, "LDOLL's loss", lost(Queue{Discipline: LDOLL, Capacity: 40, Threshold: 25}), want, 1+1e-6)
}

func TestSketchFollowsTheSolutions(t *testing.T) {
	streams, capacities := []Stream{Markov(onOffProcess(200, 600, 0.11, 0), 30)}, []int{25, 50, 100}
	for i, sketched := range (Queue{Capacity: 50}).Sketch(streams, capacities) {
		within(t, "loss", sketched.Flows[0][high].Loss, Queue{Capacity: capacities[i]}.Solve(streams).Flows[0][high].Loss, 1.2)
	}
}

// A rate that is a hair off a whole interval has no exact chain, and must give what the whole interval does.
func TestBucketsAtAnyRateAreNearTheExactOnes(t *testing.T) {
	source := Markov(onOffProcess(40, 200, 0.5, 0), 1)
	whole := model.GCRA{Interval: big.NewRat(9, 1), Limit: big.NewRat(200, 1)}
	near := model.GCRA{Interval: big.NewRat(9_000_001, 1_000_000), Limit: whole.Limit}

	want, got := Policer{Peak: whole}.Solve(source), Policer{Peak: near}.Solve(source)
	if !want.Exact || got.Exact {
		t.Fatalf("exact is %v and %v", want.Exact, got.Exact)
	}
	within(t, "the policer's loss", got.Loss, want.Loss, 1.03)
	within(t, "the load that passes", got.Out.Load(), source.Load()*(1-got.Loss), 1.001)

	exact, rough := Spacer{Peak: whole, Capacity: 30}.Solve(source), Spacer{Peak: near, Capacity: 30}.Solve(source)
	within(t, "the spacer's loss", rough.Loss, exact.Loss, 1.03)
	within(t, "the spacer's delay", rough.Delay.Mean(), exact.Delay.Mean(), 1.03)
}

func TestAPolicerThatDropsNothingKeepsTheProcess(t *testing.T) {
	out := Policer{Peak: model.GCRA{Interval: big.NewRat(1, 5), Limit: big.NewRat(200, 1)}}.Solve(poisson(0.6, 0)).Out
	if !out.Memoryless() {
		t.Error("Poisson traffic that passes whole is no longer exact")
	}
}

func sameCumulants(t *testing.T, at scales, got, want cumulants, upTo, factor float64) {
	t.Helper()
	for i, slots := range at.times {
		for k, theta := range at.thetas {
			if slots <= upTo && theta <= 4 && !(math.Abs(got[i][k]/want[i][k]-1) <= factor-1) {
				t.Fatalf("at %g slots and θ = %g the cumulant is %g, want %g", slots, theta, got[i][k], want[i][k])
			}
		}
	}
}

// Three routes to the same numbers: matrix powers, a window slid round a period, and the renewal equation.
func TestCumulantsAgreeWhereTheDescriptionsOverlap(t *testing.T) {
	at := newScales(10, 400)
	constant := Constant(big.NewRat(12, 1), 0.3, 1)
	sameCumulants(t, at, constant.cumulants(at, high), chainOf(*constant.exact).cumulants(at, high), 24, 1+1e-6)

	gaps := Gaps{Values: []int64{2, 7, 30}, Probabilities: []float64{0.6, 0.25, 0.15}}
	want := Renewal(gaps, 0.3, 1).chain.cumulants(at, high)
	sameCumulants(t, at, gaps.cumulants(at, 0.7), want, 90, 1+1e-6)
	sameCumulants(t, at, gaps.cumulants(at, 0.7), want, 400, 1.01)
}

func TestQuadratureKeepsTheMoments(t *testing.T) {
	dist := atoms{shares: model.Binomial(60, 0.2)}
	for n := range dist.shares {
		dist.rates = append(dist.rates, float64(n)/40)
	}
	moment := func(a atoms, power float64) (sum float64) {
		for i, rate := range a.rates {
			sum += a.shares[i] * math.Pow(rate, power)
		}
		return sum
	}
	for power := range 12 {
		within(t, "a moment", moment(dist.gauss(6), float64(power)), moment(dist, float64(power)), 1+1e-9)
	}
}

func TestReducedGroupsKeepLoadsAndTimeScale(t *testing.T) {
	streams := []Stream{Markov(onOffProcess(300, 700, 0.01, 0.25), 200)}
	g := reduce(streams, 12, 100)[0]
	variance, memory := g.variation()
	within(t, "the total of the shares", floats.Sum(g.shares), 1, 1+1e-9)
	within(t, "the load", g.load(both), 0.6, 1+1e-9)
	within(t, "the load of CLP=1", g.load(low), 0.15, 1+1e-9)
	within(t, "the variance of the rate", variance, 200*0.01*0.01*0.3*0.7, 1+1e-6)
	within(t, "its memory", memory, 1/(1.0/300+1.0/700)-1, 1.01)
}

func TestASpacerTakesAStreamThatLostEveryCell(t *testing.T) {
	empty := Markov(onOffProcess(40, 200, 0.5, 0), 1).Thinned([2]float64{1, 1})
	got := Spacer{Peak: model.GCRA{Interval: big.NewRat(9, 1), Limit: new(big.Rat)}, Capacity: 4}.Solve(empty)
	if got.Loss != 0 || got.Out.Load() != 0 {
		t.Errorf("it loses %g and sends %g", got.Loss, got.Out.Load())
	}
}
