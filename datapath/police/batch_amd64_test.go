//go:build !purego

package police

import "testing"

// The other tests meet only the fastest loop that the processor has.
func TestSlowerLoopsEqualPortableLoop(t *testing.T) {
	defer func(all []vectorLoop) { vectorLoops = all }(vectorLoops)
	for len(vectorLoops) > 0 {
		vectorLoops = vectorLoops[1:]
		TestFastLoopEqualsPortableLoop(t)
	}
}
