package verify_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/verify"
)

// host is a sender that takes time over each cell and now and then stalls: before the call that sends a cell, during
// it, or with the cell still queued after the call has returned.
type host struct {
	cost, stall float64 // mean nanoseconds
	seed        uint64
	lost        uint64
}

func (h host) test(t fataler, s verify.Setup, d *device) *verify.Result { return h.run(t, s, d.police) }

func (h host) run(t fataler, s verify.Setup, device func([]verify.Cell) []verify.Cell) *verify.Result {
	random := rand.New(rand.NewPCG(h.seed, 0))
	stall := func() datapath.Tick {
		return datapath.Tick(float64(random.IntN(200)/199) * h.stall * random.ExpFloat64())
	}
	cost := func() datapath.Tick { return datapath.Tick(h.cost / 2 * random.ExpFloat64()) }
	r, err := verify.Simulate(s, h.lost, func(sent []verify.Cell) ([]verify.Cell, []datapath.Tick, []verify.Cell) {
		var latest []datapath.Tick
		var now, queue datapath.Tick
		met := slices.Clone(sent)
		for i := range sent {
			now = max(now, sent[i].Time) + stall()
			sent[i].Time = now
			now += cost() + stall()
			queue = max(queue, now+stall())
			now += cost()
			met[i].Time, latest = queue, append(latest, now)
		}
		return sent, latest, delayed(device(met), 700)
	})
	if err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

func anyHost(t *rapid.T) host {
	return host{cost: rapid.SampledFrom([]float64{30, 3e3, 1e4, 1e5}).Draw(t, "cost"),
		stall: rapid.SampledFrom([]float64{0, 1e5, 1e7}).Draw(t, "stall"), seed: rapid.Uint64().Draw(t, "seed")}
}

func TestOurJitterNeverFailsARightDevice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := anyContract(t)
		if r := anyHost(t).test(t, s, newDevice(s.Contract)); r.Verdict == verify.Fail {
			t.Fatalf("%s", table(r))
		}
	})
}

// Where the host is too coarse to see a fault, the verdict must be inconclusive.
func TestOurJitterNeverPassesAWrongDevice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := setupOf(t, rapid.SampledFrom(typicalContracts).Draw(t, "contract"))
		f := rapid.SampledFrom(faults).Draw(t, "fault")
		d, before := newDevice(s.Contract, f.change), stimulus(t, s)
		if f.code == "boundary" || d.cdvtOnlyInPeak ||
			slices.Equal(d.police(before), newDevice(s.Contract).police(before)) {
			return // less than a cell, or no fault at all under this contract
		}
		if r := anyHost(t).test(t, s, d); r.Verdict == verify.Pass {
			t.Fatalf("%s:\n%s", f.name, table(r))
		}
	})
}

func TestAJitteryHostStillDecides(t *testing.T) {
	s, h := setupOf(t, "vbr.3 10000 250us 2500 64"), host{cost: 3e3, stall: 1e6}
	r := h.test(t, s, newDevice(s.Contract))
	if requireWithin(t, r); r.Verdict != verify.Pass {
		t.Errorf("a correct device did not pass:\n%s", table(r))
	}
	right := newDevice(s.Contract).police(stimulus(t, s))
	for _, f := range faults {
		d := newDevice(s.Contract, f.change)
		if f.code == "boundary" || slices.Equal(d.police(stimulus(t, s)), right) {
			continue // too fine for a real clock, or no fault
		}
		r := h.test(t, s, d)
		if !names(r, f.code) {
			t.Errorf("%s: the verdict is %s, and the diagnosis %v", f.name, r.Verdict, r.Diagnosis)
		}
	}
}

func names(r *verify.Result, code string) bool {
	return slices.ContainsFunc(r.Diagnosis, func(f verify.Finding) bool { return strings.HasSuffix(f.Code, code) })
}

// Short bursts on a coarse clock show that the peak bucket is too lax, but not which of its parameters is.
func TestADiagnosisNamesBothCausesThatFit(t *testing.T) {
	s := setupOf(t, "vbr.1 10000 1ms 1000 15")
	s.Tolerance, _ = verify.ParseTolerance("10us")
	before := stimulus(t, s)
	r := judge(t, s, before, newDevice(s.Contract, func(d *device) { scale(d.pcr, 102) }).police(before), verify.Fail)
	if !names(r, "pcr-fast") || !names(r, "cdvt-large") {
		t.Error(table(r))
	}
}

func TestAHostThatCannotTellSaysSo(t *testing.T) {
	fast, slow := setupOf(t, "cbr.1 stm-4 1us"), setupOf(t, "cbr.1 1000 5ms")
	for reason, r := range map[string]*verify.Result{
		"a device that does not police would pass": host{cost: 2e4}.test(t, fast,
			newDevice(fast.Contract, func(d *device) { d.noPolicing = true })),
		"to show a clock that wraps": host{cost: 2e4}.test(t, fast, newDevice(fast.Contract)),
		"this host lost 3 frames": host{cost: 3e3, lost: 3}.test(t, slow,
			newDevice(slow.Contract, faults[1].change)),
	} {
		if r.Verdict != verify.Inconclusive || !strings.Contains(table(r), reason) {
			t.Errorf("want inconclusive, because %s:\n%s", reason, table(r))
		}
	}
}
