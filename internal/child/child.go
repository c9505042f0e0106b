// Package child runs other programs so that none of them, and nothing that they start, outlives this process.
package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"
)

// Process is a running program.
type Process struct {
	cmd    *exec.Cmd
	group  *group
	output *tail
	exited chan struct{}
	err    error // of Wait, once exited is closed
}

// pipeDelay is how long a program's output may stay open after it has ended, in the hands of its own children.
const pipeDelay = 200 * time.Millisecond

// Start starts a command. It keeps the last keep bytes of standard error, and of standard output unless that is set.
func Start(cmd *exec.Cmd, keep int) (*Process, error) {
	p := &Process{cmd: cmd, output: &tail{size: keep}, exited: make(chan struct{})}
	if cmd.Stderr, cmd.WaitDelay = p.output, pipeDelay; cmd.Stdout == nil {
		cmd.Stdout = p.output
	}
	var err error
	if p.group, err = startInGroup(cmd); err != nil {
		return nil, err
	}
	go func() {
		if p.err = cmd.Wait(); errors.Is(p.err, exec.ErrWaitDelay) {
			p.err = nil
		}
		close(p.exited)
	}()
	return p, nil
}

// Ended waits at most so long for the program to end, and reports whether it has.
func (p *Process) Ended(within time.Duration) bool {
	select {
	case <-p.exited:
		return true
	case <-time.After(within):
		return false
	}
}

// Kill ends the program and all that it started. It may be called more than once.
func (p *Process) Kill() {
	p.group.kill()
	_ = p.cmd.Process.Kill() // it may have left the group
	<-p.exited
}

// Status says how the program ended. It must have.
func (p *Process) Status() string { return p.cmd.ProcessState.String() }

// Output returns the end of what the program has printed.
func (p *Process) Output() string { return p.output.String() }

// Run runs a command to its end, or for at most the timeout, and returns what it printed.
func Run(ctx context.Context, cmd *exec.Cmd, timeout time.Duration) (string, error) {
	const keep = 1 << 20
	p, err := Start(cmd, keep)
	if err != nil {
		return "", err
	}
	defer p.Kill()
	select {
	case <-p.exited:
		err = p.err
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(timeout):
		err = fmt.Errorf("still running after %s", timeout)
	}
	return p.Output(), err
}

// tail keeps the end of a stream.
type tail struct {
	mu   sync.Mutex
	text []byte
	size int
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.text = append(t.text, p...); len(t.text) > 2*t.size {
		t.text = append(t.text[:0], t.text[len(t.text)-t.size:]...)
	}
	return len(p), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.ToValidUTF8(string(t.text[max(0, len(t.text)-t.size):]), "?")
}

// Stream is a program that reads requests and writes answers.
type Stream struct {
	*Process
	requests, answers *os.File
}

// Answers says where a program writes its answers.
type Answers int

// Simulators print on standard output, so theirs need a channel of their own.
const (
	OnStandardOutput Answers = iota
	OnDescriptor3
)

// StartStream starts a command whose standard input is the stream's write side.
func StartStream(cmd *exec.Cmd, answers Answers) (_ *Stream, err error) {
	const keep = 2048
	s := new(Stream)
	var stdin, out *os.File
	if stdin, s.requests, err = os.Pipe(); err == nil {
		s.answers, out, err = os.Pipe()
	}
	defer func() { _, _ = stdin.Close(), out.Close() }()
	if err == nil {
		if cmd.Stdin = stdin; answers == OnDescriptor3 {
			cmd.ExtraFiles = []*os.File{out}
		} else {
			cmd.Stdout = out
		}
		s.Process, err = Start(cmd, keep)
	}
	if err != nil {
		_, _ = s.requests.Close(), s.answers.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stream) Read(p []byte) (int, error) { return s.answers.Read(p) }

func (s *Stream) Write(p []byte) (int, error) { return s.requests.Write(p) }

// Reserve asks for room for so many bytes each way, and returns how many bytes of answers can wait unread.
func (s *Stream) Reserve(bytes int) int {
	resizePipe(s.requests, bytes)
	return resizePipe(s.answers, bytes)
}

// CloseWrite ends the program's input, and gives it a moment to finish its files.
func (s *Stream) CloseWrite() error {
	const grace = 2 * time.Second
	err := s.requests.Close()
	s.Ended(grace)
	return err
}

// Close kills the program, and interrupts any read or write. It may be called more than once.
func (s *Stream) Close() error {
	s.Kill()
	_, _ = s.requests.Close(), s.answers.Close()
	return nil
}

var _ io.ReadWriteCloser = (*Stream)(nil)
