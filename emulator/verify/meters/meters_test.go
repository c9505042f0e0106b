package meters

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
)

const (
	one     = "rfc2697 cir=10Mbit/s cbs=15000"
	single  = "rfc2697 cir=10Mbit/s cbs=15000 ebs=30000"
	peak    = "rfc2698 cir=10Mbit/s cbs=15000 pir=25Mbit/s pbs=30000"
	excess  = "rfc4115 cir=10Mbit/s cbs=15000 eir=4Mbit/s ebs=30000"
	coupled = "mef cir=10Mbit/s cbs=15000 eir=4Mbit/s ebs=30000 coupled"
)

var rightMeters = []string{one, single, peak + " aware", excess + " aware", coupled,
	"rfc2697 cir=8kbit/s cbs=1600 ebs=3000 aware refill=stepped",
	"rfc2698 cir=1234567bit/s cbs=64KiB pir=700Mbit/s pbs=9000",
	"mef cir=2Gbit/s cbs=1MB eir=0 ebs=200kB",
	"mef cir=0 cbs=0 eir=3Mbit/s ebs=20kB",
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func text(value any) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}

// requireEstimates wants each range to hold the truth, and to be no wider than a share of it and some bytes.
func requireEstimates(t *testing.T, id *Identity, c marker.Contract, overhead int, share, bytes float64) {
	t.Helper()
	e := id.Estimates
	for name, got := range map[string]struct {
		*Estimate
		want, width float64
	}{
		"cir": {e.CIR, c.CIR.Float(), 2}, "eir": {e.EIR, c.EIR.Float(), 2}, "pir": {e.PIR, c.PIR.Float(), 2},
		"cbs": {e.CBS, float64(c.CBS), bytes}, "ebs": {e.EBS, float64(c.EBS), bytes}, "pbs": {e.PBS, float64(c.PBS), bytes},
		"overhead": {e.Overhead, float64(overhead), math.Floor(bytes / 200)},
	} {
		if got.Estimate == nil && got.want == 0 && name != "overhead" {
			continue
		}
		if got.Estimate == nil || got.Low > got.want || got.High < got.want || got.High-got.Low > share*math.Abs(got.want)+got.width && got.want != 0 {
			t.Errorf("%s is %s, want %v; %s %s", name, text(got.Estimate), got.want, id.Algorithm, id.Warnings)
		}
	}
}

func TestRightMetersPass(t *testing.T) {
	for _, words := range append(rightMeters, "rfc4115 cir=400Gbit/s cbs=2MB eir=8Gbit/s ebs=100kB",
		"rfc2698 cir=1Mbit/s cbs=900kB pir=2Mbit/s pbs=3000 aware") {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			s := Setup{Contract: contractOf(t, words), PerFlow: true, StepBack: true}
			r := must(Verify(t.Context(), s, deviceOf(t, words, nil)))(t)
			if r.Verdict != verify.Pass || len(r.Tests) != int(testCount)-1 {
				t.Errorf("%s: %s %s", r.Verdict, text(r.Diagnosis), text(r.Tests))
			}
			requireEstimates(t, &r.Identity, s.Contract, 0, 1e-3, 60)
			if b := r.RFC7640; b.Compliant.Lost != 0 || b.Compliant.Achieved != b.Compliant.Bytes ||
				b.Excess.Bytes != b.Compliant.Bytes+1000 {
				t.Errorf("RFC 7640: %s", text(b))
			}
		})
	}
}

