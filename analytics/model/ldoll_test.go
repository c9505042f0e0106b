package model

import "testing"

func TestOptimalPolicyBeatsEveryThreshold(t *testing.T) {
	s := SharedLDOLL{Capacity: 4, Outlets: 2, Inputs: 4, InputLoad: 0.4, LDShare: 0.5}
	for _, weight := range []float64{0, 1, 10, 100, 1000, 1e6} {
		best := must(s.Optimal(weight))
		for threshold := 1; threshold <= s.Capacity; threshold++ {
			myopic := must(s.Myopic(threshold))
			if myopic.LDDelay+weight*myopic.LLLoss < (best.LDDelay+weight*best.LLLoss)*(1-1e-12) {
				t.Errorf("weight %v: threshold %d does better", weight, threshold)
			}
		}
	}
	held := []int{0, 1}
	if !must(s.Optimal(0)).SendsLD(1, held, held) || must(s.Optimal(1e6)).SendsLD(1, held, held) {
		t.Error("LD cells should go first if loss is free, and last if it is dear")
	}
}

func TestLDOLLMeanDelays(t *testing.T) {
	q := must(LDOLL{Capacity: 40, Threshold: 20, Inputs: 4, Load: 0.95, LDShare: 0.5}.Solve())
	near(t, "LL", q.Flows[lowLoss].Delay.Mean(), 13.74382, 1e-6)
	near(t, "LD", q.Flows[lowDelay].Delay.Mean(), 2.129731, 1e-6)
}
