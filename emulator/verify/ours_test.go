package verify_test

import (
	"errors"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/hdlsim"
	"github.com/cellrig/cellrig/internal/testenv"
)

// requirePass runs the stimulus of each contract through one of our own policers.
func requirePass(t *testing.T, contracts []string,
	run func(*police.Profile, []police.Arrival) ([]police.Verdict, error)) {
	for _, contract := range contracts {
		s := setupOf(t, contract)
		profile, err := s.Contract.Profile(datapath.Nanoseconds(datapath.STM1))
		if err != nil {
			t.Fatal(err)
		}
		before := stimulus(t, s)
		arrivals := make([]police.Arrival, len(before))
		for i, c := range before {
			arrivals[i] = police.Arrival{Time: c.Time, CLP: c.Header.CLP(),
				Connection: police.Connection(c.Header.VC(cell.UNI).VCI - 100)}
		}
		verdicts, err := run(profile, arrivals)
		if err != nil {
			t.Fatal(err)
		}
		var after []verify.Cell
		for i, c := range before {
			if verdicts[i] == police.Tag {
				c.Header = c.Header.Tagged()
			}
			if verdicts[i] != police.Drop {
				after = append(after, c)
			}
		}
		judge(t, s, before, after, verify.Pass)
	}
}

func TestOurGoPolicerPasses(t *testing.T) {
	contracts := append([]string{"ubr.2 stm-1 0"}, typicalContracts...)
	requirePass(t, contracts, func(profile *police.Profile, arrivals []police.Arrival) ([]police.Verdict, error) {
		table, err := police.NewTable(2, police.Drop)
		if err != nil {
			return nil, err
		}
		verdicts := make([]police.Verdict, len(arrivals))
		return verdicts, errors.Join(table.Set(0, profile), table.Set(1, profile), table.Judge(arrivals, verdicts))
	})
}

func TestOurVerilogPolicerPasses(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	contracts := []string{"cbr.1 stm-1 0", "vbr.3 2Mbit/s 1ms 1000 20"}
	requirePass(t, contracts, func(profile *police.Profile, arrivals []police.Arrival) ([]police.Verdict, error) {
		return hdlsim.Police(t.TempDir(), profile, arrivals)
	})
}
