//go:build !purego

package marker

import "unsafe"

// lookahead is how many packets ahead a flow's state is fetched into the cache.
const lookahead = 24

// The assembly indexes states as three words each.
var _ [24]byte = [unsafe.Sizeof(State{})]byte{}

// markWithinWindow is [markPortably] in assembly, for the conditional moves and the prefetch that Go cannot ask for.
func markWithinWindow(p *Profile, states []State, packets []Packet, colors []Color) (marked int) {
	colors = colors[:len(packets)]
	if early := len(packets) - lookahead; early > 0 {
		if marked = markAhead(p, states, packets[:early], colors, lookahead); marked < early {
			return marked
		}
	}
	return marked + markAhead(p, states, packets[marked:], colors[marked:], 0)
}

// markAhead reads the flows of up to ahead packets past the end of packets.
//
//go:noescape
func markAhead(p *Profile, states []State, packets []Packet, colors []Color, ahead int) int
