package trace

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/suggest"
	"github.com/cellrig/cellrig/internal/text"
)

// Options say how to read a capture. The zero value reads any capture of ATM cells or frames.
type Options struct {
	Format Format
	// Layout overrides the format's own: NNI for pseudowires, UDP and CSV without a gfc column, otherwise UNI.
	Layout *cell.Layout
	// Link sets the length of a slot in CSV, and the spacing of a frame's cells if there is no Segment. Zero is STM-1.
	Link datapath.Rate

	// Segment is the rate at which each connection sends the cells of its frames and packets.
	// IP packets are passed over without it.
	Segment datapath.Rate
	// SegmentVC is the connection of packets, and of one-to-one pseudowires, which do not name one. Zero is 0/32.
	SegmentVC cell.VC
	// SegmentAs is what goes before each packet in its frame.
	SegmentAs Multiprotocol
	// PerFlow gives each IP flow its own connection, counting up from SegmentVC.
	PerFlow bool
	// RebuildFrames makes a whole frame of each cell that starts an IP packet, for captures of first cells only.
	RebuildFrames bool

	// ControlWord says whether pseudowire frames have one. If it is nil, each frame's length must settle it.
	ControlWord *bool
	// Mode is that of the pseudowires. If it is nil, the first frames of each must settle it.
	Mode *wire.Mode
	// Label, unless zero, is the only pseudowire to read. Flow labels may stand below it.
	Label uint32
	// UDPPort, unless zero, is the only source or destination port whose datagrams are cells.
	UDPPort uint16

	// KeepGoing turns a [DamageError] into a warning. Bad rows and packets are skipped, and reading stops where the
	// next record cannot be found.
	KeepGoing bool
	// Context, if set, ends the reading with its error. A read that waits on a pipe is not interrupted.
	Context context.Context
	// Progress, if set, is called as the file is read. The size is 0 for a pipe.
	Progress func(read, size int64)
}

var optionSetters = map[string]func(o *Options, value string) error{
	"format": func(o *Options, value string) (err error) {
		o.Format, err = ParseFormat(value)
		return err
	},
	"layout": func(o *Options, value string) error {
		layout, ok := map[string]cell.Layout{"uni": cell.UNI, "nni": cell.NNI}[strings.ToLower(value)]
		if !ok {
			return fmt.Errorf("unknown layout %q: use uni or nni", value)
		}
		o.Layout = &layout
		return nil
	},
	"segment": func(o *Options, value string) (err error) {
		if o.Segment, err = datapath.ParseRate(value); err == nil && o.Segment.IsZero() {
			err = errors.New("the rate is zero: give one such as 10Mbit/s")
		}
		return err
	},
	"segment_vc": func(o *Options, value string) (err error) {
		o.SegmentVC, err = ParseVC(value)
		return err
	},
	"segment_as": func(o *Options, value string) (err error) {
		o.SegmentAs, err = parseMultiprotocol(value)
		return err
	},
	"pw_mode": func(o *Options, value string) error {
		mode, err := wire.ParseMode(value)
		o.Mode = &mode
		return err
	},
	"control_word": func(o *Options, value string) error {
		o.ControlWord = new(bool)
		return text.SetSwitch(o.ControlWord, value)
	},
	"pw_label": func(o *Options, value string) error {
		label, err := text.Whole(value, wire.MinLabel, wire.MaxLabel)
		o.Label = uint32(label)
		return err
	},
	"udp_port": func(o *Options, value string) error {
		port, err := text.Whole(value, 1, 65535)
		o.UDPPort = uint16(port)
		return err
	},
	"per_flow":       func(o *Options, value string) error { return text.SetSwitch(&o.PerFlow, value) },
	"rebuild_frames": func(o *Options, value string) error { return text.SetSwitch(&o.RebuildFrames, value) },
	"keep_going":     func(o *Options, value string) error { return text.SetSwitch(&o.KeepGoing, value) },
}

// OptionKeys returns the keys that [Options.Set] knows.
func OptionKeys() []string { return slices.Sorted(maps.Keys(optionSetters)) }

// Set fills one option from text, as a scenario or a flag gives it. Errors in the value do not repeat the key.
func (o *Options) Set(key, value string) error {
	set, ok := optionSetters[key]
	if !ok {
		return fmt.Errorf("unknown trace option %q: did you mean %q?", key, suggest.Nearest(key, OptionKeys()))
	}
	return set(o, strings.TrimSpace(value))
}

// ParseVC reads a VPI/VCI such as 10/103, or 10.103 as Linux and Junos write it. It refuses 0/0, which is no connection.
func ParseVC(typed string) (cell.VC, error) {
	path, channel, _ := strings.Cut(strings.Replace(typed, ".", "/", 1), "/")
	vpi, vpiErr := strconv.ParseUint(strings.TrimSpace(path), 10, 12)
	vci, vciErr := strconv.ParseUint(strings.TrimSpace(channel), 10, 16)
	if vpiErr != nil || vciErr != nil || vpi+vci == 0 {
		return cell.VC{}, fmt.Errorf("%.40q is not a connection: write VPI/VCI, such as 10/103, from 0/1 to 4095/65535",
			typed)
	}
	return cell.VC{VPI: uint16(vpi), VCI: uint16(vci)}, nil
}

const firstUserVCI = 32

func (o Options) withDefaults() Options {
	if o.Context == nil {
		o.Context = context.Background()
	}
	if o.Link.IsZero() {
		o.Link = datapath.STM1
	}
	if o.SegmentVC == (cell.VC{}) {
		o.SegmentVC.VCI = firstUserVCI
	}
	return o
}
