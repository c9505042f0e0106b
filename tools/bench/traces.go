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

// writeCapture writes ERF cells at random times, about 300,000 a second, on connections chosen at random.
func writeCapture(to io.Writer, cells int) error {
	w, err := trace.NewWriter(to, "the capture", trace.WriteOptions{Format: trace.ERF})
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
		go func() { to.CloseWithError(writeCapture(to, cells)) }()
		u, err := b.policeCapture("-", from, cells)
		return u.megabytes, err
	}
}

func benchTraces(b *bench) error {
	path := filepath.Join(b.dir, "cells.erf")
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(path) }()
	if err := errors.Join(writeCapture(file, capturedCells), file.Sync(), file.Close()); err != nil {
		return err
	}
	err = b.compare(comparison{
		work: "police, 10 million ERF cells, 64 connections", peer: "tracestats, only counting", unit: "M cells/s",
		ours: func() (float64, error) {
			u, err := b.policeCapture(path, nil, capturedCells)
			return capturedCells / 1e6 / u.seconds, err
		},
		theirs: func() (float64, error) {
			u, err := runWatched(exec.Command("tracestats", "rawerf:"+path))
			if err == nil && !bytes.Contains(u.output, fmt.Append(nil, capturedCells)) {
				err = fmt.Errorf("it did not count every cell: %s", u.output)
			}
			return capturedCells / 1e6 / u.seconds, err
		},
		target: target{atLeast: 1},
	})
	memory := target{atMost: 64}
	return errors.Join(err,
		b.figure("police, memory for 10 million cells", "MB", 1, b.pipedMemory(capturedCells), memory),
		b.figure("police, memory for 100 million cells", "MB", 1, b.pipedMemory(10*capturedCells), memory))
}
