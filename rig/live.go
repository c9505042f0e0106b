package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/format"
	"github.com/cellrig/cellrig/internal/metrics"
	"github.com/cellrig/cellrig/internal/version"
	"github.com/cellrig/cellrig/internal/walltime"
)

// LiveOptions are the options of [Live].
type LiveOptions struct {
	// Scenario is what runs. With Rx and no name, cells are only measured, or relayed to Tx.
	Scenario Scenario
	// Replay is a capture to send as it is, in place of a scenario.
	Replay string
	Read   trace.Options
	// Rx and Tx are the ports, such as "udp:9000" or "packet:eth1,cells=28".
	Rx, Tx string
	// DUT takes the scenario's path as the description of a device between Tx and Rx, and measures that device.
	DUT     bool
	Engines Engines

	// Duration and Link replace the scenario's. They are written as in a scenario.
	Duration, Link string
	// These are as in [live.Options].
	UntilIdle, Latency, PackWait time.Duration
	FirstVC                      cell.VC
	Unpaced, Realtime            bool

	// Metrics is an address on which to serve Prometheus metrics.
	Metrics string
	Report  Report
	// Monitor, if set, follows the run. Notice, if set, is told where the run listens, before it starts.
	Monitor *live.Monitor
	Notice  func(string)
	// Warn, if set, is told before traffic flows what would spoil the run. Otherwise that is in the result's warnings.
	Warn func(string)
}

// LiveResult is what happened on the ports and, if the run had a path, the same rows as from [Run].
type LiveResult struct {
	*compare.Comparison               // nil without a path
	Format              int           `json:"format"`
	Version             string        `json:"version"`
	WallSeconds         float64       `json:"wall_seconds"`
	Rows                []compare.Row `json:"rows"`
	Warnings            []string      `json:"warnings,omitempty"`
	Live                *live.Result  `json:"live"`
	Reported            Reported      `json:"-"`
}

// liveJob is one way to run, with its input already read.
type liveJob struct {
	run      func(context.Context, live.Options) (*live.Result, error)
	scenario *scenario.Scenario // nil for a replay or a sink
}

// Live runs a scenario in real time, optionally on network ports. When ctx ends, it drains the path and returns the
// result so far.
func Live(ctx context.Context, options LiveOptions) (_ *LiveResult, err error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	job, err := options.job()
	if err != nil {
		return nil, err
	}
	inputs, stages := []string{options.Replay}, []string(nil)
	if job.scenario != nil {
		inputs, stages = job.scenario.Inputs(), stageNames(job.scenario)
	}
	reporter, err := options.Report.prepare(inputs...)
	if err != nil {
		return nil, err
	}
	engines, err := options.Engines.open(context.WithoutCancel(ctx), stages...)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	ran, failure := options.onPorts(ctx, job, live.Options{
		RunOn: engines.Engine, Unpaced: options.Unpaced, PackWait: options.PackWait, Latency: options.Latency,
		FirstVC: options.FirstVC, UntilIdle: options.UntilIdle, Details: reporter.wanted(), Monitor: options.Monitor,
		Realtime: options.Realtime,
	})
	if ran == nil {
		return nil, failure
	}
	ran.Warnings = append(ran.Warnings, engines.warnings()...)
	result := newLiveResult(ran)
	result.Reported, err = reporter.write(func() *report.Document { return report.OfLive(ran, result.Comparison) })
	return result, errors.Join(failure, err)
}

func (o LiveOptions) check() error {
	switch {
	case o.DUT && (o.Tx == "" || o.Rx == ""):
		return errors.New("--dut measures a device between two ports: give --tx and --rx")
	case o.DUT && o.Scenario.Name == "":
		return errors.New("--dut needs a SCENARIO whose path describes the device; to send a capture, add --trace or a trace source")
	case o.DUT && len(o.Engines.Names) > 0:
		return errors.New("--dut measures the device on the wire: leave out --engine")
	case o.Replay != "" && (o.Scenario.Name != "" || o.Rx != ""):
		return errors.New("--replay sends a capture as it is: to put one through a scenario, use --trace")
	case o.Replay != "" && o.Tx == "":
		return errors.New("--replay needs somewhere to send: add --tx PORT")
	case max(o.Latency, o.PackWait) > time.Second:
		return errors.New("--latency and --pack-wait are at most 1s")
	case o.FirstVC != cell.VC{} && o.FirstVC.VCI < 32:
		return fmt.Errorf("--first-vc %s: VCIs below 32 are reserved", o.FirstVC)
	}
	return nil
}

