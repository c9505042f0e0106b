package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/metrics"
	"github.com/cellrig/cellrig/internal/walltime"
	"github.com/cellrig/cellrig/rig"
)

func init() { commands = append(commands, newLiveCommand) }

type liveCommand struct {
	options                               rig.LiveOptions
	untilIdle, latency, packWait, firstVC string
	progress                              bool
	scenario                              scenarioFlags
	output                                outputFlags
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
  live SCENARIO --dut --tx P --rx P   measure the device between two ports, beside the predictions for the path

A PORT is udp:[HOST:]PORT, with one 53-byte cell a datagram; or packet:INTERFACE or afxdp:INTERFACE, which carry
RFC 4717 frames and need root. Options follow after commas: from=[HOST:]PORT, gso=yes, layout=uni and hec=no for udp;
and for the others cells=1..28, slots=yes, label=N, transport=N, vlan=N, control-word=yes|no|unnumbered, dst=MAC,
src=MAC, qdisc=yes and one-to-one=VPI/VCI.

Ctrl-C drains the rings and prints the result so far.`,
		Example: `  cellrig live pushout --duration 10s
  cellrig live --rx udp:9000 --until-idle 1s
  cellrig live --replay link.erf --tx udp:9000
  sudo cellrig live policer.yaml --rx packet:eth1 --tx packet:eth2,cells=28
  sudo cellrig live pushout --duration 10s --dut --tx eth1,slots=yes --rx eth2`,
		RunE: l.run,
	}
	o := &l.options
	topic(cmd, "Ports", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Rx, "rx", "", "receive cells on `PORT`")
		flags.StringVar(&o.Tx, "tx", "", "send cells on `PORT`")
		flags.BoolVar(&o.DUT, "dut", false, "measure the device between --tx and --rx, which the scenario's path describes")
		flags.StringVar(&o.Replay, "replay", "", "send the capture in `FILE` as it is, without a scenario")
		flags.StringVar(&l.firstVC, "first-vc", "1/32", "the `VPI/VCI` of the first connection that sends test cells")
	})
	topic(cmd, "Timing", func(flags *pflag.FlagSet) {
		flags.StringVar(&o.Duration, "duration", "", "run for this `TIME`, or forever")
		flags.StringVar(&o.Link, "link", "", "use this `LINK` in place of the scenario's")
		flags.StringVar(&l.untilIdle, "until-idle", "", "end when cells have come in, and then none has for this `TIME`")
		flags.StringVar(&l.latency, "latency", live.DefaultLatency.String(), "the `TIME` by which --tx runs behind --rx")
		flags.StringVar(&l.packWait, "pack-wait", "100us", "the longest `TIME` that a cell waits for others to fill its frame")
		flags.BoolVar(&o.Realtime, "realtime", false, "give the sender real-time priority and a processor, where permitted")
		flags.BoolVar(&o.Unpaced, "unpaced", false, "run as fast as this machine can")
	})
	l.scenario.add(cmd)
	addEngineFlag(cmd, &o.Engines)
	l.output.addForRows(cmd)
	topic(cmd, topicOutput, func(flags *pflag.FlagSet) {
		flags.BoolVar(&l.progress, "progress", false, "print a line each second even if standard error is no terminal")
		flags.StringVar(&o.Metrics, "metrics", "", metrics.FlagUsage)
	})
	l.scenario.reading.add(cmd)
	return cmd
}

// checkFlags refuses a flag that would do nothing in this way of running.
func (l *liveCommand) checkFlags(cmd *cobra.Command, args []string) error {
	if err := refuseEmpty(cmd, "rx", "tx", "replay", "metrics"); err != nil {
		return err
	}
	o, given := &l.options, cmd.Flags().Changed
	hasPath := o.DUT || o.Replay == "" && (o.Rx == "" || len(args) > 0)
	for _, rule := range []struct {
		flags []string
		met   bool
		needs string
	}{
		{[]string{"seed", "set", "trace", "engine", "check", "first-vc"}, hasPath, "a SCENARIO"},
		{l.scenario.reading.names, hasPath || o.Replay != "", "a capture"},
		{[]string{"until-idle", "latency"}, o.Rx != "", "--rx"},
		{[]string{"pack-wait", "first-vc"}, o.Tx != "", "--tx"},
		{[]string{"until-idle", "latency", "pack-wait"}, !o.DUT, "a run without --dut"},
		{[]string{"realtime"}, !o.Unpaced && (o.Tx != "" || o.Rx == ""), "a run that sends at a pace"},
		{[]string{"unpaced"}, o.Rx == "", "a run without --rx, which sets its own pace"},
	} {
		if at := slices.IndexFunc(rule.flags, given); at >= 0 && !rule.met {
			return fmt.Errorf("--%s needs %s; see 'cellrig live --help'", rule.flags[at], rule.needs)
		}
	}
	return nil
}

func (l *liveCommand) parse(args []string) (err error) {
	o := &l.options
	o.Scenario, err = l.scenario.options(args)
	if err == nil {
		o.Read, err = l.scenario.reading.options()
	}
	o.UntilIdle = parseGiven(&err, "until-idle", l.untilIdle, walltime.Parse)
	o.Latency = parseGiven(&err, "latency", l.latency, walltime.Parse)
	o.PackWait = parseGiven(&err, "pack-wait", l.packWait, walltime.Parse)
	o.FirstVC = parseGiven(&err, "first-vc", l.firstVC, trace.ParseVC)
	if err == nil {
		o.Report, err = l.output.reportOptions()
	}
	return err
}

func (l *liveCommand) run(cmd *cobra.Command, args []string) error {
	if err := l.checkFlags(cmd, args); err != nil {
		return err
	}
	if err := l.parse(args); err != nil {
		return err
	}
	ctx, release := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer release()
	context.AfterFunc(ctx, release) // a second Ctrl-C ends the program at once
	// A goroutine that sleeps in the kernel must not keep another from a processor, even on a small machine.
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 4))

	l.options.Monitor = new(live.Monitor)
	l.options.Notice = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), text) }
	l.options.Warn = func(text string) { warn(cmd, text) }
	stopProgress := l.showProgress(cmd)
	result, err := rig.Live(ctx, l.options)
	if stopProgress(); result == nil {
		return err
	}
	return l.output.show(outcome{document: result, warnings: result.Warnings, reported: result.Reported, check: result.Check,
		unjudged: result.Judged() == 0 && !l.options.DUT,
		table:    func(w io.Writer) error { return result.WriteTable(w, l.output.full) }, err: err})
}

// showProgress prints a line each second until stop is called.
func (l *liveCommand) showProgress(cmd *cobra.Command) (stop func()) {
	if !l.progress && !term.IsTerminal(int(os.Stderr.Fd())) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var printing sync.WaitGroup
	started := time.Now()
	printing.Go(func() {
		_ = walltime.Every(ctx, time.Second, func() error {
			_, err := fmt.Fprintf(cmd.ErrOrStderr(), "%4.0f s  %s\n", time.Since(started).Seconds(), progressLine(l.options))
			return err
		})
	})
	return func() {
		cancel()
		printing.Wait()
	}
}

func progressLine(options rig.LiveOptions) string {
	p := options.Monitor.Progress()
	var parts []string
	if options.Rx != "" {
		parts = append(parts, fmt.Sprintf("received %d (host lost %d frames)", p.Received.Cells, p.Received.LostFrames))
	}
	if p.Offered > 0 || options.Rx == "" && options.Tx == "" {
		parts = append(parts, fmt.Sprintf("offered %d, delivered %d", p.Offered, p.Delivered))
	}
	if options.Tx != "" {
		parts = append(parts, fmt.Sprintf("sent %d (host lost %d)", p.Sent.Cells, p.Sent.LostCells))
	}
	if p.MaxLateness > 0 {
		parts = append(parts, "at most "+format.Time(p.MaxLateness)+" late")
	}
	return strings.Join(parts, ", ")
}
