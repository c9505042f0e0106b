package rig

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/text"
)

// packetClock is that of packet traces and test traffic. Packets have no slots, so its link plays no part.
var packetClock = datapath.Nanoseconds(datapath.STM1)

// openPackets is openCapture for packets.
func openPackets(path string, options trace.PacketOptions, progress Progress) (_ *trace.PacketReader, err error) {
	if options.Options, err = readingOf(path, options.Options, progress); err != nil {
		return nil, err
	}
	return trace.OpenPackets(path, options)
}

// meter returns the checked packet meter of a job.
func (a *assembly) meter(ctx context.Context, p *marker.Profile) (marker.Meter, error) {
	placed, err := a.place(device.Stage{Name: policeStage, Mechanism: device.PacketMeter{}, Clock: packetClock})
	if err != nil {
		return nil, err
	}
	return placed.For(policeStage).Checked(ctx).Meter(p)
}

// tableWarnings names the flags that only frames have a use for.
func tableWarnings(reader *trace.PacketReader, meter marker.ContractText) []string {
	if reader.HasFrames() || meter.Count == "" && meter.Overhead == 0 && meter.ColorField == "" {
		return nil
	}
	return []string{reader.Name() + ": a table's lengths and colours count as they stand, so --count, --overhead and " +
		"--color-field were not used"}
}

// PolicePacketsOptions are the options of [PolicePackets].
type PolicePacketsOptions struct {
	Trace string        // an Ethernet or IP capture, or a table with time_ns and length
	Read  trace.Options // of which Format, PerFlow and KeepGoing count

	Meter   marker.ContractText
	Engines Engines

	Survivors string       // a file of the packets that are not red, each with its colour
	Format    trace.Format // of that file; zero goes by its name
	Verdicts  string       // a CSV file with each packet's colour
	Progress  Progress
}

// PolicePacketsResult counts the colours of a trace's packets, by flow.
type PolicePacketsResult struct {
	*contracts.MeterSummary
	Devices Devices `json:"devices,omitempty"`
}

// PolicePackets colours every packet of a trace with a three-colour meter.
func PolicePackets(ctx context.Context, options PolicePacketsOptions) (_ *PolicePacketsResult, err error) {
	if outfile.Same(options.Survivors, options.Verdicts) {
		return nil, fmt.Errorf("-w and --verdicts both name %s: give each its own file", options.Survivors)
	}
	contract, err := options.Meter.Parse()
	if err != nil {
		return nil, err
	}
	meterProfile, err := contract.Profile(packetClock)
	if err != nil {
		return nil, err
	}
	var files colorFiles
	defer files.discard()
	if err := files.create(options); err != nil {
		return nil, err
	}
	options.Read.Context = ctx
	options.Read.Context = ctx
	reading := trace.PacketOptions{Options: options.Read, Contract: contract}
	if w := files.survivors; w != nil {
		reading.KeepFrames, reading.IDs = w.HasFrames(), !w.HasFrames()
	}
	if files.reader, err = openPackets(options.Trace, reading, options.Progress); err != nil {
		return nil, err
	}
	defer func() { _ = files.reader.Close() }()
	engines, err := options.Engines.open(ctx, policeStage)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	meter, err := engines.meter(ctx, meterProfile)
	if err != nil {
		return nil, err
	}
	defer func() { _ = meter.Close() }() // every colour is already in
	summary, err := contracts.Meter(files.reader, contract, meter, func(b *trace.PacketBatch, colors []marker.Color) error {
		return cmp.Or(ctx.Err(), files.write(b, colors))
	})
	if err != nil {
		return nil, err
	}
	summary.Warnings = append(append(summary.Warnings, tableWarnings(files.reader, options.Meter)...), engines.warnings()...)
	if files.survivors != nil {
		summary.Warnings = append(summary.Warnings, files.survivors.Warnings()...)
	}
	if err := files.commit(); err != nil {
		return nil, err
	}
	return &PolicePacketsResult{summary, engines.reports()}, nil
}

// WriteTable writes the result for a person to read.
func (r *PolicePacketsResult) WriteTable(w io.Writer) error {
	return cmp.Or(report.MeterTable(w, r.MeterSummary), r.Devices.WriteTable(w))
}

