package access

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*math.Abs(want) }

func TestLawsKeepTheirMoments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mean, lump := math.Exp(rapid.Float64Range(-3, 12).Draw(t, "mean")), math.Exp(rapid.Float64Range(0, 7).Draw(t, "lump"))
		low, last := rapid.Float64Range(0, 1).Draw(t, "low"), float64(rapid.IntRange(0, 1e5).Draw(t, "last"))
		l := lumpy(mean, lump)
		if !near(l.mean(), mean, 1e-6) || l.unit == 1 && !near(l.shares.Variance(), mean*(2*lump-1), 1e-6) {
			t.Fatalf("mean %g and variance %g", l.mean(), l.shares.Variance())
		}
		// Within a step, a range is not quite even.
		sum := l.scaled(low, 3).plus(uniform(last))
		if want := mean*(low+3)/2 + last/2; math.Abs(sum.mean()-want) > 1e-6*want+sum.unit/4 {
			t.Fatalf("mean %g, want %g", sum.mean(), want)
		}
	})
}

func TestErlangBFollowsItsRecurrence(t *testing.T) {
	for _, offered := range []float64{0.1, 7, 90, 5000} {
		want := 1.0
		for servers := 1.0; servers <= 120; servers++ {
			if want = offered * want / (servers + offered*want); !near(erlangB(servers, offered), want, 1e-3) {
				t.Fatalf("B(%g, %g) = %g, want %g", servers, offered, erlangB(servers, offered), want)
			}
		}
	}
}

func TestPollingIsNearTheExactModel(t *testing.T) {
	for _, load := range []float64{0.1, 0.5, 0.8} {
		exact, err := model.RequestPolling{Terminals: 32, Minislots: 8, PollPeriod: 7, Load: load, Capacity: model.Unlimited,
			InOrder: true}.Solve()
		if err != nil {
			t.Fatal(err)
		}
		got := Network{Polling: true, Blocks: 4, BlockPeriod: 7, Capacity: 1024, MaxRequest: 127, Effort: 1}.Solve([]Terminals{{
			Count: 32, Streams: []stream.Stream{stream.Markov(model.Batches(model.Poisson(load/32)), 1)}, Kinds: []int{0},
		}})[0].Flows[0][0].Delay
		if !near(got.Mean(), exact.Total.Mean(), 0.08) || !near(float64(got.Quantile(1e-3)), float64(exact.Total.Quantile(1e-3)), 0.15) {
			t.Errorf("load %g: mean %g and quantile %d, want %g and %d", load, got.Mean(), got.Quantile(1e-3),
				exact.Total.Mean(), exact.Total.Quantile(1e-3))
		}
	}
}
