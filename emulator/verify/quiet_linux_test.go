//go:build slow

// These tests need a machine on which nothing else runs: make verify-veth.

package verify_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/testenv"
)

func TestAWrongXDPPolicerFailsOverVeth(t *testing.T) {
	for code, enforced := range map[string]string{
		"mbs-large": "vbr.3 10000 250us 2500 65", "scr-slow": "vbr.3 10000 250us 2475 64",
		"pcr-fast": "vbr.3 10100 250us 2500 64",
	} {
		r := xdpWire(t, enforced).verify(t, setupOf(t, "vbr.3 10000 250us 2500 64"))
		if t.Log(r.Diagnosis); !names(r, code) {
			t.Errorf("want %s:\n%s", code, table(r))
		}
	}
}

// The kernel's token bucket is a device that we did not write. One claim is right and one is far off, so that the
// estimate cannot owe anything to the claim.
func TestNftLimitIsMeasured(t *testing.T) {
	nft := testenv.Tool(t, "nft", "nftables")
	for _, c := range []struct {
		claim       string
		rate, burst float64
		want        verify.Verdict
	}{{"cbr.1 5000 3800us", 5000, 20, verify.Pass}, {"cbr.1 5000 3800us", 3700, 33, verify.Fail}} {
		w := newWire(t)
		check(t, w.device.Run(nft, fmt.Sprintf(`table netdev policer { chain in {
			type filter hook ingress device %q priority 0; policy drop;
			limit rate %g/second burst %g packets fwd to %[1]q; }; }`, w.deviceEnd, c.rate, c.burst)))
		s := setupOf(t, c.claim)
		s.OneConnection = true
		r := w.verify(t, s)
		rate, burst := r.Estimates.PCR, r.Estimates.Clump
		if r.Verdict != c.want || rate == nil || burst == nil ||
			math.Abs(rate.Value/c.rate-1) > 0.01 || math.Abs(burst.Value-c.burst) > 1 {
			t.Fatalf("want %s, %g cells/s and a burst of %g:\n%s", c.want, c.rate, c.burst, table(r))
		}
		t.Logf("configured %g/s, burst %g: %s; rate %+v, burst %+v", c.rate, c.burst, r.Verdict, *rate, *burst)
	}
}
