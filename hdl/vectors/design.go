package vectors

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/internal/text"
	"github.com/cellrig/cellrig/internal/yamlfile"
)

// Interface is how a design takes its cells.
type Interface string

// The interfaces. With the last two, a wrapper stands between the bench's ports and the design.
const (
	Ports  Interface = "ports"
	AXIS   Interface = "axis"
	UTOPIA Interface = "utopia"
)

// Design is what the user has stated about a design. Vectors and the loop expect exactly what such a design should do.
// The zero value is cellrig's own core at its default widths.
type Design struct {
	device.Limits
	Interface Interface
}

// DesignFile returns the name of the file that keeps a block's design in a folder of vectors.
func DesignFile(block Block) string { return string(block) + "_design.yaml" }

// Set reads one limit, by its name in the design's file.
func (d *Design) Set(name, value string) error {
	if !strings.EqualFold(name, "interface") {
		return d.Limits.Set(name, value)
	}
	if d.Interface = Interface(strings.ToLower(value)); !slices.Contains([]Interface{Ports, AXIS, UTOPIA}, d.Interface) {
		return fmt.Errorf("interface: %q is none of ports, axis and utopia", value)
	}
	return nil
}

func (d Design) all(yield func(name, value string) bool) {
	if !d.wrapped() || yield("interface", string(d.Interface)) {
		d.All(yield)
	}
}

func (d Design) wrapped() bool { return d.Interface == AXIS || d.Interface == UTOPIA }

func (d Design) fixedPoint() bool { return d.FixedPoint != device.FixedPoint{} }

// Unlike reports whether the design differs from cellrig's core in more than its sizes and its tick.
func (d Design) Unlike() bool {
	return d.wrapped() || d.fixedPoint() || d.MinGap > 0 || d.Conformances != nil || d.Clocked || d.SilentLosses
}

// behaviours lists the limits, other than sizes, that each block's vectors follow.
var behaviours = map[Block][]string{
	Police:  {"interface", "min-gap", "fixed-point", "rounding", "conformances", "clocked"},
	Spacer:  {"min-gap", "fixed-point", "rounding", "conformances"},
	Bucket:  {"min-gap"},
	Pushout: {"interface", "silent-losses"},
	FIFO:    {"interface", "silent-losses"},
}

// Behaviours returns the names of the limits, other than sizes and the tick, that can be stated for a block.
func Behaviours(block Block) []string { return slices.Clone(behaviours[block]) }

// size joins a limit to its width, and to the Verilog parameters that follow from it.
type size struct {
	limit, width *int
	parameters   []string
	isLog2       bool // the parameter is the width of an index
}

func (d *Design) sizes(w *Widths) []size {
	return []size{
		{&d.TimeBits, &w.TimeBits, []string{"TIME_BITS"}, false},
		{&d.FractionBits, &w.FractionBits, []string{"FRACTION_BITS"}, false},
		{&d.LevelBits, &w.LevelBits, []string{"LEVEL_BITS"}, false},
		{&d.Connections, &w.Connections, []string{"CONNECTION_BITS", "FLOW_BITS"}, true},
		{&d.Capacity, &w.Capacity, []string{"ADDRESS_BITS", "FIFO_BITS"}, true},
		{&d.Terminals, &w.Terminals, []string{"TERMINAL_BITS"}, true},
		{&d.Lag, &w.Lag, []string{"LAG_BITS"}, true},
	}
}

// resolve settles the widths, the design and the layout, each of which the others depend on.
func (s *Suite) resolve() (err error) {
	block, d, w := s.config.Block, &s.design, &s.config.Widths
	if s.config.Design != nil {
		*d = *s.config.Design
	}
	for name := range d.all {
		if slices.Contains(behaviours[Police], name) != slices.Contains(behaviours[block], name) && name != "silent-losses" {
			return fmt.Errorf("the %s vectors cannot follow the limit %s: leave it out", block, name)
		}
	}
	for _, size := range d.sizes(w) {
		*size.width = cmp.Or(*size.width, *size.limit)
	}
	if d.fixedPoint() {
		w.FractionBits = d.FixedPoint.Fraction + 1 // the scale is 2^Fraction
	}
	if *w, err = w.resolved(); err != nil {
		return err
	}
	switch {
	case d.FixedPoint.Whole >= w.TimeBits:
		return fmt.Errorf("fixed-point %s needs time-bits %d or more, and the design has %d",
			d.FixedPoint, d.FixedPoint.Whole+1, w.TimeBits)
	case d.Rounding != device.Down && !d.fixedPoint():
		return errors.New("rounding means nothing without fixed-point: give that too, like 16.16")
	case d.Interface == UTOPIA && block != Police:
		return fmt.Errorf("there is no UTOPIA wrapper for %s: use the interface axis, whose cells are a byte wide too", block)
	case d.Interface == UTOPIA && d.MinGap > 0 && d.MinGap < cell.Size:
		return fmt.Errorf("a cell takes %d clocks on UTOPIA, so min-gap cannot be %d", cell.Size, d.MinGap)
	}
	s.layout = generators[block].layout(*w)
	for _, size := range d.sizes(w) {
		*size.limit = 0
		if slices.ContainsFunc(s.layout.Parameters, func(p parameter) bool { return slices.Contains(size.parameters, p.Name) }) {
			*size.limit = *size.width
		}
	}
	if d.wrapped() {
		s.wrap()
	}
	return nil
}

