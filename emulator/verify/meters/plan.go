package meters

import (
	"cmp"
	"fmt"
	"math"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

type testID uint8

// The tests, in the order in which they run. The estimates come from those before testColors: each of the others shows
// one fault, which would only blur them.
const (
	testTraffic testID = iota
	testBurst
	testRateLong
	testRateShort
	testRefill
	testLimit
	testCompliant
	testExcess
	testColors
	testFlows
	testStepBack
	testIdle
	testCount
)

var testNames = [testCount]struct{ name, about string }{
	testTraffic:   {"traffic", "the recorded traffic"},
	testBurst:     {"burst", "one long burst from full buckets"},
	testRateLong:  {"rate-long", "long packets, slowing from the link's rate"},
	testRateShort: {"rate-short", "short packets, slowing from the link's rate"},
	testRefill:    {"refill", "bursts after pauses that fill the buckets in part"},
	testLimit:     {"on-the-limit", "packets as long as a bucket's level, and a byte longer"},
	testCompliant: {"rfc7640-compliant", "bursts of the profile's size, as often as it allows"},
	testExcess:    {"rfc7640-excess", "the same bursts with 1,000 bytes more"},
	testColors:    {"input-colors", "packets that come in yellow and red"},
	testFlows:     {"flows", "one flow's burst while another is overloaded"},
	testIdle:      {"idle", "bursts after gaps at which 32 bits would wrap"},
	testStepBack:  {"step-back", "a time before the last"},
}

const (
	second = 1e9 // nanoseconds
	// slowestRate is 8 kbit/s, in bytes a nanosecond.
	slowestRate = 1e3 / second
	// excessBytes is what RFC 7640 recommends adding to a burst.
	excessBytes = 1000
	// sweepPackets is how many packets a bucket accepts under the overload of a sweep.
	sweepPackets = 600
	// longestPause bounds a rest in real time. The judge does not need the buckets to have filled.
	longestPause = 3 * second
)

// planner writes the tests of a contract. Rates are bytes a nanosecond, and times nanoseconds.
type planner struct {
	*builder
	rate, slowest       float64 // of all that passes, and of the slower bucket
	size                float64 // the bytes that pass before both buckets are empty
	committedFill, fill float64 // from empty to full: the committed bucket, and both
}

func newPlanner(s Setup) (*planner, error) {
	s, err := s.resolved()
	if err != nil {
		return nil, err
	}
	c, p := s.Contract, new(planner)
	reference, err := c.Profile(nanoseconds)
	if err != nil {
		return nil, err
	}
	secondRate, secondSize := c.Second()
	cir, other := bytesPerNanosecond(c.CIR), bytesPerNanosecond(secondRate)
	p.rate, p.size = max(cir+other, slowestRate), float64(c.CBS+secondSize)
	if p.slowest = min(cmp.Or(cir, p.rate), cmp.Or(other, p.rate)); c.Algorithm == marker.RFC2698 {
		p.rate = other
	}
	if cir > 0 {
		p.committedFill = float64(c.CBS) / cir
	}
	switch p.fill = p.committedFill; {
	case c.Coupled() && cir+other > 0:
		p.fill = max(p.fill, p.size/(cir+other))
	case other > 0:
		p.fill = max(p.fill, float64(secondSize)/other)
	}
	switch {
	case s.Link.IsZero() && s.RealTime:
		s.Link = datapath.BitsPerSecond(int64(8 * p.rate * 8e9))
	case s.Link.IsZero():
		s.Link = datapath.BitsPerSecond(int64(max(1e9, math.Pow(10, math.Ceil(math.Log10(4*p.rate*8e9))))))
	}
	p.builder = newBuilder(s, min(cmp.Or(c.CBS, secondSize), cmp.Or(secondSize, c.CBS)), p.rate)
	p.reference = reference
	if fastest := p.long.mean() / p.gap(p.long.mean()); fastest < 1.1*p.rate {
		return nil, fmt.Errorf("test packets can be sent at %s, which cannot overload this meter: it passes %s. Raise "+
			"--link or --max-frame, or give the device a lower rate", formatRate(fastest*8e9), formatRate(p.rate*8e9))
	}
	return p, nil
}

// drain floods for long enough to empty buckets of so many bytes, which refill meanwhile.
func (p *planner) drain(size float64) {
	p.flood(size/(1-p.rate*p.gap(p.long.mean())/p.long.mean()) + 4*p.long.mean())
}

// drainDeep also empties a bucket that holds a second of its rate besides its size, unless that is very much.
func (p *planner) drainDeep() {
	const maxBytes = 32e6
	p.drain(1.25 * (p.size + min(p.rate*second, maxBytes)))
}

// drainUnderPeak empties a committed bucket that is deeper than the peak bucket, which a flood cannot: the peak bucket
// turns most of that away.
func (p *planner) drainUnderPeak() {
	const maxDrainPackets, overload = 100_000, 1.05
	c := p.Contract
	if c.Algorithm != marker.RFC2698 || c.PIR.Cmp(c.CIR) == 0 || c.CBS <= c.PBS {
		return
	}
	duration := 1.25 * float64(c.CBS) / (p.rate - bytesPerNanosecond(c.CIR))
	if p.RealTime {
		duration = min(duration, longestPause)
	}
	for end, n := p.next+duration, 0; p.next < end && n < maxDrainPackets; n++ {
		from, length := p.next, p.length(p.long)
		p.send(length, marker.Green)
		p.next = max(p.next, from+float64(length)/p.rate/overload)
	}
}

func (p *planner) pause(nanoseconds float64) {
	if p.RealTime {
		nanoseconds = min(nanoseconds, longestPause)
	}
	p.wait(nanoseconds)
}

func (p *planner) start(test testID) {
	p.test, p.burst = test, 0
	if len(p.events) > 0 || p.RealTime { // a real device may have been in use
		p.pause(1.25 * p.fill)
	}
}

func (p *planner) ratesAndRefills() {
	const slowerBy, realTimeSweep = 16, 2 * second // a device may be this much slower than it claims
	slowest := p.slowest / slowerBy
	if p.RealTime {
		slowest = p.slowest / 1.25
	}
	p.start(testBurst)
	p.drainDeep()
	p.drainUnderPeak()
	p.test = testRateLong
	p.sweep(p.long, sweepPackets, slowest, realTimeSweep)
	p.test = testRateShort
	p.drainDeep()
	p.sweep(p.short, sweepPackets, slowest, realTimeSweep)

	p.test = testRefill
	p.drain(1.25 * p.size)
	pauses := []float64{0.4 * p.committedFill, p.committedFill, (3*p.committedFill + p.fill) / 4, 0.6 * p.fill, 1.25 * p.fill}
	if p.Contract.Coupled() || p.fill > p.committedFill {
		pauses = append(pauses, 1.5*p.committedFill)
	}
	if !p.RealTime { // a rate that should be zero shows only after a long time
		pauses = append(pauses, 0.1*p.fill, 0.8*p.fill, 2*p.fill, 100*second)
	}
	for _, pause := range pauses {
		p.pause(pause)
		p.drain(1.25 * p.size)
	}
}

// rfc7640 follows the RFC's section 6.1.1, with up to 20 bursts in the place of its 60 seconds. The interval is the
// longer of the times that the two buckets need.
func (p *planner) rfc7640(test testID, extra int64) {
	c, bursts := p.Contract, 20.0
	sizes := []int64{c.CBS, c.EBS}
	switch {
	case c.Algorithm == marker.RFC2698:
		sizes = []int64{c.PBS}
	case c.EIR.IsZero() && !c.Coupled():
		sizes = sizes[:1]
	}
	if p.RealTime {
		bursts = min(bursts, second/p.fill)
	}
	p.start(test)
	for range int(max(2, min(bursts, 20e6/p.size))) {
		from := p.next
		for _, size := range append(sizes, extra) {
			p.exactly(size)
		}
		p.pause(max(0, from+p.fill+1-p.next))
		p.burst++
	}
}

func (p *planner) inputColors() {
	p.start(testColors)
	packets := 300.0
	if p.RealTime {
		packets = max(30, min(packets, second*p.rate/p.long.mean()))
	}
	p.colored(int(packets)/4, p.rate/2)
	p.colored(int(packets+3*p.size/p.long.mean()), 4*p.rate)
}

func (p *planner) idle() {
	const microsecond, millisecond = 1e3, 1e6
	p.start(testIdle)
	p.drain(1.25 * p.size)
	cir := max(bytesPerNanosecond(p.Contract.CIR), slowestRate)
	for _, gap := range []float64{wrap, wrap / 8 / cir, wrap / cir, wrap * microsecond, wrap * millisecond} {
		p.wait(gap + p.committedFill/8)
		p.drain(1.25 * p.size)
	}
}

func planTests(s Setup) ([]event, error) {
	p, err := newPlanner(s)
	if err != nil {
		return nil, err
	}
	p.ratesAndRefills()
	if !p.RealTime && p.MinGap == 0 {
		p.start(testLimit)
		for _, share := range []float64{1.25, 0.3, 0.5, 0.7, 1.25} {
			p.emptyToTheByte()
			p.pause(share * p.fill)
		}
	}
	p.rfc7640(testCompliant, 0)
	p.rfc7640(testExcess, excessBytes)
	p.inputColors()
	if p.PerFlow {
		p.start(testFlows)
		p.drain(1.25 * p.size)
		p.flow = 1
		p.drain(1.25 * p.size)
		p.flow = 0
	}
	if p.StepBack && !p.RealTime {
		p.start(testStepBack)
		p.drain(1.25 * p.size)
		p.sendAt(max(0, p.events[len(p.events)-1].Time-tickOf(min(p.fill/100, 2e6))-1), p.long.most, marker.Green)
		p.drain(p.size / 2)
	}
	if !p.RealTime {
		p.idle()
	}
	return p.finish("test the device with smaller bursts, or with longer frames")
}

// planCloserLook tests a contract that a short survey has suggested.
// It reports whether the buckets will have filled before it starts. There are no tests if the link cannot overload
// the contract, or if they would be too long.
func planCloserLook(s Setup) (_ []event, rested bool) {
	link := s.Link
	s.Link = datapath.BitRate{}
	p, err := newPlanner(s)
	if err != nil || p.Link.Cmp(link) > 0 {
		s.Link = link
		if p, err = newPlanner(s); err != nil {
			return nil, false
		}
	}
	p.ratesAndRefills()
	p.inputColors()
	if p.tooLong {
		return nil, false
	}
	return p.events, 1.25*p.fill <= longestPause
}

// planSurvey writes traffic for any meter. Only the whole survey has short packets, pauses and input colours.
func planSurvey(s Setup, whole bool) ([]event, error) {
	s, err := s.resolved()
	if err != nil {
		return nil, err
	}
	if s.Link.IsZero() {
		if s.Link = datapath.BitsPerSecond(10e9); s.RealTime {
			s.Link = datapath.BitsPerSecond(500e6)
		}
	}
	b := newBuilder(s, math.MaxInt64, 0)
	deepest, duration, longest := 1.25*float64(s.MaxBurst), 3*second, float64(s.MaxBurst)/slowestRate
	if whole && s.RealTime {
		duration, longest = 15*second, 4*longestPause
	}
	b.test = testBurst
	b.flood(deepest)
	b.test = testRateLong
	// Behind a shallow peak bucket, only a long overload empties a deep committed one.
	b.sweep(b.long, max(sweepPackets, float64(s.MaxBurst)/2/b.long.mean()), slowestRate/2, duration)
	if whole {
		// A bucket that holds little more than one long packet overflows between two, which hides its rate.
		b.flood(deepest)
		b.sweep(band{b.long.least / 3, b.long.most / 3}.from(b.short.least), sweepPackets, slowestRate/2, duration)
		b.test = testRateShort
		b.flood(deepest)
		b.sweep(b.short, sweepPackets, slowestRate/2, duration)
		b.test = testRefill
		b.flood(deepest)
		const ratio = 2.5
		for pause := b.gap(b.long.mean()); pause < longest; pause *= ratio {
			b.wait(pause)
			b.flood(min(deepest, 2*b.link*pause))
			for range 2 * b.long.most / b.short.most { // which show what the long ones have left
				b.send(b.length(b.short), marker.Green)
			}
		}
		b.test = testColors
		for range 3 {
			for in := marker.Green; in <= b.worstColor(); in++ {
				b.wait(longest / 12)
				b.send(b.short.least, in)
			}
		}
	}
	return b.finish("lower --max-burst, or raise --max-frame")
}
