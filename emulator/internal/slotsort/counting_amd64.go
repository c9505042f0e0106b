//go:build !purego

package slotsort

import "github.com/cellrig/cellrig/datapath"

// countingSort is [sortByDigit] for a digit that is the whole key, in half the instructions.
func countingSort(dst, src []Event, starts []uint32, from datapath.Tick) {
	if clear(starts); len(src) > 0 && !countingSortAMD64(dst[:len(src)], src, starts, from) {
		panic("an event lies outside its block")
	}
}

//go:noescape
func countingSortAMD64(dst, src []Event, starts []uint32, from datapath.Tick) (ok bool)
