package device_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/engine/enginetest"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/child"
	"github.com/cellrig/cellrig/internal/testenv"
)

const examplePolicer = "../../../examples/devices/policer.py"

func python(t *testing.T, script string, args ...string) device.Transport {
	return device.Exec(fmt.Sprintf("'%s' -S %s %s", testenv.Tool(t, "python3", "python3"), script, strings.Join(args, " ")))
}

func connect(t *testing.T, transport device.Transport, options device.Options) (*device.Device, error) {
	d, err := device.Connect(t.Context(), transport, options)
	if err == nil {
		t.Cleanup(func() { _ = d.Close() })
	}
	return d, err
}

func parse(t *testing.T, path string) *scenario.Scenario {
	s, err := scenario.Parse("test", []byte("{duration: 6000, replications: 3, sources: [{type: poisson, count: 3, "+
		"load: 0.2}, {name: bulk, type: onoff, on: 6, off: 14, clp: 1}], path: ["+path+"]}"))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// loop runs a scenario of one stage through a device.
func loop(t *testing.T, transport device.Transport, options device.Options, path string) (*meter.Result, device.Report, error) {
	s := parse(t, path)
	d, err := connect(t, transport, options)
	if err != nil {
		return nil, device.Report{}, err
	}
	var e engine.Engine
	run := d.Attach(&e, device.Stage{Name: s.Path[0].Name, Mechanism: s.Path[0].Mechanism, Clock: s.Clock()})
	if run == nil {
		t.Fatalf("%s does not serve %s", transport.Name, path)
	}
	result, err := emulator.Run(t.Context(), s, emulator.Options{RunOn: e, Threads: 1})
	return result, run.Report(), err
}

func requireRowsOfGo(t *testing.T, transport device.Transport, path string) {
	t.Helper()
	got, report, err := loop(t, transport, device.Options{}, path)
	if err != nil {
		t.Fatal(err)
	}
	want, err := emulator.Run(t.Context(), parse(t, path), emulator.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if report.Cells < 1000 || report.Mismatches != 0 || !reflect.DeepEqual(got.Stages, want.Stages) {
		t.Errorf("%s on %s differs from Go: %+v, %+v", path, transport.Name, report, report.FirstMismatch)
	}
}

const (
	policed = "{stage: police, pcr: 61.3Mbit/s, cdvt: 0.01ms, scr: 27.7Mbit/s, mbs: 5, conformance: vbr.3}"
	queued  = "{stage: queue, discipline: pushout, capacity: 5}"
)

func TestTheExamplePolicerConforms(t *testing.T) {
	t.Parallel()
	d, err := connect(t, python(t, examplePolicer), device.Options{})
	if err != nil {
		t.Fatal(err)
	}
	e := engine.Engine{Capabilities: engine.Capabilities{MonotonicTime: true}}
	d.Attach(&e, device.Stage{Mechanism: scenario.Police{}, Clock: datapath.Slots(datapath.NewRate(1, 1))})
	enginetest.Run(t, e, enginetest.Options{})
}

func TestDevicesGiveTheRowsOfGo(t *testing.T) {
	t.Parallel()
	requireRowsOfGo(t, python(t, examplePolicer), policed)
	for _, variant := range []string{"right", "window=1", "silent-losses=yes"} {
		requireRowsOfGo(t, python(t, "testdata/buffer.py", variant), queued)
	}
	requireRowsOfGo(t, python(t, "testdata/buffer.py", "right"), "{stage: queue, capacity: 5}")
}

func TestOverTCP(t *testing.T) {
	t.Parallel()
	program := testenv.Tool(t, "python3", "python3")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		if conn, err := listener.Accept(); err == nil {
			cmd := exec.CommandContext(t.Context(), program, examplePolicer)
			cmd.Stdin, cmd.Stdout = io.Reader(conn), conn
			_, _ = cmd.Run(), conn.Close()
		}
	}()
	transport := device.TCP(listener.Addr().String())
	requireRowsOfGo(t, transport, policed)
	_ = listener.Close()
}

func TestAnotherVictimIsMeasuredToTheEnd(t *testing.T) {
	t.Parallel()
	_, report, err := loop(t, python(t, "testdata/buffer.py", "oldest"), device.Options{}, queued)
	if err != nil || report.Cells < 4000 || report.Mismatches == 0 {
		t.Fatalf("%+v, %v", report, err)
	}
	m := report.FirstMismatch
	if m.Inputs["action"] != "store" || m.Actual["outcome"] != "pushed-out" ||
		m.Actual["leaving"].(uint64) >= m.Expected["leaving"].(uint64) {
		t.Errorf("%+v", m)
	}
	path := filepath.Join(t.TempDir(), "first.vcd")
	_, _, err = loop(t, python(t, "testdata/buffer.py", "oldest"), device.Options{Waveform: path}, queued)
	stopped, ok := errors.AsType[*device.StoppedError](err)
	waveform, _ := os.ReadFile(path)
	if !ok || stopped.Mismatch.Summary != m.Summary || !strings.Contains(string(waveform), "actual_leaving") {
		t.Errorf("the replay gave %v", err)
	}
}

// afterStart waits for the program's first output, so that a slow start does not count against a short time-out.
func afterStart(transport device.Transport) device.Transport {
	open := transport.Open
	transport.Open = func(ctx context.Context) (io.ReadWriteCloser, error) {
		stream, err := open(ctx)
		for program, _ := stream.(*child.Stream); err == nil && program.Output() == "" && !program.Ended(10*time.Millisecond); {
			err = ctx.Err()
		}
		return stream, err
	}
	return transport
}

func TestBrokenDevicesGetAMessage(t *testing.T) {
	t.Parallel()
	for variant, wants := range map[string][]string{
		"dies":        {"ended with exit status 1", "waiting for the answer to request 50: time", "ZeroDivisionError"},
		"hangs":       {"gave no answer in 2s", "request 50: time", "thinking"},
		"prints":      {`sent "debug`, "standard error"},
		"skips":       {"answered request 51 where 50 was next"},
		"short":       {"answered with 1 word, where 2 were expected"},
		"gives-up":    {"gave up: out of memory"},
		"stalls":      {"gave no answer in", "clocks"},
		"invents":     {"sent cell 60000, which it did not hold", "its first mismatch"},
		"capacity=4":  {"needs capacity 5, and the design has 4"},
		"capacty=4":   {"did you mean capacity?"},
		"new-version": {"speaks version \"2\""},
	} {
		t.Run(variant, func(t *testing.T) {
			t.Parallel()
			var options device.Options
			transport := python(t, "testdata/buffer.py", variant)
			if variant == "hangs" {
				options.Timeout, transport = 2*time.Second, afterStart(transport)
			}
			_, _, err := loop(t, transport, options, queued)
			for _, want := range wants {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("want %q, got: %v", want, err)
				}
			}
		})
	}
	for command, want := range map[string]string{
		"no-such-program-here": "not found", "cat": "greeted with", "yes": `sent "y\ny`, "true": "exit status 0", " ": "no command",
	} {
		if _, err := connect(t, device.Exec(command), device.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got: %v", command, want, err)
		}
	}
}

func TestATrickleIsNoAnswer(t *testing.T) {
	t.Parallel()
	_, err := connect(t, device.Exec(`printf 'H\0\1\0\0\0\0\0'; while printf x; do sleep 0.1; done`), device.Options{Timeout: time.Second})
	if err == nil || !strings.Contains(err.Error(), "gave no answer in 1s") {
		t.Errorf("got %v", err)
	}
}

func TestCancellingEndsAWait(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := device.Connect(ctx, device.Exec("sleep 600"), device.Options{Timeout: time.Hour}); !errors.Is(err, ctx.Err()) {
		t.Errorf("got %v", err)
	}
}
