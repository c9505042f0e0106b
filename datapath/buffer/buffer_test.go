package buffer_test

import (
	"fmt"
	"log"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

// slowLink keeps one plain list and searches it, slot by slot.
func slowLink(config buffer.Config, arrivals []buffer.Arrival, until datapath.Tick) (departures []buffer.Departure) {
	var held []buffer.Arrival
	places := func(clp cell.CLP) (found []int) {
		for i, a := range held {
			if a.CLP == clp {
				found = append(found, i)
			}
		}
		return found
	}
	for slot := range until {
		leave := func(place int, outcome buffer.Outcome) {
			departures = append(departures, buffer.Departure{Slot: slot, ID: held[place].ID, Outcome: outcome})
			held = slices.Delete(held, place, place+1)
		}
		for ; len(arrivals) > 0 && arrivals[0].Slot == slot; arrivals = arrivals[1:] {
			a, low := arrivals[0], places(1)
			held = append(held, a)
			switch full := len(held) > config.Capacity; {
			case full && a.CLP == 0 && len(low) > 0 && (config.Discipline == buffer.Pushout || config.Discipline == buffer.LDOLL):
				leave(low[len(low)-1], buffer.PushedOut)
			case full, config.Discipline == buffer.PartialSharing && a.CLP == 1 && len(held) > config.Threshold:
				leave(len(held)-1, buffer.Refused)
			}
		}
		switch high, low := places(0), places(1); {
		case len(held) == 0:
		case config.Discipline != buffer.LDOLL:
			leave(0, buffer.Stored)
		case len(low) > 0 && len(high) < config.Threshold:
			leave(low[0], buffer.Stored)
		default:
			leave(high[0], buffer.Stored)
		}
	}
	return departures
}

func TestLinkEqualsAPlainList(t *testing.T) {
	for discipline := range buffer.LDOLL + 1 {
		rapid.Check(t, func(t *rapid.T) {
			config := buffer.Config{Discipline: discipline, Capacity: rapid.IntRange(1, 9).Draw(t, "capacity")}
			if discipline >= buffer.PartialSharing {
				config.Threshold = rapid.IntRange(1, config.Capacity).Draw(t, "threshold")
			}
			link, err := buffer.NewLink(config)
			if err != nil {
				t.Fatal(err)
			}
			var all []buffer.Arrival
			var got []buffer.Departure
			var slot datapath.Tick
			for range 20 {
				first := len(all)
				for range rapid.IntRange(0, 12).Draw(t, "cells") {
					slot += datapath.Tick(rapid.SampledFrom([]int{0, 0, 0, 1, 1, 4}).Draw(t, "gap"))
					all = append(all, buffer.Arrival{Slot: slot, ID: uint32(len(all)), CLP: cell.CLP(rapid.IntRange(0, 1).Draw(t, "clp"))})
				}
				slot++
				if got, err = link.Serve(got, all[first:], slot); err != nil {
					t.Fatal(err)
				}
			}
			if want := slowLink(config, all, slot); !slices.Equal(got, want) {
				t.Fatalf("got  %v\nwant %v", got, want)
			}
		})
	}
}

// At a full buffer a CLP=0 cell removes the youngest CLP=1 cell.
func Example() {
	b, err := buffer.New[string](buffer.Config{Discipline: buffer.Pushout, Capacity: 2})
	if err != nil {
		log.Fatal(err)
	}
	b.Store("old bulk", 1)
	b.Store("young bulk", 1)
	_, lost := b.Store("gold", 0)
	sent, _ := b.Send()
	fmt.Println("lost:", lost, "- sent:", sent)
	// Output: lost: young bulk - sent: old bulk
}
