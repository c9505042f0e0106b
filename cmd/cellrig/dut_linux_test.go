package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/internal/testenv"
)

type dutRun struct {
	status   int
	messages string
	Rows     []compare.Row
	Live     live.Result
}

func (r *dutRun) count(verdict compare.Verdict) int {
	return (&compare.Comparison{Rows: r.Rows}).Count(verdict)
}

// newDUTLab attaches a device that reflects its frames to the near end.
func newDUTLab(t *testing.T, device string) *xdpLab {
	t.Parallel()
	l := newXDPLab(t)
	l.must(l.ns.Run(testenv.Tool(t, "ethtool", "ethtool"), "-K", l.near, "gro", "on"))
	l.expect(0, "attach IF --reflect "+device, "^Attached")
	return l
}

// measure runs live --dut --check. It calls meanwhile, if set, once cells are coming back.
func (l *xdpLab) measure(scenario, txOptions string, meanwhile func(*os.Process)) *dutRun {
	l.Helper()
	var stdout bytes.Buffer
	cmd := exec.CommandContext(l.Context(), "cellrig", "live", "-", "--dut", "--tx", l.near+txOptions, "--rx", l.near, "--json", "--check", "--progress")
	cmd.Stdin, cmd.Stdout = strings.NewReader(scenario), &stdout
	stderr, err := cmd.StderrPipe()
	l.must(err)
	l.must(l.ns.Start(cmd))
	r := new(dutRun)
	for lines := bufio.NewScanner(stderr); lines.Scan(); r.messages += lines.Text() + "\n" {
		if meanwhile != nil && strings.Contains(lines.Text(), " late") {
			meanwhile(cmd.Process)
			meanwhile = nil
		}
	}
	_ = cmd.Wait()
	if r.status = cmd.ProcessState.ExitCode(); stdout.Len() > 0 {
		l.must(json.Unmarshal(stdout.Bytes(), r))
	}
	return r
}

func (l *xdpLab) require(r *dutRun, status int, ok bool) {
	l.Helper()
	if r.status != status || !ok {
		l.Fatalf("status %d, want %d\n%s\n%+v\n%+v", r.status, status, r.messages, r.Live.DUT, r.Rows)
	}
}

const pushoutScenario = `
duration: 60000 slots
sources: [{name: gold, type: poisson, load: 0.6}, {name: bulk, type: poisson, load: 0.3, clp: 1}]
path: [{stage: queue, discipline: pushout, capacity: 6}]`

func TestDUTPushoutBufferAgrees(t *testing.T) {
	l := newDUTLab(t, "--discipline pushout --capacity 6")
	r := l.measure(pushoutScenario, ",slots=yes", nil)
	l.require(r, 0, r.count(compare.Agrees) >= 10 && r.Live.DUT.Reference.Unlike == 0 && r.Live.DUT.Reference.Dropped > 1000)
	// The kernel's own count includes the warm-up.
	loss, _ := (&compare.Comparison{Rows: r.Rows}).Find("dut", "all", "dropped")
	b := l.stats().Buffer
	inKernel := float64(b.Refused[0] + b.Refused[1] + b.PushedOut[1])
	l.require(r, 0, float64(loss.Measured) <= inKernel && float64(loss.Measured) > 0.95*inKernel && b.Held == [2]uint64{})
}

func TestDUTFaultyBuffersDiffer(t *testing.T) {
	for _, device := range []string{"--discipline pushout --capacity 4", "--discipline fifo --capacity 6"} {
		t.Run(device, func(t *testing.T) {
			l := newDUTLab(t, device)
			r := l.measure(pushoutScenario, ",slots=yes", nil)
			l.require(r, 1, r.count(compare.Differs) > 0)
		})
	}
}

