package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/examples"
	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/internal/testenv"
	"github.com/cellrig/cellrig/rig"
)

// xdpLab is a veth pair and a BPF file system that belong to one test.
type xdpLab struct {
	*testing.T
	ns               *netns.Namespace
	near, far, state string
}

func newXDPLab(t *testing.T) *xdpLab {
	l := &xdpLab{T: t, ns: netns.ForTest(t), state: t.TempDir()}
	var err error
	l.near, l.far, err = netns.Veth(l.ns, l.ns)
	l.must(errors.Join(err, unix.Mount("bpf", l.state, "bpf", 0, "")))
	t.Cleanup(func() { l.must(unix.Unmount(l.state, unix.MNT_DETACH)) })
	return l
}

func (l *xdpLab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

// command is `cellrig xdp` on the lab, with IF for its far interface.
func (l *xdpLab) command(line string) *exec.Cmd {
	args := strings.Fields("xdp " + strings.ReplaceAll(line, "IF", l.far))
	return exec.CommandContext(l.Context(), "cellrig", append(args, "--netns", l.ns.Path(), "--pin-dir", l.state)...)
}

// expect runs a command, requires its status and a pattern in what it prints, and returns its standard output.
func (l *xdpLab) expect(status int, line, pattern string) []byte {
	l.Helper()
	var stdout, stderr bytes.Buffer
	cmd := l.command(line)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	printed := stdout.String() + stderr.String()
	if cmd.ProcessState.ExitCode() != status || !regexp.MustCompile(pattern).MatchString(printed) {
		l.Fatalf("xdp %s: %v, want status %d and %q in:\n%s", line, err, status, pattern, printed)
	}
	return stdout.Bytes()
}

// send sends test cells of connection 0/VCI that carry these times, and waits until the datapath has seen them.
func (l *xdpLab) send(vci cell.Header, times ...datapath.Tick) {
	l.Helper()
	cells := make([]port.Timed, len(times))
	for i, at := range times {
		cells[i].Header = vci << 4
		cells[i].SetStamp(cell.Stamp{Sent: at})
	}
	want := l.stats().Cells + uint64(len(cells))
	l.must(l.ns.Do(func() error {
		sender, err := port.OpenSender(port.Address{Kind: port.Packet, Where: l.near, CellsPerFrame: 28})
		if err != nil {
			return err
		}
		_, err = sender.SendAt(l.Context(), cells, nil)
		return errors.Join(err, sender.Close())
	}))
	for deadline := time.Now().Add(20 * time.Second); l.stats().Cells != want; {
		if time.Now().After(deadline) {
			l.Fatalf("counted %+v, want %d cells", l.stats(), want)
		}
	}
}

func (l *xdpLab) stats() (document rig.XDPStatsResult) {
	l.Helper()
	l.must(json.Unmarshal(l.expect(0, "stats IF --json", `"format": 1`), &document))
	return document
}

func (l *xdpLab) requireNoState() {
	l.Helper()
	if left, err := filepath.Glob(filepath.Join(l.state, "cellrig*")); err != nil || len(left) > 0 {
		l.Errorf("left behind: %v, %v", left, err)
	}
}

func TestXDPFromAttachToDetach(t *testing.T) {
	l := newXDPLab(t)
	file := filepath.Join(t.TempDir(), "contracts.csv")
	l.must(os.WriteFile(file, []byte("vpi,vci,conformance,pcr,scr,mbs\n0,32,vbr.3,1e6,1000,2\n"), 0o600))
	l.expect(0, "attach IF --clock carried --connections 2 --events violations --contracts "+file, "Attached to")
	l.expect(2, "attach IF --pcr 1", "already has an XDP program")
	l.expect(0, "set IF --vc 0/33 --splash 1000 --limit 1000", "Contract of 0/33: leaky bucket")
	l.expect(2, "set IF --vc 0/34 --pcr 1", "table is full: it holds 2, and this would make 3")
	l.send(32, 0, 1, 1000, 2000)
	l.send(33, 0, 0, 0)
	l.send(34, 0)
	l.expect(0, "set IF --vc 0/33 --pcr 1e6", "cbr.1")
	l.send(33, 1999, 2000)

	s := l.stats()
	if want := []rig.XDPConnection{
		{VCI: 32, Cells: 4, Passed: 2, Tagged: 1, Dropped: 1,
			Contract: "vbr.3, PCR 1000000 cells/s, CDVT 0, SCR 1000 cells/s, MBS 2"},
		{VCI: 33, Cells: 5, Passed: 3, Dropped: 2, Contract: "cbr.1, PCR 1000000 cells/s, CDVT 0"},
	}; !reflect.DeepEqual(s.Connections, want) || s.Unknown != 1 || !s.LinkUp {
		t.Errorf("counted %+v, want %+v and one unknown cell", s, want)
	}
	l.expect(0, "stats IF", `all +9 +5 +1 +3`)
	l.expect(0, "stats IF --events", "^index,time_ns,vpi,vci,clp,verdict\n"+
		"1,1,0,32,0,drop\n2,2000,0,32,0,tag\n3,0,0,33,0,drop\n4,0,0,34,0,drop\n5,1999,0,33,0,drop\n$")
	l.expect(0, "detach IF", "Detached")
	l.expect(2, "stats IF", "not attached")
	l.expect(2, "detach IF", "not attached")
	l.requireNoState()
}

func TestXDPListsRemovesAndZeroes(t *testing.T) {
	l := newXDPLab(t)
	l.expect(0, "list", "Nothing is attached")
	file := filepath.Join(t.TempDir(), "contracts.yaml")
	l.must(os.WriteFile(file, []byte("connections: [{vp: 0, pcr: 1000}, {vpi: 0, vci: 34, pcr: 1e6}]"), 0o600))
	l.expect(0, "attach IF --clock carried --contracts "+file, "2 connections")
	l.expect(0, "list", "^"+l.far+": label 100, carried clock")
	l.send(32, 0)
	l.send(33, 1000, 1_000_000) // the path's one bucket is full from 0/32
	l.send(34, 1000)
	l.expect(0, "stats IF", `0/34 +1 +1 +0 +0 .*\n +0/\* +3 +2 +0 +1 `)

	l.expect(0, "zero IF", "Zeroed")
	l.send(32, 1_000_001) // and it stays full
	l.expect(0, "stats IF", `Cells: 1,(?s).*0/\* +1 +0 +0 +1 `)

	l.expect(2, "remove IF --vc 0/34 --vc 0/35", "no connection 0/35")
	l.expect(2, "remove IF", "nothing to remove")
	l.expect(2, "remove IF --vp 4096", "not a VPI")
	l.expect(0, "remove IF --vp 0", "Removed 1 connection")
	l.send(32, 9_000_000)
	if s := l.stats(); len(s.Connections) != 1 || s.Unknown != 1 || s.Removed != 1 || s.Cells != 2 {
		t.Errorf("after the removal: %+v", s)
	}

	// Two peak rates: CLP=0 cells above the lower one are tagged.
	l.expect(0, "set IF --vc 0/40 --pcr 1e6 --pcr0 1000 --conformance cbr.3", "Contract of 0/40")
	l.send(40, 0, 1, 1000, 1_000_000)
	l.expect(0, "stats IF", `0/40 +4 +2 +1 +1 `)
}

func TestXDPMetricsAndALinkThatGoesDown(t *testing.T) {
	l := newXDPLab(t)
	cmd := l.command("attach IF --pcr 1 --cdvt 2s --clock carried --capacity 2 --metrics 0")
	stderr, err := cmd.StderrPipe()
	l.must(errors.Join(err, cmd.Start()))
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	lines := bufio.NewScanner(stderr)
	await := func(pattern string) string {
		t.Helper()
		for lines.Scan() {
			if found := regexp.MustCompile(pattern).FindString(lines.Text()); found != "" {
				return found
			}
		}
		t.Fatalf("the command ended without printing %q", pattern)
		return ""
	}
	url := await(`http://127\.0\.0\.1:\d+/metrics`)
	l.send(32, 0, 0, 0, 0)
	l.must(l.ns.Run("ip", "link", "set", l.far, "down"))
	await("the link .* is down")

	response, err := http.Get(url)
	l.must(err)
	body, err := io.ReadAll(response.Body)
	l.must(errors.Join(err, response.Body.Close()))
	for _, series := range []string{
		`link_up\{.*\} 0`, `cells_total\{.*outcome="pass"\} 3`, `connection_cells_total\{.*vci="32",verdict="drop".*\} 1`,
		`buffer_cells_total\{clp="0".*outcome="refused"\} 1`, `buffer_held_cells\{clp="0".*\} 1`,
	} {
		if !regexp.MustCompile("(?m)^cellrig_xdp_" + series + "$").Match(body) {
			t.Errorf("no %s in:\n%s", series, body)
		}
	}
	l.must(errors.Join(cmd.Process.Signal(os.Interrupt), cmd.Wait()))
	l.expect(0, "stats IF", `(?s)CLP=0 +3 +1 +1 +0 +1.*is down`)

	l.must(l.ns.Run("ip", "link", "delete", l.far))
	l.expect(2, "stats IF", "there is no interface")
	l.expect(0, "detach IF", "Removed the state")
	l.requireNoState()
}

func TestXDPLineTerminationGivesTheSameRun(t *testing.T) {
	l := newXDPLab(t)
	l.expect(0, "attach IF --generic --pon pon-request-permit", "line termination for 81 terminals")
	l.expect(2, "set IF --pcr 1", "has no policer")
	l.requireRowsOfGo("pon-request-permit", "xdp:"+l.near)
	if line := l.stats().Line; line.Slots < 100_000 {
		t.Errorf("the run did not cross the link: %+v", line)
	}
}

func (l *xdpLab) requireRowsOfGo(example, engine string) {
	l.Helper()
	rows := func(engine string) string {
		out, err := l.ns.Output("cellrig", "run", example, "--set", "duration=1e5slots", "--json", "--engine", engine)
		var document struct{ Rows json.RawMessage }
		l.must(errors.Join(err, json.Unmarshal(out, &document)))
		return string(document.Rows)
	}
	if got, want := rows(engine), rows("go"); got != want || !strings.Contains(got, "mean_delay") {
		l.Errorf("%s on %s gives\n%s\nand in Go\n%s", example, engine, got, want)
	}
}

func TestXDPEngineGivesTheSameRun(t *testing.T) {
	l := newXDPLab(t)
	for _, example := range []string{examples.Default, "periodic", "pon-request-permit", "pon-polling"} {
		l.requireRowsOfGo(example, "xdp")
	}
}

func TestXDPSaysWhenItLacksPrivilege(t *testing.T) {
	l := newXDPLab(t)
	setpriv := testenv.Tool(t, "setpriv", "util-linux")
	for _, line := range []string{"xdp attach " + l.far + " --pcr 1 --pin-dir " + l.state, "run --engine xdp"} {
		_, err := l.ns.Output(setpriv, strings.Fields("--bounding-set=-all --inh-caps=-all cellrig "+line)...)
		exit, failed := errors.AsType[*exec.ExitError](err)
		if !failed || exit.ExitCode() != 2 || !strings.Contains(err.Error(), "XDP needs root") {
			t.Errorf("%s: %v", line, err)
		}
	}
}
