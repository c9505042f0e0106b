package mac_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
)

// paperLT is section 2.3 of Blondia's paper as it stands: every countdown is decremented in every slot. The paper
// leaves open the order of permits that enter in one slot, so its FIFO holds sets.
type paperLT struct {
	config                mac.Config
	countdown             []int64 // in 1/Denominator slot
	requests, outstanding []int
	fifo                  [][]mac.Address
	waiting               int
}

func (p *paperLT) report(a mac.Address, queue int) { p.requests[a] = max(0, queue-p.outstanding[a]) }

func (p *paperLT) step(answered mac.Permit, slot *mac.Slot) {
	if a := answered.Address(); answered.ForCell() && a != mac.Nobody {
		p.outstanding[a]--
		if queue, ok := slot.Request(); ok {
			p.report(a, queue)
		}
	}
	var entering []mac.Address
	for i, s := range p.config.Spacings {
		a := mac.Address(i)
		if place := i - int(answered.Address()); !answered.ForCell() && place >= 0 && place < p.config.BlockSize {
			if queue, ok := slot.Minislot(place); ok {
				p.report(a, queue)
			}
		}
		if p.countdown[a] > 0 {
			p.countdown[a] -= int64(s.Denominator)
		}
		if p.countdown[a] <= 0 && p.requests[a] > 0 {
			p.countdown[a] += int64(s.Whole)*int64(s.Denominator) + int64(s.Numerator)
			p.requests[a]--
			p.outstanding[a]++
			entering = append(entering, a)
		}
	}
	if p.waiting += len(entering); len(entering) > 0 {
		p.fifo = append(p.fifo, entering)
	}
}

// take removes a permit, which must be among the oldest.
func (p *paperLT) take(a mac.Address) bool {
	if p.waiting == 0 || !slices.Contains(p.fifo[0], a) {
		return false
	}
	p.waiting--
	if p.fifo[0] = slices.DeleteFunc(p.fifo[0], func(b mac.Address) bool { return a == b }); len(p.fifo[0]) == 0 {
		p.fifo = p.fifo[1:]
	}
	return true
}

func randomConfig(r *rand.Rand) mac.Config {
	c := mac.Config{Terminals: 1 + r.IntN(30), BlockSize: 1 + r.IntN(14), Lag: 1 + r.IntN(1<<r.IntN(8))}
	if r.IntN(2) == 0 {
		c.BlockPeriod = 2 + r.IntN(40)
	}
	for range c.Terminals {
		wholes := []int{1 + r.IntN(4), 1 + r.IntN(60), 1 + r.IntN(60), mac.WheelSlots*(1+r.IntN(2)) - 1 + r.IntN(3)}
		denominator := []uint32{1, 5, 7, mac.MaxDenominator}[r.IntN(4)]
		c.Spacings = append(c.Spacings, mac.Spacing{
			Whole: uint32(wholes[r.IntN(4)]), Numerator: r.Uint32N(denominator), Denominator: denominator,
		})
	}
	return c
}

// rig closes the loop, broadcasting every permit to every terminal with errors of its own.
type rig struct {
	t         *testing.T
	r         *rand.Rand
	lt        *mac.LineTermination
	terminals []*mac.Terminal[int]
	slots     []mac.Slot
	permits   []mac.Permit
	lastSent  []int
	now       int
	wasted    int
	load      float64
	faults    float64
}

func newRig(t *testing.T, r *rand.Rand, c mac.Config) *rig {
	lt, err := mac.NewLineTermination(c)
	if err != nil {
		t.Fatal(err)
	}
	g := &rig{t: t, r: r, lt: lt, slots: make([]mac.Slot, c.Lag), lastSent: make([]int, c.Terminals)}
	g.permits = slices.Repeat([]mac.Permit{mac.CellPermit(mac.Nobody)}, c.Lag)
	for a := range c.Terminals {
		capacity := 5
		if c.Spacings == nil || c.Spacings[a].Whole < 100 {
			capacity = 1 + r.IntN(200)
		}
		nt, err := mac.NewTerminal[int](mac.Address(a), c.BlockSize, buffer.Config{Capacity: capacity})
		if err != nil {
			t.Fatal(err)
		}
		g.terminals = append(g.terminals, nt)
	}
	return g
}

func (g *rig) next() (mac.Permit, *mac.Slot) {
	return g.permits[g.now%len(g.slots)], &g.slots[g.now%len(g.slots)]
}

