package pon

import (
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/mac"
)

func TestSpacingIsTheInverseOfTheSummedPeaks(t *testing.T) {
	l := layoutOf("{type: cbr, count: 4, period: 17}, {type: cbr, period: 17/3},"+
		"{type: poisson, load: 0.001, terminal: 2},"+
		"{type: poisson, count: 2, load: 0.001, pcr: 9375000/119, terminal: 0-1}", "terminals: 3")
	if want := []mac.Address{0, 1, 2, 0, 1, 2, 0, 1}; !slices.Equal(l.TerminalOf, want) {
		t.Errorf("the connections are on terminals %v", l.TerminalOf)
	}
	want := []mac.Spacing{ // 17/3, 17/5, and none
		{Whole: 5, Numerator: 2, Denominator: 3}, {Whole: 3, Numerator: 2, Denominator: 5}, {Whole: 1, Denominator: 1},
	}
	if !slices.Equal(l.MAC.Spacings, want) {
		t.Errorf("the spacings are %v", l.MAC.Spacings)
	}
}

func TestSetUpsThatCannotWorkGetOneWarning(t *testing.T) {
	const polling = "mac: request-polling, poll_period: 5"
	for _, c := range []struct{ sources, keys, want string }{
		{"{type: poisson, count: 80, load: 0.01}", "", ""},
		{"{type: cbr, count: 80, period: 100}", polling, ""},
		{"{type: poisson, count: 80, load: 0.01}", polling, "not below 1 - 1/5"},
		{"{type: poisson, count: 10, load: 0.1}", "", "fills the link"},
		{"{type: poisson, count: 10, load: 0.01, pcr: 100Mbit/s}", "", "add up to 1.761 times"},
		{"{type: poisson, count: 3, load: 0.1, pcr: 1000}", "", "terminal 0 and 2 more: the mean rate is not below"},
		{"{type: poisson, load: 0.1}", "faults: {lose_request: 1}", "no cell is ever sent"},
		{"{type: poisson, load: 0.5}", "round_trip: 1ms", "requests of up to 127 cells"},
		{"{type: cbr, period: 100, terminal: 7}", "faults: {lose_permit: 0.01}", "terminal 7: the peak rate leaves no room"},
		{"{type: cbr, period: 100}, {type: poisson, load: 0.1}", "terminals: 1", "unspaced"},
		{"{type: cbr, period: 100003}, {type: cbr, period: 100019}, {type: cbr, period: 100043}",
			"terminals: 1", "shortened"},
	} {
		got := layoutOf(c.sources, c.keys).Warnings()
		if len(got) != min(len(c.want), 1) || !strings.Contains(strings.Join(got, ""), c.want) {
			t.Errorf("%s with %q: got %q, want %q", c.sources, c.keys, got, c.want)
		}
	}
}
