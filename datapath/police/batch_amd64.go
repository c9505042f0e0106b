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
	if early := len(cells) - lookahead; early > 0 {
		if judged = judgeAhead(entries, cells[:early], verdicts, lookahead); judged < early {
			return judged
		}
	}
	return judged + judgeAhead(entries, cells[judged:], verdicts[judged:], 0)
}

// judgeAhead reads the connections of up to ahead cells past the end of cells.
//
//go:noescape
func judgeAhead(entries []entry, cells []Arrival, verdicts []Verdict, ahead int) int
