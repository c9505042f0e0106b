package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// VectorsOptions are the options of [Vectors] and [Registers].
type VectorsOptions struct {
	Block  vectors.Block
	Widths vectors.Widths // a zero width is the default
	// Contract replaces the built-in ones, or the scenario's.
	Contract police.ContractText
	Meter    marker.ContractText // is the contract of the block meter
	Link     datapath.Rate       // zero is STM-1, or pon-600 for the line termination
	// Tick is the time between counts of the design's clock, or their frequency: "8ns", "1slot", "155.52MHz". The default
	// is 1ns for the policer, the spacer and the meter without a scenario, and otherwise 1slot.
	Tick string
	// Limits state more of the design, by the names in its file: "min-gap", "fixed-point" and so on.
	Limits map[string]string
	// Design is a folder of vectors whose design to start from. Otherwise that is Out's, if the user has stated one there.
	Design string

	// The stimulus is the directed suite, unless one of Random, Scenario and Trace is set.
	Random   bool
	Scenario string
	Trace    string
	Read     trace.Options
	VCs      []cell.VC // to take from the trace; none means all
	Cells    int       // zero is 10,000, or all of a trace
	Seed     *uint64   // nil is 1, or the scenario's

	Out      string           // the folder of the files
	Formats  []vectors.Format // none means all
	Progress Progress
}

