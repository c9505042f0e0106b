package meters

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

// realTimeGap is the least time between two packets in real time, in nanoseconds: a system call each.
const realTimeGap = 20e3

// band is a range of lengths. Random lengths bring packets ever closer to a limit from both sides, wherever it lies.
type band struct{ least, most int }

func (b band) mean() float64 { return float64(b.least+b.most) / 2 }

func (b band) from(least int) band { return band{max(b.least, least), max(b.most, least)} }

// builder writes test traffic. Rates are bytes a nanosecond.
type builder struct {
	Setup
	link        float64
	short, long band
	random      *rand.Rand

	// The reference meter runs on what has been written, to know where the limits lie. A survey has none.
	reference *marker.Profile
	states    [2]marker.State

	events  []event
	next    float64 // when the link is free
	test    testID
	burst   uint8
	flow    marker.Flow
	tooLong bool
}

// newBuilder keeps long packets to half of the smallest bucket, so that its level can be seen.
func newBuilder(s Setup, smallestSize int64, fastest float64) *builder {
	b := &builder{Setup: s, link: bytesPerNanosecond(s.Link), random: rand.New(rand.NewPCG(1, 1))}
	shortest := s.shortest()
	longest := max(shortest, int(min(int64(s.counted(s.MaxFrame)), smallestSize/2)))
	b.long = band{max(shortest, longest-longest/16), longest}
	if s.RealTime { // short packets must still be able to overload the meter
		shortest = min(max(shortest, int(2*fastest*realTimeGap)), max(shortest, longest/3))
	}
	b.short = band{shortest, min(shortest+32, longest)}
	return b
}

func (b *builder) length(of band) int { return of.least + b.random.IntN(of.most-of.least+1) }

// gap returns how long a packet holds the link.
func (b *builder) gap(length float64) float64 {
	if b.RealTime {
		return max(length/b.link, realTimeGap)
	}
	return max(length/b.link, float64(b.MinGap))
}

// sendAt appends a packet, whether or not the link is free.
func (b *builder) sendAt(at datapath.Tick, length int, in marker.Color) {
	if b.tooLong = b.tooLong || len(b.events) == maxPackets || at >= 1<<59; b.tooLong {
		return
	}
	if b.reference != nil {
		b.states[b.flow].Mark(b.reference, at, uint32(length), in)
	}
	b.events = append(b.events, event{Packet: marker.Packet{Time: at, Flow: b.flow, Length: uint32(length), Color: in},
		test: b.test, burst: b.burst})
}

func (b *builder) send(length int, in marker.Color) {
	b.sendAt(tickOf(b.next), length, in)
	b.next += b.gap(float64(length))
}

func (b *builder) wait(nanoseconds float64) { b.next += nanoseconds }

// flood sends so many bytes of long packets back to back.
func (b *builder) flood(bytes float64) {
	for bytes > 0 && !b.tooLong {
		length := b.length(b.long)
		b.send(length, marker.Green)
		bytes -= float64(length)
	}
}

// sweep slows down from the link's rate to the given one, by the same share at each packet, so it overloads a bucket of
// any rate in between until it has accepted so many packets.
// In real time it also ends after so many nanoseconds.
func (b *builder) sweep(of band, accepted, slowest, duration float64) {
	const maxInRealTime = 30_000 // packets
	gap, last := b.gap(of.mean()), of.mean()/slowest
	growth, end := 1.0/accepted, math.Inf(1)
	if b.RealTime {
		const fastestGrowth = 0.02
		growth, end = min(max(last/duration, math.Log(last/gap)/maxInRealTime), fastestGrowth), b.next+duration
	}
	for ; gap < last && b.next < end && !b.tooLong; gap *= 1 + growth {
		from := b.next
		b.send(b.length(of), marker.Green)
		b.next = max(b.next, from+gap*(0.5+b.random.Float64()))
	}
}

// worstColor returns the worst input colour that a test frame can carry.
func (b *builder) worstColor() marker.Color {
	if b.usesDEI() {
		return marker.Yellow
	}
	return marker.Red
}

// colored sends so many packets of every input colour at a rate.
func (b *builder) colored(packets int, rate float64) {
	for range packets {
		from := b.next
		b.send(b.length(b.long), marker.Color(b.random.IntN(int(b.worstColor())+1)))
		b.next = max(b.next, from+2*b.random.Float64()*b.long.mean()/rate)
	}
}

// exactly sends packets that add up to so many bytes, or nothing if that is less than a packet.
func (b *builder) exactly(bytes int64) {
	longest := int64(b.long.most)
	for packets := (bytes + longest - 1) / longest; packets > 0 && !b.tooLong; packets-- {
		length := bytes / packets
		if bytes -= length; length >= int64(b.short.least) {
			b.send(int(length), marker.Green)
		}
	}
}

// levels returns the whole bytes in the reference's buckets at a time.
func (b *builder) levels(at datapath.Tick) (committed, second int64) {
	whole := func(level *big.Rat) int64 { return new(big.Int).Quo(level.Num(), level.Denom()).Int64() }
	c, s := b.states[b.flow].Levels(b.reference, at)
	return whole(c), whole(s)
}

// emptyToTheByte takes each bucket down to one packet at one instant, offers a byte more than is left, and then just
// what is left.
func (b *builder) emptyToTheByte() {
	at, shortest, longest := tickOf(b.next), int64(b.short.least), int64(b.long.most)
	for second := range 2 {
		left := func() int64 {
			c, s := b.levels(at)
			switch {
			case second == 1:
				return s
			case b.Contract.Algorithm == marker.RFC2698:
				return min(c, s)
			}
			return c
		}
		for left() >= max(longest, 2*shortest) && !b.tooLong {
			b.sendAt(at, int(min(longest, left()-shortest)), marker.Green)
		}
		if left() >= shortest && left() < int64(b.counted(b.MaxFrame)) {
			b.sendAt(at, int(left()+1), marker.Green)
			if left() >= shortest {
				b.sendAt(at, int(left()), marker.Green)
			}
		}
	}
	b.wait(b.gap(b.long.mean()))
}

func (b *builder) finish(advice string) ([]event, error) {
	if b.tooLong {
		return nil, fmt.Errorf("the test would take more than %d packets or 18 years: %s", maxPackets, advice)
	}
	return b.events, nil
}
