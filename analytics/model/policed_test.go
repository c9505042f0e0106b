package model

import (
	"errors"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestPolicedBernoulliIsARenewalProcess(t *testing.T) {
	// With no tolerance a passed cell is followed by 4 deaf slots, and then by a geometric wait.
	got := must(Policed{Source: Batches(Binomial(1, 0.25)), Peak: GCRA{whole(5), whole(0)}}.Solve())
	near(t, "loss", got.Loss, 1-1/(4+1/0.25)/0.25, 1e-12)
	gaps := map[int64]float64{}
	for gap, p := int64(5), 0.25; gap < 200; gap, p = gap+1, p*0.75 {
		gaps[gap] = p
	}
	fed := must(FIFO{Capacity: 10, Sources: []Source{got.Output, Batches(Poisson(0.7))}}.Solve())
	sameFlow(t, "output", fed.Flows[0], must(NewCall{10, gaps, Poisson(0.7)}.Solve()).Flows[0])
}

// The simulation keeps theoretical arrival times, in quarters of a slot, where the model keeps levels.
func TestPolicedEqualsSimulation(t *testing.T) {
	for _, c := range []struct{ clp0, tags bool }{{false, false}, {true, false}, {true, true}} {
		got := must(Policed{
			Source: Source{Batch: []PMF{Binomial(2, 0.25)}, CLP: 0.25}, SustainedCLP0: c.clp0, Tags: c.tags,
			Peak: GCRA{big.NewRat(3, 2), whole(2)}, Sustained: &GCRA{big.NewRat(15, 4), whole(5)},
		}.Solve())
		const slots = 1_000_000
		random := rand.New(rand.NewPCG(5, 6))
		var peak, sustained int
		var offered, dropped, tagged, low float64
		for i := range 2 * slots {
			now, clp1 := i/2*4, random.IntN(4) == 0
			if random.IntN(4) > 0 {
				continue
			}
			offered++
			sees := !clp1 || !c.clp0
			switch fails := sees && now < sustained-20; {
			case now < peak-8 || fails && !c.tags:
				dropped++
				continue
			case fails:
				tagged, clp1 = tagged+1, true
			case sees:
				sustained = max(sustained, now) + 15
			}
			if peak = max(peak, now) + 6; clp1 {
				low++
			}
		}
		near(t, "loss", got.Loss, dropped/offered, 0.015)
		near(t, "tagged", got.Tagged, tagged/offered, 0.015)
		_, flows, err := Pushout{Capacity: 2, Sources: []Source{got.Output}}.SolveBySource()
		if err != nil {
			t.Fatal(err)
		}
		near(t, "CLP=1 output", flows[0][1].Load, low/slots, 0.015)
		near(t, "output", flows[0][0].Load+flows[0][1].Load, 0.5*(1-got.Loss), 1e-12)
	}
}

func TestPolicedRefusesFineFractions(t *testing.T) {
	_, err := Policed{Source: Batches(Poisson(0.1)), Peak: GCRA{big.NewRat(1000003, 100000), whole(50)}}.Solve()
	if !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkPolicedPushout(b *testing.B) {
	for b.Loop() {
		policed := must(Policed{Source: must(OnOff(1, 4, 40, 1)), Peak: GCRA{whole(8), whole(24)}}.Solve())
		sources := []Source{policed.Output, Batches(Poisson(0.65)), {Batch: []PMF{Poisson(0.2)}, CLP: 1}}
		if _, _, err := (Pushout{Capacity: 12, Sources: sources}).SolveBySource(); err != nil {
			b.Fatal(err)
		}
	}
}
