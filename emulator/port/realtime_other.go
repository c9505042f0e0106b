//go:build !linux

package port

// Realtime does nothing outside Linux, and its warning says so.
func Realtime() (release func(), warning string) {
	return func() {}, "--realtime needs Linux, and was left out"
}
