package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

func init() { topics["traces"] = benchTraces }

const (
	capturedCells       = 10_000_000
	capturedConnections = 64
)

// writeCapture writes cells at random times, about 300,000 a second, on connections chosen at random.
func writeCapture(to io.Writer, options trace.WriteOptions, cells int) error {
	w, err := trace.NewWriter(to, "the capture", options)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(1, 1))
	record := []trace.Record{{Time: 1e18}}
	for range cells {
		record[0].Time += datapath.Tick(2832 + random.IntN(1000))
		vc := cell.VC{VPI: 1, VCI: uint16(32 + random.IntN(capturedConnections))}
		record[0].Cell.Header, _ = cell.NewHeader(cell.UNI, vc, 0, cell.CLP(random.IntN(4)/3))
		if err := w.Write(record); err != nil {
			return err
		}
	}
	return w.Commit()
}

// policeCapture requires that every cell was judged, and that the verdicts were mixed.
func (b *bench) policeCapture(path string, stdin io.Reader, cells int) (usage, error) {
	cmd := exec.Command(b.cellrig, "police", path, "--json",
		"--conformance=vbr.3", "--pcr=8000", "--cdvt=100us", "--scr=2500", "--mbs=8")
	cmd.Stdin = stdin
	u, err := runWatched(cmd)
	if err != nil {
		return u, err
	}
	var counts struct{ Passed, Tagged, Dropped int }
	if err := json.Unmarshal(u.output, &counts); err != nil {
		return u, err
	}
	if counts.Passed+counts.Tagged+counts.Dropped != cells ||
		min(counts.Passed, counts.Tagged, counts.Dropped) < cells/100 {
		return u, fmt.Errorf("the verdicts on %d cells were %+v", cells, counts)
	}
	return u, nil
}

// pipedMemory needs no room on disk: 100 million cells are 7.2 GB.
func (b *bench) pipedMemory(cells int) measure {
	return func() (float64, error) {
		from, to := io.Pipe()
		defer func() { _ = from.Close() }()
		go func() { to.CloseWithError(writeCapture(to, trace.WriteOptions{Format: trace.ERF}, cells)) }()
		u, err := b.policeCapture("-", from, cells)
		return u.megabytes, err
	}
}

// besideTracestats times the policing of one kind of file. The scheme is libtrace's name for its format.
func (b *bench) besideTracestats(what, scheme string, options trace.WriteOptions, goal target) error {
	path := filepath.Join(b.dir, "cells."+string(options.Format))
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(path) }()
	if err := errors.Join(writeCapture(file, options, capturedCells), file.Sync(), file.Close()); err != nil {
		return err
	}
	return b.compare(comparison{
		work: "police, 10 million " + what + ", 64 connections", peer: "tracestats, only counting", unit: "M cells/s",
		ours: func() (float64, error) {
			u, err := b.policeCapture(path, nil, capturedCells)
			return capturedCells / 1e6 / u.seconds, err
		},
		theirs: func() (float64, error) {
			u, err := runWatched(exec.Command("tracestats", scheme+":"+path))
			if err == nil && !bytes.Contains(u.output, fmt.Append(nil, capturedCells)) {
				err = fmt.Errorf("it did not count every cell: %s", u.output)
			}
			return capturedCells / 1e6 / u.seconds, err
		},
		target: goal,
	})
}

func benchTraces(b *bench) error {
	err := errors.Join(
		b.besideTracestats("ERF cells", "rawerf", trace.WriteOptions{Format: trace.ERF}, target{atLeast: 2}),
		b.besideTracestats("ERF cells in pcap", "pcapfile", trace.WriteOptions{Format: trace.Pcap}, target{}),
		b.besideTracestats("pseudowire frames in pcap", "pcapfile",
			trace.WriteOptions{Format: trace.Pcap, Encapsulation: trace.Pseudowire, ControlWord: true}, target{}))
	memory := target{atMost: 64}
	return errors.Join(err,
		b.figure("police, memory for 10 million cells", "MB", 1, b.pipedMemory(capturedCells), memory),
		b.figure("police, memory for 100 million cells", "MB", 1, b.pipedMemory(10*capturedCells), memory))
}