func (g *rig) step() mac.Grant {
	_, slot := g.next()
	grant := g.lt.Step(slot)
	g.permits[g.now%len(g.slots)] = grant.Permit
	g.now++
	for g.r.Float64() < g.load/(1+g.load) {
		g.terminals[g.r.IntN(len(g.terminals))].Store(g.now, 0)
	}
	*slot = mac.Slot{}
	var lit [mac.MaxBlockSize]bool
	for a, nt := range g.terminals {
		permit := grant.Permit
		if g.r.Float64() < g.faults {
			permit ^= 1 << g.r.IntN(mac.PermitBits)
		}
		var own mac.Slot
		born, reply := nt.Answer(permit, &own)
		for i := range lit {
			if _, request := own.Minislot(i); reply == mac.SentCell || reply == mac.SentIdle || request {
				if lit[i] {
					g.t.Fatalf("step %d: two senders for the permit %v", g.now, permit)
				}
				lit[i] = true
				copy(slot[i*mac.MinislotSize:], own[i*mac.MinislotSize:][:mac.MinislotSize])
			}
		}
		switch reply {
		case mac.SentIdle:
			g.wasted++
		case mac.SentCell:
			if born < g.lastSent[a] {
				g.t.Fatalf("step %d: terminal %d sent out of order", g.now, a)
			}
			g.lastSent[a] = born
		}
	}
	for g.r.Float64() < g.faults {
		slot[g.r.IntN(1+g.r.IntN(mac.SlotSize))] ^= 1 << g.r.IntN(8)
	}
	return grant
}