// From full, frames of B bytes spaced s apart pass without a loss up to N = 1 + floor((b - B)/(B - r*s)).
func TestBurstHuntAllowsForTheRefill(t *testing.T) {
	const words = "rfc4115 cir=100Mbit/s cbs=64kB"
	r := must(Verify(t.Context(), Setup{Contract: contractOf(t, words), Link: datapath.BitsPerSecond(1e9)}, deviceOf(t, words, nil)))(t)
	if hunt := *r.RFC7640.BurstHunt; hunt < 69_400 || hunt > 71_000 {
		t.Errorf("the longest burst has %d bytes, want 64,000 / 0.9 less a packet or so", hunt)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	const millisecond = 1e6
	for _, c := range []struct {
		codes, says, claim, device string
		fault                      fault
	}{
		{"excess-refills", "twice the rate", single, "rfc4115 cir=10Mbit/s cbs=15000 eir=10Mbit/s ebs=30000", nil},
		{"depth-includes-rate", "1,265,000 bytes", one, "rfc2697 cir=10Mbit/s cbs=1265000", nil},
		{"lost-fractions", "1ms", one, one, seeingGaps(func(gap datapath.Tick) datapath.Tick { return max(0, gap-gap%millisecond) })},
		{"lost-fractions", "800ns", one, one, seeingGaps(func(gap datapath.Tick) datapath.Tick { return max(0, gap-gap%800) })},
		{"overflow", "cut to 32 bits", "rfc2697 cir=5Gbit/s cbs=100kB", "rfc2697 cir=705032704bit/s cbs=100kB", nil},
		{"overflow", "gap of 429.5s", one, one, seeingGaps(func(gap datapath.Tick) datapath.Tick { return max(0, gap) % (100 << 32) })},
		{"step-back", "before the last", peak, peak, seeingGaps(func(gap datapath.Tick) datapath.Tick { return datapath.Tick(min(uint64(gap), 1<<53)) })},
		{"short-packets-free", "cost nothing", one, one, changing(func(p *marker.Packet) { p.Length -= p.Length % 125 })},
		{"eir-not-zero", "refills at 8", "mef cir=10Mbit/s cbs=15000 ebs=30000", "mef cir=10Mbit/s cbs=15000 eir=8kbit/s ebs=30000", nil},
		{"packet-mode", "500 a second, with a burst of 6", one, one, changing(func(p *marker.Packet) { p.Length = 2500 })},
		{"overhead", "+24 bytes", peak, peak, adding(24)},
		{"overhead", "-4 bytes", single, single, adding(-4)},
		{"burst-raised", "CBS is 16,384 bytes", excess, strings.Replace(excess, "15000", "16384", 1), nil},
		{"burst-cut", "PBS is 29,990 bytes", peak, strings.Replace(peak, "30000", "29990", 1), nil},
		{"colored-input-charged", "use up tokens", peak + " aware", peak,
			func(p marker.Packet, right func(marker.Packet) marker.Color) marker.Color {
				return max(p.Color, right(p))
			}},
		{"algorithm", "runs rfc2698", "rfc4115 cir=10Mbit/s cbs=15000 eir=25Mbit/s ebs=30000", peak, nil},
		{"algorithm", "runs rfc4115", coupled, excess, nil},
		{"algorithm", "runs mef with coupling", excess, coupled, nil},
		{"algorithm", "runs rfc2698", single, "rfc2698 cir=10Mbit/s cbs=15000 pir=10Mbit/s pbs=30000", nil},
		{"rate", "0.33% too fast", single, strings.Replace(single, "10Mbit", "10033kbit", 1), nil},
		{"rate burst-cut", "CIR is 1.25 Mbit/s", one, "rfc2697 cir=1.25Mbit/s cbs=1875", nil},
		{"step", "--tolerance 2ms", one, one, ticking(millisecond)},
		{"color-blind", "ignores", excess + " aware", excess, nil},
		{"color-aware", "keeps", excess, excess + " aware", nil},
		{"shared-bucket", "another's", one, one, changing(func(p *marker.Packet) { p.Flow = 0 })},
		{"no-yellow", "one bucket of 15,000 bytes", single, one, nil},
		{"strict", "equality", "rfc2697 cir=62.5Mbit/s cbs=15000", one, strictly(1.0/128, 15000)},
		{"no-policing", "no meter", one, one, changing(func(p *marker.Packet) { p.Length = 0 })},
	} {
		t.Run(c.codes, func(t *testing.T) {
			t.Parallel()
			s := Setup{Contract: contractOf(t, c.claim), PerFlow: true, StepBack: true}
			r := must(Verify(t.Context(), s, deviceOf(t, c.device, c.fault)))(t)
			var codes []string
			for _, f := range r.Diagnosis {
				codes = append(codes, f.Code)
			}
			if r.Verdict != verify.Fail || strings.Join(codes, " ") != c.codes || !strings.Contains(r.Diagnosis[0].Message, c.says) {
				t.Errorf("%s: %s, want %q; %s", r.Verdict, text(r.Diagnosis), c.says, text(r.Estimates))
			}
		})
	}
}

func TestAllowancesLetADevicePass(t *testing.T) {
	for _, c := range []struct {
		claim, tolerance, device string
		fault                    fault
	}{
		{single, "2ms", single, ticking(1e6)},
		{coupled, "0.5%", strings.Replace(coupled, "10Mbit", "10033kbit", 1), nil},
		{single + " refill=stepped", "0%", single + " refill=stepped", changing(func(p *marker.Packet) { p.Time += 333 })},
		{"rfc4115 cir=62.5Mbit/s cbs=15000", "0%", one, strictly(1.0/128, 15000)},
	} {
		s := Setup{Contract: contractOf(t, c.claim), Tolerance: must(verify.ParseTolerance(c.tolerance))(t)}
		if r := must(Verify(t.Context(), s, deviceOf(t, c.device, c.fault)))(t); r.Verdict != verify.Pass {
			t.Errorf("%s within %s: %s: %s", c.claim, c.tolerance, r.Verdict, text(r.Diagnosis))
		}
	}
}

func TestIdentifyFindsAnyMeter(t *testing.T) {
	for i, words := range rightMeters {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			c, overhead := contractOf(t, words), []int{0, 24, -14, 4}[i%4]
			s := Setup{Contract: marker.Contract{Count: marker.CountFrame}, MaxBurst: 1.5e6}
			id := must(Identify(t.Context(), s, deviceOf(t, words, adding(overhead))))(t)
			want := structureOf(c).algorithm().String()
			if words == one {
				want = "rfc2697"
			}
			if id.Kind != KindPolicer || id.Algorithm != want || *id.ColorAware != c.ColorAware ||
				id.Refill == "stepped" && c.Refill != marker.Stepped || id.Unexplained > 0 {
				t.Errorf("%s", text(id))
			}
			requireEstimates(t, id, c, overhead, 1e-3, 60)
		})
	}
}

