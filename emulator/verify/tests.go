package verify

import (
	"math"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// testID is carried in test cells, so the numbers never change.
type testID uint8

// The tests up to throughput measure the rates and limits; the later ones look at how the device is built.
const (
	testCapture testID = iota
	testConforming
	testPCRSlight
	testPCRGross
	testCDVTSlight
	testCDVTGross
	testSCRSlight
	testSCRGross
	testMBSSlight
	testMBSGross
	testDrift
	testThroughput
	testCLP1
	testTagging
	testCoordinated
	testMixed
	testSecond
	testIdle
	testOverflow
)

// test is one part of the plan.
type test struct {
	name, about string
	breaks      bool // it shows nothing unless some cell breaks the contract
	applies     func(*tester) bool
	write       func(*builder)
}

func hasSCR(r *tester) bool        { return r.hasSustained }
func tags(r *tester) bool          { return r.Contract.Conformance == police.VBR3 }
func isShaper(r *tester) bool      { return r.Shaper }
func skipsIdleTime(r *tester) bool { return !r.Design.Clocked }
func hasSecond(r *tester) bool     { return !r.OneConnection }

var tests = [...]test{
	testCapture:     {"capture", "the traffic that was captured", true, nil, nil},
	testConforming:  {"conforming", "worst-case conforming traffic", false, nil, (*builder).conforming},
	testPCRSlight:   {"pcr-slight", "0.5% to 20% above PCR", true, nil, (*builder).pcrSlight},
	testPCRGross:    {"pcr-gross", "about three times PCR", true, nil, (*builder).pcrGross},
	testCDVTSlight:  {"cdvt-slight", "single cells, from 1 ns too early", true, nil, (*builder).cdvtSlight},
	testCDVTGross:   {"cdvt-gross", "clumps of twice what CDVT allows", true, nil, (*builder).cdvtGross},
	testSCRSlight:   {"scr-slight", "0.5% to 20% above SCR", true, hasSCR, (*builder).scrSlight},
	testSCRGross:    {"scr-gross", "up to three times SCR, within PCR", true, hasSCR, (*builder).scrGross},
	testMBSSlight:   {"mbs-slight", "bursts one cell too long", true, hasSCR, (*builder).mbsSlight},
	testMBSGross:    {"mbs-gross", "a burst of three times MBS", true, hasSCR, (*builder).mbsGross},
	testDrift:       {"drift", "a long run along the limit", false, nil, (*builder).drift},
	testThroughput:  {"throughput", "periodic traffic at rising rates", false, nil, (*builder).throughput},
	testCLP1:        {"clp1", "CLP=1 cells, alone and among CLP=0", false, nil, (*builder).clp1},
	testTagging:     {"tagging", "excess that must be tagged", true, tags, (*builder).tagging},
	testCoordinated: {"coordinated-update", "cells that fail one bucket only", true, hasSCR, (*builder).coordinated},
	testMixed:       {"mixed", "random cells close to the limits", false, nil, (*builder).mixed},
	testSecond:      {"second-connection", "conforming cells beside an overload", false, hasSecond, (*builder).second},
	testIdle:        {"idle", "bursts after gaps past 2^31 and 2^32 ns", false, skipsIdleTime, (*builder).idle},
	testOverflow:    {"overflow", "more cells than a shaper holds", false, isShaper, (*builder).overflow},
}

var slightExcesses = []float64{0.005, 0.05, 0.2}

func (b *builder) conforming() {
	b.fill()
	b.greedy(b.affordable(200, b.interval), 0)
	b.rest()
	b.fill()
	b.greedy(1, 0)
	b.rest()
	if b.hasSustained { // as a shaper sends it: MBS cells at PCR, with no use of CDVT
		b.stream(b.next, b.burst, 0, every(math.Ceil(b.peakInterval)),
			func(at datapath.Tick) bool { return at >= b.earliest(0) })
	}
	for range b.affordable(20, 8*b.interval) { // pauses that empty the buckets in part
		b.next += datapath.Tick(b.between(0, 4*b.interval)())
		b.greedy(4, 0)
	}
	b.rest()
	b.fillPeak(b.peakCLP)
	b.greedy(b.affordable(100, b.interval), b.peakCLP)
}

// catchUp holds the peak bucket full while a real host, which cannot send a clump at once, gets back on time.
func (b *builder) catchUp() {
	if b.live && b.Contract.Conformance != police.VBR1 {
		b.greedy(2*b.clump, b.peakCLP)
	}
}

func (b *builder) pcrSlight() {
	for _, excess := range slightExcesses {
		b.rest()
		b.fillPeak(b.peakCLP)
		b.catchUp()
		b.stream(b.earliestPeak(), b.affordable(250, b.peakInterval), b.peakCLP, every(b.peakInterval/(1+excess)),
			b.sustainedAllows)
	}
}

func (b *builder) pcrGross() {
	// Under VBR.1 the sustained bucket cuts each round short, so there are more of them.
	start, want := len(b.events), 4*b.clump+b.affordable(600, b.peakInterval/3)
	for round := 0; round < 8 && len(b.events)-start < want; round++ {
		b.rest()
		b.stream(b.next, want, b.peakCLP, b.between(0.1*b.peakInterval, 0.6*b.peakInterval), b.sustainedAllows)
	}
}

func (b *builder) cdvtSlight() {
	b.fillPeak(b.peakCLP)
	b.catchUp()
	for _, margin := range margins(b.peakInterval) {
		if !b.sustainedAllows(b.earliestPeak()) {
			b.rest()
		}
		b.fillPeak(b.peakCLP)
		b.send(b.earliestPeak()-margin, b.peakCLP)
		b.greedy(1, b.peakCLP)
	}
	b.rest()
	b.fillPeak(b.peakCLP)
	b.send(b.earliestPeak()-1, b.peakCLP) // with no cell after it, a wrong decision changes the count of cells too
}

func (b *builder) cdvtGross() {
	for range 2 {
		b.rest()
		b.stream(b.next, 2*b.clump+4, b.peakCLP, every(0), nil)
	}
}

// withinPeak sends CLP=0 cells at the given spacings, but none before the peak bucket allows it.
func (b *builder) withinPeak(start datapath.Tick, cells int, spacing func() float64) {
	offset := 0.0
	for range cells {
		b.send(max(b.earliestPeak(), start+datapath.Tick(min(offset, horizon))), 0)
		offset += spacing()
	}
}

func (b *builder) scrSlight() {
	b.fill()
	for _, excess := range slightExcesses {
		b.withinPeak(b.earliest(0), b.affordable(250, b.interval), every(b.interval/(1+excess)))
	}
}

func (b *builder) scrGross() {
	b.fill()
	least := max(b.peakInterval, 0.1*b.interval)
	b.withinPeak(b.next, b.burst+b.affordable(600, b.interval/3), b.between(least, least+(b.interval-least)/2))
}

func (b *builder) mbsSlight() {
	b.fill()
	b.send(b.earliestPeak(), 0)
	b.rest()
	b.fill()
	for _, margin := range margins(b.interval - b.peakInterval) {
		b.send(max(b.earliestPeak(), b.earliest(0)-margin), 0)
		b.greedy(1, 0)
	}
	b.send(max(b.earliestPeak(), b.earliest(0)-1), 0)
}

func (b *builder) mbsGross() { b.withinPeak(b.next, 3*b.burst+4, every(b.peakInterval)) }

func (b *builder) drift() {
	cells := b.LongRun
	if cells == 0 {
		cells = 10 * b.affordable(5000, b.interval)
	}
	b.fill()
	for i := range max(cells, 2*b.burst) {
		if i%16 == 15 {
			early := datapath.Tick(1)
			if b.live { // a real clock cannot resolve a nanosecond
				early += datapath.Tick(b.between(0, b.interval/2)())
			}
			b.send(b.earliest(0)-early, 0)
		}
		b.greedy(1, 0)
	}
}

// throughput offers periodic traffic to empty buckets. Periods are whole nanoseconds, so that a model can be exact.
func (b *builder) throughput() {
	previous := 0.0
	for _, load := range []float64{0.5, 1, 1.25, 1.5, 2, 4} {
		period := max(math.Ceil(b.interval/load), float64(b.gap), 1)
		if b.burst > b.clump {
			period = max(period, math.Ceil(b.peakInterval)) // only the sustained bucket acts
		}
		if period == previous {
			continue
		}
		previous = period
		cells := float64(b.affordable(400, period))
		if period < b.interval {
			cells += min(toFloat(b.sustained.Limit)/(b.interval-period), float64(6*b.burst))
		}
		b.rest()
		b.step++
		b.stream(b.next, int(cells), 0, every(period), nil)
	}
}

func (b *builder) clp1() {
	for range b.burst + 4 {
		b.send(b.earliestPeak(), 1)
	}
	b.fill() // finds the sustained bucket empty, unless it counts CLP=1
	for range b.affordable(20, b.interval) {
		b.send(b.earliestPeak(), 1)
		b.greedy(2, 0)
	}
	b.rest()
	for i := range 4*b.clump + 40 { // both priorities share the peak bucket
		b.send(b.next+datapath.Tick(b.peakInterval/3), cell.CLP(i&1))
	}
}

func (b *builder) tagging() {
	b.fill()
	for i := range 2*b.clump + b.affordable(200, b.peakInterval) {
		if i%4 == 3 { // tagged cells have filled the peak bucket, and a tag does not cure that
			b.send(b.earliestPeak()-datapath.Tick(b.between(1, b.peakInterval/2+1)()), 0)
		}
		b.send(b.earliestPeak(), 0)
	}
	b.greedy(4, 0)
}

func (b *builder) coordinated() {
	b.fill()
	for round, margin := range margins(b.peakInterval) { // cells that fail only the sustained bucket
		cells := 2
		if round < 2 {
			cells += b.clump
		}
		b.stream(b.earliest(0)-margin-datapath.Tick(cells-1)*b.gap, cells, 0, every(0), nil)
		b.greedy(2, 0)
		if round == 0 { // lets the peak bucket empty, or its limit may keep in step with the other's
			b.greedy(b.clump, 0)
		}
	}
	for _, clp := range []cell.CLP{0, 1} { // cells that fail only the peak bucket
		b.rest()
		b.fillPeak(clp)
		b.stream(b.next, 4, 0, every(0), nil)
		b.fill()
		b.greedy(2, 0)
	}
}

func (b *builder) mixed() {
	b.fill()
	for range b.affordable(1500, b.interval) {
		at := [...]datapath.Tick{
			b.next, b.earliestPeak(), b.earliestPeak() - 1, b.earliest(0), b.earliest(0) - 1,
			b.next + datapath.Tick(b.between(0, 2*b.peakInterval)()),
			b.next + datapath.Tick(b.between(0, 3*b.interval)()),
		}
		b.send(at[b.random.IntN(len(at))], cell.CLP(b.random.IntN(3)/2))
	}
}

func (b *builder) second() {
	b.fill()
	overload := b.next
	for range b.burst + b.affordable(100, b.interval) {
		for overload < b.both[1].Earliest(b.reference, 0) && !b.tooLong {
			b.send(overload, 0)
			overload = b.next + datapath.Tick(b.interval/3) + 1
		}
		b.sendOn(1, b.clock.ceiling(b.both[1].Earliest(b.reference, 0)), 0)
	}
}

const wrap = 1 << 32

// idle leaves full buckets for gaps that a signed and an unsigned 32-bit count of nanoseconds get wrong.
func (b *builder) idle() {
	whole := datapath.Tick(b.drain()/wrap) * wrap
	b.fill()
	for _, gap := range []datapath.Tick{wrap + datapath.Tick(b.drain()/8), wrap * 3 / 4} {
		b.next += whole + gap
		b.fill()
		b.greedy(1, 0)
	}
}

// overflow fills a shaper's buffer, and keeps it full while some cells leave.
func (b *builder) overflow() {
	const unclaimed = 10_000
	capacity := b.Capacity
	if capacity == 0 {
		capacity = min(unclaimed, 10*b.affordable(unclaimed, b.interval))
	}
	b.stream(b.next, 2*(b.burst+capacity)+200, 0, b.between(0, b.interval/2), nil)
}