// wrap puts a wrapper and an example design in the place of cellrig's core.
func (s *Suite) wrap() {
	d, l := &s.design, &s.layout
	l.modules = []string{"tb/cell_source.v", "tb/cell_sink.v", "rtl/cellrig_hec.v"}
	if s.config.Block != Police {
		d.SilentLosses = true
		l.modules = append(l.modules, "tb/axis_buffer_wrapper.v", "tb/example_buffer.v")
		return
	}
	d.Clocked, d.MinGap = true, cmp.Or(d.MinGap, cell.Size)
	l.Parameters = append(l.Parameters, parameter{"MIN_GAP", d.MinGap})
	l.modules = append(l.modules, "tb/axis_police_wrapper.v", "tb/utopia_police_wrapper.v", "tb/example_policer.v")
}

// ReadDesign reads a block's design from a folder of vectors. A folder without that file has the widths of its bench.
func ReadDesign(dir string, block Block) (d Design, err error) {
	path := filepath.Join(dir, DesignFile(block))
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return designOfBench(filepath.Join(dir, string(block)+"_tb.v")), nil
	}
	data, err := yamlfile.Read(path)
	if err != nil {
		return d, err
	}
	root, err := yamlfile.Parse(path, data)
	if err != nil {
		return d, err
	}
	if root.Kind != yamlfile.Map {
		return d, fmt.Errorf("%s: write one limit a line, like \"connections: 16\"", path)
	}
	for i, key := range root.Keys {
		value := root.Items[i].Text
		for _, item := range root.Items[i].Items {
			value = strings.TrimPrefix(value+","+item.Text, ",")
		}
		switch {
		case !strings.EqualFold(key.Text, "format"):
			err = d.Set(key.Text, value)
		case value != strconv.Itoa(formatVersion):
			err = fmt.Errorf("the file has format %s, and this cellrig reads format %d", value, formatVersion)
		}
		if err != nil {
			return d, fmt.Errorf("%s:%d: %w", path, key.Line, err)
		}
	}
	return d, nil
}

func designOfBench(path string) (d Design) {
	bench, _ := os.ReadFile(path)
	for _, match := range regexp.MustCompile(`\.(\w+_BITS)\((\d\d?)\)`).FindAllStringSubmatch(string(bench), -1) {
		for _, size := range d.sizes(new(Widths)) {
			if value, _ := strconv.Atoi(match[2]); slices.Contains(size.parameters, match[1]) {
				if *size.limit = value; size.isLog2 {
					*size.limit = 1 << value
				}
			}
		}
	}
	return d
}

// StatedDesign returns the design that new vectors in a folder start from. That is the folder's own if the user has
// edited its file or stated more than sizes; sizes alone hold for one call, so that a script's calls stay independent.
func StatedDesign(dir string, block Block) (d Design, stated bool, err error) {
	name := DesignFile(block)
	if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
		return d, false, nil //nolint:nilerr // a folder that cannot be read is reported when it is written
	}
	if d, err = ReadDesign(dir, block); err != nil || d.Unlike() || !readManifest(dir).unedited(dir, name) {
		return d, true, err
	}
	return Design{}, false, nil
}

// designText returns the design's file. The lines of an older one stay, with their comments, unless their value changes.
func (s *Suite) designText(dir string) []byte {
	name := DesignFile(s.config.Block)
	var before Design
	old, err := os.ReadFile(filepath.Join(dir, name))
	if err == nil && !readManifest(dir).unedited(dir, name) {
		before, err = ReadDesign(dir, s.config.Block)
	} else {
		err = fs.ErrNotExist
	}
	if old = text.Decode(old); err != nil {
		old = fmt.Appendf(nil, "# What the design in %s_dut.v can hold and do. Vectors, verify and the loop follow it.\n"+
			"format: %d\n", s.config.Block, formatVersion)
	}
	had, has := maps.Collect(before.all), maps.Collect(s.design.all)
	for name, value := range had {
		if has[name] != value {
			old = regexp.MustCompile(`(?mi)^`+strings.ReplaceAll(name, "-", "[-_]")+` *:.*\n?(\s*- .*\n?)*`).ReplaceAll(old, nil)
		}
	}
	for name, value := range s.design.all {
		if had[name] != value {
			old = fmt.Appendf(bytes.TrimRight(old, "\r\n"), "\n%s: %s\n", name, value)
		}
	}
	return old
}

// Attachment is what a simulator needs to know of the module BLOCK_dut.
type Attachment struct {
	Limits     device.Limits
	Parameters map[string]int
	// Ports has the width of each setting, input and output, by its name. Optional has those that only the loop uses,
	// and that a design may lack.
	Ports, Optional map[string]int
}

// Attach returns the parameters and ports of a design, and its limits with every default filled in.
func Attach(block Block, design Design) (Attachment, error) {
	s, err := newSuite(Config{Block: block, Design: &design}, func(generator, *Suite) error { return nil })
	if err != nil {
		return Attachment{}, err
	}
	a := Attachment{Limits: s.design.Limits, Parameters: map[string]int{}, Ports: map[string]int{}, Optional: s.layout.optional}
	for _, p := range s.layout.Parameters {
		a.Parameters[p.Name] = p.Value
	}
	for _, c := range slices.Concat(s.layout.Settings, s.layout.Columns()) {
		a.Ports[c.Name+"_i"] = c.Bits
	}
	for _, c := range s.layout.Outputs {
		a.Ports[c.Name+"_o"] = c.Bits
		delete(a.Ports, c.Name+"_i")
	}
	switch block {
	case Bucket:
		a.Limits.Clocked = true
	case MAC:
		a.Limits.SpacingBits, a.Limits.Spacings = spacingBits, spacingKinds
	}
	return a, nil
}
