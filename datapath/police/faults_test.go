package police_test

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// These tests hold inputs that exposed faults in other rate limiters. Two CPUs on one bucket are tested in package bpf.

func gcra(interval, limit int64) police.GCRA {
	return police.GCRA{Interval: big.NewRat(interval, 1), Limit: big.NewRat(limit, 1)}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func cbr(interval, limit int64) *police.Profile {
	return must(police.NewProfile(police.CBR1, gcra(interval, limit), police.GCRA{}))
}

func inNanoseconds(text police.ContractText) *police.Profile {
	return must(must(text.Parse()).Profile(datapath.Nanoseconds(datapath.STM1)))
}

func tableOf(p *police.Profile) *police.Table {
	table := must(police.NewTable(4, police.Drop))
	if err := table.Set(0, p); err != nil {
		panic(err)
	}
	return table
}

// spell returns C, T or N for each cell of connection 0 that is passed, tagged or dropped.
func spell(table *police.Table, times ...datapath.Tick) string {
	cells, verdicts := make([]police.Arrival, len(times)), make([]police.Verdict, len(times))
	for i, at := range times {
		cells[i].Time = at
	}
	if err := table.Judge(cells, verdicts); err != nil {
		panic(err)
	}
	letters := make([]byte, len(times))
	for i, verdict := range verdicts {
		letters[i] = "CTN"[verdict]
	}
	return string(letters)
}

func spaced(cells int, start, numerator, denominator datapath.Tick) (times []datapath.Tick) {
	for i := range datapath.Tick(cells) {
		times = append(times, start+i*numerator/denominator)
	}
	return times
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestShortSequences(t *testing.T) {
	type ticks = []datapath.Tick
	vbr1 := func(limit int64) *police.Profile {
		return must(police.NewProfile(police.VBR1, gcra(10, 0), gcra(100, limit)))
	}
	for _, c := range []struct {
		fault   string
		profile *police.Profile
		times   ticks
		want    string
	}{
		{"burst off by one after idling", cbr(10, 20), append(spaced(6, 0, 0, 1), spaced(6, 1000, 0, 1)...), "CCCNNNCCCNNN"},
		{"testing after the increment", cbr(10, 5), ticks{0, 5, 15, 24, 35}, "CCCNC"},
		{"interval rounded at a high rate", inNanoseconds(police.ContractText{PCR: "1412830"}), ticks{0, 700, 708}, "CNC"},
		{"fractional credit thrown away", cbr(10, 0), spaced(12, 0, 3, 1), "CNNNCNNNCNNN"},
		{"unsigned wrap at time zero", cbr(10, 15), ticks{0, 0, 0}, "CCN"},
		{"time going backwards credited twice", cbr(10, 30), ticks{100, 90, 100, 100, 100}, "CCCCN"},
		{"peak bucket charged for a refused cell", vbr1(0), ticks{0, 95, 100}, "CNC"},
		{"sustained bucket charged for a refused cell", vbr1(180), ticks{0, 5, 10, 20}, "CNCC"},
		{"SCR equal to PCR", inNanoseconds(police.ContractText{PCR: "1e6", SCR: "1e6", MBS: "5"}), ticks{0, 999, 1000}, "CNC"},
	} {
		expect(t, c.fault, spell(tableOf(c.profile), c.times...), c.want)
	}
}

func TestNoRoundingDrift(t *testing.T) {
	second := spaced(353_208, 0, 331_250, 117) // back to back on STM-1, floored to nanoseconds
	failures := func(p *police.Profile) (count, first int) {
		letters := spell(tableOf(p), second...)
		return strings.Count(letters, "N"), strings.Index(letters, "N")
	}
	count, _ := failures(inNanoseconds(police.ContractText{PCR: "stm-1", CDVT: "1ns"}))
	expect(t, "exact interval, 1 ns", count, 0)
	count, _ = failures(inNanoseconds(police.ContractText{PCR: "stm-1"}))
	expect(t, "exact interval, no tolerance", count, 144_906)
	count, first := failures(cbr(2832, 250_000))
	expect(t, "interval rounded up", count, 12)
	expect(t, "its first failure", first+1, 311_172)
}

func TestNoOverflowAfterIdling(t *testing.T) {
	const hour = 3600e9
	for _, start := range []datapath.Tick{0, 948764200001914860} {
		for _, gap := range []datapath.Tick{1 << 31, 1 << 32, 8 * hour, 15 * hour, 365 * 24 * hour} {
			table := tableOf(inNanoseconds(police.ContractText{PCR: "353207"}))
			expect(t, fmt.Sprint("after ", gap), spell(table, start, start+gap, start+gap), "CCN")
		}
	}
}

func TestExtremeSettingsAreExactOrRefused(t *testing.T) {
	table := tableOf(inNanoseconds(police.ContractText{PCR: "353207", SCR: "1", MBS: "6"}))
	expect(t, "burst tolerance above 2^32 ns", spell(table, spaced(8, 0, 2832, 1)...), "CCCCCCNN")
	for _, text := range []police.ContractText{{PCR: "353207", SCR: "1", MBS: "4294967295"}, {PCR: "1e-10"}} {
		_, err := must(text.Parse()).Profile(datapath.Nanoseconds(datapath.STM1))
		if err == nil || !strings.Contains(err.Error(), "supported range") {
			t.Errorf("%+v: %v, want a refusal with the supported range", text, err)
		}
	}
}

func TestFullTableFailsClosed(t *testing.T) {
	table := tableOf(cbr(10, 0))
	expect(t, "a fifth connection", errors.Is(table.Set(4, cbr(10, 0)), police.ErrTableFull), true)
	verdicts := make([]police.Verdict, 2)
	expect(t, "error", table.Judge([]police.Arrival{{Connection: 4}, {Connection: 2}}, verdicts), nil)
	expect(t, "dropped", slices.Equal(verdicts, []police.Verdict{police.Drop, police.Drop}), true)
	expect(t, "counted", table.Unknown(), 2)
}

func TestReloadingDoesNotRefill(t *testing.T) {
	table := tableOf(cbr(1000, 0))
	spell(table, 0)
	expect(t, "error", table.Set(0, cbr(1000, 0)), nil)
	expect(t, "the next cell", spell(table, 1), "N")
}

func TestChangedContractAppliesWhole(t *testing.T) {
	burst := func(mbs string) *police.Profile {
		return inNanoseconds(police.ContractText{PCR: "100000", SCR: "1000", MBS: mbs})
	}
	table := tableOf(burst("20"))
	spell(table, 0)
	expect(t, "error", table.Set(0, burst("10")), nil)
	expect(t, "cells of a burst", strings.Count(spell(table, spaced(20, 1e10, 10_000, 1)...), "C"), 10)

	table = tableOf(inNanoseconds(police.ContractText{PCR: "1"}))
	spell(table, 0)
	expect(t, "error", table.Set(0, inNanoseconds(police.ContractText{PCR: "1000"})), nil)
	expect(t, "the old debt stays", spell(table, 1e9-1, 1e9, 1e9+1e6), "NCC")
}

func TestMeaninglessContractsAreRefused(t *testing.T) {
	for want, text := range map[string]police.ContractText{
		"pcr is zero":           {PCR: "0"},
		"scr is zero":           {PCR: "10", SCR: "0", MBS: "2"},
		"not a burst size":      {PCR: "10", SCR: "5", MBS: "0"},
		"is above pcr":          {PCR: "10", SCR: "11", MBS: "2"},
		"needs a maximum burst": {PCR: "10", SCR: "5"},
		"has no sustained rate": {PCR: "10", SCR: "5", MBS: "2", Conformance: "cbr.1"},
		"has no unit":           {PCR: "10", CDVT: "250"},
	} {
		if _, err := text.Parse(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v, want %q", text, err, want)
		}
	}
}

func TestBurstSurvivesUnitConversion(t *testing.T) {
	clock := datapath.NewClock(datapath.NewRate(353_207, 1), datapath.STM1) // a tick for each cell at the peak rate
	for mbs := 2; mbs <= 1000; mbs++ {
		contract := must(police.ContractText{PCR: "353207", SCR: "100000", MBS: fmt.Sprint(mbs)}.Parse())
		letters := spell(tableOf(must(contract.Profile(clock))), spaced(mbs+1, 0, 1, 1)...)
		expect(t, "cells before the first failure", strings.Index(letters, "N"), mbs)
		expect(t, "printed", strings.HasSuffix(contract.String(), fmt.Sprint("MBS ", mbs)), true)
	}
}

func TestLargeTableAllocatesNothing(t *testing.T) {
	const connections = 65_536
	table, profile := must(police.NewTable(connections, police.Drop)), cbr(10, 0)
	cells, verdicts := make([]police.Arrival, connections), make([]police.Verdict, connections)
	for c := range police.Connection(connections) {
		cells[c].Connection = c
		expect(t, "error", table.Set(c, profile), nil)
	}
	expect(t, "error", table.Judge(cells, verdicts), nil)
	expect(t, "the worst verdict on first cells", slices.Max(verdicts), police.Pass)
	expect(t, "allocations", testing.AllocsPerRun(3, func() { _ = table.Judge(cells, verdicts) }), 0)
	expect(t, "the best verdict on repeats", slices.Min(verdicts), police.Drop)
}
