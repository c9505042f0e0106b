package study

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/version"
)

// Method is how each point of a sweep is measured. The zero value is a plain run.
type Method struct {
	// Name tells methods apart, so that their results are never mixed. The program uses its flags, like "--rare".
	Name string
	// Check, if set, refuses a point before any is run.
	Check func(*scenario.Scenario) error
	// Measure is called for several points at once. Nil means emulator.Run.
	Measure func(context.Context, *scenario.Scenario, emulator.Options) (*meter.Result, error)
}

// Sweep is a grid of scenarios, or one shard of it, all of which have been checked.
type Sweep struct {
	base   *scenario.Scenario // without the axes' settings
	method Method
	header SweepHeader
	inputs []string
}

// NewSweep checks the grid that the axes span around a scenario. Their values replace its settings of the same keys.
// Every point keeps the scenario's seed, unless that is varied. The zero Shard is the whole grid.
func NewSweep(s *scenario.Scenario, axes []Axis, shard Shard, method Method) (*Sweep, error) {
	base := *s
	base.Settings = slices.DeleteFunc(slices.Clone(s.Settings), func(setting scenario.Setting) bool {
		return slices.ContainsFunc(axes, func(a Axis) bool { return slices.Contains(a.Keys(), setting.Key) })
	})
	sweep := &Sweep{base: &base, method: method, header: SweepHeader{
		Format: sweepFormat, Version: version.String(), Scenario: s.File, Title: s.Title, Text: string(text.Decode(s.Text)),
		Axes: axes, Method: method.Name, Shard: cmp.Or(shard, wholeGrid),
	}}
	if method.Measure == nil {
		sweep.method.Measure = emulator.Run
	}
	for _, setting := range base.Settings {
		sweep.header.Settings = append(sweep.header.Settings, setting.String())
	}
	if err := sweep.header.check(); err != nil {
		return nil, err
	}
	if err := sweep.checkPoints(); err != nil {
		return nil, err
	}
	return sweep, sweep.checkAxesAreDistinct()
}

// Inputs returns the files that the sweep reads, which no output may replace.
func (s *Sweep) Inputs() []string { return append(slices.Clone(s.inputs), s.base.File) }

func (s *Sweep) parse(settings []scenario.Setting) (*scenario.Scenario, error) {
	parsed, err := scenario.Parse(s.base.File, s.base.Text, slices.Concat(s.base.Settings, settings)...)
	if bad, ok := errors.AsType[*scenario.SettingError](err); ok && slices.Contains(settings, bad.Setting) {
		bad.Flag = "--vary"
	}
	return parsed, err
}

func (s *Sweep) checkPoints() error {
	for point := 1; point <= s.header.Points(); point++ {
		parsed, err := s.parse(s.header.settingsAt(point))
		if err == nil {
			err = s.checkPoint(point, parsed)
		}
		if err != nil {
			return s.pointError(point, err)
		}
		if slot := 1e6 / parsed.Link.Float(); point == 1 {
			s.header.SlotMicroseconds = slot
		} else if slot != s.header.SlotMicroseconds {
			s.header.SlotMicroseconds = 0
		}
	}
	return nil
}

