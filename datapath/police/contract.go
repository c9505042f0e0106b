// Package police enforces ATM traffic contracts, exactly.
//
// A [Contract] is what the user writes. A [Profile] is a contract checked and converted to the ticks of one clock;
// any number of connections can share it. A [State] is the three words that one connection needs, and a [Table] holds
// many and judges cells in batches. Only set-up can fail.
//
// Every verdict equals that of the generic cell rate algorithm (GCRA) in exact rational arithmetic, for any int64
// times in any order. Equality conforms, and so does a connection's first cell.
package police

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

// Verdict is what the policer does with a cell.
type Verdict uint8

// The verdicts.
const (
	Pass Verdict = iota
	Tag          // pass with CLP set to 1
	Drop
)

// String returns pass, tag or drop.
func (v Verdict) String() string { return nameOf([]string{"pass", "tag", "drop"}, v) }

// Conformance is a conformance definition of ATM Forum TM 4.1. In all of them the peak bucket sees every cell, and a
// cell that fails it is dropped.
type Conformance uint8

// The conformance definitions.
const (
	CBR1 Conformance = iota // peak bucket only
	VBR1                    // the sustained bucket sees every cell, and drops
	VBR2                    // the sustained bucket sees CLP=0 cells, and drops
	VBR3                    // the sustained bucket sees CLP=0 cells, and tags
	UBR1                    // peak bucket only
	UBR2                    // peak bucket only; the network may tag any cell, and this policer tags them all
)

var conformanceNames = []string{"cbr.1", "vbr.1", "vbr.2", "vbr.3", "ubr.1", "ubr.2"}

// String returns the name that ParseConformance reads.
func (c Conformance) String() string { return nameOf(conformanceNames, c) }

func nameOf[T ~uint8](names []string, value T) string {
	if int(value) >= len(names) {
		return fmt.Sprintf("unknown(%d)", uint8(value))
	}
	return names[value]
}

// otherConformanceNames are the service categories of TM 4.1 and the transfer capabilities of I.371, as squeeze leaves
// them. A category stands for its first conformance definition.
var otherConformanceNames = map[string]Conformance{
	"cbr": CBR1, "dbr": CBR1, "ubr": UBR1, "vbr": VBR1, "sbr": VBR1, "sbr1": VBR1, "sbr2": VBR2, "sbr3": VBR3,
}

// squeeze drops from a name its case, its marks, and whether VBR is real-time, which a policer cannot tell.
func squeeze(name string) string {
	return realTime.Replace(marks.Replace(strings.ToLower(strings.TrimSpace(name))))
}

var (
	marks    = strings.NewReplacer(".", "", "-", "", "_", "", " ", "")
	realTime = strings.NewReplacer("nrtvbr", "vbr", "rtvbr", "vbr", "vbrnrt", "vbr", "vbrrt", "vbr")
)

// ParseConformance reads a name such as vbr.3, a service category such as vbr-nrt, or a transfer capability such as
// sbr2, in either case.
func ParseConformance(text string) (Conformance, error) {
	name := squeeze(text)
	if i := slices.IndexFunc(conformanceNames, func(known string) bool { return squeeze(known) == name }); i >= 0 {
		return Conformance(i), nil
	}
	if c, ok := otherConformanceNames[name]; ok {
		return c, nil
	}
	if slices.Contains([]string{"gfr", "gfr1", "gfr2", "abr", "abt", "ubr+"}, name) {
		return 0, fmt.Errorf("cellrig cannot police %q: ubr.1 checks its peak rate alone", text)
	}
	return 0, fmt.Errorf("unknown conformance %q: use one of %s, or cbr.2 or cbr.3 with pcr0", text,
		strings.Join(conformanceNames, ", "))
}

// HasSustained reports whether the definition has a sustained-rate bucket.
func (c Conformance) HasSustained() bool { return c == VBR1 || c == VBR2 || c == VBR3 }

// Contract is a connection's traffic descriptor. SCR and MBS are zero unless the conformance is VBR.
type Contract struct {
	Conformance Conformance
	PCR         datapath.Rate
	CDVT        datapath.Duration
	SCR         datapath.Rate
	MBS         uint64
}

// Validate reports the first thing that makes the contract meaningless.
func (c Contract) Validate() error {
	switch {
	case c.PCR.Rat().Sign() <= 0:
		return keyErrorf("pcr", "pcr is zero: give a peak cell rate above zero")
	case !c.Conformance.HasSustained():
		if !c.SCR.IsZero() {
			return keyErrorf("scr", "%s has no sustained rate: leave out scr and mbs, or use vbr.1, vbr.2 or vbr.3", c.Conformance)
		}
		if c.MBS != 0 {
			return keyErrorf("mbs", "mbs means nothing without scr: give both, with vbr.1, vbr.2 or vbr.3, or neither")
		}
	case c.SCR.Rat().Sign() <= 0:
		return keyErrorf("conformance", "%s needs a sustainable cell rate: give scr and mbs", c.Conformance)
	case c.SCR.Cmp(c.PCR) > 0:
		return keyErrorf("scr", "scr %s is above pcr %s cells/s: lower scr or raise pcr", c.SCR, c.PCR)
	case c.MBS == 0:
		return keyErrorf("scr", "scr needs a maximum burst size: give mbs, at least 1")
	}
	return nil
}

// Profile checks the contract and converts it to the ticks of a clock.
func (c Contract) Profile(clock datapath.Clock) (*Profile, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	peak := GCRA{Interval: clock.Interval(c.PCR), Limit: clock.Ticks(c.CDVT)}
	if !c.Conformance.HasSustained() {
		return NewProfile(c.Conformance, peak, GCRA{})
	}
	sustained := GCRA{Interval: clock.Interval(c.SCR), Limit: new(big.Rat)}
	sustained.Limit.Sub(sustained.Interval, peak.Interval)
	sustained.Limit.Mul(sustained.Limit, new(big.Rat).SetUint64(c.MBS-1))
	sustained.Limit.Add(sustained.Limit, peak.Limit)
	return NewProfile(c.Conformance, peak, sustained)
}

// String returns the contract on one line, with exact values.
func (c Contract) String() string {
	text := fmt.Sprintf("%s, PCR %s, CDVT %s", c.Conformance, describeRate(c.PCR), c.CDVT)
	if c.Conformance.HasSustained() {
		text += fmt.Sprintf(", SCR %s, MBS %d", describeRate(c.SCR), c.MBS)
	}
	return text
}

func describeRate(r datapath.Rate) string {
	text := r.WithUnit()
	if number, _, _ := strings.Cut(text, " "); strings.Contains(number, "/") {
		return fmt.Sprintf("%s (about %.7g)", text, r.Float())
	}
	return text
}
