package live_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/examples"
)

func ExampleRun() {
	s, _ := scenario.Parse("half", []byte(`
duration: 1000 slots
replications: 1
sources: [{type: cbr, period: 1}]
path: [{stage: police, pcr: 9360000/53}]`))
	result, _ := live.Run(context.Background(), s, live.Options{})
	policer := result.Measured.Stages[0].All
	fmt.Println(policer.Offered, policer.Dropped, result.Pace.Speed <= 1)
	// Output: 1000 500 true
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string, settings ...scenario.Setting) *scenario.Scenario {
	return must(scenario.Parse("test", []byte(text), settings...))
}

// udpLink holds the cells of any test here without a reader, even in an unprivileged socket.
func udpLink(t *testing.T) (*port.Sender, *port.Receiver) {
	r := must(port.OpenReceiver(must(port.ParseAddress("udp:0"))))
	s := must(port.OpenSender(r.Address()))
	t.Cleanup(func() { _, _ = s.Close(), r.Close() })
	return s, r
}

func receive(t *testing.T, r *port.Receiver, cells uint64) (got []port.Timed) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); uint64(len(got)) < cells; {
		if got = must(r.Receive(got, time.Second)); time.Now().After(deadline) {
			t.Fatalf("%d of %d cells came", len(got), cells)
		}
	}
	return got
}

func TestEveryExampleMeasuresWhatRunDoes(t *testing.T) {
	for i, name := range examples.Names() {
		text, _ := examples.Text(name)
		s := parse(string(text), scenario.Setting{Key: "duration", Value: "3e4"},
			scenario.Setting{Key: "warmup", Value: "500"})
		got := must(live.Run(t.Context(), s, live.Options{Unpaced: i > 0}))
		want := must(emulator.Run(t.Context(), s, emulator.Options{}))
		if want.Wall = got.Measured.Wall; !reflect.DeepEqual(got.Measured, want) || got.Interrupted {
			t.Errorf("%s: live measured\n%+v\nand run\n%+v", name, got.Measured.Stages[0].All, want.Stages[0].All)
		}
	}
}

func TestALineTooFastToKeepUpWithSkipsNothing(t *testing.T) {
	r := must(live.Run(t.Context(), parse("{link: 1e9cps, duration: 3e5, warmup: 0, sources: [{type: cbr, load: 1}]}"),
		live.Options{}))
	var counted uint64
	for _, bucket := range r.Lateness.Buckets {
		counted += bucket.Cells
	}
	if r.Pace.Cells != 300_000 || counted != 300_000 || r.Pace.PlannedSeconds != 3e-4 || r.Pace.Speed >= 1 {
		t.Errorf("%+v, with %d cells in the histogram", r.Pace, counted)
	}
}

func TestGeneratorStampsEachCellWithItsSlot(t *testing.T) {
	out, far := udpLink(t)
	r := must(live.Run(t.Context(), parse(`
link: 10000cps
duration: 100
sources: [{type: cbr, period: 2, phase: 0}, {type: cbr, period: 2, phase: 1, clp: 1}]`),
		live.Options{Out: out, FirstVC: cell.VC{VPI: 7, VCI: 65535}}))
	got := receive(t, far, r.Sent.Cells)
	sent := func(c port.Timed) datapath.Tick {
		stamp, _ := c.Stamp()
		return stamp.Sent
	}
	slices.SortFunc(got, func(a, b port.Timed) int { return int(sent(a) - sent(b)) })
	const clockError = 50_000
	for slot, c := range got {
		stamp, status := c.Stamp()
		vc := []cell.VC{{VPI: 7, VCI: 65535}, {VPI: 8, VCI: 32}}[slot%2]
		if len(got) != 100 || status != cell.StampValid || c.Header != must(cell.NewHeader(cell.NNI, vc, 0, stamp.CLP)) ||
			int(stamp.CLP) != slot%2 || int(stamp.Sequence) != slot/2 || int(stamp.Sent-sent(got[0])) != slot*100_000 ||
			c.At < stamp.Sent-clockError {
			t.Fatalf("slot %d of %d: %s came at %d with %+v", slot, len(got), c.Header.VC(cell.NNI), c.At, stamp)
		}
	}
}

