package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"os"
	"strconv"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify/meters"
	"github.com/cellrig/cellrig/internal/frame"
)

// PacketStimulus describes the test packets that were written.
type PacketStimulus struct {
	Format   int           `json:"format"`
	Packets  int           `json:"packets"`
	Duration datapath.Tick `json:"duration_ns"`
}

func writePacketStimulus(s meters.Setup, plan func(meters.Setup) ([]meters.Packet, error), file string, format trace.Format) (*PacketStimulus, error) {
	w, err := trace.CreatePackets(file, format)
	if err != nil {
		return nil, err
	}
	defer w.Discard()
	if w.HasFrames() {
		if s = s.ForFrames(); s.StepBack {
			return nil, errors.New("--step-back needs a stimulus in CSV: frames are replayed in the order of their times")
		}
	}
	packets, err := plan(s)
	if err != nil {
		return nil, err
	}
	frames := frame.TestFrames{VLANs: make([]uint16, s.VLANTags()), Field: s.Contract.Field()}
	for _, p := range packets {
		if w.HasFrames() {
			err = w.WriteFrame(p.Time, frames.Build(s.FrameLength(p.Length), p.Flow, p.Color, frame.Stamp{Sequence: uint32(p.ID), Sent: p.Time}))
		} else {
			err = w.WriteRow(p.Packet, strconv.Itoa(int(p.Flow)), p.ID)
		}
		if err != nil {
			return nil, err
		}
	}
	return &PacketStimulus{jsonFormat, len(packets), packets[len(packets)-1].Time}, w.Commit()
}

// packetFiles is both sides of a device.
type packetFiles struct {
	before, after []meters.Packet
	frames        bool
	warnings      []string
}

func (a access) readPacketFiles(ctx context.Context, c marker.Contract) (*packetFiles, error) {
	const maxPackets = 4_000_000 // keeps a run within about 1 GB
	f := new(packetFiles)
	a.read.Context = ctx
	read := func(path string, into *[]meters.Packet) (frames bool, _ error) {
		reader, err := openPackets(path, trace.PacketOptions{Options: a.read, Contract: c, IDs: true}, a.progress)
		if err != nil {
			return false, err
		}
		defer func() { _ = reader.Close() }()
		for batch, err := range reader.Batches() {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return false, err
			}
			for i, p := range batch.Packets {
				*into = append(*into, meters.Packet{Packet: p, ID: batch.IDs[i]})
			}
			if len(*into) > maxPackets {
				return false, fmt.Errorf("%s: more than %d packets cannot be compared: give a shorter capture", reader.Name(), maxPackets)
			}
		}
		f.warnings = append(f.warnings, reader.Warnings()...)
		return reader.HasFrames(), nil
	}
	var err error
	if f.frames, err = read(a.before, &f.before); err != nil {
		return nil, err
	}
	if _, err = read(a.after, &f.after); errors.Is(err, trace.ErrNoPackets) { // a device may return nothing
		if info, statErr := os.Stat(a.after); statErr == nil && info.Mode().IsRegular() && info.Size() == 0 {
			return nil, fmt.Errorf("%w; if the device returned nothing, give a file with only its header", err)
		}
		f.warnings, err = append(f.warnings, err.Error()), nil
	}
	return f, err
}

// onPacketPorts is onPorts for packets.
func (a access) onPacketPorts(s meters.Setup, job func(meters.Setup, meters.Device) error) (warnings []string, _ error) {
	tx, txErr := port.ParseAddress(a.tx)
	rx, rxErr := port.ParseAddress(a.rx)
	switch err := cmp.Or(ofFlag("tx", txErr), ofFlag("rx", rxErr)); {
	case err != nil:
		return nil, err
	case s.StepBack:
		return nil, errors.New("--step-back needs a file or an engine: time on a port does not step back")
	case s.PerFlow && tx.Kind == port.UDP:
		return nil, errors.New("--per-flow needs an interface: a UDP port sends one flow")
	}
	s.Frames, s.RealTime, s.Tags = true, true, len(tx.Pseudowire.VLANs)
	pair, err := port.OpenPackets(tx, rx, s.Contract.Field(), s.LongestFrame())
	if err != nil {
		return nil, err
	}
	defer func() { _ = pair.Close() }()
	if warnings = pair.Check(); a.realtime {
		release, warning := port.Realtime()
		defer release()
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	started := time.Now()
	err = job(s, meters.Ports(s, pair, func(test string, left time.Duration) {
		done := time.Since(started)
		a.progress.report(test, int64(done), int64(done+left))
	}))
	if err != nil {
		err = fmt.Errorf("from %s to %s: %w", tx, rx, err)
	}
	return warnings, err
}

// onPacketEngine gives an engine's meter the profile, and runs a job on it within the limits that it states.
func (a access) onPacketEngine(ctx context.Context, s meters.Setup, c marker.Contract, job func(meters.Setup, meters.Device) error) (
	_ Devices, warnings []string, err error) {
	profile, err := c.Profile(packetClock)
	if err != nil {
		return nil, nil, err
	}
	engines, err := a.engines.open(ctx, policeStage)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, engines.Close()) }()
	meter, err := engines.meter(ctx, profile)
	if err != nil {
		return nil, nil, err
	}
	s.PerFlow, s.StepBack = true, !engines.hasDevices() // a device's clock cannot step back
	for _, d := range engines.devices() {
		if d.Block() != "meter" {
			continue
		}
		limits := d.Limits()
		perNanosecond := limits.Tick.Per(packetClock)
		tick, _ := new(big.Rat).Inv(perNanosecond).Float64()
		s.PerFlow, s.MinGap = limits.Connections > 1, datapath.Tick(math.Ceil(float64(limits.MinGap)*tick))
		if !perNanosecond.IsInt() && s.Tolerance.Time.IsZero() { // its clock shows the tick before a packet's time
			s.Tolerance.Time, _ = datapath.ParseDuration(fmt.Sprintf("%.0fns", math.Ceil(tick)))
		}
	}
	err = errors.Join(job(s, meters.Engine(meter)), meter.Close())
	return engines.reports(), engines.warnings(), err
}
