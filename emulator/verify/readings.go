package verify

import (
	"fmt"
	"math"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
)

// Reading is a published reading of a contract that differs from cellrig's own. A device built to one is not faulty.
type Reading string

// The readings.
const (
	// InSeries is two policers, each updated by itself: the sustained bucket sees what the peak bucket passed, and its
	// limit may be BT and not BT + CDVT (RFC 2761 section 1.2.22, RFC 2297).
	InSeries Reading = "series"
	// TagAbovePCR tags the cells that fail the peak bucket, and drops none of them (RFC 2331 section 5.3.1, RFC 2297).
	TagAbovePCR Reading = "tag-above-pcr"
)

// ParseReading reads a reading's name, in either case.
func ParseReading(text string) (Reading, error) {
	r := Reading(strings.ToLower(strings.TrimSpace(text)))
	if r != InSeries && r != TagAbovePCR {
		return "", fmt.Errorf("unknown reading %q: use %s or %s", text, InSeries, TagAbovePCR)
	}
	return r, nil
}

func (r Reading) validate(c police.Contract) error {
	switch _, err := ParseReading(string(r)); {
	case err != nil:
		return err
	case r == InSeries && !c.Conformance.HasSustained():
		return fmt.Errorf("%s has one bucket, so none can be in series: give scr and mbs", c.Conformance)
	case r == TagAbovePCR && c.Conformance.HasSustained():
		return fmt.Errorf("tagging above PCR is a reading of contracts with one bucket, such as ubr.2, not of %s", c.Conformance)
	}
	return nil
}

// tagAbovePCR leaves it to the peak bucket alone which cells it charges, since a tag on CLP=1 does not show.
func tagAbovePCR(p *policer) {
	p.onPeakExcess, p.peakCharge = police.Tag, [3]charging{ifConforming, ifConforming}
}

// chooseReading returns the rules, of those that the setup accepts, that the device breaks least. Ours win a tie.
func (t *trial) chooseReading() policer {
	own := t.tolerantPolicer()
	own.unknownStart = !t.planned
	if t.Accept == "" {
		return own
	}
	best, fewest := own, math.MaxInt
	try := func(reading Reading, r *tester, change func(*policer)) {
		rules := r.tolerantPolicer()
		rules.unknownStart = own.unknownStart
		change(&rules)
		if n := rules.countViolations(t.events); n < fewest {
			best, fewest, t.tester, t.result.Reading = rules, n, r, reading
		}
	}
	claim := t.tester
	try("", claim, func(*policer) {})
	if claim.Accept == TagAbovePCR {
		try(TagAbovePCR, claim, tagAbovePCR)
		return best
	}
	shorter := *claim
	shorter.sustained.Limit, shorter.withoutCDVT = sub(claim.sustained.Limit, claim.peak.Limit), true
	try(InSeries, claim, onDrop(ifConforming, never))
	try(InSeries, &shorter, onDrop(ifConforming, never))
	return best
}

func (p *policer) countViolations(events []event) (n int) {
	p.follow(events, func(i int, allowed verdicts, _ *buckets) bool {
		if !allowed.has(events[i].outcome) {
			n++
		}
		return true
	})
	return n
}
