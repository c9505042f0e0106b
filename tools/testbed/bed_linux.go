package testbed

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/internal/netns"
)

// Bed is three namespaces in a row, joined by veth pairs.
type Bed struct {
	cellrig                  string
	generator, policer, sink *netns.Namespace
	// The interfaces, in the order in which a cell meets them.
	generatorOut, policerIn, policerOut, sinkIn string
	// A third pair leads back to the generator, for a run that measures what it sends.
	returnOut, returnIn string
}

// New builds a testbed that runs the given cellrig program.
func New(cellrig string) (_ *Bed, err error) {
	b := &Bed{cellrig: cellrig}
	for _, n := range []**netns.Namespace{&b.generator, &b.policer, &b.sink} {
		if *n, err = netns.New(); err != nil {
			return nil, errors.Join(err, b.Close())
		}
	}
	if b.generatorOut, b.policerIn, err = netns.Veth(b.generator, b.policer); err == nil {
		b.policerOut, b.sinkIn, err = netns.Veth(b.policer, b.sink)
	}
	if err == nil {
		b.returnOut, b.returnIn, err = netns.Veth(b.policer, b.generator)
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// Close removes the namespaces.
func (b *Bed) Close() (err error) {
	for _, n := range []*netns.Namespace{b.generator, b.policer, b.sink} {
		if n != nil {
			err = errors.Join(err, n.Close())
		}
	}
	return err
}

// attach puts a policer between the two links. The caller closes it.
func (b *Bed) attach(options bpf.Options, configure func(*bpf.Datapath) error) (d *bpf.Datapath, err error) {
	options.Interface, options.Redirect = b.policerIn, cmp.Or(options.Redirect, b.policerOut)
	if options.Line != nil {
		options.Redirect = "" // permits go back the way that their slots came
	}
	err = b.policer.Do(func() (err error) {
		if d, err = bpf.Load(options); err != nil {
			return err
		}
		if err = configure(d); err == nil {
			err = d.Attach()
		}
		if err != nil {
			return errors.Join(err, d.Close())
		}
		return nil
	})
	return d, err
}

// liveRun is a 'cellrig live' that has been started.
type liveRun struct {
	cmd      *exec.Cmd
	document bytes.Buffer
	messages *bufio.Reader
}

func (b *Bed) start(ctx context.Context, n *netns.Namespace, input string, args ...string) (*liveRun, error) {
	r := &liveRun{cmd: exec.CommandContext(ctx, b.cellrig, append([]string{"live", "--json"}, args...)...)}
	r.cmd.Stdin, r.cmd.Stdout = strings.NewReader(input), &r.document
	messages, err := r.cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	r.messages = bufio.NewReader(messages)
	return r, n.Start(r.cmd)
}

// liveDocument is the part of its output that the trials read.
type liveDocument struct {
	Rows []compare.Row
	Live *live.Result
}

func (r *liveRun) read() (document liveDocument, err error) {
	messages, _ := io.ReadAll(r.messages) // whatever could be read helps
	if err := r.cmd.Wait(); err != nil {
		return document, fmt.Errorf("%s: %w: %s", r.cmd, err, bytes.TrimSpace(messages))
	}
	err = json.Unmarshal(r.document.Bytes(), &document)
	return document, err
}

func (r *liveRun) wait() (*live.Result, error) {
	document, err := r.read()
	return document.Live, err
}

// generate runs 'cellrig live' to its end in the generator's namespace.
func (b *Bed) generate(ctx context.Context, input string, args ...string) (liveDocument, error) {
	r, err := b.start(ctx, b.generator, input, args...)
	if err != nil {
		return liveDocument{}, err
	}
	return r.read()
}

// carry runs the generator with these arguments and this standard input, and counts its cells at each place.
func (b *Bed) carry(ctx context.Context, d *bpf.Datapath, input string, args ...string) (o *Outcome, err error) {
	ctx, kill := context.WithCancel(ctx)
	defer kill()
	// An AF_XDP port also gives the sink's veth the XDP program without which it takes no redirected frame.
	sink, err := b.start(ctx, b.sink, "", "--rx", "afxdp:"+b.sinkIn)
	if err != nil {
		return nil, err
	}
	o = new(Outcome)
	if first, _ := sink.messages.Peek(len("listening")); string(first) == "listening" {
		var generator *liveRun
		if generator, err = b.start(ctx, b.generator, input, args...); err == nil {
			o.Generator, err = generator.wait()
		}
		time.Sleep(100 * time.Millisecond) // for frames that the kernel is still passing on
		_ = sink.cmd.Process.Signal(os.Interrupt)
	}
	var sinkErr error
	if o.Sink, sinkErr = sink.wait(); err != nil || sinkErr != nil {
		return nil, errors.Join(err, sinkErr)
	}
	o.Policer, err = d.Stats()
	return o, err
}
