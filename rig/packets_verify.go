package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/emulator/verify/meters"
	"github.com/cellrig/cellrig/internal/junit"
	"github.com/cellrig/cellrig/internal/outfile"
)

// PacketDevice says how to reach a packet meter, through files, ports or an engine, and what it can be sent.
type PacketDevice struct {
	// Before and After are the packets that went into the device and came out of it.
	Before, After string
	Read          trace.Options // of which Format, PerFlow and KeepGoing count
	// Tx and Rx are the ports that send to the device and receive from it.
	Tx, Rx   string
	Realtime bool
	Engines  Engines

	Link     string // the fastest rate to send at, such as 10Gbit/s; by default it is chosen to suit
	MaxFrame int    // the longest frame with its FCS, from 64 to 9,000; zero is 1,518

	Report   Report
	Progress Progress
}

func (d PacketDevice) access() access {
	return access{before: d.Before, after: d.After, read: d.Read, tx: d.Tx, rx: d.Rx, realtime: d.Realtime,
		engines: d.Engines, progress: d.Progress}
}

func (d PacketDevice) setup(c marker.Contract) (s meters.Setup, err error) {
	s = meters.Setup{Contract: c, MaxFrame: d.MaxFrame, PerFlow: d.Read.PerFlow}
	if d.Link != "" {
		if s.Link, err = datapath.ParseBitRate(d.Link); err == nil && s.Link.Cmp(datapath.BitsPerSecond(8000)) < 0 {
			err = errors.New("give a rate of 8 kbit/s or more")
		}
	}
	return s, ofFlag("link", err)
}

// VerifyPacketsOptions are the options of [VerifyPackets] and [WritePacketStimulus].
type VerifyPacketsOptions struct {
	Meter marker.ContractText // that the device claims to enforce; an engine is given it
	PacketDevice
	// Tolerance is as for --tolerance, such as "0.5%,1ms". The default is none, and PortTolerance for ports.
	Tolerance string
	// StepBack adds a time before the last to a stimulus in CSV.
	StepBack bool
	JUnit    string // a file for the result as JUnit XML
}

// VerifyPacketsResult is the verdict on a packet meter, with the evidence and what it really enforces.
type VerifyPacketsResult struct {
	*meters.Result
	Devices  Devices  `json:"devices,omitempty"`
	Reported Reported `json:"-"`
}

func (o VerifyPacketsOptions) setup() (meters.Setup, error) {
	contract, err := o.Meter.Parse()
	if err != nil {
		return meters.Setup{}, err
	}
	s, err := o.PacketDevice.setup(contract)
	if o.Tx != "" {
		o.Tolerance = cmp.Or(o.Tolerance, PortTolerance)
	}
	if s.StepBack = o.StepBack; err == nil && o.Tolerance != "" {
		s.Tolerance, err = verify.ParseTolerance(o.Tolerance)
		err = ofFlag("tolerance", err)
	}
	return s, err
}

// WritePacketStimulus writes the test traffic for a profile, as CSV or as frames. Run it through the device, then give
// [VerifyPackets] the same options with Before and After. The format may be zero.
func WritePacketStimulus(options VerifyPacketsOptions, file string, format trace.Format) (*PacketStimulus, error) {
	setup, err := options.setup()
	if err = cmp.Or(err, options.access().checkUnused(options.Report)); err != nil {
		return nil, err
	}
	if options.JUnit != "" {
		return nil, errors.New("--write-stimulus judges nothing: give --junit with --before and --after")
	}
	return writePacketStimulus(setup, meters.Stimulus, file, format)
}

// VerifyPackets tests someone else's three-colour meter as a black box.
func VerifyPackets(ctx context.Context, options VerifyPacketsOptions) (*VerifyPacketsResult, error) {
	setup, err := options.setup()
	if err = cmp.Or(err, options.access().check()); err != nil {
		return nil, err
	}
	reporter, err := options.Report.prepare(options.Before, options.After, options.JUnit)
	if err != nil {
		return nil, err
	}
	var junitFile *outfile.File
	if options.JUnit != "" { // before a long run, not after it
		if junitFile, err = outfile.Create(options.JUnit, options.Before, options.After); err != nil {
			return nil, err
		}
		defer junitFile.Discard()
	}
	result := new(VerifyPacketsResult)
	devices, warnings, err := options.access().reachMeter(ctx, setup, setup.Contract,
		func(s meters.Setup, d meters.Device) (err error) {
			result.Result, err = meters.Verify(ctx, s, d)
			return err
		}, func(s meters.Setup, before, after []meters.Packet) (err error) {
			result.Result, err = meters.Judge(s, before, after)
			return err
		})
	if err != nil {
		return nil, err
	}
	if result.Devices, result.Warnings = devices, append(result.Warnings, warnings...); junitFile != nil {
		if err = result.writeJUnit(junitFile); err == nil {
			err = junitFile.Commit()
		}
	}
	if err == nil {
		result.Reported, err = reporter.write(func() *report.Document { return report.OfMeterVerification(result.Result) })
	}
	return result, err
}

// reachMeter runs one job if the device can be sent packets, and the other if they were recorded. An engine is given
// the profile.
func (a access) reachMeter(ctx context.Context, s meters.Setup, profile marker.Contract, live func(meters.Setup, meters.Device) error,
	recorded func(s meters.Setup, before, after []meters.Packet) error) (Devices, []string, error) {
	switch {
	case a.byEngine():
		return a.onPacketEngine(ctx, s, profile, live)
	case a.byPorts():
		warnings, err := a.onPacketPorts(s, live)
		return nil, warnings, err
	}
	files, err := a.readPacketFiles(ctx, s.Contract)
	if err != nil {
		return nil, nil, err
	}
	if files.frames {
		s = s.ForFrames()
	}
	return nil, files.warnings, recorded(s, files.before, files.after)
}

