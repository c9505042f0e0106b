//go:build slow

package sim_test

import (
	"testing"

	"github.com/cellrig/cellrig/hdl/sim"
)

func TestEveryCoreUnderVerilator(t *testing.T) {
	for block := range stages {
		testCore(t, sim.Verilator, block, 100_000)
	}
}

func TestClockedGCRAAtItsOwnWidth(t *testing.T) { testClockedGCRA(t, 24) }
