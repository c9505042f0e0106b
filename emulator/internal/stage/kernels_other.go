//go:build !amd64 || purego

package stage

var (
	setArrivals    = setArrivalsPortably
	enforce        = enforcePortably
	countWhileRoom = countWhileRoomPortably
)
