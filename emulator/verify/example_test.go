package verify_test

import (
	"fmt"
	"log"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

// A device that claims an MBS of 64 lets 65 cells through.
func Example() {
	claim := police.Contract{Conformance: police.VBR1,
		PCR: datapath.NewRate(10000, 1), SCR: datapath.NewRate(2500, 1), MBS: 64}
	setup := verify.Setup{Contract: claim}
	before, err := verify.Stimulus(setup)
	if err != nil {
		log.Fatal(err)
	}

	truth := claim
	truth.MBS = 65
	profile, err := truth.Profile(datapath.Nanoseconds(datapath.STM1))
	if err != nil {
		log.Fatal(err)
	}
	var after []verify.Cell
	states := map[cell.VC]*police.State{{VCI: 100}: {}, {VCI: 101}: {}}
	for _, c := range before {
		if states[c.Header.VC(cell.UNI)].Judge(profile, c.Time, c.Header.CLP()) == police.Pass {
			after = append(after, c)
		}
	}

	result, err := verify.Judge(setup, before, after)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Verdict, "-", result.Diagnosis[0].Message)
	// Output: fail - MBS is 1 too large: 65.00 cells, not 64
}
