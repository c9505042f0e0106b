//go:build !amd64 || purego

package police

func judgeWithinWindow(entries []entry, cells []Arrival, verdicts []Verdict) int {
	return judgePortably(entries, cells, verdicts)
}
