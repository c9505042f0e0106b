package model

import (
	"fmt"
	"slices"
	"testing"
)

func TestSlottedBusyAndIdlePeriodsEqualEnumeration(t *testing.T) {
	for _, c := range [][2]int{{1, 2}, {1, 5}, {3, 4}, {3, 5}, {4, 9}} {
		sources, period := c[0], c[1]
		runs := map[bool]PMF{}
		forPhases(slices.Repeat([]int{period}, sources), 1, period, func(arrivals []int) {
			held, length, wasBusy := 0, 0, false
			for slot := range 4 * period {
				held = max(held-1, 0) + arrivals[slot%period]
				if busy := held > 0; busy != wasBusy {
					if slot >= 3*period {
						runs[wasBusy] = runs[wasBusy].accumulate(1, certain(length))
					}
					wasBusy, length = busy, 0
				}
				length++
			}
		})
		p := Periodic{Sources: sources, Period: float64(period)}
		sameLaw(t, fmt.Sprint(c), must(p.BusyPeriod()), runs[true].normalised())
		for x := range period {
			want := runs[false].normalised().Tail(x)
			near(t, fmt.Sprint(c, " idle over ", x), must(p.IdleTail(float64(x))), want, 1e-12)
		}
	}
}

func TestPollingOrderKeepsTheMean(t *testing.T) {
	r := RequestPolling{Terminals: 32, Minislots: 8, PollPeriod: 7, Load: 0.8, Capacity: Unlimited}
	random := must(r.Solve())
	r.InOrder = true
	near(t, "mean in order", must(r.Solve()).Total.Mean(), random.Total.Mean(), 1e-10)
	near(t, "sum of the parts", random.Polling.Mean()+random.Queueing.Mean(), random.Total.Mean(), 1e-10)
	near(t, "mean", random.Total.Mean(), 25.1795923, 1e-8)
}