// No model is exact for a capture, so Go's figure for the same cells judges the device.
func TestDUTWithACapture(t *testing.T) {
	capture, text := filepath.Join(t.TempDir(), "bursts.csv"), []byte("time_us,vpi,vci\n")
	for i := range 3000 {
		burst := i / 30
		text = fmt.Appendf(text, "%d,7,%d\n", 5000*burst+i%30*(40+burst%7*15), 100+burst%2)
	}
	if err := os.WriteFile(capture, text, 0o600); err != nil {
		t.Fatal(err)
	}
	scenario := "{link: 200000cps, sources: [{type: trace, file: " + capture + "}], path: [{stage: police, conformance: vbr.3, pcr: 1e5, scr: 2000, mbs: 10}]}"
	for device, status := range map[string]int{"vbr.3 --mbs 10": 0, "vbr.3 --mbs 14": 1, "vbr.3 --mbs 100000": 1} {
		t.Run(device, func(t *testing.T) {
			l := newDUTLab(t, "--clock carried --pcr 1e5 --scr 2000 --conformance "+device)
			r := l.measure(scenario, "", nil)
			if status == 1 && r.status == 3 && r.Live.Lateness.Mean > 1e5 {
				return // a late host may hide it, but it must not agree
			}
			l.require(r, status, (r.Live.DUT.Reference.Unlike == 0) == (status == 0) && len(l.stats().Connections) == 2)
		})
	}
}

// A sender that stalls and catches up breaks the contract by itself.
func TestDUTIsNotBlamedForALateHost(t *testing.T) {
	l := newDUTLab(t, "--pcr 2000 --cdvt 2ms")
	r := l.measure("{link: 20000cps, duration: 3s, sources: [{type: cbr, rate: 1000}], path: [{stage: police, pcr: 2000, cdvt: 2ms}]}", "",
		func(sender *os.Process) {
			for range 15 {
				_ = sender.Signal(unix.SIGSTOP)
				time.Sleep(80 * time.Millisecond)
				_ = sender.Signal(unix.SIGCONT)
				time.Sleep(20 * time.Millisecond)
			}
		})
	if r.Live.DUT == nil || r.count(compare.Differs) > 0 || r.status != 3 && r.Live.DUT.Reference.Unlike > 100 {
		l.require(r, 3, false)
	}
}

func TestDUTIsNotBlamedForALossOfCarrier(t *testing.T) {
	l := newDUTLab(t, "--capacity 4")
	r := l.measure("{link: 5000cps, duration: 4s, sources: [{type: cbr, period: 2}], path: [{stage: queue, capacity: 4}]}", ",slots=yes",
		func(*os.Process) {
			l.must(l.ns.Run("ip", "link", "set", l.far, "down"))
			time.Sleep(300 * time.Millisecond)
			l.must(l.ns.Run("ip", "link", "set", l.far, "up"))
		})
	if r.Live.DUT == nil || r.count(compare.Differs) > 0 || r.Live.Sent.CarrierLosses == 0 || !strings.Contains(r.messages, "went down and came back") {
		l.require(r, r.status, false)
	}
}

func TestDUTInterrupted(t *testing.T) {
	l := newDUTLab(t, "--discipline pushout --capacity 6")
	r := l.measure("link: 20000cps"+strings.Replace(pushoutScenario, "60000 slots", "60s", 1), ",slots=yes",
		func(sender *os.Process) { l.must(sender.Signal(os.Interrupt)) })
	if !r.Live.Interrupted || r.count(compare.Differs) > 0 || r.Live.DUT.Host.MissingFrames > 0 {
		l.require(r, r.status, false)
	}
}

func TestDUTThatReturnsNothing(t *testing.T) {
	l := newDUTLab(t, "--vc 9/99 --pcr 1")
	r := l.measure("{duration: 10ms, sources: [{type: cbr, rate: 1000}]}", "", nil)
	l.require(r, 2, strings.Contains(r.messages, "nothing that was sent on packet:"+l.near+" came back"))
}

func TestAGeneratorWithSlotsClocksTheBuffer(t *testing.T) {
	l := newDUTLab(t, "--capacity 1000")
	file := filepath.Join(t.TempDir(), "batch.yaml")
	l.must(os.WriteFile(file, []byte("{link: 20000cps, duration: 200 slots, sources: [{type: cbr, count: 30, period: 100, phase: 5}]}"), 0o600))
	l.must(l.ns.Run("cellrig", "live", file, "--tx", l.near+",slots=yes"))
	for deadline := time.Now().Add(20 * time.Second); l.stats().Frames < 200 && time.Now().Before(deadline); {
		continue
	}
	// A frame holds 28 of each batch, and the other two follow in the next slot.
	if s := l.stats(); s.Frames != 200 || s.Buffer.Sent[0] != 60 || s.Buffer.IdleSlots != 140 || s.Buffer.Peak != 29 {
		t.Errorf("%d frames, %+v", s.Frames, s.Buffer)
	}
}
