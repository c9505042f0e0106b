package pon

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func layoutOf(sources, keys string) *Layout {
	text := fmt.Sprintf("{link: pon-600, replications: 1, sources: [%s], path: [{stage: pon, %s}]}", sources, keys)
	s := must(scenario.Parse("test", []byte(text)))
	return NewLayout(s.Path[0].Mechanism.(scenario.PON), s, s.Path[0].Sources, must(source.NewSet(s)))
}

// trial is a network and the cells for it, which are those of source 0 and carry their number as their Ref.
type trial struct {
	layout  *Layout
	cells   []source.Cell
	until   datapath.Tick
	general bool       // keeps the network off its fast path
	cuts    *rand.Rand // of the blocks; nil for one block
}

type outcome struct {
	out      []source.Cell
	held     int
	stage    meter.Stage
	timeline *meter.Timeline
	warnings []string
}

func (tr trial) run(t *testing.T) (o outcome) {
	counts := tally.New(1, 0)
	n := must(New(tr.layout, must(mac.NewLineTermination(tr.layout.MAC)), counts))
	if _, fast := n.terminals.(*queues); fast && tr.general {
		n.terminals = must(newStations(tr.layout, n.probes, n.faults))
	}
	if tr.cuts != nil { // an earlier replication must leave nothing behind
		unmeasured := slices.Clone(tr.cells)
		for i := range unmeasured {
			unmeasured[i].Label |= source.Label(source.RowsPerSource / 2)
		}
		_ = n.Start(2)
		must(n.Advance(nil, unmeasured, 1000))
	}
	if err := n.Start(random.Stream(1)); err != nil {
		t.Fatal(err)
	}
	counts.Measuring = true
	for now, in := datapath.Tick(0), tr.cells; now < tr.until; {
		if tr.cuts == nil {
			now = tr.until
		} else {
			now = min(now+1+datapath.Tick(tr.cuts.IntN(300)), tr.until)
		}
		due, _ := slices.BinarySearchFunc(in, now, func(c source.Cell, at datapath.Tick) int { return int(c.At - at) })
		o.out, in = must(n.Advance(o.out, in[:due], now)), in[due:]
	}
	counts.Offer(tr.cells)
	counts.Deliver(slices.Clone(o.out))
	n.Held(func(l source.Label) { counts.Hold(l); o.held++ })
	aggregator := tally.NewAggregator("pon", []string{"cells"}, true, false)
	aggregator.Add(counts.Snapshot([]int{0}, false))
	if err := aggregator.Audit(); err != nil {
		t.Fatal(err)
	}
	o.stage, o.timeline, o.warnings = aggregator.Stage(), n.Timeline(), n.Warnings()
	return o
}

// value returns a series' count, ratio or mean.
func (o outcome) value(subject, metric string) float64 {
	s := o.stage.Series[slices.IndexFunc(o.stage.Series, func(s *meter.Series) bool {
		return s.Subject == subject && s.Metric == metric
	})]
	switch {
	case s.Count != nil:
		return float64(*s.Count)
	case s.Ratio != nil:
		return s.Ratio.Estimate().Value
	}
	return s.Distribution.Mean().Value
}

func (tr *trial) add(at datapath.Tick, connection int, clp cell.CLP) {
	label := source.NewLabel(0, connection, clp).WithRef(len(tr.cells))
	tr.cells = append(tr.cells, source.Cell{At: at, Since: at, Born: at, Label: label})
}

