package engine_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/enginetest"
	"github.com/cellrig/cellrig/emulator/scenario"
)

type policer struct {
	police.Policer
	spoil func([]police.Verdict)
}

func (p policer) Judge(_ []police.Arrival, verdicts []police.Verdict) error {
	p.spoil(verdicts)
	return nil
}

func withPolicer(spoil func([]police.Verdict)) engine.Engine {
	return engine.Engine{Name: "mine", NewPolicer: func(n int, unknown police.Verdict) (police.Policer, error) {
		table, err := police.NewTable(n, unknown)
		return policer{table, spoil}, err
	}}
}

type server struct {
	buffer.Server
	spoil func([]buffer.Departure) []buffer.Departure
}

func (s server) Serve(dst []buffer.Departure, in []buffer.Arrival, until datapath.Tick) ([]buffer.Departure, error) {
	dst, err := s.Server.Serve(dst, in, until)
	if len(dst) > 1 {
		dst = s.spoil(dst)
	}
	return dst, err
}

func withServer(spoil func([]buffer.Departure) []buffer.Departure) engine.Engine {
	return engine.Engine{Name: "mine", NewServer: func(config buffer.Config) (buffer.Server, error) {
		link, err := buffer.NewLink(config)
		return server{link, spoil}, err
	}}
}

func withLast(spoil func(*buffer.Departure)) engine.Engine {
	return withServer(func(d []buffer.Departure) []buffer.Departure { spoil(&d[len(d)-1]); return d })
}

type scheduler struct {
	mac.Scheduler
	grant func() mac.Grant
}

func (s scheduler) Schedule(slots []mac.Slot, grants []mac.Grant) error {
	for i := range slots {
		grants[i] = s.grant()
	}
	return nil
}

func withGrants(grant func() mac.Grant) engine.Engine {
	return engine.Engine{Name: "mine", NewScheduler: func(config mac.Config) (mac.Scheduler, error) {
		line, err := mac.NewLineTermination(config)
		return scheduler{line, grant}, err
	}}
}

func withPermit(permit mac.Permit) engine.Engine {
	return withGrants(func() mac.Grant { return mac.Grant{Permit: permit} })
}

func with(e engine.Engine, can engine.Capabilities) engine.Engine {
	e.Capabilities = can
	return e
}

const (
	policed = "{stage: police, pcr: 34Mbit/s}"
	queued  = "{stage: queue, capacity: 4}"
	pon     = "{stage: pon, terminals: 3}"
)

func run(ctx context.Context, t *testing.T, path string, e engine.Engine) error {
	duration := "3000"
	if path == queued {
		duration = "2e5" // for the guard to notice a buffer that swallows cells
	}
	s, err := scenario.Parse("test", []byte("{duration: "+duration+", warmup: 0, replications: 1, "+
		"sources: [{type: poisson, count: 3, load: 0.25}], path: ["+path+"]}"))
	if err != nil {
		t.Fatal(err)
	}
	_, err = emulator.Run(ctx, s, emulator.Options{RunOn: e})
	return err
}

