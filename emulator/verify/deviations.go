package verify

import (
	"fmt"
	"math"
	"strings"

	"github.com/cellrig/cellrig/emulator/internal/fit"
	"github.com/cellrig/cellrig/internal/format"
)

// deviations says how a fitted policer differs from the contract.
func (r *tester) deviations(found *enforced) (all []Finding) {
	report := func(code, format string, args ...any) { all = append(all, Finding{code, fmt.Sprintf(format, args...)}) }
	rate := func(code, name string, got fit.Range, want fit.Bucket) {
		excess := want.Interval/got.Nearest.Interval - 1
		if math.Abs(excess) <= toFloat(r.Tolerance.rate()) {
			return
		}
		word, digits := either(excess > 0, "fast", "slow"), int(max(5, 3-math.Floor(math.Log10(math.Abs(excess)))))
		claim, width := format.NumberTo(want.Rate(), digits), got.Least.Rate()/got.Most.Rate()-1
		switch {
		case !got.RateIsBounded():
			report(code+"-"+word, "%s is too %s: at least %s cells/s, not %s", name, word, roughRate(got.Most.Rate()), claim)
		case width > 0.05: // one figure would claim too much
			report(code+"-"+word, "%s is too %s: from %s to %s cells/s, not %s", name, word,
				roughRate(got.Most.Rate()), roughRate(got.Least.Rate()), claim)
		default:
			report(code+"-"+word, "%s is %s%% too %s: %s cells/s, not %s", name, format.NumberTo(100*math.Abs(excess), 3), word,
				format.NumberTo(got.Nearest.Rate(), digits), claim)
		}
	}
	differ := func(got, want float64) bool {
		return math.Abs(got-want) > float64(r.timeTolerance)+want*toFloat(r.Tolerance.rate())
	}
	peak, claim := found.peak.Nearest, r.claimed(peakBucket)
	rate("pcr", "PCR", found.peak, claim)
	switch {
	case !differ(peak.Limit, claim.Limit):
	case !found.peak.Acted:
		report("pcr-not-enforced", "the peak bucket refused no cell: PCR and CDVT are not enforced")
	case !found.peak.RateIsBounded(): // nor is the limit, then
	case peak.Limit == 0:
		report("cdvt-ignored", "CDVT is ignored: the peak bucket's limit is 0, not %s", formatTime(claim.Limit))
	default:
		word := either(peak.Limit > claim.Limit, "large", "small")
		report("cdvt-"+word, "CDVT is %s too %s: %s, not %s", formatTime(math.Abs(peak.Limit-claim.Limit)), word,
			formatTime(peak.Limit), formatTime(claim.Limit))
	}
	if !found.dual {
		return all
	}
	sustained, want := found.sustained.Nearest, r.claimed(sustainedBucket)
	rate("scr", "SCR", found.sustained, want)
	cells := burstSize(peak, sustained)
	extra := cells - float64(r.Contract.MBS)
	switch {
	case !differ(sustained.Limit, want.Limit) && (len(all) == 0 || sustained.Interval == want.Interval):
	case !found.sustained.Acted:
		report("scr-not-enforced", "the sustained bucket refused no cell: SCR and MBS are not enforced")
	case peak == claim && claim.Limit > 2 && math.Abs(sustained.Limit+claim.Limit-want.Limit) < 2:
		report("cdvt-ignored", "CDVT is ignored in the sustained bucket: its limit is %s, not BT + CDVT = %s",
			formatTime(sustained.Limit), formatTime(want.Limit))
	case sustained.Interval <= peak.Interval || math.Abs(extra) < 0.5:
		if len(all) == 0 {
			report("sustained-limit", "the sustained bucket's limit is off by %s: it should be %s",
				formatTime(sustained.Limit-want.Limit), formatTime(want.Limit))
		}
	default:
		word := either(extra > 0, "large", "small")
		report("mbs-"+word, "MBS is %.0f too %s: %.2f cells, not %d", math.Abs(extra), word, cells, r.Contract.MBS)
	}
	return all
}

// alternatives names the wrong rate that would account for the decisions as well as the wrong limit does.
func (r *tester) alternatives(found *enforced) (all []Finding) {
	for bucket, name := range []string{"pcr", "scr"} {
		other, claim := *found, r.claimed(bucket)
		f := [...]*fit.Range{&other.peak, &other.sustained}[bucket]
		if f.Nearest.Interval != claim.Interval || f.Nearest.Limit == claim.Limit || f.Alternative.Interval <= 0 {
			continue
		}
		f.Nearest = f.Alternative
		for _, finding := range r.deviations(&other) {
			if finding.Code == name+"-fast" || finding.Code == name+"-slow" {
				all = append(all, Finding{finding.Code, "or else " + finding.Message})
			}
		}
	}
	return all
}

func (f Finding) isOfRate() bool {
	return strings.HasSuffix(f.Code, "-fast") || strings.HasSuffix(f.Code, "-slow")
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
