// Package suggest finds the known word that a misspelt one most likely stands for.
package suggest

import (
	"math"
	"strings"
)

// Nearest returns the known word with the fewest edits from word, ignoring case; the first wins a tie.
func Nearest(word string, known []string) string {
	const longest = 64 // more of a word tells nothing, and the work is quadratic
	typed := []rune(strings.ToLower(word))
	typed = typed[:min(len(typed), longest)]
	best, fewest := "", math.MaxInt
	for _, candidate := range known {
		if n := edits(typed, []rune(strings.ToLower(candidate))); n < fewest {
			best, fewest = candidate, n
		}
	}
	return best
}

// IsSlip reports whether word is the known one but for a slip of the hand: one edit, or two in a long word.
func IsSlip(word, known string) bool {
	const longWord = 8
	allowed := 1
	if len(known) >= longWord {
		allowed = 2
	}
	return len(word) <= len(known)+allowed && edits([]rune(strings.ToLower(word)), []rune(known)) <= allowed
}

// edits counts insertions, deletions, replacements and swaps of neighbours.
func edits(a, b []rune) int {
	cost := make([][]int, len(a)+1)
	for i := range cost {
		cost[i] = make([]int, len(b)+1)
		for j := range cost[i] {
			if i == 0 || j == 0 {
				cost[i][j] = i + j
				continue
			}
			replace := cost[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			cost[i][j] = min(replace, cost[i-1][j]+1, cost[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				cost[i][j] = min(cost[i][j], cost[i-2][j-2]+1)
			}
		}
	}
	return cost[len(a)][len(b)]
}