// Check returns an error if the meter demoted any packet, or if a device had a mismatch.
func (r *PolicePacketsResult) Check() error {
	if err := r.Devices.Check(); err != nil || r.Violations == 0 {
		return err
	}
	return fmt.Errorf("%d of %d packets do not conform", r.Violations, r.Packets)
}

// colorFiles are the outputs of -w and --verdicts. Either may be nil.
type colorFiles struct {
	reader    *trace.PacketReader
	survivors *trace.PacketWriter
	logFile   *outfile.File
	log       *csv.Writer
}

func (f *colorFiles) create(o PolicePacketsOptions) (err error) {
	if o.Survivors != "" {
		if f.survivors, err = trace.CreatePackets(o.Survivors, o.Format, o.Trace); err != nil {
			return err
		}
	}
	if o.Verdicts == "" {
		return nil
	}
	if f.logFile, err = createTable(o.Verdicts, o.Trace); err != nil {
		return err
	}
	f.log = csv.NewWriter(f.logFile)
	return f.log.Write([]string{"index", "time_ns", "flow", "length", "color_in", "color"})
}

func (f *colorFiles) write(b *trace.PacketBatch, colors []marker.Color) error {
	for i := 0; f.log != nil && i < len(b.Packets); i++ {
		p := &b.Packets[i]
		if err := f.log.Write([]string{strconv.FormatUint(b.Numbers[i], 10), strconv.FormatInt(int64(p.Time), 10),
			text.Inert(f.reader.Label(p.Flow)), strconv.FormatUint(uint64(p.Length), 10), p.Color.String(), colors[i].String()}); err != nil {
			return err
		}
	}
	if f.survivors == nil {
		return nil
	}
	return f.survivors.WriteSurvivors(f.reader, b, colors)
}

func (f *colorFiles) commit() (err error) {
	if f.log != nil {
		f.log.Flush()
		err = f.log.Error()
	}
	if err == nil && f.survivors != nil {
		err = f.survivors.Commit()
	}
	if err == nil && f.logFile != nil {
		err = f.logFile.Commit()
	}
	return err
}

func (f *colorFiles) discard() {
	if f.survivors != nil {
		f.survivors.Discard()
	}
	if f.logFile != nil {
		f.logFile.Discard()
	}
}

// InspectPacketsOptions are the options of [InspectPackets].
type InspectPacketsOptions struct {
	Trace string
	Read  trace.Options
	// Meter gives the rates at which to find the least CBS and PBS, the refill, and which bytes count. All may be empty.
	Meter    marker.ContractText
	Progress Progress
}

// InspectPacketsResult describes the flows of a packet trace.
type InspectPacketsResult struct {
	*profile.PacketProfile
}

// InspectPackets measures a trace's flows, and finds the least burst size at which each conforms to a rate.
func InspectPackets(ctx context.Context, options InspectPacketsOptions) (*InspectPacketsResult, error) {
	contract, err := options.Meter.ParsePart()
	switch {
	case err != nil:
		return nil, err
	case options.Meter.CIR != "" && contract.CIR.IsZero(), options.Meter.PIR != "" && contract.PIR.IsZero():
		return nil, errors.New("the rate is zero: give one above zero")
	case !contract.PIR.IsZero() && contract.PIR.Cmp(contract.CIR) < 0:
		return nil, fmt.Errorf("pir %s is below cir %s: the peak rate includes the committed rate", contract.PIR, contract.CIR)
	}
	options.Read.Context = ctx
	options.Read.Context = ctx
	reader, err := openPackets(options.Trace, trace.PacketOptions{Options: options.Read, Contract: contract}, options.Progress)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	measured, err := profile.ReadPackets(ctx, reader, contract)
	if err != nil {
		return nil, err
	}
	measured.Warnings = append(measured.Warnings, tableWarnings(reader, options.Meter)...)
	return &InspectPacketsResult{measured}, nil
}

// WriteTable writes the result for a person to read.
func (r *InspectPacketsResult) WriteTable(w io.Writer) error {
	return report.PacketProfileTable(w, r.PacketProfile)
}
