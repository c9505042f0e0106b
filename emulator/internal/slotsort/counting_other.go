//go:build !amd64 || purego

package slotsort

import "github.com/cellrig/cellrig/datapath"

func countingSort(dst, src []Event, starts []uint32, from datapath.Tick) {
	sortByDigit(dst, src, starts, from, 0, ^uint64(0))
}
