package bpf

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/testenv"
)

func check(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatalf("%+v", err)
	}
}

// effort cuts a count for -short, under which the tests run in an emulated machine.
func effort(count int) int {
	if testing.Short() {
		return count / 5
	}
	return count
}

func closeLater(t testing.TB, c io.Closer) { t.Cleanup(func() { check(t, c.Close()) }) }

func eachSeed(t *testing.T, seeds uint64, test func(t *testing.T, seed int, r *rand.Rand)) {
	testenv.Root(t)
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, int(seed), rand.New(rand.NewPCG(seed, 1))) })
	}
}

func requireEqual[T comparable](t *testing.T, what string, got, want []T) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("%s %d: the kernel gives %+v, Go gives %+v", what, i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%s: the kernel gives %d, Go gives %d", what, len(got), len(want))
	}
}

// spread returns a number below 2^bits whose magnitude is uniform.
func spread(r *rand.Rand, bits int) int64 { return r.Int64N(1 << (1 + r.IntN(bits))) }

// randomProfile returns a profile whose peak interval is near a number of ticks, with any denominator.
func randomProfile(r *rand.Rand, ticks int64) *police.Profile {
	bucket := func(ticks int64) police.GCRA {
		scale := 1 + spread(r, 48)>>(r.IntN(2)*45)
		interval := new(big.Rat).Add(big.NewRat(1+r.Int64N(scale), scale), big.NewRat(r.Int64N(ticks), 1))
		return police.GCRA{Interval: interval, Limit: new(big.Rat).Mul(interval, big.NewRat(r.Int64N(12), 2))}
	}
	for {
		if p, err := police.NewProfile(police.Conformance(r.IntN(6)), bucket(ticks), bucket(4*ticks)); err == nil {
			return p
		}
	}
}

// Each round has its own magnitude of intervals and its own place on the clock. Contracts change in mid-stream, and
// time steps back, leaps and wraps.
func TestPolicerEqualsGo(t *testing.T) {
	eachSeed(t, 2, func(t *testing.T, seed int, r *rand.Rand) {
		const connections = 4
		unknown := []police.Verdict{police.Pass, police.Drop}[seed]
		inKernel, err := NewPolicer(connections, unknown)
		check(t, err)
		closeLater(t, inKernel)
		inGo, err := police.NewTable(connections, unknown)
		check(t, err)

		var seen [3]int
		cells := make([]police.Arrival, 100)
		got, want := make([]police.Verdict, len(cells)), make([]police.Verdict, len(cells))
		for range 600 {
			check(t, inKernel.Reset(), inGo.Reset())
			ticks := 1 + spread(r, 56)>>(r.IntN(2)*52)
			now := []int64{0, math.MinInt64, math.MaxInt64 - 30*ticks, int64(r.Uint64())}[r.IntN(4)]
			for part := range 8 {
				for c := range police.Connection(connections) {
					if part == 0 || r.IntN(3) == 0 {
						p := randomProfile(r, ticks)
						check(t, inKernel.Set(c, p), inGo.Set(c, p))
					}
				}
				n := r.IntN(len(cells))
				for i := range n {
					switch now += r.Int64N(ticks/2 + 2); r.IntN(200) {
					case 0:
						now += spread(r, 62)
					case 1, 2, 3:
						now -= r.Int64N(4 * ticks)
					}
					c := []police.Connection{0, 0, 1, 1, 2, 3, connections, math.MaxUint32}[r.IntN(8)]
					cells[i] = police.Arrival{Time: datapath.Tick(now), Connection: c, CLP: cell.CLP(r.IntN(3) / 2)}
				}
				check(t, inKernel.Judge(cells[:n], got), inGo.Judge(cells[:n], want))
				requireEqual(t, "cell", got[:n], want[:n])
				for _, v := range got[:n] {
					seen[v]++
				}
			}
		}
		if slices.Min(seen[:]) < 5000 {
			t.Errorf("the verdicts %v are too uneven to show much", seen)
		}
	})
}

