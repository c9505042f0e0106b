// Package search finds the point at which a condition stops holding.
package search

// Boundary returns the highest point found to hold, after so many halvings of the range from low to high. The
// condition must hold below some point and fail above it. Neither end is tried.
func Boundary(low, high float64, halvings int, holds func(float64) bool) float64 {
	for range halvings {
		middle := (low + high) / 2
		if middle == low || middle == high {
			break
		}
		if holds(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