// capture writes 20 cells, 2 ms apart, each with its number in its VCI and payload.
func capture(t *testing.T) (path string, cells []cell.Cell) {
	text := "time_ms,vpi,vci,pti,payload\n"
	for i := range 20 {
		c := cell.Cell{Header: must(cell.NewHeader(cell.NNI, cell.VC{VPI: 300, VCI: uint16(40 + i%2)}, cell.PTI(i%4), 0))}
		c.Payload[0] = byte(i)
		cells, text = append(cells, c), text+fmt.Sprintf("%d,300,%d,%d,%x\n", 5000+2*i, 40+i%2, i%4, c.Payload)
	}
	path = filepath.Join(t.TempDir(), "cells.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path, cells
}

func TestReplayKeepsCellsAndIsNeverEarly(t *testing.T) {
	path, cells := capture(t)
	out, far := udpLink(t)
	reader, before := must(trace.Open(path, trace.Options{})), port.Now()
	defer func() { _ = reader.Close() }()
	r := must(live.Replay(t.Context(), reader, live.Options{Out: out}))
	for _, c := range receive(t, far, 20) {
		if i := c.Payload[0]; c.Cell != cells[i] || c.At < before+datapath.Tick(i)*2e6 {
			t.Errorf("cell %d came %d ns after the start as %v", i, c.At-before, c.Cell)
		}
	}
	if r.Sent.Cells != 20 || r.Pace.PlannedSeconds != 0.038 {
		t.Errorf("%+v, %+v", r.Sent, r.Pace)
	}
}

// firstThree lets each connection's first three cells through untagged, whenever they come.
const firstThree = `
path:
  - {stage: police, sources: [real], conformance: vbr.3, pcr: stm-1, cdvt: 1s, scr: 1/3600, mbs: 3}
  - {stage: queue, capacity: 1000}`

func checkFirstThree(t *testing.T, got []port.Timed, want []cell.Cell) {
	t.Helper()
	for i := 6; i < len(want); i++ {
		want[i].Header = want[i].Header.Tagged()
	}
	for _, c := range got {
		if i := c.Payload[0]; c.Cell != want[i] {
			t.Errorf("cell %d left as %v, want %v", i, c.Cell, want[i])
		}
		want[c.Payload[0]] = cell.Cell{}
	}
}

func TestATracesCellsLeaveAsCapturedButForTagging(t *testing.T) {
	path, cells := capture(t)
	out, far := udpLink(t)
	must(live.Run(t.Context(), parse(fmt.Sprintf("sources: [{name: real, type: trace, file: %q}]", path)+firstThree),
		live.Options{Out: out}))
	checkFirstThree(t, receive(t, far, 20), cells)
}

func TestBumpPolicesWhatCameBeforeItWasStopped(t *testing.T) {
	_, cells := capture(t)
	near, in := udpLink(t)
	out, far := udpLink(t)
	third := cell.Cell{Header: must(cell.NewHeader(cell.NNI, cell.VC{VCI: 99}, 0, 0))}
	if err := near.Send(slices.Concat(cells, []cell.Cell{cell.IdleCell(), third})); err != nil {
		t.Fatal(err)
	}
	stopped, stop := context.WithCancel(t.Context())
	stop()
	r := must(live.Run(stopped, parse("sources: [{name: real, type: port, connections: 2}]"+firstThree),
		live.Options{In: in, Out: out}))
	checkFirstThree(t, receive(t, far, 20), cells)
	if policer := r.Measured.Stages[0].All; policer.Offered != 20 || policer.Tagged != 14 || r.Sent.Cells != 20 ||
		r.Received.Cells != 22 || r.Received.Idle != 1 || r.Received.NoRoom != 1 || !r.Interrupted {
		t.Errorf("%+v\n%+v\n%+v", policer, r.Sent, r.Received)
	}
}

func TestBumpJudgesACellInTheSlotOfItsArrival(t *testing.T) {
	near, in := udpLink(t)
	out, far := udpLink(t)
	const slot, latency = time.Millisecond, 40 * time.Millisecond
	done := make(chan *live.Result)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		done <- must(live.Run(ctx, parse("{link: 1000cps, sources: [{type: port}]}"),
			live.Options{In: in, Out: out, Latency: latency}))
	}()
	due := port.Now() + datapath.Tick(100*slot)
	left := must(near.SendAt(ctx, []port.Timed{{At: due, Cell: cell.Cell{Header: 1 << 20}}}, nil))
	took := time.Duration(receive(t, far, 1)[0].At - left[0].Earliest)
	stop()
	if r := <-done; took < latency-2*slot || r.Received.Cells != 1 {
		t.Errorf("it took %s through the bump; %+v", took, r.Received)
	}
}

func TestSinkEndsWhenIdle(t *testing.T) {
	out, in := udpLink(t)
	s := parse("{duration: 60, sources: [{type: cbr, count: 2, period: 2}]}")
	must(live.Run(t.Context(), s, live.Options{Out: out}))
	r := must(live.Sink(t.Context(), live.Options{In: in, UntilIdle: 10 * time.Millisecond}))
	if c := r.Received.Connections; len(c) != 2 || c[1].VCI != 33 || c[1].Test.Cells != 30 || c[1].Test.Missing != 0 {
		t.Errorf("%+v", r.Received)
	}
}

func TestStoppingDrainsAndAccountsForEveryCell(t *testing.T) {
	monitor := new(live.Monitor)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		for monitor.Progress().Released == 0 {
			time.Sleep(time.Millisecond)
		}
		stop()
	}()
	r := must(live.Run(ctx, parse(`
duration: forever
warmup: 0
sources: [{name: 'a "b"', type: poisson, load: 1.2}]
path: [{stage: queue, capacity: 50}]`), live.Options{Monitor: monitor}))
	queue, shown := r.Measured.Stages[0].All, monitor.Progress()
	if !r.Interrupted || queue.Held != 0 || queue.Offered != shown.Offered || queue.Delivered != shown.Delivered ||
		r.Pace.Cells < queue.Delivered {
		t.Errorf("%+v\n%+v\n%+v", queue, shown, r.Pace)
	}

	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(monitor.Collector())
	served := map[string]uint64{}
	for _, family := range must(registry.Gather()) {
		m := family.GetMetric()[0]
		served[family.GetName()] = uint64(m.GetCounter().GetValue()) + m.GetHistogram().GetSampleCount()
	}
	if served["cellrig_live_offered_cells_total"] != queue.Offered ||
		served["cellrig_live_lateness_seconds"] != r.Pace.Cells {
		t.Errorf("served %v", served)
	}
}

func TestPortsAndScenarioMustGoTogether(t *testing.T) {
	_, in := udpLink(t)
	for want, c := range map[string]struct {
		text    string
		options live.Options
	}{
		"needs a network":     {"sources: [{type: port}]", live.Options{}},
		"no source takes":     {"sources: [{type: cbr, load: 1}]", live.Options{In: in}},
		"cannot be unpaced":   {"sources: [{type: port}]", live.Options{In: in, Unpaced: true}},
		"no clock can keep p": {"{link: 2e9cps, sources: [{type: cbr, load: 1}]}", live.Options{}},
	} {
		if _, err := live.Run(t.Context(), parse(c.text), c.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