// VectorsResult says what was written.
type VectorsResult struct {
	Format      int                `json:"format"`
	Block       vectors.Block      `json:"block"`
	Cases       int                `json:"cases"`
	Cells       int                `json:"cells"`
	Connections []string           `json:"connections,omitempty"`
	Omitted     []vectors.Omission `json:"omitted,omitempty"`
	// Design is the file whose limits the vectors started from, if any.
	Design string `json:"design,omitempty"`
	vectors.Written
	// Command runs the bench, in the folder. It is empty if no bench was written.
	Command  string   `json:"command,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// defaultVectorCells is the length of random or scenario traffic.
const defaultVectorCells = 10_000

// Vectors writes a block's reference vectors, with test benches and a Verilog core that passes them.
func Vectors(ctx context.Context, options VectorsOptions) (*VectorsResult, error) {
	switch options.Out {
	case "":
		return nil, fmt.Errorf("give a folder for the files: cellrig vectors %s --out DIR", options.Block)
	case "-":
		return nil, errors.New("the vectors are several files, so they cannot go to standard output: give --out a folder")
	}
	options.Read.Context = ctx
	design, err := options.design()
	if err != nil {
		return nil, err
	}
	suite, recording, err := design.suite()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	formats, inputs := options.Formats, []string{options.Trace}
	if len(formats) == 0 {
		formats = []vectors.Format{"json", "hex", "csv", "vcd"}
	}
	if design.scenario != nil {
		inputs = design.scenario.Inputs()
	}
	result := &VectorsResult{Format: jsonFormat, Block: options.Block, Connections: recording.Connections, Omitted: suite.Omitted()}
	result.Design = design.statedIn
	result.Cases, result.Cells = suite.Size()
	if result.Written, err = suite.Write(options.Out, formats, inputs...); err != nil {
		return nil, err
	}
	if slices.Contains(formats, vectors.Hex) {
		result.Command = suite.Command()
	}
	result.Warnings = slices.Concat(design.warnings, recording.Warnings, suite.Warnings(), result.warnings())
	return result, nil
}

// RegistersResult is a contract as the values of a core's registers.
type RegistersResult struct {
	Format    int                `json:"format"`
	Block     vectors.Block      `json:"block"`
	Registers []vectors.Register `json:"registers"`
	Warnings  []string           `json:"warnings,omitempty"`
}

// Registers converts the options' contract to register values. It writes no file.
func Registers(options VectorsOptions) (*RegistersResult, error) {
	if options.Out != "" {
		return nil, errors.New("--registers prints and writes nothing: leave out --out")
	}
	design, err := options.design()
	if err != nil {
		return nil, err
	}
	registers, err := vectors.Registers(design.config)
	if err != nil {
		return nil, err
	}
	result := &RegistersResult{Format: jsonFormat, Block: options.Block, Registers: registers}
	if p := design.config.Profile; p != nil {
		if _, note, _ := design.config.Design.Round(p); note != "" {
			result.Warnings = []string{note}
		}
	}
	return result, nil
}

// design is the options with the scenario read, and the clock and the contract settled.
type design struct {
	VectorsOptions
	config   vectors.Config
	clock    datapath.Clock
	scenario *scenario.Scenario
	sources  []int // of the scenario; none means all
	statedIn string
	warnings []string
}

func (o VectorsOptions) recorded() bool { return o.Scenario != "" || o.Trace != "" }

func (o VectorsOptions) checkStimulus() error {
	switch {
	case o.Random && o.recorded() || o.Scenario != "" && o.Trace != "":
		return errors.New("give only one of --random, --scenario and --trace")
	case o.Scenario != "" && !o.Link.IsZero():
		return errors.New("the scenario names its own link: leave out --link")
	case o.Seed != nil && !o.Random && o.Scenario == "":
		return errors.New("--seed decides the traffic of --random or --scenario: give one of them too")
	case o.Cells != 0 && !o.Random && !o.recorded():
		return errors.New("the directed suite has a fixed length: give --cells with --random, --scenario or --trace")
	case o.Cells < 0 || o.Cells > vectors.MaxCells:
		return fmt.Errorf("--cells: %d is not a whole number from 1 to %d", o.Cells, vectors.MaxCells)
	}
	return nil
}

// design takes the link from the scenario, and its first policer's contract if the options give none.
func (o VectorsOptions) design() (_ *design, err error) {
	if err := o.checkStimulus(); err != nil {
		return nil, err
	}
	d := &design{VectorsOptions: o, config: vectors.Config{Block: o.Block, Widths: o.Widths}}
	if err := d.state(); err != nil {
		return nil, err
	}
	link, tick, takesContract := datapath.STM1, "1slot", false
	switch o.Block {
	case vectors.Police, vectors.Spacer:
		tick, takesContract = "1ns", true
	case vectors.Meter:
		tick = "1ns"
	case vectors.Bucket:
		takesContract = true
	case vectors.MAC:
		link = datapath.PON600
	}
	if o.Scenario != "" {
		if d.scenario, err = (Scenario{Name: o.Scenario, Seed: o.Seed}).Load(); err != nil {
			return nil, err
		}
		link, tick = d.scenario.Link, "1slot"
		d.takeCapacity()
	}
	length, err := device.ParseTick(cmp.Or(d.config.Design.Tick.String(), tick))
	if err != nil {
		return nil, err
	}
	d.clock = length.Clock(cmp.Or(o.Link, link))
	if o.Block == vectors.Meter || o.Meter != (marker.ContractText{}) {
		return d, d.takeMeter()
	}
	var contract *police.Contract
	if o.Contract != (police.ContractText{}) {
		parsed, err := o.Contract.Parse()
		if err != nil {
			return nil, err
		}
		contract = &parsed
	} else if d.scenario != nil && takesContract {
		contract = d.firstPolicer()
	}
	switch {
	case contract != nil:
		d.config.Profile, err = contract.Profile(d.clock)
	case o.Tick != "" && !o.recorded() && !d.config.Design.Unlike():
		err = errors.New("--tick converts a contract, and the built-in ones are already in ticks: give --pcr too")
	}
	return d, err
}

// firstPolicer returns the contract of the scenario's first police stage, and keeps the traffic to that stage's sources.
func (d *design) firstPolicer() *police.Contract {
	for _, stage := range d.scenario.Path {
		if p, ok := stage.Mechanism.(scenario.Police); ok {
			d.sources = stage.Sources
			return &p.Contract
		}
	}
	return nil
}

func (d *design) suite() (suite *vectors.Suite, recording vectors.Recording, err error) {
	switch {
	case d.Random:
		suite, err = vectors.Random(d.config, cmp.Or(d.Cells, defaultVectorCells), *cmp.Or(d.Seed, new(uint64(1))))
	case d.scenario != nil:
		recording, err = vectors.RecordScenario(d.scenario, d.clock, cmp.Or(d.Cells, defaultVectorCells), d.sources...)
	case d.Trace != "" && d.Block == vectors.Meter:
		return d.recordPackets()
	case d.Trace != "":
		recording, err = d.recordTrace()
	default:
		suite, err = vectors.Directed(d.config)
	}
	if err == nil && suite == nil {
		suite, err = vectors.Traffic(d.config, recording.Cells)
	}
	return suite, recording, err
}

func (d *design) recordTrace() (vectors.Recording, error) {
	reader, err := openCapture(d.Trace, d.Read, d.Progress)
	if err != nil {
		return vectors.Recording{}, err
	}
	defer func() { _ = reader.Close() }()
	// One cell too many has a capture refused, where stopping at the limit would cut it silently.
	return vectors.RecordTrace(reader, d.clock, cmp.Or(d.Cells, vectors.MaxCells+1), d.VCs...)
}

// state settles the design: that of a folder, and then the options' limits.
func (d *design) state() (err error) {
	var stated vectors.Design
	switch {
	case d.Design != "":
		stated, err = readDesign(d.Design, d.Block)
	case d.Out != "":
		var inherited bool
		if stated, inherited, err = vectors.StatedDesign(d.Out, d.Block); inherited {
			d.statedIn = filepath.Join(d.Out, vectors.DesignFile(d.Block))
		}
	}
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(d.Limits)) {
		if err := stated.Set(name, d.Limits[name]); err != nil {
			return fmt.Errorf("--%w", err)
		}
	}
	if d.Tick != "" {
		if stated.Tick, err = device.ParseTick(d.Tick); err != nil {
			return ofFlag("tick", err)
		}
	}
	d.config.Design = &stated
	return nil
}

// readDesign reads a block's design from a folder of vectors, or from the design's file in one.
func readDesign(path string, block vectors.Block) (vectors.Design, error) {
	name := vectors.DesignFile(block)
	if filepath.Base(path) != name {
		path = filepath.Join(path, name)
	}
	if _, err := os.Stat(path); err != nil {
		return vectors.Design{}, fmt.Errorf("--design: there is no %s: 'cellrig vectors %s --out DIR' writes it", path, block)
	}
	return vectors.ReadDesign(filepath.Dir(path), block)
}

// takeCapacity gives a buffer of no stated capacity that of the scenario's first queue.
func (d *design) takeCapacity() {
	const largest = 1 << 14
	if d.Block != vectors.Pushout && d.Block != vectors.FIFO || d.Widths.Capacity != 0 || d.config.Design.Capacity != 0 {
		return
	}
	for _, stage := range d.scenario.Path {
		if queue, ok := stage.Mechanism.(scenario.Queue); ok {
			if d.config.Widths.Capacity = min(queue.Buffer.Capacity, largest); queue.Buffer.Capacity > largest {
				d.warnings = append(d.warnings, fmt.Sprintf("the scenario's buffer holds %d cells, and that of the vectors %d, "+
					"which is their most", queue.Buffer.Capacity, largest))
			}
			return
		}
	}
}

func (r *VectorsResult) warnings() (warnings []string) {
	if n := len(r.Connections); n > 1 && (r.Block == vectors.Bucket || r.Block == vectors.Spacer) {
		warnings = append(warnings, fmt.Sprintf("%s has one connection, so the traffic's %d share it", r.Block, n))
	}
	for _, o := range r.Omitted {
		warnings = append(warnings, fmt.Sprintf("left out %s: %s", o.ID, o.Reason))
	}
	for _, name := range r.Kept {
		warnings = append(warnings, fmt.Sprintf("kept your %s, which differs from cellrig's; delete it to get that", name))
	}
	if len(r.Stale) > 0 {
		warnings = append(warnings, "not rewritten, and so perhaps of other vectors: "+strings.Join(r.Stale, ", "))
	}
	return warnings
}
