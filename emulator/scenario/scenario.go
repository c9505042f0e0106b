// Package scenario reads scenario files: a link, the sources that load it and the path that their cells take.
package scenario

import (
	"fmt"
	"math/big"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Format is the version of the scenario format. A file without a format key has version 1.
const Format = 1

// The limits on a scenario.
const (
	MaxSlots       = 1 << 56 // any length of time
	MaxSources     = 1 << 16 // entries under sources
	MaxConnections = 1 << 20 // the sum of their counts
	maxStages      = 256
	maxTotalLoad   = 10_000
)

const (
	defaultDuration = 10_000_000
	defaultCDVAlpha = 1e-3
)

// Scenario is a checked scenario file. Get one from [Load] or [Parse], and change it through their settings or
// its With methods.
type Scenario struct {
	File     string    // as named by the user
	Text     []byte    // the file as read
	Settings []Setting // applied to the text, in order

	Title string
	Link  datapath.Rate
	// Duration is the measured time in slots. Zero means as long as the longest trace.
	Duration datapath.Tick
	Seed     uint64
	// Warmup is the unmeasured time before each replication. Nil lets the emulator choose.
	Warmup *datapath.Tick
	// Replications is the number of independent runs that share the duration. Zero lets the emulator choose.
	Replications int
	// CDVAlpha is the share of cells that peak-to-peak CDV leaves out.
	CDVAlpha float64

	Sources []Source
	Path    []Stage // empty in a scenario that only generates traffic

	// Warnings name the values that have another reading than the one taken.
	Warnings []string
}

// Load reads a scenario file; "-" is standard input.
func Load(path string, settings ...Setting) (*Scenario, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, settings...)
}

// Parse reads a scenario from text. The name appears in errors, and traces are found relative to its folder.
func Parse(name string, text []byte, settings ...Setting) (*Scenario, error) {
	root, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	if root.Kind != yamlfile.Map {
		return nil, fmt.Errorf("%s: not a scenario: it needs the keys sources and path; see 'cellrig example'", name)
	}
	s := &Scenario{File: name, Text: text, Settings: slices.Clone(settings)}
	d := &decoder{scenario: s, folder: filepath.Dir(name), named: map[string]int{}, unnamed: map[string]int{}}
	for i := range settings {
		if err := apply(root, settings[i], i); err != nil {
			return nil, &SettingError{Setting: settings[i], Err: err}
		}
	}
	log := doubt.Log{Source: name}
	noteDoubts(&log, root)
	s.Warnings = log.Warnings()
	if err := d.decode(root); err != nil {
		if len(s.Warnings) > 0 { // which may be the cause
			return nil, fmt.Errorf("%w; note also %s", err, s.Warnings[0])
		}
		return nil, err
	}
	return s, nil
}

// decoder holds what the parts of a scenario need to know of each other.
type decoder struct {
	scenario *Scenario
	folder   string
	named    map[string]int // each source's index
	unnamed  map[string]int // how many entries of each kind have taken its name
}

func (d *decoder) decode(root *yamlfile.Node) error {
	s, f := d.scenario, d.fields(root, "")
	if format := f.whole("format", Format, 1, 1<<31); format > Format {
		return f.errorAt(f.node("format"), "scenario format %d is newer than this program reads (%d): upgrade cellrig",
			format, Format)
	}
	s.Title = f.text("title")
	s.Link = parsed(f, "link", datapath.STM1, datapath.ParseLink)
	asTrace := strings.EqualFold(f.text("duration"), "trace")
	if strings.EqualFold(f.text("duration"), "forever") {
		s.Duration = Forever
	} else if !asTrace {
		s.Duration = f.span("duration", 1)
	}
	s.Seed = parsed(f, "seed", 1, parseSeed)
	if f.has("warmup") {
		s.Warmup = new(f.span("warmup", 0))
	}
	s.Replications = f.whole("replications", 0, 1, 1<<30)
	s.CDVAlpha = f.number("cdv_alpha", defaultCDVAlpha, 1e-15, 0.5)
	sources, path := f.list("sources", MaxSources), f.list("path", maxStages)
	f.require("sources")
	if err := f.finish(); err != nil {
		return err
	}
	if err := d.decodeSources(sources); err != nil {
		return err
	}
	if s.Duration == 0 && s.HasPort() && !asTrace {
		s.Duration = Forever
	}
	if s.Duration == 0 && !s.HasTrace() {
		if asTrace {
			return f.errorAt(f.node("duration"), "no source is a trace: give a time such as 10s or 1e8 slots")
		}
		s.Duration = defaultDuration
	}
	if s.HasTrace() && (s.Replications > 1 || s.Warmup != nil && *s.Warmup > 0) {
		return f.errorAt(root, "a trace is played once, from its first cell: leave out replications and warmup")
	}
	return d.decodePath(path)
}

func parseSeed(text string) (uint64, error) {
	seed, err := datapath.ParseNumber(text)
	if err != nil || !seed.IsInt() || !seed.Num().IsUint64() {
		return 0, fmt.Errorf("%q is not a whole number from 0 to 2^64-1", text)
	}
	return seed.Num().Uint64(), nil
}

// HasTrace reports whether any source plays a capture.
func (s *Scenario) HasTrace() bool { return len(s.traceFiles()) > 0 }

// Inputs returns the files that a run reads, which no output may replace.
func (s *Scenario) Inputs() []string { return append(s.traceFiles(), s.File) }

func (s *Scenario) traceFiles() (files []string) {
	for _, source := range s.Sources {
		if trace, ok := source.Traffic.(Trace); ok {
			files = append(files, trace.File)
		}
	}
	return files
}

// Clock returns the clock whose tick is one slot of the link.
func (s *Scenario) Clock() datapath.Clock { return datapath.Slots(s.Link) }

func toFloat(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}
