package rig

import (
	"context"

	"github.com/cellrig/cellrig/emulator/trace"
)

// ConvertOptions are the options of [Convert].
type ConvertOptions struct {
	From, To string
	Read     trace.Options
	Write    trace.WriteOptions // its layout is that of the capture read
	Progress Progress
}

// ConvertResult counts the cells written.
type ConvertResult struct {
	Format   int      `json:"format"`
	Cells    int      `json:"cells"`
	Warnings []string `json:"warnings,omitempty"`
}

// Convert writes a capture of any kind as cells in ERF, pcap, pcapng or CSV.
func Convert(ctx context.Context, options ConvertOptions) (*ConvertResult, error) {
	options.Read.Context = ctx
	reader, err := openCapture(options.From, options.Read, options.Progress)
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }()
	writer, err := createCapture(options.To, options.Write, reader.Layout(), options.From)
	if err != nil {
		return nil, err
	}
	defer writer.Discard()
	result := &ConvertResult{Format: jsonFormat}
	for records, err := range reader.Batches() {
		if err == nil {
			err = writer.Write(records)
		}
		if err != nil {
			return nil, err
		}
		result.Cells += len(records)
	}
	result.Warnings = append(reader.Warnings(), writer.Warnings()...)
	if err := writer.Commit(); err != nil {
		return nil, err
	}
	return result, nil
}