// WriteTable writes the result for a person to read.
func (r *VerifyPacketsResult) WriteTable(w io.Writer) error {
	return cmp.Or(report.MeterVerificationTable(w, r.Result), r.Devices.WriteTable(w))
}

func (r *VerifyPacketsResult) writeJUnit(w io.Writer) error {
	var table, diagnosis strings.Builder
	for _, finding := range r.Diagnosis {
		fmt.Fprintf(&diagnosis, "%s: %s\n", finding.Code, finding.Message)
	}
	var cases []junit.Case
	for _, test := range r.Tests {
		cases = append(cases, junit.Case{Name: test.Name, Verdict: string(test.Verdict), Reason: test.Reason})
	}
	return cmp.Or(r.WriteTable(&table), junit.Write(w, r.Contract, cases, diagnosis.String(), table.String()))
}

// Check returns an error if the device failed, or one with [ErrInconclusive] if a test could not decide.
func (r *VerifyPacketsResult) Check() error {
	if r.Verdict == verify.Fail {
		return fmt.Errorf("the device failed: %s", r.Diagnosis[0].Message)
	}
	for _, test := range r.Tests {
		if test.Verdict == verify.Inconclusive {
			return fmt.Errorf("%w: %s: %s", ErrInconclusive, test.Name, test.Reason)
		}
	}
	return nil
}

// IdentifyPacketsOptions are the options of [IdentifyPackets] and [WritePacketSurvey].
type IdentifyPacketsOptions struct {
	PacketDevice
	// Meter gives the field that carries the colour. With an engine it is the profile to load, if the meter takes one.
	Meter marker.ContractText
	// MaxBurst is the deepest bucket to look for, such as 16MB. The default is 4MB.
	MaxBurst string
}

// IdentifyPacketsResult is what a packet meter enforces.
type IdentifyPacketsResult struct {
	*meters.Identity
	Reported Reported `json:"-"`
}

func (o IdentifyPacketsOptions) setup() (meters.Setup, error) {
	given, err := o.Meter.ParsePart()
	if err != nil {
		return meters.Setup{}, err
	}
	if o.Meter != (marker.ContractText{ColorField: o.Meter.ColorField}) && !o.access().byEngine() {
		return meters.Setup{}, errors.New("identify takes a profile only to load into --engine: to test a claim, use 'cellrig verify'")
	}
	s, err := o.PacketDevice.setup(marker.Contract{Count: marker.CountFCS, ColorField: given.ColorField})
	if err == nil && o.MaxBurst != "" {
		s.MaxBurst, err = datapath.ParseBytes(o.MaxBurst)
		s.MaxBurst, err = max(1, s.MaxBurst), ofFlag("max-burst", err)
	}
	return s, err
}

// WritePacketSurvey writes traffic that shows what any packet meter enforces. Run it through the device, then give
// [IdentifyPackets] the two files. The format may be zero.
func WritePacketSurvey(options IdentifyPacketsOptions, file string, format trace.Format) (*PacketStimulus, error) {
	setup, err := options.setup()
	if err = cmp.Or(err, options.access().checkUnused(options.Report)); err != nil {
		return nil, err
	}
	return writePacketStimulus(setup, meters.Survey, file, format)
}

// placeholderMeter is what an engine is given when the user names no profile, since the protocol always sends one.
var placeholderMeter = marker.ContractText{Meter: "rfc2697", CIR: "10Mbit/s", CBS: "15000", EBS: "30000"}

// IdentifyPackets finds what a packet meter enforces, with no profile given.
func IdentifyPackets(ctx context.Context, options IdentifyPacketsOptions) (*IdentifyPacketsResult, error) {
	setup, err := options.setup()
	if err = cmp.Or(err, options.access().check()); err != nil {
		return nil, err
	}
	loaded := options.Meter
	if loaded == (marker.ContractText{ColorField: loaded.ColorField}) {
		loaded = placeholderMeter
	}
	profile, err := loaded.Parse()
	if err != nil {
		return nil, err
	}
	reporter, err := options.Report.prepare(options.Before, options.After)
	if err != nil {
		return nil, err
	}
	result := new(IdentifyPacketsResult)
	_, warnings, err := options.access().reachMeter(ctx, setup, profile,
		func(s meters.Setup, d meters.Device) (err error) {
			result.Identity, err = meters.Identify(ctx, s, d)
			return err
		}, func(s meters.Setup, before, after []meters.Packet) (err error) {
			result.Identity, err = meters.Examine(s, before, after)
			return err
		})
	if err != nil {
		return nil, err
	}
	if result.Warnings = append(result.Warnings, warnings...); options.access().byEngine() && options.Meter.Meter == "" {
		result.Warnings = append(result.Warnings, fmt.Sprintf("the engine was given the profile %s, which a meter with "+
			"settings of its own ignores: --meter gives another", profile))
	}
	result.Reported, err = reporter.write(func() *report.Document { return report.OfMeterIdentity(result.Identity) })
	return result, err
}

// WriteTable writes the result for a person to read.
func (r *IdentifyPacketsResult) WriteTable(w io.Writer) error {
	return report.MeterIdentityTable(w, r.Identity)
}

// Check returns an error with [ErrInconclusive] if the device fits no known meter.
func (r *IdentifyPacketsResult) Check() error {
	if r.Kind == meters.KindUnknown {
		return fmt.Errorf("%w: the device fits no known meter", ErrInconclusive)
	}
	return nil
}