func (o LiveOptions) notice(words ...any) {
	if o.Notice != nil {
		o.Notice(fmt.Sprint(words...))
	}
}

// onPorts opens the ports and the metrics, and runs the job.
func (o LiveOptions) onPorts(ctx context.Context, job liveJob, options live.Options) (result *live.Result, err error) {
	if options.Monitor == nil {
		options.Monitor = new(live.Monitor)
	}
	if o.Metrics != "" {
		server, err := metrics.Serve(o.Metrics, options.Monitor.Collector())
		if err != nil {
			return nil, err
		}
		defer func() { _ = server.Close() }()
		o.notice("metrics are at ", server.URL())
	}
	if options.Out, options.In, err = o.openPorts(); err != nil {
		return nil, err
	}
	if options.Out != nil {
		defer func() { err = errors.Join(err, options.Out.Close()) }()
	}
	if options.In != nil {
		defer func() { err = errors.Join(err, options.In.Close()) }()
		if options.Out != nil && !o.DUT && options.In.Address().Kind == port.UDP &&
			options.In.Address().String() == options.Out.Address().String() {
			return nil, errors.New("--tx sends to --rx, so cells would go round for ever: give them different ports")
		}
		o.notice("listening on ", options.In.Address())
	}
	warnings := job.checkPorts(options)
	if o.Warn == nil {
		defer func() {
			if result != nil {
				result.Warnings = append(warnings, result.Warnings...)
			}
		}()
	} else {
		for _, warning := range warnings {
			o.Warn(warning)
		}
	}
	return job.run(ctx, options)
}

// checkPorts names the settings of the interfaces that would spoil the run.
func (j liveJob) checkPorts(options live.Options) (warnings []string) {
	if options.Out != nil {
		warnings = options.Out.Check()
	}
	if options.In != nil {
		warnings = append(warnings, options.In.Check(tolerance(j.scenario))...)
	}
	return warnings
}

// tolerance is how far a card may clump arrivals: the least CDVT of the path, or for a path that delays cells one slot.
func tolerance(s *scenario.Scenario) time.Duration {
	least := live.DefaultPackWait // what packing may add anyway
	if s == nil || len(s.Path) == 0 {
		return least
	}
	least = math.MaxInt64
	for _, stage := range s.Path {
		slots := 1.0
		if policer, ok := stage.Mechanism.(scenario.Police); ok {
			peak := policer.Profile.Rule(0).Peak
			slots = float64(peak.Limit) / float64(max(peak.Scale, 1))
		}
		least = min(least, time.Duration(min(slots/s.Link.Float(), time.Hour.Seconds())*float64(time.Second)))
	}
	return least
}

// openPorts returns nil for a port that was not given.
func (o LiveOptions) openPorts() (tx *port.Sender, rx *port.Receiver, err error) {
	switch {
	case o.Tx != "" && o.Rx != "":
		txAddress, txErr := port.ParseAddress(o.Tx)
		rxAddress, rxErr := port.ParseAddress(o.Rx)
		if err := cmp.Or(ofFlag("tx", txErr), ofFlag("rx", rxErr)); err != nil {
			return nil, nil, err
		}
		return port.OpenPair(txAddress, rxAddress)
	case o.Tx != "":
		tx, err = openPort("tx", o.Tx, port.OpenSender)
	case o.Rx != "":
		rx, err = openPort("rx", o.Rx, port.OpenReceiver)
	}
	return tx, rx, err
}

func openPort[P any](flag, text string, open func(port.Address) (P, error)) (p P, err error) {
	address, err := port.ParseAddress(text)
	if err == nil {
		p, err = open(address)
	}
	return p, ofFlag(flag, err)
}

func (o LiveOptions) job() (liveJob, error) {
	switch {
	case o.Replay != "":
		return o.limited(func(ctx context.Context, options live.Options) (*live.Result, error) {
			capture, err := trace.Open(o.Replay, o.Read)
			if err != nil {
				return nil, err
			}
			defer func() { _ = capture.Close() }() // nothing was written
			return live.Replay(ctx, capture, options)
		})
	case o.Rx != "" && o.Tx == "" && o.Scenario.Name == "":
		return o.limited(live.Sink)
	}
	s, err := o.loadScenario()
	run := live.Run
	if o.DUT {
		run = live.Measure
	}
	return liveJob{scenario: s, run: func(ctx context.Context, options live.Options) (*live.Result, error) {
		return run(ctx, s, options)
	}}, err
}

