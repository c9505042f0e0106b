package verify_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

func through(b box, cells []verify.Cell) (out []verify.Cell) {
	add := func(c verify.Cell) { out = append(out, c) }
	for _, c := range cells {
		b.arrive(c, add)
	}
	b.drain(add)
	return out
}

func withTolerance(t *testing.T, s verify.Setup, text string) verify.Setup {
	var err error
	if s.Tolerance, err = verify.ParseTolerance(text); err != nil {
		t.Fatal(err)
	}
	return s
}

// The device is off its claim by up to 5%, and may lose cells, have a coarse clock, or be given a tolerance.
func TestRangesHoldTheTruthOnImperfectDevices(t *testing.T) {
	for seed := range max(4, 20**unknowns) {
		r := rand.New(rand.NewPCG(uint64(seed), 5))
		claim := tokens{rate: math.Round(logUniform(r, 100, 3e5)), size: math.Round(logUniform(r, 4, 100))}
		truth := tokens{rate: claim.rate * (0.95 + r.Float64()/10), size: claim.size * (0.95 + r.Float64()/10)}
		meter, wire := &meterBox{buckets: []tokens{truth}, sees: true}, &line{random: r}
		s := setupOf(t, fmt.Sprintf("cbr.1 %.0f %.0fns", claim.rate, (claim.size-1)*1e9/claim.rate))
		if s.OneConnection = true; seed&1 != 0 {
			wire.loss = 1e-3
		}
		if seed&2 != 0 {
			meter.step = datapath.Tick(1e9 / claim.rate * logUniform(r, 0.01, claim.size/4))
		}
		if seed&4 != 0 {
			s = withTolerance(t, s, fmt.Sprintf("200ppm,%dns", max(meter.step, 1000)))
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			before := stimulus(t, s)
			result, err := verify.Judge(s, before, through(series{meter, wire}, before))
			if err != nil {
				t.Fatal(err)
			}
			holds := func(e *verify.Estimate, want float64) bool {
				return e != nil && e.Low <= want*(1+1e-9) && want*(1-1e-9) <= e.High
			}
			e := result.Estimates
			if e.PCR == nil && wire.loss > 0 && meter.step > 0 && !names(result, "-fast") && !names(result, "-slow") {
				t.Log("no estimate, and no claim") // both flaws at once may be too much for so few cells
				return
			}
			if !holds(e.PCR, truth.rate) || !holds(e.Clump, truth.size) || e.PCR.High > 1.1*e.PCR.Low ||
				wire.loss == 0 && meter.step == 0 && result.Unexplained > 0 {
				t.Errorf("%+v with the step %d and a loss of %g:\n%s", truth, meter.step, wire.loss, table(result))
			}
			for _, f := range result.Diagnosis {
				var said float64
				if _, figure, _ := strings.Cut(f.Message, ": "); strings.HasPrefix(f.Code, "pcr-") && e.PCR != nil {
					if _, err := fmt.Sscanf(figure, "%g cells/s", &said); err == nil && (said < 0.9999*e.PCR.Low || said > 1.0001*e.PCR.High) {
						t.Errorf("the estimates contradict the diagnosis:\n%s", table(result))
					}
				}
			}
			if names(result, "pcr-fast") && truth.rate < claim.rate || names(result, "pcr-slow") && truth.rate > claim.rate {
				t.Errorf("%+v is misdiagnosed:\n%s", truth, table(result))
			}
		})
	}
}

func TestACoarseClockIsNamedWithItsTolerance(t *testing.T) {
	s := setupOf(t, "cbr.1 5000 3800us")
	s.OneConnection = true
	before := stimulus(t, s)
	after := through(&meterBox{buckets: []tokens{{rate: 5000, size: 20}}, sees: true, step: 1e6}, before)
	r := judge(t, s, before, after, verify.Fail)
	advice := regexp.MustCompile(`steps of (?:1ms|1000us): --tolerance (\S+)`).FindStringSubmatch(r.Diagnosis[0].Message)
	if len(r.Diagnosis) != 1 || advice == nil {
		t.Fatal(table(r))
	}
	if r, err := verify.Judge(withTolerance(t, s, advice[1]), before, after); err != nil || r.Verdict == verify.Fail {
		t.Errorf("%v with the tolerance that was advised:\n%s", err, table(r))
	}
}

