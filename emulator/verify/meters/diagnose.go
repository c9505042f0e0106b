package meters

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/format"
)

const codeUnexplained, codeStep = "unexplained", "step"

// wrap is where a 32-bit number overflows.
const wrap = 1 << 32

// diagnosis names the faults of a device that failed.
type diagnosis struct {
	Setup
	trial     *trial
	evidence  *evidence
	estimator *estimator
	model     *model // nil if no meter fits
	found     *Identity
	list      []verify.Finding
}

func (d *diagnosis) addf(code, format string, args ...any) {
	d.list = append(d.list, verify.Finding{Code: code, Message: fmt.Sprintf(format, args...)})
}

// findings tries the faults that would mislead the estimates first, and stops at the first step that finds any.
func (d *diagnosis) findings() []verify.Finding {
	for _, step := range []func(){d.gross, d.singleTests, d.lostFractions, d.parameters, d.refillStep} {
		if step(); len(d.list) > 0 {
			return d.list
		}
	}
	d.addf(codeUnexplained, "%s got a wrong colour, in no pattern that is known",
		format.Counted(d.evidence.violations, "packet"))
	return d.list
}

func (d *diagnosis) gross() {
	long, short := d.evidence.tests[testRateLong], d.trial.of(testRateShort)
	if len(short) > 0 {
		last := short[len(short)-1].Length
		short = short[slices.IndexFunc(short, func(e event) bool { return 2*e.Length < 3*last+64 }):]
	}
	switch {
	case d.found.Kind == KindNone:
		d.addf("no-policing", "every packet stayed green: there is no meter, or its burst is above %s bytes",
			format.Count(d.trial.deepestBurst()))
	case d.found.Transfer.Red == d.found.Transfer.Packets:
		d.addf("all-red", "every packet was red")
	case d.evidence.onEquality == d.evidence.violations:
		d.addf("strict", "a packet exactly as long as a bucket's level is refused: equality should be enough")
	case d.model != nil && d.model.unexplained() == 0:
	case long.Green < long.Packets && d.evidence.tests[testRateShort].Offences > 0 &&
		!slices.ContainsFunc(short, func(e event) bool { return e.out != marker.Green }):
		d.addf("short-packets-free", "packets of about %d bytes cost nothing: all %s passed at any rate",
			short[0].Length, format.Count(len(short)))
	case d.model == nil:
		if b, ok := d.estimator.countsPackets(); ok {
			d.addf("packet-mode", "the meter counts packets, not bytes: %s a second, with a burst of %s",
				format.Number(b.rate.Value*second), format.Number(math.Floor(b.size.Value)))
		}
	}
}

// singleTests names the faults that only one test shows.
func (d *diagnosis) singleTests() {
	v, aware := d.evidence, d.found.ColorAware
	switch {
	case aware == nil || v.tests[testColors].Offences+v.tests[testTraffic].Offences == 0:
	case v.improved > 0:
		d.addf("color-blind", "the meter ignores the input colour: it made %s better than they came",
			format.Counted(v.improved, "packet"))
	case !v.failsOnly(testColors):
	case d.fitsIfBlindThenWorse():
		d.addf("colored-input-charged", "the meter charges every packet as if it were green, and then keeps the worse "+
			"colour: yellow and red input use up tokens")
	case *aware && !d.Contract.ColorAware:
		d.addf("color-aware", "the meter keeps the input colour, and the profile is colour-blind")
	}
	if !v.failsOnly(testColors) {
		return
	}
	if v.tests[testFlows].Offences > 0 {
		d.addf("shared-bucket", "one flow's packets use up another's tokens")
	}
	if v.tests[testStepBack].Offences > 0 && v.tests[testStepBack].FirstOffence.Expected != "green" {
		d.addf("step-back", "a time just before the last refills the buckets, as if a very long time had passed")
	}
	if first := v.tests[testIdle].FirstOffence; first != nil && first.Index > 0 {
		before := d.trial.events[:first.Index+1]
		i := len(before) - 1
		for i > 1 && before[i-1].test == testIdle && before[i].Time-before[i-1].Time < before[len(before)-1].Time-before[i].Time+1e6 {
			i--
		}
		d.addf("overflow", "after an idle gap of %s the buckets are not full: a time, or its product with the rate, overflows",
			format.Time(before[i].Time-before[i-1].Time))
	}
}

