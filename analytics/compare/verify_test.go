package compare_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

func TestOurPolicerRespondsAsPredicted(t *testing.T) {
	for _, text := range []police.ContractText{
		{PCR: "10000"}, {PCR: "stm-1", CDVT: "1us"}, {PCR: "2Mbit/s", CDVT: "1ms", Conformance: "ubr.1"},
		{PCR: "10000", CDVT: "250us", SCR: "3000", MBS: "64"}, {PCR: "7000", CDVT: "1ms", SCR: "7000", MBS: "9"},
	} {
		contract, err := text.Parse()
		if err != nil {
			t.Fatal(err)
		}
		setup := verify.Setup{Contract: contract, OneConnection: true, LongRun: 100}
		before, err := verify.Stimulus(setup)
		if err != nil {
			t.Fatal(err)
		}
		profile, _ := contract.Profile(datapath.Nanoseconds(datapath.STM1))
		var state police.State
		after := slices.DeleteFunc(slices.Clone(before), func(c verify.Cell) bool {
			return state.Judge(profile, c.Time, cell.CLP(c.Header&1)) == police.Drop
		})
		result, err := verify.Judge(setup, before, after)
		if err != nil {
			t.Fatal(err)
		}
		responses, err := compare.WithPredictedResponses(setup, result.Throughput)
		if err != nil || len(responses) != 6 || result.Throughput[0].Predicted != nil {
			t.Fatalf("%s: %v, %d rates", contract, err, len(result.Throughput))
		}
		for _, got := range responses {
			want := got.Predicted
			if want == nil || math.Abs(got.Throughput/want.Throughput-1) > 0.005 ||
				(got.Reaction == nil) != (want.Reaction == nil) ||
				got.Reaction != nil && *got.Reaction != *want.Reaction {
				t.Errorf("%s: measured %+v, predicted %+v", contract, got, want)
			}
		}
	}
}