func TestIdentifyFindsTheStep(t *testing.T) {
	for _, step := range []datapath.Tick{1e6, 131072, 3000} {
		id := must(Identify(t.Context(), Setup{MaxBurst: 1e5}, deviceOf(t, peak, ticking(step))))(t)
		if e := id.Estimates.Step; e == nil || e.Low > float64(step) || e.High < float64(step) || id.Algorithm != "rfc2698" {
			t.Errorf("a step of %d: %s", step, text(id))
		}
		requireEstimates(t, id, contractOf(t, peak), 0, 0.01, 20+float64(step)/50)
	}
}

// recorded runs packets through a device on a link that delays them by up to jitter, and loses one in so many.
func recorded(t *testing.T, before []Packet, device string, jitter float64, loss int) (after []Packet) {
	rng, profile := rand.New(rand.NewPCG(1, 1)), must(contractOf(t, device).Profile(nanoseconds))(t)
	var state marker.State
	var last datapath.Tick
	for _, p := range before {
		last = max(last, p.Time+50e3+datapath.Tick(jitter*rng.Float64()*rng.Float64()))
		if loss > 0 && rng.IntN(loss) == 0 {
			continue
		}
		if p.Color = state.Mark(profile, last, p.Length, p.Color); p.Color != marker.Red {
			p.Time = last + 1.7e18
			after = append(after, p)
		}
	}
	return after
}

func TestFilesOfARealLink(t *testing.T) {
	s := Setup{Contract: contractOf(t, excess), Frames: true, RealTime: true, Tolerance: must(verify.ParseTolerance("200ppm"))(t)}
	before := must(Stimulus(s))(t)
	for _, c := range []struct {
		device string
		loss   int
		want   verify.Verdict
	}{
		{excess, 0, verify.Pass},
		{excess, 1000, verify.Inconclusive},
		{strings.Replace(excess, "4Mbit", "4.1Mbit", 1), 1000, verify.Fail},
	} {
		r := must(Judge(s, before, recorded(t, before, c.device, 30e3, c.loss)))(t)
		if r.Verdict != c.want || r.Algorithm != "rfc4115" {
			t.Errorf("%s, losing one in %d: %s, %s %s", c.device, c.loss, r.Verdict, r.Algorithm, text(r.Diagnosis))
		}
		requireEstimates(t, &r.Identity, contractOf(t, c.device), 0, 0.01, 400+min(float64(c.loss), 1)*2*1500) // a lost packet blurs a size
	}
	idle := slices.DeleteFunc(slices.Clone(before[:5000]), func(p Packet) bool { return p.ID%500 != 0 })
	if r := must(Judge(s, idle, recorded(t, idle, excess, 0, 0)))(t); r.Verdict != verify.Inconclusive {
		t.Errorf("traffic within the profile: %s", r.Verdict)
	}
}
