package marker

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

var nanoseconds = datapath.Nanoseconds(datapath.STM1)

// twin is the meters as their standards write them, in rational numbers.
type twin struct {
	Contract
	c, e   *big.Rat
	latest datapath.Tick
}

func (m *twin) tokens(rate datapath.BitRate, at datapath.Tick) *big.Rat {
	since := func(t datapath.Tick) *big.Rat {
		bytes := new(big.Rat).Mul(rate.Rat(), big.NewRat(int64(t), 8e9))
		if m.Refill == Stepped {
			bytes.SetInt(new(big.Int).Div(bytes.Num(), bytes.Denom()))
		}
		return bytes
	}
	return new(big.Rat).Sub(since(at), since(m.latest))
}

func (m *twin) refill(at datapath.Tick) {
	rate, size := m.Second()
	cbs, ebs := big.NewRat(m.CBS, 1), big.NewRat(size, 1)
	if m.c == nil {
		m.c, m.e, m.latest = big.NewRat(m.CBS, 1), big.NewRat(size, 1), at
	}
	at = max(at, m.latest)
	m.c.Add(m.c, m.tokens(m.CIR, at))
	m.e.Add(m.e, m.tokens(rate, at))
	if m.c.Cmp(cbs) > 0 {
		if m.Algorithm == RFC2697 || m.Coupling {
			m.e.Add(m.e, new(big.Rat).Sub(m.c, cbs))
		}
		m.c = cbs
	}
	if m.e.Cmp(ebs) > 0 {
		m.e = ebs
	}
	m.latest = at
}

func (m *twin) mark(length uint32, in Color) Color {
	if !m.ColorAware {
		in = Green
	}
	b := big.NewRat(int64(length), 1)
	if m.Algorithm == RFC2698 {
		if in == Red || m.e.Cmp(b) < 0 {
			return Red
		}
		m.e.Sub(m.e, b)
		if in == Yellow || m.c.Cmp(b) < 0 {
			return Yellow
		}
		m.c.Sub(m.c, b)
		return Green
	}
	if in == Green && m.c.Cmp(b) >= 0 {
		m.c.Sub(m.c, b)
		return Green
	}
	if in != Red && m.e.Cmp(b) >= 0 {
		m.e.Sub(m.e, b)
		return Yellow
	}
	return Red
}

func between(rng *rand.Rand, low, high float64) int64 {
	return int64(low * math.Pow(high/low, rng.Float64()))
}

func anyContract(rng *rand.Rand) Contract {
	round := []int64{1, 1, 1000, 8000}[rng.IntN(4)]
	rate := func() int64 { return between(rng, 8e3, 400e9) / round * round }
	c := Contract{Algorithm: Algorithm(rng.IntN(4)), ColorAware: rng.IntN(2) == 0, Refill: Refill(rng.IntN(2)),
		CBS: between(rng, 64, 7e7)}
	first, second, size := rate(), rate(), between(rng, 64, 7e7)
	switch c.Algorithm {
	case RFC2697:
		c.EBS = size
	case RFC2698:
		first, c.PIR, c.PBS = min(first, second), datapath.BitsPerSecond(max(first, second)), size
	default:
		c.EIR, c.EBS = datapath.BitsPerSecond(second*int64(min(1, rng.IntN(5)))), size
		c.Coupling = c.Algorithm == MEF && rng.IntN(3) > 0
	}
	c.CIR = datapath.BitsPerSecond(first)
	return c
}

func mustProfile(t testing.TB, c Contract) *Profile {
	t.Helper()
	p, err := c.Profile(nanoseconds)
	if err != nil {
		t.Fatalf("%s: %v", c, err)
	}
	return p
}