// fitsIfBlindThenWorse reports whether the device gave the worse of each input colour and a colour-blind meter's.
func (d *diagnosis) fitsIfBlindThenWorse() bool {
	blind := d.Contract
	blind.ColorAware = false
	profile, err := blind.Profile(nanoseconds)
	var state marker.State
	wrong := 0
	for _, e := range d.trial.events {
		if err == nil && e.test <= testColors && max(e.Color, state.Mark(profile, e.Time, e.Length, e.Color)) != e.out {
			wrong++
		}
	}
	return err == nil && 4*wrong < d.evidence.tests[testColors].Offences
}

// lostFractions judges the device again on a clock that drops what is left of a step at each packet.
func (d *diagnosis) lostFractions() {
	if d.found.Uncertainty.Greatest > 0 || d.model != nil && d.model.unexplained() == 0 && d.model.step() == nil {
		return
	}
	steps := []float64{10, 100, 1e3, 1e4, 1e5, 1e6, 4e6, 1e7}
	for bit := 1; bit <= 24; bit++ {
		steps = append(steps, float64(int(1)<<bit))
	}
	if !d.Contract.CIR.IsZero() {
		steps = append(steps, 1/bytesPerNanosecond(d.Contract.CIR))
	}
	events := slices.Clone(d.estimator.events)
	most := (d.evidence.violations - d.evidence.tests[testIdle].Offences) / 50
	for _, step := range steps {
		var whole float64
		for i := range events {
			if i > 0 {
				whole += math.Floor(float64(d.estimator.events[i].Time-d.estimator.events[i-1].Time)/step + 1e-9)
			}
			events[i].Time, events[i].late = datapath.Tick(whole*step), tickOf(whole*step)
		}
		if judgeAll(d.Setup, events, most).violations <= most {
			d.addf("lost-fractions", "at each packet the meter forgets what is left of a step of %s, so close packets "+
				"get too few tokens", format.Time(step))
			return
		}
	}
}

func toNanoseconds(d datapath.Duration) float64 {
	value, _ := nanoseconds.Ticks(d).Float64()
	return value
}

// near reports whether an estimate allows a value, give or take a share of it and an amount.
func near(e *Estimate, value, share, amount float64) bool {
	return e == nil || e.Low <= value*(1+share)+amount && e.High >= value*(1-share)-amount
}

func (d *diagnosis) parameters() {
	m, c, e := d.model, d.Contract, d.found.Estimates
	if m == nil {
		return
	}
	secondRate, secondSize := c.Second()
	claimed, names := structureOf(c), [2]string{"EIR", "EBS"}
	if m.peak {
		names = [2]string{"PIR", "PBS"}
	}
	rate, size := inBits(m.second.rate), inBytes(m.second.size)
	switch {
	case m.single && secondSize > 0:
		d.addf("no-yellow", "no packet was marked yellow: the device acts as one bucket of %s at %s, or marks another "+
			"field than %s", sizeText(e.CBS), rateText(e.CIR), c.Field())
		return
	case m.single:
	case secondSize == 0:
		d.addf("marks-yellow", "the profile has one bucket, and the device marks packets yellow from a second: %s at %s",
			sizeText(size), rateText(rate))
	case c.Algorithm == marker.RFC2697 && m.structure == structure{} && rate != nil && near(rate, c.CIR.Float(), 0.02, 0):
		d.addf("excess-refills", "the excess bucket refills alongside the committed one, so twice the rate passes: "+
			"it should gain only what the committed bucket has no room for")
	case !claimed.peak && !m.peak && secondRate.IsZero() && rate != nil && rate.Low > 0 && c.Algorithm != marker.RFC2697:
		d.addf("eir-not-zero", "EIR is 0, and the excess bucket refills at %s", rateText(rate))
	case m.structure != claimed:
		coupling := map[bool]string{true: " with coupling"}[m.hasExcessRate]
		d.addf("algorithm", "the device runs %s%s, not the profile's algorithm", m.algorithm(), coupling)
	default:
		d.compare(names, rate, size, secondRate, secondSize)
	}
	secondFindings := d.list
	d.list = nil
	if !near(m.offset, 0, 0, 0) {
		counts := ""
		if d.found.Count != "" {
			counts = fmt.Sprintf(": it counts as --count %s --overhead %.0f", d.found.Count, e.Overhead.Value)
		}
		d.addf("overhead", "the meter counts %+.0f bytes for each packet beside the profile%s", m.offset.Value, counts)
	}
	d.compare([2]string{"CIR", "CBS"}, e.CIR, e.CBS, c.CIR, c.CBS)
	d.list = append(d.list, secondFindings...)
}

