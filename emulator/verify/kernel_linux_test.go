package verify_test

import (
	"flag"
	"fmt"
	"math/big"
	"testing"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/netns"
)

var runs = flag.Int("veth-runs", 0, "test the XDP policer so many times")

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wire is a veth pair from the tester's namespace to the device's, which sends the surviving cells back.
type wire struct {
	tester, device       *netns.Namespace
	testerEnd, deviceEnd string
}

func newWire(t *testing.T) (w wire) {
	w.tester, w.device = netns.ForTest(t), netns.ForTest(t)
	var err error
	w.testerEnd, w.deviceEnd, err = netns.Veth(w.tester, w.device)
	check(t, err)
	return w
}

func attach(t *testing.T, in *netns.Namespace, options bpf.Options, contract string) {
	profile, err := setupOf(t, contract).Contract.Profile(datapath.Nanoseconds(datapath.STM1))
	check(t, err)
	check(t, in.Do(func() error {
		d, err := bpf.Load(options)
		if err != nil {
			return err
		}
		t.Cleanup(func() { check(t, d.Close()) })
		if err := d.SetDefault(bpf.Contract{Profile: profile}); err != nil {
			return err
		}
		return d.Attach()
	}))
}

func xdpWire(t *testing.T, contract string) wire {
	w := newWire(t)
	attach(t, w.device, bpf.Options{Interface: w.deviceEnd, Reflect: true}, contract)
	// A veth takes frames from XDP only if it has a program too. This one has nothing to police.
	attach(t, w.tester, bpf.Options{Interface: w.testerEnd, Label: 999}, contract)
	return w
}

func (w wire) verify(t *testing.T, s verify.Setup) *verify.Result {
	address, err := port.ParseAddress(w.testerEnd)
	check(t, err)
	address.CellsPerFrame = 1 + int(s.Contract.PCR.Float()/50_000) // a frame a cell would not reach the line rate
	var tx *port.Sender
	var rx *port.Receiver
	check(t, w.tester.Do(func() (err error) { tx, err = port.OpenSender(address); return err }))
	defer func() { check(t, tx.Close()) }()
	check(t, w.tester.Do(func() (err error) { rx, err = port.OpenReceiver(address); return err }))
	defer func() { check(t, rx.Close()) }()
	s.Tolerance.Rate = big.NewRat(200, 1e6)
	result, err := verify.Run(t.Context(), s, tx, rx, nil)
	check(t, err)
	return result
}

// A loaded machine may leave a run inconclusive, but must never fail it.
func TestOurXDPPolicerPassesOverVeth(t *testing.T) {
	t.Parallel()
	contracts := []string{"vbr.3 10000 250us 2500 64", "cbr.1 10000 1ms", "vbr.1 20000 200us 5000 100",
		"vbr.2 2Mbit/s 1ms 1000 20", "cbr.1 stm-1 2ms"}
	verdicts := map[verify.Verdict]int{}
	for run := range max(1, *runs) {
		contract := contracts[run%len(contracts)]
		t.Run(fmt.Sprint(run+1), func(t *testing.T) {
			r := xdpWire(t, contract).verify(t, setupOf(t, contract))
			verdicts[r.Verdict]++
			t.Logf("%s: %s; %d cells, their times known to %.0f ns (median), %.0f ns at worst",
				contract, r.Verdict, r.Transfer.Offered, r.Uncertainty.Median, r.Uncertainty.Greatest)
			if r.Verdict != verify.Pass {
				t.Log(table(r))
			}
		})
	}
	t.Log(verdicts)
	if verdicts[verify.Fail] > 0 || verdicts[verify.Pass] < *runs/2 {
		t.Errorf("want no failure, and mostly passes: %v", verdicts)
	}
}
