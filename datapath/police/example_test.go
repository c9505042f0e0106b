package police_test

import (
	"fmt"
	"log"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// A burst at the peak rate passes up to MBS cells, and the rest are tagged.
func Example() {
	contract, err := police.ContractText{Conformance: "vbr.3", PCR: "10000", SCR: "1000", MBS: "3"}.Parse()
	if err != nil {
		log.Fatal(err)
	}
	profile, err := contract.Profile(datapath.Nanoseconds(datapath.STM1))
	if err != nil {
		log.Fatal(err)
	}
	var state police.State
	for _, at := range []datapath.Tick{0, 100_000, 200_000, 300_000, 399_999} {
		fmt.Print(state.Judge(profile, at, 0), " ")
	}
	// Output: pass pass pass tag drop
}