// compare names what is wrong with one bucket.
func (d *diagnosis) compare(names [2]string, rate, size *Estimate, claimedRate datapath.BitRate, claimedSize int64) {
	share, bits, bytes := 0.0, claimedRate.Float(), float64(claimedSize)
	if d.Tolerance.Rate != nil {
		share, _ = d.Tolerance.Rate.Float64()
	}
	switch {
	case near(rate, bits, share, 0):
	case bits > wrap && near(rate, math.Mod(bits, wrap), 1e-3, 0):
		d.addf("overflow", "%s is %s, which is %s cut to 32 bits", names[0], rateText(rate), claimedRate)
	default:
		d.addf("rate", "%s is %s, not %s: %s%% too %s", names[0], rateText(rate), claimedRate,
			format.NumberTo(100*math.Abs(rate.Value/bits-1), 3), map[bool]string{true: "fast", false: "slow"}[rate.Value > bits])
	}
	switch slack := toNanoseconds(d.Tolerance.Time) * bits / 8 / second; {
	case near(size, bytes, 0, slack):
	case bits > 0 && near(size, bytes+bits/8, 1e-3, slack):
		d.addf("depth-includes-rate", "%s is %s, not %s: the bucket holds a second of its rate besides the burst",
			names[1], sizeText(size), format.Count(claimedSize))
	case 8*bytes > wrap && near(size, math.Mod(8*bytes, wrap)/8, 1e-3, slack):
		d.addf("overflow", "%s is %s, which is %s in bits cut to 32", names[1], sizeText(size), format.Count(claimedSize))
	case size.Value > bytes:
		d.addf("burst-raised", "%s is %s, raised from %s", names[1], sizeText(size), format.Count(claimedSize))
	default:
		d.addf("burst-cut", "%s is %s, cut from %s", names[1], sizeText(size), format.Count(claimedSize))
	}
}

func (d *diagnosis) refillStep() {
	if d.model == nil {
		return
	}
	var step float64
	for _, b := range []bucket{d.model.committed, d.model.second} {
		if b.step != nil {
			step = max(step, b.step.Value)
		}
	}
	if step == 0 || step < toNanoseconds(d.Tolerance.Time)/2 {
		return
	}
	allowance := math.Pow(10, math.Floor(math.Log10(step)))
	d.addf(codeStep, "the rates and sizes are right, but tokens come in steps of about %s: --tolerance %s allows for that",
		format.TimeTo(step, 3), format.Time(math.Ceil(1.2*step/allowance)*allowance))
}

func rateText(e *Estimate) string {
	if e == nil {
		return "an unknown rate"
	}
	return formatRate(e.Value)
}

func sizeText(e *Estimate) string {
	if e == nil {
		return "an unknown size"
	}
	return format.Count(e.Value) + " bytes"
}