// nearLimits returns packets of up to three flows, many of them as long as a bucket's level or one byte more, with their
// colours by the twin.
func nearLimits(rng *rand.Rand, c Contract) (packets []Packet, want []Color) {
	twins, flows := []twin{{Contract: c}, {Contract: c}, {Contract: c}}, 1+rng.IntN(3)
	now := []datapath.Tick{0, math.MinInt64, -5e9, 1.7e18, math.MaxInt64 - 1e12}[rng.IntN(5)]
	for range 200 {
		gap := datapath.Tick(between(rng, 0.5, 8e9*float64(c.CBS)/c.CIR.Float()+2))
		switch rng.IntN(30) {
		case 0:
			gap = datapath.Tick(between(rng, 1, 4e18))
		case 1:
			gap = -gap
		}
		if gap > 0 == (now+gap > now) {
			now += gap
		}
		p := Packet{Time: now, Flow: Flow(rng.IntN(flows)), Color: Color(rng.IntN(6) % 4 % 3)}
		m := &twins[p.Flow]
		m.refill(now)
		level := []*big.Rat{m.c, m.e}[rng.IntN(2)]
		whole := uint32(new(big.Int).Div(level.Num(), level.Denom()).Int64())
		p.Length = []uint32{whole, whole + 1, whole + 1, whole / 2, 64, 1500, math.MaxUint32, 0}[rng.IntN(8)]
		packets, want = append(packets, p), append(want, m.mark(p.Length, p.Color))
	}
	return packets, want
}

func TestEveryPathEqualsTheRationalTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 600 {
		c := anyContract(rng)
		p := mustProfile(t, c)
		packets, want := nearLimits(rng, c)
		single, portable, batch := make([]Color, len(want)), make([]Color, len(want)), make([]Color, len(want))
		var states, portableStates [3]State
		for i, a := range packets {
			single[i] = states[a.Flow].Mark(p, a.Time, a.Length, a.Color)
			if markPortably(p, portableStates[:], packets[i:i+1], portable[i:]) == 0 {
				portable[i] = portableStates[a.Flow].Mark(p, a.Time, a.Length, a.Color)
			}
		}
		if err := NewTable(p).Mark(packets, batch); err != nil {
			t.Fatal(err)
		}
		for name, got := range map[string][]Color{"State.Mark": single, "portable": portable, "Table": batch} {
			if !slices.Equal(got, want) {
				t.Fatalf("%s, %s:\n got %d\nwant %d", name, c, got, want)
			}
		}
	}
}

// With B bytes a packet, PIR = B*PCR, PBS = B*(1 + CDVT*PCR), CIR = B*SCR and CBS = B*(1 + (BT + CDVT)*SCR).
func TestRFC2698AtOneLengthIsVBR3(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var seen [3]int
	for range 200 {
		length := between(rng, 40, 9000)
		cir := between(rng, 8e3, 100e9)
		c := Contract{Algorithm: RFC2698, ColorAware: true, CIR: datapath.BitsPerSecond(cir),
			PIR: datapath.BitsPerSecond(cir + rng.Int64N(3*cir)),
			CBS: length + rng.Int64N(20*length), PBS: length + rng.Int64N(5*length)}
		gcra := func(rate datapath.BitRate, size int64) police.GCRA {
			perByte := new(big.Rat).Inv(nanoseconds.BytesPerTick(rate))
			return police.GCRA{Interval: new(big.Rat).Mul(perByte, big.NewRat(length, 1)),
				Limit: new(big.Rat).Mul(perByte, big.NewRat(size-length, 1))}
		}
		vbr3, err := police.NewProfile(police.VBR3, gcra(c.PIR, c.PBS), gcra(c.CIR, c.CBS))
		if err != nil {
			t.Fatal(err)
		}
		profile, now := mustProfile(t, c), datapath.Tick(0)
		var meter State
		var policer police.State
		for i := range 500 {
			now += datapath.Tick(rng.ExpFloat64() * 8e9 * float64(length) / c.PIR.Float())
			clp := cell.CLP(rng.IntN(5) / 4)
			want := Color(policer.Judge(vbr3, now, clp))
			if want == Green && clp == 1 {
				want = Yellow
			}
			if got := meter.Mark(profile, now, uint32(length), Color(clp)); got != want {
				t.Fatalf("%s, packet %d of %d bytes: %s, but vbr.3 gives %s", c, i, length, got, want)
			}
			seen[want]++
		}
	}
	if slices.Min(seen[:]) < 5000 {
		t.Errorf("the colours were not mixed: %v", seen)
	}
}