func TestOnlyWhatWasSeenIsSaid(t *testing.T) {
	s := setupOf(t, "cbr.1 1000 3ms")
	s.OneConnection = true
	before := stimulus(t, s)
	for want, b := range map[string]box{
		"no cell was dropped or tagged at up to": &meterBox{},
		"it tags cells that it should drop":      &meterBox{buckets: []tokens{{rate: 1000, size: 4}}, sees: true, tags: true},
		"PCR is 100% too fast":                   &meterBox{buckets: []tokens{{rate: 2000, size: 7}}, sees: true},
		"judge it with --shaper":                 &queueBox{bucket: tokens{rate: 1000, size: 4}, capacity: 50},
	} {
		if r := judge(t, s, before, through(b, before), verify.Fail); !strings.Contains(r.Diagnosis[0].Message, want) {
			t.Errorf("want %q:\n%s", want, table(r))
		}
	}
}

func TestShapers(t *testing.T) {
	s := setupOf(t, "cbr.1 8000 500us")
	s.Shaper, s.Capacity = true, 40
	before := stimulus(t, s)
	shaper := func(rate, size float64, capacity int) box {
		return &queueBox{bucket: tokens{rate: rate, size: size}, capacity: capacity}
	}
	if r := judge(t, s, before, through(shaper(8000, 5, 40), before), verify.Pass); r.Estimates.Capacity.Value != 40 {
		t.Error(table(r))
	}
	for code, b := range map[string]box{
		"pcr-fast": shaper(8080, 5.04, 40), "pcr-slow": shaper(7920, 4.96, 40), "cdvt-large": shaper(8000, 6, 40),
		"cdvt-small": shaper(8000, 4, 40), "loses-cells": shaper(8000, 5, 38), "no-shaping": &meterBox{},
	} {
		if r := judge(t, s, before, through(b, before), verify.Fail); !names(r, code) {
			t.Errorf("want %s:\n%s", code, table(r))
		}
	}
}

func TestAQueueBehindThePolicerIsNotJitter(t *testing.T) {
	s := withTolerance(t, setupOf(t, "cbr.1 5000 3800us"), "200ppm")
	s.OneConnection = true
	for rate, want := range map[float64]verify.Verdict{5000: verify.Pass, 5100: verify.Fail} {
		device := series{&meterBox{buckets: []tokens{{rate: rate, size: 20}}, sees: true},
			&queueBox{bucket: tokens{rate: 5300, size: 2}, capacity: 1000}}
		r := host{cost: 3e3, stall: 1e5}.run(t, s, func(cells []verify.Cell) []verify.Cell { return through(device, cells) })
		if r.Verdict != want || r.Queue == nil || math.Abs(r.Queue.Rate/5300-1) > 0.01 ||
			want == verify.Fail && !strings.HasPrefix(r.Diagnosis[0].Message, "PCR is 2") {
			t.Errorf("a policer of %g cells/s:\n%s", rate, table(r))
		}
	}
}

func TestOtherReadingsPassOnlyIfAccepted(t *testing.T) {
	for _, c := range []struct {
		contract string
		reading  verify.Reading
		device   func(police.Contract, []verify.Cell) []verify.Cell
	}{
		{"vbr.1 10000 250us 2500 16", verify.InSeries, func(c police.Contract, cells []verify.Cell) []verify.Cell {
			return newDevice(c, func(d *device) { d.inSeries, d.cdvtOnlyInPeak = true, true }).police(cells)
		}},
		{"ubr.2 8000 500us", verify.TagAbovePCR, func(_ police.Contract, cells []verify.Cell) []verify.Cell {
			return through(&meterBox{buckets: []tokens{{rate: 8000, size: 5 + 1e-9}}, sees: true, tags: true}, cells)
		}},
	} {
		s := setupOf(t, c.contract)
		s.OneConnection = true
		before := stimulus(t, s)
		after := c.device(s.Contract, before)
		judge(t, s, before, after, verify.Fail)
		s.Accept = c.reading
		if r := judge(t, s, before, after, verify.Pass); r.Reading != c.reading {
			t.Error(table(r))
		}
		judge(t, s, before, before, verify.Fail)
	}
}

// Cells come only on the design's ticks, so that it needs no tolerance for them.
func TestADesignIsTestedOnItsTicks(t *testing.T) {
	s := setupOf(t, "vbr.3 10000 250us 2500 16")
	s.Design.Tick = big.NewRat(3000, 1)
	before := stimulus(t, s)
	if slices.ContainsFunc(before, func(c verify.Cell) bool { return c.Time%3000 != 0 }) {
		t.Fatal("a cell is between two ticks")
	}
	judge(t, s, before, newDevice(s.Contract, func(d *device) { d.tick = 3000 }).police(before), verify.Pass)
	judge(t, s, before, newDevice(s.Contract, func(d *device) { d.tick, d.refusesEquality = 3000, true }).police(before), verify.Fail)
}