// limited applies the duration to a job that has no scenario.
func (o LiveOptions) limited(run func(context.Context, live.Options) (*live.Result, error)) (liveJob, error) {
	if o.Duration == "" || strings.EqualFold(o.Duration, "forever") {
		return liveJob{run: run}, nil
	}
	duration, err := walltime.Parse(o.Duration)
	return liveJob{run: func(ctx context.Context, options live.Options) (*live.Result, error) {
		ctx, cancel := context.WithTimeout(ctx, duration)
		defer cancel()
		return run(ctx, options)
	}}, ofFlag("duration", err)
}

// relayScenario passes cells from Rx to Tx, when no scenario is given.
const relayScenario = "{link: stm-4, sources: [{type: port, connections: 262144}]}"

func (o LiveOptions) loadScenario() (s *scenario.Scenario, err error) {
	if o.Rx != "" && o.Scenario.Name == "" {
		s, err = scenario.Parse("relay", []byte(relayScenario))
	} else {
		s, err = o.Scenario.Load()
	}
	if err != nil {
		return nil, err
	}
	var settings []scenario.Setting
	if o.Link != "" {
		if _, err := datapath.ParseLink(o.Link); err != nil {
			return nil, ofFlag("link", err)
		}
		settings = append(settings, scenario.Setting{Key: "link", Value: o.Link})
	}
	if o.Duration != "" {
		settings = append(settings, scenario.Setting{Key: "duration", Value: o.Duration})
	}
	if o.Rx != "" && !o.DUT && !s.HasPort() {
		replaced := policedSource(s)
		if len(s.Sources) == 1 {
			replaced = 0
		} else if replaced < 0 {
			return nil, fmt.Errorf("%s: which source is --rx? Add one like {name: wire, type: port}", s.File)
		}
		settings = append(settings, retyped(s, replaced, "port"))
	}
	return scenario.Parse(s.File, s.Text, append(s.Settings, settings...)...)
}

func newLiveResult(r *live.Result) *LiveResult {
	result := &LiveResult{Format: compare.Format, Version: version.String(), WallSeconds: r.Wall.Seconds(),
		Rows: []compare.Row{}, Live: r}
	switch {
	case r.DUT != nil:
		result.Comparison = compare.OfDUT(r)
		result.Rows, result.Warnings = result.Comparison.Rows, result.Comparison.Warnings
		return result
	case r.Measured != nil && len(r.Measured.Stages) > 0:
		r.Measured.Warnings, r.Measured.Wall = append(r.Measured.Warnings, r.Warnings...), r.Wall
		result.Comparison = compare.New(r.Scenario, r.Measured)
		result.Rows, result.Warnings = result.Comparison.Rows, result.Comparison.Warnings
		return result
	case r.Measured != nil:
		r.Warnings = append(r.Measured.Warnings, r.Warnings...)
	}
	result.Warnings = r.Warnings
	return result
}

// WriteTable writes the result for a person to read. The short form lists only a few of many sources or connections.
func (r *LiveResult) WriteTable(w io.Writer, full bool) error {
	if r.Comparison != nil {
		if err := report.Table(w, r.Comparison, full); err != nil {
			return err
		}
		fmt.Fprintln(w)
	}
	return report.LiveTable(w, r.Live, full)
}

// Check returns an error if any figure differs from its prediction, or one with [ErrInconclusive] if the host could be
// the cause of every difference or no figure of a device was judged.
func (r *LiveResult) Check() error {
	if r.Comparison == nil {
		return nil
	}
	if n := r.Count(compare.Inconclusive); n > 0 && r.Count(compare.Differs) == 0 {
		return fmt.Errorf("%w: this host could have moved %s", ErrInconclusive, format.Counted(n, "figure"))
	}
	if r.Live.DUT != nil && r.Count(compare.Agrees)+r.Count(compare.Differs) == 0 {
		return fmt.Errorf("%w: the run saw too few events to judge any figure", ErrInconclusive)
	}
	return checkComparison(r.Comparison)
}