func randomTrial(r *rand.Rand, faulty bool) trial {
	terminals := 1 + r.IntN(40)
	connections := 1 + r.IntN(2*terminals)
	keys := fmt.Sprintf("terminals: %d, minislots: %d, round_trip: %d, capacity: %d", terminals, 1+r.IntN(14),
		r.IntN(1<<r.IntN(9)), 1+r.IntN(1<<r.IntN(9)))
	keys += []string{"", ", visits: 2", ", poll_period: 9", ", mac: request-polling, poll_period: 5"}[r.IntN(4)]
	if r.IntN(3) == 0 {
		keys += fmt.Sprint(", permit_capacity: ", 2+r.IntN(20))
	}
	if faulty {
		keys += fmt.Sprintf(", discipline: %s, faults: {", []string{"fifo", "pushout"}[r.IntN(2)])
		if r.IntN(3) == 0 {
			keys += fmt.Sprintf("silent: {terminal: 0, at: %d, for: 900}, ", r.IntN(3000))
		}
		for _, fault := range []string{
			"lose_request", "corrupt_request", "lose_permit", "corrupt_permit", "lose_cell", "corrupt_cell",
		} {
			keys += fmt.Sprintf("%s: %.2f, ", fault, float64(r.IntN(2))*0.3*r.Float64())
		}
		keys += "}"
	}
	pcr := 1_300_000 / (1 + r.IntN(2*connections))
	tr := trial{layout: layoutOf(fmt.Sprintf("{type: poisson, count: %d, load: 0.01, pcr: %d}", connections, pcr), keys)}
	for load := 1.3 * r.Float64(); tr.until < 3000; tr.until++ {
		for r.Float64() < load/(1+load) {
			tr.add(tr.until, r.IntN(connections), cell.CLP(r.IntN(2)))
		}
	}
	return tr
}

