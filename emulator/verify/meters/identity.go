package meters

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/format"
)

// jsonFormat is the version of the results.
const jsonFormat = 1

// A bucket is hidden by times so uncertain that it gains more than its size over maxBlurShare meanwhile.
const maxBlurShare = 8

// The kinds of device.
const (
	KindPolicer = "policer"
	KindNone    = "none"
	KindUnknown = "unknown"
)

func (t *trial) identify(s Setup) *Identity {
	t.prepare(s)
	x := t.estimator()
	m := x.estimate(structures[0])
	id := t.identity(s, m)
	switch {
	case id.Kind == KindNone:
		t.warnf("every packet stayed green: a meter faster than the link, or with a bucket above %s bytes, would not show; "+
			"--link and --max-burst widen the search", format.Count(t.deepestBurst()))
	case id.Transfer.Red == id.Transfer.Packets:
		t.warnf("no packet came out of the device: check the path through it")
	case m == nil:
		if b, ok := x.countsPackets(); ok {
			t.warnf("the device counts packets, not bytes: %s a second, with a burst of %s",
				format.Number(b.rate.Value*second), format.Number(math.Floor(b.size.Value)))
		} else {
			t.warnf("no meter of RFC 2697, RFC 2698, RFC 4115 or MEF makes these decisions")
			if u := id.Uncertainty; u.Median > 0 {
				t.warnf("packets waited %s (median) in this machine or in the device: a shaper, or a device that lacks "+
					"processor time, is no meter", format.Time(u.Median))
			}
		}
	}
	id.Warnings = append(id.Warnings, t.warnings...)
	return id
}

func (t *trial) deepestBurst() int64 {
	bytes, _ := lossless(t.of(t.events[0].test))
	return bytes
}

// identity leaves the warnings in the trial.
func (t *trial) identity(s Setup, m *model) *Identity {
	id := &Identity{Format: jsonFormat, Kind: KindUnknown, ColorAware: t.colorAware(), Transfer: t.transfer(),
		Throughput: t.throughput(), MatchedBy: t.matchedBy, Uncertainty: t.uncertainty(), Warnings: []string{}}
	if t.hostLosses > 0 {
		t.warnf("this machine lost %s, which count as red", format.Counted(t.hostLosses, "packet"))
	}
	if t.unsent > 0 {
		t.warnf("this machine could not send %s", format.Counted(t.unsent, "packet"))
	}
	if t.linkFell {
		t.warnf("a link went down during the run, and what was lost meanwhile counts as red")
	}
	if !slices.ContainsFunc(t.events, func(e event) bool { return e.Color == marker.Green && e.out != marker.Green }) {
		id.Kind = KindNone
		return id
	}
	if m == nil || id.Transfer.Red == id.Transfer.Packets {
		return id
	}
	id.Kind, id.Algorithm, id.Coupling = KindPolicer, m.algorithm().String(), m.hasExcessRate
	id.Unexplained, id.Refill = m.unexplained(), marker.Continuous.String()
	e := &id.Estimates
	e.CIR, e.CBS = inBits(m.committed.rate), inBytes(m.committed.size)
	switch rate, size := inBits(m.second.rate), inBytes(m.second.size); {
	case m.single:
		id.Algorithm, e.EBS = marker.RFC2697.String(), new(Estimate)
	case m.peak:
		e.PIR, e.PBS = rate, size
	case m.algorithm() == marker.RFC2697:
		e.EBS = size
	default:
		e.EIR, e.EBS = rate, size
	}
	if step := m.step(); step != nil {
		id.Refill, e.Step = marker.Stepped.String(), &Estimate{step.Value, step.Low, step.High}
	}
	if e.Overhead = m.offset; m.offset == nil {
		t.warnf("the decisions do not show which bytes the device counts, so the estimates are for the lengths as given")
	} else if s.Frames {
		id.Count, e.Overhead = s.nearestCount(*m.offset)
	}
	if c := m.committed; c.rate != nil && c.rate.Value*id.Uncertainty.Median > c.size.Value/maxBlurShare {
		t.warnf("packets waited so long, in this machine or in the device, that the estimates are rough")
	}
	if !m.single && m.second.size == nil {
		t.warnf("no packet was red, so nothing bounds the second bucket")
	} else if len(m.alike) > 0 {
		t.warnf("the decisions fit %v as well as %s", m.alike, id.Algorithm)
	}
	return id
}

// nearestCount names the convention that is nearest to an offset from the setup's own, and returns what is left of it.
func (s Setup) nearestCount(offset Estimate) (name string, rest *Estimate) {
	nearest := math.Inf(1)
	for count := marker.CountIP; count <= marker.CountWire; count++ {
		other := s
		other.Contract.Count, other.Contract.Overhead = count, 0
		shift := float64(other.counted(usualFrame) - s.counted(usualFrame))
		if distance := math.Abs(offset.Value - shift); distance < nearest {
			nearest, name, rest = distance, count.String(), &Estimate{offset.Value - shift, offset.Low - shift, offset.High - shift}
		}
	}
	if rest.Low <= 0 && rest.High >= 0 {
		rest.Value = 0
	}
	return name, rest
}

func inBits(rate *Estimate) *Estimate {
	if rate == nil {
		return nil
	}
	const bits = 8 * second
	return rounded(rate.Value*bits, math.Floor(rate.Low*bits), math.Ceil(rate.High*bits))
}

// inBytes rounds inwards where it can, since a bucket is set in whole bytes.
func inBytes(size *Estimate) *Estimate {
	if size == nil {
		return nil
	}
	const slack = 1e-3 // of floats
	low, high := math.Ceil(size.Low-slack), math.Floor(size.High+slack)
	return rounded(size.Value, min(low, high), max(low, high))
}

// rounded takes the roundest number in a narrow range as its value, since people set round numbers.
func rounded(value, low, high float64) *Estimate {
	const narrow = 4e-3
	e := &Estimate{min(max(math.Round(value), low), high), low, high}
	for unit := 10.0; high-low <= narrow*high && math.Ceil(low/unit)*unit <= high && unit < high; unit *= 10 {
		e.Value = min(max(math.Round(value/unit), math.Ceil(low/unit)), math.Floor(high/unit)) * unit
	}
	return e
}

func formatRate(bits float64) string { return format.BitRateTo(bits, 5) }
