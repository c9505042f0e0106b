//go:build !purego

package police

import "unsafe"

// lookahead is how many cells ahead a connection's state is fetched into the cache.
const lookahead = 24

// The assembly indexes entries and rules by shifts.
var (
	_ [32]byte  = [unsafe.Sizeof(entry{})]byte{}
	_ [128]byte = [unsafe.Sizeof(Rule{})]byte{}
)

// judgeWithinWindow is [judgePortably] in assembly, for the conditional moves and the prefetch that Go cannot ask for.
func judgeWithinWindow(entries []entry, cells []Arrival, verdicts []Verdict) (judged int) {
	verdicts = verdicts[:len(cells)]
	if len(cells) > 0 && uint64(cells[0].Connection) < uint64(len(entries)) {
		judged = judgeRun(&entries[cells[0].Connection], cells, verdicts)
	}
	if early := len(cells) - lookahead; early > judged {
		if judged += judgeAhead(entries, cells[judged:early], verdicts[judged:], lookahead); judged < early {
			return judged
		}
	}
	return judged + judgeAhead(entries, cells[judged:], verdicts[judged:], 0)
}

// judgeAhead reads the connections of up to ahead cells past the end of cells.
//
//go:noescape
func judgeAhead(entries []entry, cells []Arrival, verdicts []Verdict, ahead int) int

// judgeRun stops at the first cell of another connection, and until then keeps the state in registers. There must be a
// cell.
//
//go:noescape
func judgeRun(e *entry, cells []Arrival, verdicts []Verdict) int
