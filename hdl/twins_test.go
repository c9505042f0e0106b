package hdl_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/testenv"
)

// The tests here read the JSON file as a user would, and run it against the other engines.

type jsonCase struct {
	ID, Conformance string
	Peak, Sustained police.GCRA
	Settings        map[string]int
	Cells           []struct {
		Time, Release                             datapath.Tick
		Connection                                police.Connection
		CLP                                       cell.CLP
		ID, Leaving, Address, Waiting             uint32
		Verdict, Action, Outcome, Upstream, Class string
		CRC                                       string
	}
}

// eachCase runs a test on the directed cases and some random ones.
func eachCase(t *testing.T, block vectors.Block, test func(*testing.T, jsonCase)) {
	config := vectors.Config{Block: block}
	for _, suite := range []*vectors.Suite{must(vectors.Directed(config))(t), must(vectors.Random(config, 8000, 2))(t)} {
		var file struct{ Cases []jsonCase }
		text := must(os.ReadFile(filepath.Join(written(t, suite), string(block)+".json")))(t)
		for _, c := range must(&file, json.Unmarshal(text, &file))(t).Cases {
			if test(t, c); t.Failed() {
				t.Fatalf("in %s case %s", block, c.ID)
			}
		}
	}
}

// inGoAndXDP makes a mechanism in each engine and runs a test on it.
func inGoAndXDP(t *testing.T, test func(t *testing.T, inKernel bool)) {
	t.Run("go", func(t *testing.T) { test(t, false) })
	t.Run("xdp", func(t *testing.T) {
		testenv.Root(t)
		test(t, true)
	})
}

type rationalGCRA struct{ interval, limit, tat *big.Rat }

func (g rationalGCRA) conforms(now *big.Rat) bool {
	return new(big.Rat).Add(now, g.limit).Cmp(g.tat) >= 0
}

func (g rationalGCRA) charge(now *big.Rat) {
	if g.tat.Cmp(now) < 0 {
		g.tat.Set(now)
	}
	g.tat.Add(g.tat, g.interval)
}

func meetsSustained(c police.Conformance, clp cell.CLP) bool {
	return c == police.VBR1 || (c == police.VBR2 || c == police.VBR3) && clp == 0
}

// judgeExactly is the slow, obvious twin of the policer.
func judgeExactly(c police.Conformance, buckets [2]rationalGCRA, now *big.Rat, clp cell.CLP) police.Verdict {
	excess := meetsSustained(c, clp) && !buckets[1].conforms(now)
	if !buckets[0].conforms(now) || excess && c != police.VBR3 {
		return police.Drop
	}
	buckets[0].charge(now)
	if excess || c == police.UBR2 && clp == 0 {
		return police.Tag
	}
	if meetsSustained(c, clp) {
		buckets[1].charge(now)
	}
	return police.Pass
}

func (c jsonCase) emptyBuckets() [2]rationalGCRA {
	return [2]rationalGCRA{{c.Peak.Interval, c.Peak.Limit, new(big.Rat)},
		{c.Sustained.Interval, c.Sustained.Limit, new(big.Rat)}}
}

func TestVerdictsAgainstRationals(t *testing.T) {
	for _, block := range []vectors.Block{vectors.Police, vectors.Bucket} {
		eachCase(t, block, func(t *testing.T, c jsonCase) {
			conformance := must(police.ParseConformance(c.Conformance))(t)
			connections := map[police.Connection][2]rationalGCRA{}
			for i, x := range c.Cells {
				if _, ok := connections[x.Connection]; !ok {
					connections[x.Connection] = c.emptyBuckets()
				}
				got := judgeExactly(conformance, connections[x.Connection], big.NewRat(int64(x.Time), 1), x.CLP)
				if got.String() != x.Verdict {
					t.Errorf("cell %d: the vectors say %s, the twin %s", i, x.Verdict, got)
					return
				}
			}
		})
	}
}

func TestReleasesAgainstRationals(t *testing.T) {
	eachCase(t, vectors.Spacer, func(t *testing.T, c jsonCase) {
		conformance, buckets := must(police.ParseConformance(c.Conformance))(t), c.emptyBuckets()
		var last datapath.Tick
		for i, x := range c.Cells {
			allowed := func(at datapath.Tick) bool {
				now := big.NewRat(int64(at), 1)
				return at >= max(x.Time, last) && buckets[0].conforms(now) &&
					(!meetsSustained(conformance, x.CLP) || buckets[1].conforms(now))
			}
			if !allowed(x.Release) || allowed(x.Release-1) {
				t.Errorf("cell %d: %d is not the first tick allowed", i, x.Release)
				return
			}
			judgeExactly(conformance, buckets, big.NewRat(int64(x.Release), 1), x.CLP)
			last = x.Release
		}
	})
}

