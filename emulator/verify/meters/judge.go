package meters

import (
	"math/big"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

// The judge follows the device's own decisions, and keeps each bucket between two exact bounds. A packet is a violation
// only if no arrival time within its uncertainty, and no rate within the tolerance, would excuse its colour.
//
// It counts on token clocks: all the tokens that a bucket has been offered by a time. A bucket is then the reading at
// which it will be full again, and the overflow of a coupled meter is part of the second bucket's clock.

// The sides of a packet's span of time.
const (
	early = iota
	late
)

// track is a flow's buckets at one pair of rates, with every packet at one side of its span.
type track struct {
	clock, full [2]big.Int
	spent       big.Int // of the committed bucket's clock; the rest has overflowed
}

func (t *track) read(rates *[2]*big.Int, coupled bool, at *big.Int) {
	t.clock[0].Mul(rates[0], at)
	t.clock[1].Mul(rates[1], at)
	if coupled {
		t.clock[1].Add(&t.clock[1], greater(&t.full[0], &t.clock[0])).Sub(&t.clock[1], &t.spent)
	}
}

func (t *track) charge(k int, cost *big.Int) {
	t.full[k].Add(greater(&t.full[k], &t.clock[k]), cost)
	if k == 0 {
		t.spent.Add(&t.spent, cost)
	}
}

// limitDebt cancels what a bucket owes beyond a reading of its clock.
func (t *track) limitDebt(k int, reading *big.Int) {
	if t.full[k].Cmp(reading) > 0 {
		if k == 0 {
			t.spent.Sub(&t.spent, &t.full[0]).Add(&t.spent, reading)
		}
		t.full[k].Set(reading)
	}
}

func greater(a, b *big.Int) *big.Int {
	if a.Cmp(b) > 0 {
		return a
	}
	return b
}

// flowBounds has the tracks of the fastest rates allowed, which excuse a packet that was charged, and of the slowest,
// which excuse one that was refused.
type flowBounds struct{ fast, slow [2]track }

// colorSet has a bit for each colour.
type colorSet uint8

func (s colorSet) has(c marker.Color) bool { return s>>c&1 != 0 }

func (s colorSet) String() string {
	var names []string
	for c := range marker.Red + 1 {
		if s.has(c) {
			names = append(names, c.String())
		}
	}
	return strings.Join(names, " or ")
}

type judge struct {
	contract          marker.Contract
	perByte           *big.Int // the unit of everything below
	fast, slow        [2]*big.Int
	largest, smallest [2]*big.Int // sizes
	step              datapath.Tick
	origin            datapath.Tick
	flows             map[marker.Flow]*flowBounds
	at, cost, need    big.Int
}

func newJudge(s Setup, origin datapath.Tick) *judge {
	c := s.Contract
	j := &judge{contract: c, origin: origin, flows: map[marker.Flow]*flowBounds{}}
	share := new(big.Rat)
	if s.Tolerance.Rate != nil {
		share = s.Tolerance.Rate
	}
	step := nanoseconds.Ticks(s.Tolerance.Time)
	j.step = datapath.Tick(new(big.Int).Div(new(big.Int).Neg(step.Num()), step.Denom()).Int64() * -1)
	secondRate, secondSize := c.Second()
	rates := [2]*big.Rat{nanoseconds.BytesPerTick(c.CIR), nanoseconds.BytesPerTick(secondRate)}
	j.perByte = new(big.Int).Mul(rates[0].Denom(), rates[1].Denom())
	j.perByte.Mul(j.perByte, share.Denom())
	for k, size := range []int64{c.CBS, secondSize} {
		rate := new(big.Rat).Mul(rates[k], new(big.Rat).SetInt(j.perByte))
		spread := new(big.Rat).Mul(rate, share).Num()
		j.fast[k], j.slow[k] = new(big.Int).Add(rate.Num(), spread), new(big.Int).Sub(rate.Num(), spread)
		var slack int64 // a stepped bucket is within a byte of a continuous one, whatever the phase of its grid
		if c.Refill == marker.Stepped && size > 0 {
			if slack = 1; k == 1 && c.Coupled() {
				slack = 3
			}
		}
		j.largest[k] = new(big.Int).Mul(big.NewInt(size+slack), j.perByte)
		j.smallest[k] = new(big.Int).Mul(big.NewInt(size-slack), j.perByte)
	}
	return j
}

// needs compares what a bucket would owe with the packet against a size.
func (j *judge) needs(full, clock, size *big.Int) int {
	return j.need.Sub(greater(full, clock), clock).Add(&j.need, &j.cost).Cmp(size)
}

// allowed returns the colours that a packet may get. Those of ifStrict may also be given where equality is not enough.
func (j *judge) allowed(e *event) (allowed, ifStrict colorSet) {
	f := j.flows[e.Flow]
	if f == nil {
		f = new(flowBounds)
		j.flows[e.Flow] = f
	}
	for side, at := range []datapath.Tick{e.Time, e.late + j.step} {
		j.at.SetInt64(int64(at - j.origin))
		f.fast[side].read(&j.fast, j.contract.Coupled(), &j.at)
		f.slow[side].read(&j.slow, j.contract.Coupled(), &j.at)
	}
	j.cost.Mul(j.cost.SetInt64(int64(e.Length)), j.perByte)
	var covers, lacks, lacksIfStrict [2]bool
	for k := range 2 {
		covers[k] = j.needs(&f.fast[early].full[k], &f.fast[late].clock[k], j.largest[k]) <= 0
		order := j.needs(&f.slow[late].full[k], &f.slow[early].clock[k], j.smallest[k])
		lacks[k], lacksIfStrict[k] = order > 0, order >= 0
	}
	allowed, ifStrict = j.colors(e.Color, covers, lacks), j.colors(e.Color, covers, lacksIfStrict)
	j.follow(f, e, ifStrict)
	return allowed, ifStrict
}

func (j *judge) colors(in marker.Color, covers, lacks [2]bool) (set colorSet) {
	if !j.contract.ColorAware {
		in = marker.Green
	}
	peak, notGreen := j.contract.Algorithm == marker.RFC2698, in != marker.Green || lacks[0]
	for color, possible := range []bool{
		in == marker.Green && covers[0] && (covers[1] || !peak),
		in != marker.Red && notGreen && covers[1],
		in == marker.Red || lacks[1] && (notGreen || peak),
	} {
		if possible {
			set |= 1 << color
		}
	}
	return set
}

func (j *judge) charges(c marker.Color, k int) bool {
	if k == 0 {
		return c == marker.Green
	}
	return c == marker.Yellow || c == marker.Green && j.contract.Algorithm == marker.RFC2698
}

// follow charges the buckets as the device did. A packet that should have got another colour may have been charged as
// either, so one violation does not make violations of the packets after it.
func (j *judge) follow(f *flowBounds, e *event, allowed colorSet) {
	for k := range 2 {
		surely := j.charges(e.out, k) && allowed.has(e.out)
		perhaps := j.charges(e.out, k)
		for c := range marker.Red {
			perhaps = perhaps || !allowed.has(e.out) && allowed.has(c) && j.charges(c, k)
		}
		for side := range 2 {
			if surely {
				f.fast[side].charge(k, &j.cost)
			}
			if perhaps {
				f.slow[side].charge(k, &j.cost)
			}
		}
		if perhaps { // no bucket owes more than its size
			f.slow[late].limitDebt(k, j.need.Add(&f.slow[late].clock[k], j.largest[k]))
			f.slow[early].limitDebt(k, &j.need)
		}
	}
}
