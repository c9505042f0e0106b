// Command soak is 'make soak'. It keeps four 'cellrig live' running, and fails if the memory of any of them grows.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cellrig/cellrig/emulator/live"
)

const (
	samples = 10
	// settled is the sample by which every ring has been written all the way round.
	settled = 2
	// allowedGrowth, in MiB, leaves room for the runtime. At STM-4, a byte for each 200 cells would exceed it.
	allowedGrowth = 2.0
)

const stages = `
path:
  - {stage: police, conformance: vbr.3, pcr: stm-1, cdvt: 100us, scr: 20000, mbs: 100}
  - {stage: queue, discipline: pushout, capacity: 32}`

// process is one 'cellrig live'.
type process struct {
	role      string
	cmd       *exec.Cmd
	document  bytes.Buffer
	messages  *bufio.Reader
	megabytes []float64
}

type soak struct {
	cellrig   string
	processes []*process
	err       error
}

func main() {
	s := new(soak)
	flag.StringVar(&s.cellrig, "cellrig", "bin/cellrig", "the built program")
	duration := flag.Duration("duration", 5*time.Minute, "how long to run")
	flag.Parse()
	if err := s.run(*duration); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
	fmt.Printf("Memory is flat: none grew by more than %g MiB after the first %s.\n", allowedGrowth,
		*duration*settled/samples)
}

func (s *soak) run(duration time.Duration) error {
	s.start("stm-4 ring", "link: stm-4\nsources: [{type: poisson, count: 64, load: 1/64}]"+stages, "-")
	sink := s.start("sink", "", "--rx", "udp:0")
	bump := s.start("bump", "sources: [{type: port}]"+stages, "-", "--rx", "udp:0", "--tx", sink)
	s.start("generator", "sources: [{type: poisson, count: 2, rate: 15000}]", "-", "--tx", bump)
	if s.err != nil {
		return s.err
	}
	fmt.Print("Resident memory, MiB\n        ")
	for _, p := range s.processes {
		fmt.Printf("%12s", p.role)
	}
	for i := range time.Duration(samples) {
		time.Sleep(duration / samples)
		fmt.Printf("\n%8s", (duration * (i + 1) / samples).Round(time.Second))
		for _, p := range s.processes {
			fmt.Printf("%12.1f", p.sample())
		}
	}
	fmt.Print("\n\n")
	for _, p := range slices.Backward(s.processes) {
		s.err = errors.Join(s.err, p.finish())
	}
	return s.err
}

// start returns the port on which the process listens, if it does.
func (s *soak) start(role, scenario string, args ...string) (address string) {
	p := &process{role: role}
	p.cmd = exec.Command(s.cellrig, append([]string{"live", "--json", "--duration", "forever"}, args...)...)
	p.cmd.Stdin, p.cmd.Stdout = strings.NewReader(scenario), &p.document
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if s.err != nil {
		return ""
	}
	messages, err := p.cmd.StderrPipe()
	if err == nil {
		p.messages, err = bufio.NewReader(messages), p.cmd.Start()
	}
	if err == nil && slices.Contains(args, "--rx") {
		line, _ := p.messages.ReadString('\n')
		if _, scanErr := fmt.Sscanf(line, "listening on %s", &address); scanErr != nil {
			err = fmt.Errorf("%s: %s", role, line)
		}
	}
	s.processes, s.err = append(s.processes, p), err
	return address
}

// sample gives zero for a process that has ended, which finish reports.
func (p *process) sample() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	_, resident, _ := strings.Cut(string(status), "VmRSS:")
	var kilobytes float64
	_, _ = fmt.Sscan(resident, &kilobytes)
	p.megabytes = append(p.megabytes, kilobytes/1024)
	return kilobytes / 1024
}

func (p *process) finish() error {
	_ = p.cmd.Process.Signal(os.Interrupt)
	messages, _ := io.ReadAll(p.messages)
	if err := p.cmd.Wait(); err != nil || slices.Contains(p.megabytes, 0) {
		return fmt.Errorf("the %s ended early (%s): %s", p.role, p.cmd.ProcessState, messages)
	}
	var document struct{ Live live.Result }
	if err := json.Unmarshal(p.document.Bytes(), &document); err != nil {
		return fmt.Errorf("%s: %w", p.role, err)
	}
	if in := document.Live.Received; in != nil {
		fmt.Printf("%s: received %d cells; the host lost %d\n", p.role, in.Cells, in.LostFrames)
	}
	if pace := document.Live.Pace; pace != nil {
		fmt.Printf("%s: let out %d cells at %.6f times the pace\n", p.role, pace.Cells, pace.Speed)
	}
	if growth := slices.Max(p.megabytes[settled:]) - slices.Max(p.megabytes[:settled]); growth > allowedGrowth {
		return fmt.Errorf("the %s grew by %.1f MiB", p.role, growth)
	}
	return nil
}
