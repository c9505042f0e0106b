//go:build !amd64 || purego

package marker

func markWithinWindow(p *Profile, states []State, packets []Packet, colors []Color) int {
	return markPortably(p, states, packets, colors)
}