func eachSeed(t *testing.T, seeds uint64, test func(*testing.T, *rand.Rand)) {
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func TestLineTerminationEqualsThePaper(t *testing.T) {
	eachSeed(t, 40, func(t *testing.T, r *rand.Rand) {
		c := randomConfig(r)
		g, n := newRig(t, r, c), c.Terminals
		g.load, g.faults = 1.5*r.Float64(), 0.1*float64(r.IntN(2))
		paper := paperLT{config: c, countdown: make([]int64, n), requests: make([]int, n), outstanding: make([]int, n)}
		lastBlock, blocks := 0, 0
		for range 5000 {
			paper.step(g.next())
			grant := g.step()
			if paper.waiting == 0 || g.now-lastBlock == c.BlockPeriod {
				groups := (n + c.BlockSize - 1) / c.BlockSize
				if want := mac.BlockPermit(mac.Address(blocks % groups * c.BlockSize)); grant.Permit != want {
					t.Fatalf("step %d: %v, want %v", g.now, grant.Permit, want)
				}
				lastBlock, blocks = g.now, blocks+1
			} else if !grant.Permit.ForCell() || !paper.take(grant.Permit.Address()) {
				t.Fatalf("step %d: %v, want a cell of %v", g.now, grant.Permit, paper.fifo[0])
			}
			if int(grant.Waiting) != paper.waiting {
				t.Fatalf("step %d: %d permits wait, want %d", g.now, grant.Waiting, paper.waiting)
			}
		}
		if g.faults == 0 && g.wasted > 0 {
			t.Errorf("%d permits wasted without a fault", g.wasted)
		}
	})
}

// limitedConfig adds what the paper does not have: polling, a small FIFO and few visits.
func limitedConfig(r *rand.Rand) mac.Config {
	c := randomConfig(r)
	c.Visits, c.FIFO = r.IntN(4), r.IntN(3)*r.IntN(20)
	if c.Polling = r.IntN(4) == 0; c.Polling {
		c.BlockPeriod, c.Spacings = 2+r.IntN(10), nil
	}
	return c
}

func TestPermitsEnterNoFasterThanTheSpacing(t *testing.T) {
	eachSeed(t, 30, func(t *testing.T, r *rand.Rand) {
		c := randomConfig(r)
		c.Visits, c.FIFO = r.IntN(4), r.IntN(3)*r.IntN(20)
		g := newRig(t, r, c)
		g.load, g.faults = 1.5*r.Float64(), 0.05
		outstanding, due := make([]int, c.Terminals), make([]big.Rat, c.Terminals)
		for range 4000 {
			if p, _ := g.next(); p.ForCell() && p.Address() != mac.Nobody {
				outstanding[p.Address()]--
			}
			g.step()
			for a, s := range c.Spacings {
				_, count := g.lt.Counters(mac.Address(a))
				// A GCRA in rationals, whose tolerance is below the one slot that rounding can cost.
				for ; outstanding[a] < count; outstanding[a]++ {
					now := big.NewRat(int64(g.now), 1)
					if due[a].Cmp(big.NewRat(int64(g.now)+1, 1)) >= 0 {
						t.Fatalf("terminal %d: a permit entered in step %d, due at %v", a, g.now, &due[a])
					}
					if due[a].Cmp(now) < 0 {
						due[a].Set(now)
					}
					due[a].Add(&due[a], big.NewRat(int64(s.Whole)*int64(s.Denominator)+int64(s.Numerator), int64(s.Denominator)))
				}
			}
		}
	})
}

func TestNothingIsStrandedAfterFaults(t *testing.T) {
	eachSeed(t, 40, func(t *testing.T, r *rand.Rand) {
		c := limitedConfig(r)
		g := newRig(t, r, c)
		g.load, g.faults = 2*r.Float64(), 0.6*r.Float64()
		for range 1000 {
			if grant := g.step(); c.FIFO > 0 && int(grant.Waiting) > c.FIFO {
				t.Fatalf("%d permits in a FIFO of %d", grant.Waiting, c.FIFO)
			}
		}
		g.load, g.faults = 0, 0
		settled := func() bool {
			for a, nt := range g.terminals {
				if requests, outstanding := g.lt.Counters(mac.Address(a)); nt.Len()+requests+outstanding > 0 {
					return false
				}
			}
			return true
		}
		for !settled() {
			if g.step(); g.now > 500_000 {
				t.Fatalf("cells or counts are left in %+v", c)
			}
		}
	})
}

func TestBatchesAfterResetEqualSteps(t *testing.T) {
	eachSeed(t, 10, func(t *testing.T, r *rand.Rand) {
		g := newRig(t, r, limitedConfig(r))
		g.load, g.faults = 0.9, 0.05
		var slots []mac.Slot
		var want []mac.Grant
		for range 2000 {
			_, slot := g.next()
			slots = append(slots, *slot)
			want = append(want, g.step())
		}
		got := make([]mac.Grant, len(slots))
		allocations := testing.AllocsPerRun(1, func() {
			if g.lt.Reset() != nil || g.lt.Schedule(slots, got) != nil {
				t.Fatal("the batch failed")
			}
		})
		if !slices.Equal(got, want) || allocations > 0 {
			t.Errorf("the batch differs from the steps, or made %v allocations", allocations)
		}
		if g.lt.Schedule(slots, got[1:]) == nil {
			t.Error("too little room for the grants is accepted")
		}
	})
}

func TestSpacingOf17FifthsIsExact(t *testing.T) {
	spacing, err := mac.NewSpacing(big.NewRat(17, 5))
	if err != nil {
		t.Fatal(err)
	}
	config := mac.Config{Terminals: 1, BlockSize: 1, Lag: 1, Spacings: []mac.Spacing{spacing}}
	g := newRig(t, rand.New(rand.NewPCG(1, 0)), config)
	var steps []int
	for len(steps) <= 5000 {
		if g.terminals[0].Store(0, 0); g.step().Permit.ForCell() {
			steps = append(steps, g.now)
		}
	}
	if !slices.Equal(steps[:6], []int{2, 6, 9, 13, 16, 19}) || steps[5000]-steps[0] != 17000 {
		t.Errorf("permits in steps %v ... %d", steps[:6], steps[5000])
	}
}

func TestPollingRepeatsRefusedRequests(t *testing.T) {
	config := mac.Config{Terminals: 3, BlockSize: 2, Lag: 1, Polling: true, BlockPeriod: 3, FIFO: 2}
	g := newRig(t, rand.New(rand.NewPCG(1, 0)), config)
	for _, a := range []int{0, 1, 1, 2} {
		g.terminals[a].Store(0, 0)
	}
	var got []string
	for range 11 {
		grant := g.step()
		got = append(got, fmt.Sprint(grant.Permit, "/", grant.Refused))
	}
	want := []string{"none/0", "none/0", "block 0/0", "cell 0/1", "cell 1/0", "block 2/0", "cell 2/0", "none/0",
		"block 0/0", "cell 1/0", "none/0"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