func gcra(t testing.TB, interval, limit int64) *police.Profile {
	p, err := police.Bucket{Splash: interval, Leak: 1, Limit: limit}.Profile()
	check(t, err)
	return p
}

func TestPolicerKeepsLevelsAsItsTableGrows(t *testing.T) {
	testenv.Root(t)
	const connections, stride = 70_000, 239
	p, err := NewPolicer(police.MaxConnections, police.Pass)
	check(t, err)
	closeLater(t, p)
	once := gcra(t, 1000, 0)
	var cells []police.Arrival
	verdicts := make([]police.Verdict, connections)
	judgeAll := func(from int, want police.Verdict) {
		t.Helper()
		check(t, p.Judge(cells[from:], verdicts))
		requireEqual(t, "connection", verdicts[:len(cells)-from], slices.Repeat([]police.Verdict{want}, len(cells)-from))
	}
	for i := range connections {
		cells = append(cells, police.Arrival{Connection: police.Connection(i * stride)})
		check(t, p.Set(cells[i].Connection, once))
		if len(cells)%500 == 0 {
			judgeAll(len(cells)-500, police.Pass)
		}
	}
	judgeAll(0, police.Drop)
	check(t, p.Reset())
	judgeAll(0, police.Pass)
	if err := p.Set(police.MaxConnections, once); !errors.Is(err, police.ErrTableFull) {
		t.Errorf("a connection past the end: %v", err)
	}
}

func TestPolicerEqualsTheLeakyBucket(t *testing.T) {
	eachSeed(t, 1, func(t *testing.T, _ int, r *rand.Rand) {
		p, err := NewPolicer(200, police.Drop)
		check(t, err)
		closeLater(t, p)
		for c := range police.Connection(200) {
			bucket := police.Bucket{Splash: 1 + r.Int64N(300), Leak: 1 + r.Int64N(40), Limit: r.Int64N(900)}
			profile, err := bucket.Profile()
			check(t, err, p.Set(c, profile))
			var (
				level police.BucketState
				now   datapath.Tick
			)
			cells, got, want := make([]police.Arrival, 500), make([]police.Verdict, 500), make([]police.Verdict, 500)
			for i := range cells {
				now += datapath.Tick(r.Int64N(2 + bucket.Splash/bucket.Leak))
				cells[i], want[i] = police.Arrival{Time: now, Connection: c}, level.Judge(bucket, now)
			}
			check(t, p.Judge(cells, got))
			requireEqual(t, "cell", got, want)
		}
	})
}

func randomBuffer(r *rand.Rand, seed int) buffer.Config {
	config := buffer.Config{Discipline: buffer.Discipline(seed % 4), Capacity: []int{16, 1 + r.IntN(40), 1}[seed/4%3]}
	if config.Discipline >= buffer.PartialSharing {
		config.Threshold = 1 + r.IntN(config.Capacity)
	}
	return config
}

func TestServerEqualsGo(t *testing.T) {
	eachSeed(t, 14, func(t *testing.T, seed int, r *rand.Rand) {
		config := randomBuffer(r, seed)
		if seed >= 12 {
			config.Capacity = 3 * arrivalsPerRun // takes several runs to drain
		}
		inKernel, err := NewServer(config)
		check(t, err)
		closeLater(t, inKernel)
		inGo, err := buffer.NewLink(config)
		check(t, err)
		var slot datapath.Tick
		for round := range 40 {
			if round == 20 {
				check(t, inKernel.Reset(), inGo.Reset())
				slot = 0
			}
			var arrivals []buffer.Arrival
			load := []float64{0.3, 1, 1.2, 3}[r.IntN(4)]
			for range 1 + r.IntN(12_000) {
				for r.Float64() < load/(1+load) {
					arrivals = append(arrivals, buffer.Arrival{Slot: slot, ID: r.Uint32(), CLP: cell.CLP(r.IntN(2))})
				}
				slot++
			}
			slot += datapath.Tick(r.IntN(2)) << 40
			got, err := inKernel.Serve(nil, arrivals, slot)
			check(t, err)
			want, err := inGo.Serve(nil, arrivals, slot)
			check(t, err)
			requireEqual(t, "departure", got, want)
		}
		if _, err := inKernel.Serve(nil, []buffer.Arrival{{Slot: slot - 1}}, slot+1); err == nil {
			t.Error("a cell was accepted in a slot that has run")
		}
	})
}

