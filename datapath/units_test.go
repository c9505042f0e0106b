package datapath_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
)

func TestRatesAreExact(t *testing.T) {
	for text, want := range map[string]string{
		"353207": "353207", "18720000/53": "18720000/53", "STM-1": "18720000/53", "oc-12": "74880000/53",
		"2Mbit/s": "250000/53", "2 Mbps": "250000/53", "424bit/s": "1", "10kcps": "10000", "1e3 cells/s": "1000",
		"0.1": "1/10", "010": "10", "010/08": "5/4", "155": "155", "pon-600": "9375000/7",
	} {
		rate, err := datapath.ParseRate(text)
		if err != nil || rate.Rat().RatString() != want {
			t.Errorf("%q: %v, %v; want %s", text, rate.Rat(), err, want)
		}
		if again, err := datapath.ParseRate(rate.String()); err != nil || again.Cmp(rate) != 0 {
			t.Errorf("%q is printed as %q, which reads as %v, %v", text, rate, again, err)
		}
	}
}

func TestDurationsAreExact(t *testing.T) {
	clock := datapath.Nanoseconds(datapath.STM1)
	for text, want := range map[string]string{
		"250us": "250000", "250 µs": "250000", "1.5ms": "1500000", "10s": "10000000000", "0": "0", "0.1ns": "1/10",
		"117slots": "331250", "1 slot": "331250/117", "2 minutes": "120000000000",
	} {
		d, err := datapath.ParseDuration(text)
		if err != nil || clock.Ticks(d).RatString() != want {
			t.Errorf("%q: %v, %v; want %s ns", text, clock.Ticks(d), err, want)
		}
		if again, err := datapath.ParseDuration(d.String()); err != nil || clock.Ticks(again).Cmp(clock.Ticks(d)) != 0 {
			t.Errorf("%q is printed as %q, which reads as %v, %v", text, d, again, err)
		}
	}
}

func TestDoubtfulQuantitiesAreRefused(t *testing.T) {
	rate := func(text string) error { _, err := datapath.ParseRate(text); return err }
	duration := func(text string) error { _, err := datapath.ParseDuration(text); return err }
	link := func(text string) error { _, err := datapath.ParseLink(text); return err }
	for want, err := range map[string]error{
		"bytes or bits": rate("2MB/s"), "has a comma": rate("1,500"), "negative": rate("-1"), "not a rate": rate("fast"),
		"unknown unit": rate("1e999999999"), "no unit": duration("250"), "not a time": duration("1/0ms"),
		"unknown link": link("156"),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// An STM-1 slot is no whole number of nanoseconds, so intervals are fractions.
func ExampleClock_Interval() {
	fmt.Println(datapath.Nanoseconds(datapath.STM1).Interval(datapath.STM1))
	// Output: 331250/117
}
