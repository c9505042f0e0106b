//go:build !purego

package police

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// lookahead is how many cells ahead a connection's state is fetched into the cache.
const lookahead = 24

//nolint:unused // the linter does not read assembly
const (
	vectorLookahead = 64
	cellsAhead      = 2048 // bytes by which the cells themselves are fetched ahead
)

// vectorLoop judges several cells at a time, of which there must be eight. It stops at a group that repeats a connection,
// or has a cell of another profile or outside its window.
type vectorLoop func(entries []entry, cells []Arrival, verdicts []Verdict, profile *Profile) int

// vectorLoops are those that this processor runs, the fastest first. GODEBUG=cpu.avx512f=off leaves out AVX-512.
var vectorLoops = func() (loops []vectorLoop) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512CD && cpu.X86.HasAVX512DQ {
		loops = append(loops, judgeEights)
	}
	if cpu.X86.HasAVX2 {
		loops = append(loops, judgeFours)
	}
	return loops
}()

// minVectorTable is the fewest connections among which eight cells usually belong to eight different ones.
const minVectorTable = 256

// The assembly indexes entries and rules by shifts.
var (
	_ [32]byte  = [unsafe.Sizeof(entry{})]byte{}
	_ [16]byte  = [unsafe.Sizeof(Arrival{})]byte{}
	_ [128]byte = [unsafe.Sizeof(Rule{})]byte{}
)

// judgeWithinWindow is [judgePortably] in assembly, for the conditional moves and the prefetch that Go cannot ask for.
func judgeWithinWindow(entries []entry, cells []Arrival, verdicts []Verdict) (judged int) {
	verdicts = verdicts[:len(cells)]
	if len(cells) > 0 && uint64(cells[0].Connection) < uint64(len(entries)) {
		judged = judgeRun(&entries[cells[0].Connection], cells, verdicts)
	}
	// Where the vector loop keeps stopping, the scalar loop takes ever longer turns.
	for turn := 8; len(vectorLoops) > 0 && len(entries) >= minVectorTable && len(cells)-judged >= turn; {
		first := cells[judged].Connection
		if uint64(first) >= uint64(len(entries)) {
			return judged
		}
		n := vectorLoops[0](entries, cells[judged:], verdicts[judged:], entries[first].profile)
		if judged, turn = judged+n, 4*turn; n >= 32 {
			turn = 8
		}
		end := min(judged+turn, len(cells))
		if judged = judgeScalar(entries, cells, verdicts, judged, end); judged < end {
			return judged
		}
	}
	return judgeScalar(entries, cells, verdicts, judged, len(cells))
}

// judgeScalar judges the cells from one index up to another, and returns the index that it came to.
func judgeScalar(entries []entry, cells []Arrival, verdicts []Verdict, from, end int) int {
	if early := min(end, len(cells)-lookahead); early > from {
		if from += judgeAhead(entries, cells[from:early], verdicts[from:], lookahead); from < early {
			return from
		}
	}
	return from + judgeAhead(entries, cells[from:end], verdicts[from:], 0)
}

// judgeEights needs AVX-512.
//
//go:noescape
func judgeEights(entries []entry, cells []Arrival, verdicts []Verdict, profile *Profile) int

// judgeFours needs AVX2.
//
//go:noescape
func judgeFours(entries []entry, cells []Arrival, verdicts []Verdict, profile *Profile) int

// judgeAhead reads the connections of up to ahead cells past the end of cells.
//
//go:noescape
func judgeAhead(entries []entry, cells []Arrival, verdicts []Verdict, ahead int) int

// judgeRun stops at the first cell of another connection, and until then keeps the state in registers. There must be a
// cell.
//
//go:noescape
func judgeRun(e *entry, cells []Arrival, verdicts []Verdict) int