func randomLine(r *rand.Rand, seed int) mac.Config {
	c := mac.Config{Terminals: 1 + r.IntN(100), BlockSize: 1 + r.IntN(mac.MaxBlockSize), Lag: 8 + r.IntN(200)}
	switch seed % 6 {
	case 1:
		c.Polling, c.BlockPeriod = true, 2+r.IntN(9)
	case 2:
		c.Polling, c.BlockPeriod, c.FIFO = true, 2+r.IntN(9), 1+r.IntN(20)
	case 3:
		c.BlockPeriod, c.FIFO, c.Visits = 2+r.IntN(40), 1+r.IntN(8), 1+r.IntN(3)
	case 4:
		c.Terminals, c.Lag = mac.MaxTerminals, slotsPerRun+100
	case 5:
		c.Lag = 1
	}
	for range c.Terminals {
		whole := []int{1 + r.IntN(4), 1 + r.IntN(60), 1 + r.IntN(60), mac.WheelSlots*(1+r.IntN(2)) - 1 + r.IntN(3)}
		denominator := []uint32{1, 5, 7, mac.MaxDenominator}[r.IntN(4)]
		c.Spacings = append(c.Spacings,
			mac.Spacing{Whole: uint32(whole[r.IntN(4)]), Numerator: r.Uint32N(denominator), Denominator: denominator})
	}
	return c
}

// runTerminals lets Go terminals answer a scheduler's permits over a fibre with bit errors, and requires each of its
// grants to be that of the Go line termination.
func runTerminals(t *testing.T, r *rand.Rand, config mac.Config, scheduler mac.Scheduler, steps int) {
	t.Helper()
	inGo, err := mac.NewLineTermination(config)
	check(t, err)
	terminals := make([]*mac.Terminal[int], config.Terminals)
	for a := range terminals {
		terminals[a], err = mac.NewTerminal[int](mac.Address(a), config.BlockSize, buffer.Config{Capacity: 150})
		check(t, err)
	}
	slots, got, want := make([]mac.Slot, config.Lag), make([]mac.Grant, config.Lag), make([]mac.Grant, config.Lag)
	sent := 0
	for step := 0; step < steps; step += config.Lag {
		check(t, scheduler.Schedule(slots, got), inGo.Schedule(slots, want))
		requireEqual(t, "grant", got, want)
		clear(slots)
		for i, grant := range got {
			for load := []float64{0.3, 0.9, 2}[step*3/steps]; r.Float64() < load/(1+load); {
				terminals[r.IntN(len(terminals))].Store(step, 0)
			}
			first := int(grant.Permit.Address())
			for a := first; a < min(first+config.BlockSize, len(terminals)); a++ {
				if _, reply := terminals[a].Answer(grant.Permit, &slots[i]); reply == mac.SentCell {
					sent++
				}
			}
			if r.IntN(20) == 0 {
				slots[i][r.IntN(1+r.IntN(mac.SlotSize))] ^= 1 << r.IntN(8)
			}
		}
	}
	if sent < steps/50 {
		t.Errorf("%d cells in %d slots are too few to show much", sent, steps)
	}
}

func TestSchedulerEqualsGo(t *testing.T) {
	eachSeed(t, 12, func(t *testing.T, seed int, r *rand.Rand) {
		config := randomLine(r, seed)
		scheduler, err := NewScheduler(config)
		check(t, err)
		closeLater(t, scheduler)
		runTerminals(t, r, config, scheduler, 10_000)
		check(t, scheduler.Reset())
		runTerminals(t, r, config, scheduler, effort(100_000))
	})
}