func TestImpossibleAnswersEndTheRunWithAMessage(t *testing.T) {
	pass := func(v []police.Verdict) { clear(v) }
	silent := withPolicer(func([]police.Verdict) { <-t.Context().Done() })
	silent.Deadline = 20 * time.Millisecond
	for _, c := range []struct {
		path, want string
		engine     engine.Engine
	}{
		{policed, `stage "police": the policer of mine gave verdict 3`, withPolicer(func(v []police.Verdict) { pass(v); v[0] = 3 })},
		{policed, "gave no verdict", withPolicer(func([]police.Verdict) {})},
		{policed, "panicked", withPolicer(func(v []police.Verdict) { v[len(v)] = 0 })},
		{policed, "gave no answer in 20ms", silent},
		{policed, "holds 2 connections", with(withPolicer(pass), engine.Capabilities{Connections: 2})},
		{policed, "bits of a tick's fraction", with(withPolicer(pass), engine.Capabilities{FractionBits: 4})},
		{policed, "bits of time", with(withPolicer(pass), engine.Capabilities{TimeBits: 2})},
		{policed + "," + policed, "can run 1 at a time", with(withPolicer(pass), engine.Capabilities{Instances: 1})},
		{policed, "is nil", engine.Engine{NewPolicer: func(int, police.Verdict) (police.Policer, error) { return nil, nil }}},
		{queued, "which it did not hold", withLast(func(d *buffer.Departure) { d.ID = 1 << 31 })},
		{queued, "which it did not hold", withServer(func(d []buffer.Departure) []buffer.Departure { return append(d, d[0]) })},
		{queued, "outcome 9", withLast(func(d *buffer.Departure) { d.Outcome = 9 })},
		{queued, "before it arrived", withLast(func(d *buffer.Departure) { d.Slot = -1 })},
		{queued, "while running slots", withLast(func(d *buffer.Departure) { d.Slot += 1e6 })},
		{queued, "sent two cells", withServer(func(d []buffer.Departure) []buffer.Departure {
			for i := range d {
				d[i].Outcome = buffer.Stored
			}
			return d
		})},
		{queued, "neither sent nor dropped", withServer(func([]buffer.Departure) []buffer.Departure { return nil })},
		{queued, "holds 3 cells", with(withLast(nil), engine.Capabilities{Capacity: 3})},
		{pon, "CRC is wrong", withPermit(0)},
		{pon, "the terminals are 0 to 2", withPermit(mac.CellPermit(3))},
		{pon, "the terminals are 0 to 2", withPermit(mac.BlockPermit(900))},
		{pon, "more than any FIFO", withGrants(func() mac.Grant { return mac.Grant{Permit: mac.CellPermit(0), Waiting: 1 << 30} })},
		{policed + "," + queued, `stage "queue": the buffer`, engine.Engine{
			Stages: map[string]engine.Engine{"queue": withLast(func(d *buffer.Departure) { d.Outcome = 9 })}}},
	} {
		if err := run(t.Context(), t, c.path, c.engine); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got: %v", c.want, err)
		}
	}
}

func TestSenselessButPossiblePermitsAreMeasured(t *testing.T) {
	for _, keys := range []string{"", ", discipline: pushout", ", mac: request-polling, poll_period: 16"} {
		r := rand.New(rand.NewPCG(1, 1))
		anyGrant := func() mac.Grant {
			a := []mac.Address{0, 1, 2, mac.Nobody}[r.IntN(4)]
			return mac.Grant{Permit: []mac.Permit{mac.CellPermit(a), mac.BlockPermit(a)}[r.IntN(2)], Waiting: r.Uint32N(1000)}
		}
		for _, e := range []engine.Engine{withGrants(anyGrant), withPermit(mac.BlockPermit(2)), withPermit(mac.CellPermit(mac.Nobody))} {
			if err := run(t.Context(), t, "{stage: pon, terminals: 3"+keys+"}", e); err != nil {
				t.Errorf("%s: %v", keys, err)
			}
		}
	}
}

func TestCancellingEndsACallThatHangs(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	err := run(ctx, t, policed, withPolicer(func([]police.Verdict) { cancel(); <-t.Context().Done() }))
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTimeStepsBackOnlyWhereDeclared(t *testing.T) {
	for _, monotonic := range []bool{false, true} {
		e := with(withPolicer(func(v []police.Verdict) { clear(v) }), engine.Capabilities{MonotonicTime: monotonic})
		p, err := e.Checked(t.Context()).Policer(1, police.Pass)
		if err != nil {
			t.Fatal(err)
		}
		if err := p.Judge([]police.Arrival{{Time: 9}, {Time: 8}}, make([]police.Verdict, 2)); (err != nil) != monotonic {
			t.Errorf("monotonic %t: %v", monotonic, err)
		}
	}
}

func TestGuardsPassRightAnswersUnchanged(t *testing.T) {
	var inGo engine.Engine
	enginetest.Run(t, engine.Engine{NewPolicer: inGo.Policer, NewServer: inGo.Server, NewScheduler: inGo.Scheduler}, enginetest.Options{})
}