func eachSeed(t *testing.T, seeds uint64, test func(*testing.T, *rand.Rand)) {
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func TestFastPathEqualsTheTerminalsOfMAC(t *testing.T) {
	eachSeed(t, 150, func(t *testing.T, r *rand.Rand) {
		faulty := r.IntN(3) > 0
		tr := randomTrial(r, faulty)
		fast, usual := tr.run(t), runUsual
		runUsual = (*queues).runUsualPortably
		portable := tr.run(t)
		runUsual = usual
		if tr.general = true; !reflect.DeepEqual(fast, tr.run(t)) || !reflect.DeepEqual(fast, portable) {
			t.Errorf("they differ for %v", tr.layout.PON)
		}
		if wasted := fast.value("all", "wasted_permits"); wasted > 0 && !faulty {
			t.Errorf("%v permits are wasted without a fault", wasted)
		}
	})
}

func TestBlocksAndEarlierReplicationsChangeNothing(t *testing.T) {
	eachSeed(t, 40, func(t *testing.T, r *rand.Rand) {
		tr := randomTrial(r, r.IntN(2) == 0)
		whole := tr.run(t)
		if tr.cuts = r; !reflect.DeepEqual(whole, tr.run(t)) {
			t.Errorf("they differ for %v", tr.layout.PON)
		}
	})
}

func TestEveryBufferDrainsInOrderDespiteFaults(t *testing.T) {
	eachSeed(t, 40, func(t *testing.T, r *rand.Rand) {
		tr := randomTrial(r, true)
		tr.until += 150_000
		o := tr.run(t)
		if o.held > 0 {
			t.Errorf("%d cells are stranded in %v", o.held, tr.layout.PON)
		}
		last := map[mac.Address]int{}
		for i, c := range o.out {
			a := tr.layout.TerminalOf[c.Label.Connection()]
			if c.Label.Ref() < last[a] || i > 0 && c.At <= o.out[i-1].At {
				t.Fatalf("cell %d of terminal %d is out of order, or shares slot %d", c.Label.Ref(), a, c.At)
			}
			last[a] = c.Label.Ref()
		}
	})
}

// With 18 terminals, blocks for terminal 9 reach it in odd slots. So its cell of slot 50 is reported in 51, and the
// request is read after the round trip and the slot itself: the permit is there in 62.
func TestOneCellByHand(t *testing.T) {
	tr := trial{layout: layoutOf("{type: poisson, load: 0.1, terminal: 9}", "terminals: 18, round_trip: 10"), until: 200}
	tr.add(50, 0, 0)
	o := tr.run(t)
	if len(o.out) != 1 || o.out[0].At != 62+5+1 {
		t.Fatalf("out came %v", o.out)
	}
	for metric, want := range map[string]float64{
		"max_delay": 18, "mean_polling": 2, "mean_queueing": 1, "mean_access": 3, "max_reaction": 2, "buffer_peak": 1,
	} {
		if got := o.value("terminal 9", metric); got != want {
			t.Errorf("%s is %v, want %v", metric, got, want)
		}
	}
	for metric, want := range map[string]float64{"request_block_share": 0.995, "busy_period": 1, "idle_period": 62} {
		if got := o.value("all", metric); got != want {
			t.Errorf("%s is %v, want %v", metric, got, want)
		}
	}
	events := slices.DeleteFunc(o.timeline.Events, func(e meter.TimelineEvent) bool {
		return e.Kind == meter.BlockIssued || e.Slot > 62
	})
	want := []meter.TimelineEvent{
		{Slot: 62, Kind: meter.RequestRead, Terminal: 9, Queue: 1}, {Slot: 62, Kind: meter.PermitIssued, Terminal: 9},
	}
	if !slices.Equal(events, want) {
		t.Errorf("the timeline has %v", events)
	}
}

func TestForcedBlocksEndStarvation(t *testing.T) {
	for _, general := range []bool{false, true} {
		for keys, starved := range map[string]int{"round_trip: 10": 1, "round_trip: 10, poll_period: 50": 0} {
			tr := trial{layout: layoutOf("{type: poisson, count: 2, load: 0.1}", keys), general: general}
			for ; tr.until < 30_000; tr.until++ {
				if tr.add(tr.until, 0, 0); tr.until == 1000 {
					tr.add(tr.until, 1, 0)
				}
			}
			o := tr.run(t)
			heard := slices.ContainsFunc(o.out, func(c source.Cell) bool { return c.Label.Connection() == 1 })
			if o.value("all", "starved") != float64(starved) || len(o.warnings) != starved || heard != (starved == 0) {
				t.Errorf("%s: heard is %v, with the warnings %q", keys, heard, o.warnings)
			}
		}
	}
}

func TestEachFaultHasItsEffect(t *testing.T) {
	const cells = 2000
	for _, c := range []struct {
		fault        string
		lost, wasted bool
	}{
		{"lose_request: 0.2", false, false}, {"corrupt_request: 0.2", false, true}, {"lose_permit: 0.2", false, true},
		{"corrupt_permit: 0.2", false, true}, {"lose_cell: 0.2", true, false}, {"corrupt_cell: 0.2", true, false},
		{"silent: [{terminal: 0, for: 200, every: 1000}]", false, true},
	} {
		const sources, keys = "{type: poisson, load: 0.1}", "terminals: 1, round_trip: 20"
		tr := trial{layout: layoutOf(sources, keys), until: 25 * cells}
		for i := range datapath.Tick(cells) {
			tr.add(20*i, 0, 0)
		}
		sound := tr.run(t)
		tr.layout = layoutOf(sources, keys+", faults: {"+c.fault+"}")
		o := tr.run(t)
		lost := o.stage.All.Causes[meter.Fault]
		if c.lost && (lost < 320 || lost > 480) || !c.lost && len(o.out) != cells { // 400, give or take 4.5 sigma
			t.Errorf("%s: %d cells lost, and %d delivered", c.fault, lost, len(o.out))
		}
		if wasted := o.value("all", "wasted_permits"); wasted > 0 != c.wasted {
			t.Errorf("%s: %v permits wasted", c.fault, wasted)
		}
		slower := o.value("all", "mean_access") > sound.value("all", "mean_access")
		if strings.HasPrefix(c.fault, "lose_") && !c.lost && !slower {
			t.Errorf("%s delays nothing", c.fault)
		}
	}
}

func TestPushoutSparesCLP0(t *testing.T) {
	tr := trial{layout: layoutOf("{type: poisson, load: 0.1}", "discipline: pushout, capacity: 2"), until: 1000}
	for _, clp := range []cell.CLP{1, 1, 0, 1} {
		tr.add(0, 0, clp)
	}
	o := tr.run(t)
	if len(o.out) != 2 || o.out[0].Label.Ref() != 0 || o.out[1].Label.Ref() != 2 || o.value("terminal 0", "loss") != 0.5 {
		t.Errorf("out came %v, and the drops are %v", o.out, o.stage.All.Causes)
	}
}