func (s *Sweep) checkPoint(point int, parsed *scenario.Scenario) error {
	newTrace := false
	for _, file := range parsed.Inputs() {
		if file == parsed.File || slices.Contains(s.inputs, file) {
			continue
		}
		digest, err := digestOfTrace(file)
		if err != nil {
			return err
		}
		s.inputs, s.header.Traces, newTrace = append(s.inputs, file), append(s.header.Traces, digest), true
	}
	if s.method.Check != nil {
		if err := s.method.Check(parsed); err != nil {
			return err
		}
	}
	// Setting up reads a whole trace, so that is done once for each.
	if parsed.HasTrace() && !newTrace || !s.header.Shard.has(point) {
		return nil
	}
	// A run that is over before it starts still meets everything that the emulator would refuse.
	over, cancel := context.WithCancel(context.Background())
	cancel()
	if _, err := emulator.Run(over, parsed, emulator.Options{Threads: 1}); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func digestOfTrace(path string) (string, error) {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a file, and each point must read the trace anew: save it as one", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), err
}

// checkAxesAreDistinct finds a key that a later one overwrites, under any spelling: it can hold nonsense unnoticed.
func (s *Sweep) checkAxesAreDistinct() error {
	for i, setting := range s.header.settingsAt(1) {
		settings := s.header.settingsAt(1)
		settings[i].Value = "[[[nonsense]]]"
		if _, err := s.parse(settings); err == nil {
			return fmt.Errorf("varying %s has no effect, because a later key sets the same value: vary it once", setting.Key)
		}
	}
	return nil
}

func (s *Sweep) pointError(point int, err error) error {
	return fmt.Errorf("at %s: %w", s.header.Describe(point), err)
}

// SweepOptions say how a sweep is run. None of them changes the result.
type SweepOptions struct {
	Threads int      // zero means one for each core
	Journal *Journal // if set, its points are not run again, and each new one is added as it ends
	// Progress, if set, is called at the start and after each point, one call at a time.
	Progress func(done, total int)
}

// outcome is what one point gave.
type outcome struct {
	Point    int           `json:"point"`
	Version  string        `json:"version,omitempty"` // empty in a journal means that of its header
	Seed     uint64        `json:"seed"`
	Slots    int64         `json:"slots"`
	Rows     []compare.Row `json:"rows"`
	Warnings []string      `json:"warnings,omitempty"`
}

// Run measures the points, several at once. It stops at the first that fails.
func (s *Sweep) Run(ctx context.Context, options SweepOptions) (*SweepResult, error) {
	outcomes := map[int]outcome{}
	if options.Journal != nil {
		maps.Copy(outcomes, options.Journal.outcomes)
	}
	points := s.header.shardPoints()
	waiting := slices.DeleteFunc(slices.Clone(points), func(point int) bool { return outcomes[point].Point != 0 })
	var finishing sync.Mutex
	progress := func() {
		if options.Progress != nil {
			options.Progress(len(outcomes), len(points))
		}
	}
	progress()

	threads := cmp.Or(max(options.Threads, 0), runtime.GOMAXPROCS(0))
	workers, running := errgroup.WithContext(ctx)
	workers.SetLimit(threads)
	for i, point := range waiting {
		workers.Go(func() error {
			if running.Err() != nil {
				return running.Err()
			}
			// The last points take over the threads that have no point left to start.
			o, err := s.measure(running, point, max(1, threads/(len(waiting)-i)))
			if err != nil {
				return s.pointError(point, err)
			}
			if options.Journal != nil {
				if err := options.Journal.add(o); err != nil {
					return err
				}
			}
			finishing.Lock()
			defer finishing.Unlock()
			outcomes[point] = o
			progress()
			return nil
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	result := &SweepResult{SweepHeader: s.header, Rows: []SweepRow{}}
	for _, point := range points {
		result.add(outcomes[point])
	}
	return result, nil
}

func (s *Sweep) measure(ctx context.Context, point, threads int) (outcome, error) {
	parsed, err := s.parse(s.header.settingsAt(point))
	if err != nil {
		return outcome{}, err
	}
	measured, err := s.method.Measure(ctx, parsed, emulator.Options{Threads: threads})
	if err != nil {
		return outcome{}, err
	}
	c := compare.New(parsed, measured)
	return outcome{Point: point, Version: s.header.Version, Seed: c.Seed, Slots: c.Slots, Rows: c.Rows, Warnings: c.Warnings}, nil
}

// Shard is the Index-th of Count parts of a grid. Points are assigned round-robin, so that the parts take about as long.
type Shard struct {
	Index int `json:"index"` // from 1
	Count int `json:"count"`
}

var wholeGrid = Shard{1, 1}

// ParseShard reads I/N.
func ParseShard(text string) (s Shard, err error) {
	if _, err := fmt.Sscanf(text, "%d/%d", &s.Index, &s.Count); err != nil || s.String() != strings.TrimSpace(text) {
		return Shard{}, fmt.Errorf("%q is not I/N: write it like 3/8", text)
	}
	return s, s.check()
}

// String returns I/N.
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

func (s Shard) check() error {
	if s.Index < 1 || s.Index > s.Count || s.Count > MaxPoints {
		return fmt.Errorf("there is no shard %s: they count from 1/N to N/N, and N is at most %d", s, MaxPoints)
	}
	return nil
}

func (s Shard) has(point int) bool { return (point-1)%s.Count == s.Index-1 }
