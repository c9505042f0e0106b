//go:build !purego

package marker

import "unsafe"

// lookahead is how many packets ahead a flow's state is fetched into the cache.
const lookahead = 24

// packetsAhead is the bytes by which the packets themselves are fetched ahead.
const packetsAhead = 3072 //nolint:unused // the linter does not read assembly

// The assembly indexes states as three words each.
var _ [24]byte = [unsafe.Sizeof(State{})]byte{}

// markWithinWindow is [markPortably] in assembly, for the conditional moves and the prefetch that Go cannot ask for.
func markWithinWindow(p *Profile, states []State, packets []Packet, colors []Color) (marked int) {
	colors = colors[:len(packets)]
	if len(packets) > 0 && uint64(packets[0].Flow) < uint64(len(states)) {
		marked = markRun(p, &states[packets[0].Flow], packets, colors)
	}
	if early := len(packets) - lookahead; early > marked {
		if marked += markAhead(p, states, packets[marked:early], colors[marked:]); marked < early {
			return marked
		}
	}
	return marked + markPortably(p, states, packets[marked:], colors[marked:])
}

// markAhead reads the flows of lookahead packets past the end of packets. There must be a packet.
//
//go:noescape
func markAhead(p *Profile, states []State, packets []Packet, colors []Color) int

// markRun stops at the first packet of another flow, and until then keeps the state in registers. There must be a
// packet.
//
//go:noescape
func markRun(p *Profile, s *State, packets []Packet, colors []Color) int
