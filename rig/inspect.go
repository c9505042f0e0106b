package rig

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/outfile"
)

// InspectOptions are the options of [Inspect].
type InspectOptions struct {
	Trace string
	Read  trace.Options
	// Profile says at which rates to find the tightest contracts, and what else to measure. Its link is that of Read.
	Profile profile.Options
	// Contracts is a file to write those contracts to, in the format that its name ends in, or else as YAML.
	Contracts string
	Report    Report
	Progress  Progress
}

// InspectResult describes a capture's connections.
type InspectResult struct {
	*profile.Profile
	Reported Reported `json:"-"`

	options profile.Options
}

// Inspect measures a capture's connections, rates and CDV, and finds the tightest contract that each meets.
func Inspect(ctx context.Context, options InspectOptions) (*InspectResult, error) {
	reporter, err := options.Report.prepare(options.Trace, options.Contracts)
	if err != nil {
		return nil, err
	}
	var file *outfile.File
	if options.Contracts != "" {
		if file, err = outfile.CreateAs(options.Contracts, ".xlsx", options.Trace); err != nil {
			return nil, err
		}
		defer file.Discard()
	}
	options.Read.Context = ctx
	reader, err := openCapture(options.Trace, options.Read, options.Progress)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	measuring := options.Profile
	measuring.Link, measuring.Histograms = options.Read.Link, measuring.Histograms || reporter.wanted()
	measuring.Observer = observerFunc(func(done, total int64) error {
		options.Progress.report("measuring", done, total)
		return ctx.Err()
	})
	whole, err := profile.Read(reader, measuring)
	if err == nil && file != nil {
		err = writeContracts(file, options.Contracts, whole)
	}
	if err != nil {
		return nil, err
	}
	result := &InspectResult{Profile: whole, options: measuring}
	if !options.Profile.Histograms {
		result.Profile = withoutHistograms(*whole)
	}
	result.Reported, err = reporter.write(func() *report.Document { return report.OfProfile(whole) })
	return result, err
}

// withoutHistograms keeps those that were made for a report out of the result.
func withoutHistograms(p profile.Profile) *profile.Profile {
	p.Connections = slices.Clone(p.Connections)
	for i := range p.Connections {
		p.Connections[i].Gaps.Histogram, p.Connections[i].CDV.Histogram = nil, nil
	}
	return &p
}

func writeContracts(file *outfile.File, name string, p *profile.Profile) error {
	if len(p.Connections) == 0 {
		return fmt.Errorf("%s has only idle cells, so there are no contracts to write", p.File)
	}
	if err := p.Contracts().Writer(name)(file); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return file.Commit()
}

// WriteTable writes the result for a person to read.
func (r *InspectResult) WriteTable(w io.Writer) error {
	return report.ProfileTable(w, r.Profile, r.options)
}

type observerFunc func(done, total int64) error

func (f observerFunc) Progress(done, total int64) error { return f(done, total) }