func TestVerdictsInGoAndXDP(t *testing.T) {
	inGoAndXDP(t, func(t *testing.T, inKernel bool) {
		connections := vectors.DefaultWidths().Connections
		var policer police.Policer = must(police.NewTable(connections, police.Drop))(t)
		if inKernel {
			policer = must(bpf.NewPolicer(connections, police.Drop))(t)
		}
		defer func() { must(t, policer.Close())(t) }()
		for _, block := range []vectors.Block{vectors.Police, vectors.Bucket} {
			eachCase(t, block, func(t *testing.T, c jsonCase) {
				profile := must(police.NewProfile(must(police.ParseConformance(c.Conformance))(t), c.Peak, c.Sustained))(t)
				for connection := range police.Connection(c.Settings["last_connection"] + 1) {
					must(t, policer.Set(connection, profile))(t)
				}
				must(t, policer.Reset())(t)
				var arrivals []police.Arrival
				for _, x := range c.Cells {
					arrivals = append(arrivals, police.Arrival{Time: x.Time, Connection: x.Connection, CLP: x.CLP})
				}
				verdicts := make([]police.Verdict, len(arrivals))
				for i, got := range must(verdicts, policer.Judge(arrivals, verdicts))(t) {
					if got.String() != c.Cells[i].Verdict {
						t.Errorf("cell %d: got %s, want %s", i, got, c.Cells[i].Verdict)
						return
					}
				}
			})
		}
	})
}

func TestPushoutInGoAndXDP(t *testing.T) {
	outcomes := map[string]buffer.Outcome{"sent": buffer.Stored, "refused": buffer.Refused,
		"pushed-out": buffer.PushedOut}
	inGoAndXDP(t, func(t *testing.T, inKernel bool) {
		eachCase(t, vectors.Pushout, func(t *testing.T, c jsonCase) {
			config := buffer.Config{Discipline: buffer.Pushout, Capacity: c.Settings["capacity"]}
			var server buffer.Server = must(buffer.NewLink(config))(t)
			if inKernel {
				server = must(bpf.NewServer(config))(t)
			}
			defer func() { must(t, server.Close())(t) }()
			var arrivals []buffer.Arrival
			var want []buffer.Departure
			for _, x := range c.Cells {
				if x.Action == "store" {
					arrivals = append(arrivals, buffer.Arrival{Slot: x.Time, ID: x.ID, CLP: x.CLP})
				}
				if outcome, leaves := outcomes[x.Outcome]; leaves {
					want = append(want, buffer.Departure{Slot: x.Time, ID: x.Leaving, Outcome: outcome})
				}
			}
			if got := must(server.Serve(nil, arrivals, c.Cells[len(c.Cells)-1].Time+1))(t); !slices.Equal(got, want) {
				t.Errorf("the %d departures are not the %d expected", len(got), len(want))
			}
		})
	})
}

func TestMACInGoAndXDP(t *testing.T) {
	inGoAndXDP(t, func(t *testing.T, inKernel bool) {
		eachCase(t, vectors.MAC, func(t *testing.T, c jsonCase) {
			s := c.Settings
			config := mac.Config{Terminals: s["terminals"], BlockSize: s["block_size"], Lag: s["lag"],
				BlockPeriod: s["block_period"], FIFO: s["fifo"], Visits: s["visits"]}
			for a := range config.Terminals {
				part := func(name string) uint32 { return uint32(s[fmt.Sprint(name, a%4)]) }
				config.Spacings = append(config.Spacings,
					mac.Spacing{Whole: part("whole"), Numerator: part("numerator"), Denominator: part("denominator")})
			}
			var scheduler mac.Scheduler = must(mac.NewLineTermination(config))(t)
			if inKernel {
				scheduler = must(bpf.NewScheduler(config))(t)
			}
			defer func() { must(t, scheduler.Close())(t) }()
			var slots []mac.Slot
			for _, x := range c.Cells {
				slots = append(slots, mac.Slot(must(hex.DecodeString(x.Upstream[2:]))(t)))
			}
			grants := make([]mac.Grant, len(slots))
			for i, g := range must(grants, scheduler.Schedule(slots, grants))(t) {
				x := c.Cells[i]
				got := fmt.Sprintf("%v 0x%02x %d", g.Permit, uint8(g.Permit), g.Waiting)
				if want := fmt.Sprintf("%s %d %s %d", x.Class, x.Address, x.CRC, x.Waiting); got != want {
					t.Errorf("step %d: got %s, want %s", i, got, want)
					return
				}
			}
		})
	})
}
