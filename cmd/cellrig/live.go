package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/internal/metrics"
)

func init() { commands = append(commands, newLiveCommand) }

type liveCommand struct {
	scenario scenarioFlags
	engine   engineFlag
	results  resultFlags

	rx, tx, replay, metrics                string
	duration, untilIdle, latency, packWait string
	firstVC, link                          string
	unpaced, progress                      bool
	inputs                                 []string // the scenario's files
}

func newLiveCommand() *cobra.Command {
	l := new(liveCommand)
	cmd := &cobra.Command{
		Use:   "live [SCENARIO]",
		Short: "Run a scenario in real time, optionally on network ports",
		Long: `Run a scenario in real time, optionally on network ports.

  live SCENARIO                       at line rate, with the same rows as 'cellrig run'
  live SCENARIO --tx PORT             a traffic generator
  live --replay FILE --tx PORT        a capture, with its own cells and timing
  live SCENARIO --rx PORT --tx PORT   a bump in the wire: cells that come in take the scenario's path
  live --rx PORT                      a sink that measures

A PORT is udp:[HOST:]PORT, with one 53-byte cell a datagram; or packet:INTERFACE or afxdp:INTERFACE, which carry
RFC 4717 frames and need root. Options follow after commas: from=[HOST:]PORT and gso=yes for udp; and for the
others cells=1..28, label=N, vlan=N, control-word=yes|no, dst=MAC and src=MAC.

Ctrl-C drains the rings and prints the result so far.`,
		Example: `  cellrig live pushout --duration 10s
  cellrig live --rx udp:9000 --until-idle 1s
  cellrig live --replay link.erf --tx udp:9000
  sudo cellrig live policer.yaml --rx packet:eth1 --tx packet:eth2,cells=28`,
		RunE: l.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&l.rx, "rx", "", "receive cells on `PORT`")
	flags.StringVar(&l.tx, "tx", "", "send cells on `PORT`")
	flags.StringVar(&l.replay, "replay", "", "send the capture in `FILE` as it is, without a scenario")
	flags.StringVar(&l.duration, "duration", "", "run for this `TIME`, or forever")
	flags.StringVar(&l.link, "link", "", "use this `LINK` in place of the scenario's")
	flags.StringVar(&l.untilIdle, "until-idle", "", "end when cells have come in, and then none has for this `TIME`")
	flags.StringVar(&l.latency, "latency", live.DefaultLatency.String(), "the `TIME` by which --tx runs behind --rx")
	flags.StringVar(&l.packWait, "pack-wait", "100us", "the longest `TIME` that a cell waits for others to fill its frame")
	flags.StringVar(&l.firstVC, "first-vc", "1/32", "the `VPI/VCI` of the first connection that sends test cells")
	flags.BoolVar(&l.unpaced, "unpaced", false, "run as fast as this machine can")
	flags.BoolVar(&l.progress, "progress", false, "print a line each second even if standard error is no terminal")
	flags.StringVar(&l.metrics, "metrics", "", metrics.FlagUsage)
	l.engine.add(cmd)
	l.results.add(cmd)
	l.scenario.add(cmd)
	return cmd
}

// liveJob is one way to run, with its input already read.
type liveJob func(context.Context, live.Options) (*live.Result, error)

func (l *liveCommand) run(cmd *cobra.Command, args []string) (err error) {
	if err := l.checkFlags(cmd, args); err != nil {
		return err
	}
	options, err := l.options()
	if err != nil {
		return err
	}
	job, err := l.job(args)
	if err != nil {
		return err
	}
	if err := l.results.report.prepare(cmd, append(l.inputs, l.replay)...); err != nil {
		return err
	}
	options.Details = l.results.report.wanted()
	if l.metrics != "" {
		server, err := metrics.Serve(l.metrics, options.Monitor.Collector())
		if err != nil {
			return err
		}
		defer func() { _ = server.Close() }()
		fmt.Fprintln(cmd.ErrOrStderr(), "metrics are at", server.URL())
	}
	ctx, release := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer release()
	context.AfterFunc(ctx, release) // a second Ctrl-C ends the program at once

	if l.tx != "" {
		if options.Out, err = openPort("--tx", l.tx, port.OpenSender); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, options.Out.Close()) }()
	}
	if l.rx != "" {
		if options.In, err = openPort("--rx", l.rx, port.OpenReceiver); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, options.In.Close()) }()
		if options.Out != nil && options.In.Address().Kind == port.UDP &&
			options.In.Address().String() == options.Out.Address().String() {
			return errors.New("--tx sends to --rx, so cells would go round for ever: give them different ports")
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "listening on", options.In.Address())
	}
	// A goroutine that sleeps in the kernel must not keep another from a processor, even on a small machine.
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 4))

	stopProgress := l.showProgress(cmd, options)
	result, failure := job(ctx, options)
	stopProgress()
	if result == nil {
		return failure
	}
	if err := l.print(cmd, result); failure == nil {
		return err
	}
	return failure
}

func openPort[P any](flag, text string, open func(port.Address) (P, error)) (p P, err error) {
	address, err := port.ParseAddress(text)
	if err == nil {
		p, err = open(address)
	}
	if err != nil {
		return p, fmt.Errorf("%s: %w", flag, err)
	}
	return p, nil
}
