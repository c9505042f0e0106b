package main

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
)

// checkFlags refuses a flag that would do nothing in this way of running.
func (l *liveCommand) checkFlags(cmd *cobra.Command, args []string) error {
	given := cmd.Flags().Changed
	for _, flag := range []string{"rx", "tx", "replay", "metrics"} {
		if given(flag) && cmd.Flag(flag).Value.String() == "" {
			return fmt.Errorf("--%s is empty: give it a value, or leave it out", flag)
		}
	}
	switch {
	case l.replay != "" && (len(args) > 0 || l.rx != ""):
		return errors.New("--replay sends a capture as it is: to put one through a scenario, use --trace")
	case l.replay != "" && l.tx == "":
		return errors.New("--replay needs somewhere to send: add --tx PORT")
	}
	hasPath := l.replay == "" && (l.rx == "" || len(args) > 0)
	for _, rule := range []struct {
		flags []string
		met   bool
		needs string
	}{
		{[]string{"seed", "set", "trace", "engine", "check", "first-vc"}, hasPath, "a SCENARIO"},
		{l.scenario.reading.names, hasPath || l.replay != "", "a capture"},
		{[]string{"until-idle", "latency"}, l.rx != "", "--rx"},
		{[]string{"pack-wait", "first-vc"}, l.tx != "", "--tx"},
		{[]string{"unpaced"}, l.rx == "", "a run without --rx, which sets its own pace"},
	} {
		if at := slices.IndexFunc(rule.flags, given); at >= 0 && !rule.met {
			return fmt.Errorf("--%s needs %s; see 'cellrig live --help'", rule.flags[at], rule.needs)
		}
	}
	return nil
}

func (l *liveCommand) options() (o live.Options, err error) {
	o = live.Options{Unpaced: l.unpaced, Monitor: new(live.Monitor)}
	o.UntilIdle = parseGiven(&err, "until-idle", l.untilIdle, parseWallTime)
	o.Latency = parseGiven(&err, "latency", l.latency, parseWallTime)
	o.PackWait = parseGiven(&err, "pack-wait", l.packWait, parseWallTime)
	o.FirstVC = parseGiven(&err, "first-vc", l.firstVC, trace.ParseVC)
	parseGiven(&err, "link", l.link, datapath.ParseLink)
	switch {
	case err != nil:
		return o, err
	case max(o.Latency, o.PackWait) > time.Second:
		return o, errors.New("--latency and --pack-wait are at most 1s")
	case o.FirstVC.VCI < 32:
		return o, fmt.Errorf("--first-vc %s: VCIs below 32 are reserved", l.firstVC)
	}
	o.Engine, err = l.engine.engine()
	return o, err
}

func parseWallTime(text string) (time.Duration, error) {
	const longest = 100 * 365 * 24 * time.Hour
	duration, err := datapath.ParseDuration(text)
	if err != nil {
		return 0, err
	}
	exact := datapath.Nanoseconds(datapath.STM1).Ticks(duration)
	nanoseconds := new(big.Int).Quo(exact.Num(), exact.Denom())
	switch {
	case strings.Contains(strings.ToLower(text), "slot"):
		return 0, fmt.Errorf("%q is in slots: write a time such as 250us or 10s", text)
	case nanoseconds.Sign() == 0 || nanoseconds.Cmp(big.NewInt(int64(longest))) > 0:
		return 0, fmt.Errorf("%q is out of range: give 1ns to 100 years", text)
	}
	return time.Duration(nanoseconds.Int64()), nil
}

func (l *liveCommand) job(args []string) (liveJob, error) {
	switch {
	case l.replay != "":
		return l.limited(func(ctx context.Context, options live.Options) (*live.Result, error) {
			reading, err := l.scenario.reading.options()
			if err != nil {
				return nil, err
			}
			capture, err := trace.Open(l.replay, reading)
			if err != nil {
				return nil, err
			}
			defer func() { _ = capture.Close() }() // nothing was written
			return live.Replay(ctx, capture, options)
		})
	case l.rx != "" && l.tx == "" && len(args) == 0:
		return l.limited(live.Sink)
	}
	s, err := l.loadScenario(args)
	if err == nil {
		l.inputs = s.Inputs()
	}
	return func(ctx context.Context, options live.Options) (*live.Result, error) {
		return live.Run(ctx, s, options)
	}, err
}

// limited applies --duration to a job that has no scenario.
func (l *liveCommand) limited(job liveJob) (liveJob, error) {
	if l.duration == "" || strings.EqualFold(l.duration, "forever") {
		return job, nil
	}
	duration, err := parseWallTime(l.duration)
	if err != nil {
		return nil, fmt.Errorf("--duration: %w", err)
	}
	return func(ctx context.Context, options live.Options) (*live.Result, error) {
		ctx, cancel := context.WithTimeout(ctx, duration)
		defer cancel()
		return job(ctx, options)
	}, nil
}

// relayScenario passes cells from --rx to --tx, when no scenario is given.
const relayScenario = "{link: stm-4, sources: [{type: port, connections: 262144}]}"

func (l *liveCommand) loadScenario(args []string) (s *scenario.Scenario, err error) {
	if l.rx != "" && len(args) == 0 {
		s, err = scenario.Parse("relay", []byte(relayScenario))
	} else {
		s, err = l.scenario.load(args)
	}
	if err != nil {
		return nil, err
	}
	var settings []scenario.Setting
	if l.link != "" {
		settings = append(settings, scenario.Setting{Key: "link", Value: l.link})
	}
	if l.duration != "" {
		settings = append(settings, scenario.Setting{Key: "duration", Value: l.duration})
	}
	if l.rx != "" && !s.HasPort() {
		replaced := policedSource(s)
		if len(s.Sources) == 1 {
			replaced = 0
		} else if replaced < 0 {
			return nil, fmt.Errorf("%s: which source is --rx? Add one like {name: wire, type: port}", s.File)
		}
		settings = append(settings, scenario.Setting{
			Key: fmt.Sprint("sources.", replaced), Value: fmt.Sprintf("{name: %q, type: port}", s.Sources[replaced].Name),
		})
	}
	return scenario.Parse(s.File, s.Text, append(s.Settings, settings...)...)
}
